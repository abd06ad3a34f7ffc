"""Text in blocks, since a Python string for every word of a file takes ten times its size."""

import re
from collections.abc import Iterable, Iterator

BLOCK = 2**18  # characters that are parsed at once

_CONTENT = re.compile(r"^[^\S\n]*([^#\s][^#\n]*)", re.MULTILINE)
_LINE_END = re.compile(r"\n")


def blocks(text: str, boundary: re.Pattern[str] = _LINE_END) -> Iterator[str]:
    """The text in pieces of about `BLOCK` characters, each of which ends with a `boundary`."""
    start = 0
    while start < len(text):
        found = boundary.search(text, start + BLOCK)
        end = found.end() if found else len(text)
        yield text[start:end]
        start = end


class Lines:
    """Lines with no line ends, which take no more memory than their text."""

    def __init__(self, batches: Iterable[list[str]]) -> None:
        self._joined = [("\n".join(batch), len(batch)) for batch in batches if batch]

    def __len__(self) -> int:
        return sum(count for _, count in self._joined)

    def __iter__(self) -> Iterator[str]:
        return (line for batch in self.batches() for line in batch)

    def batches(self) -> Iterator[list[str]]:
        return (text.split("\n") for text, _ in self._joined)

    def take(self, start: int, count: int, what: str) -> "Lines":
        """The `count` lines that a header has promised. Whole batches are shared, not copied."""
        if not 0 <= count <= len(self) - start:
            raise ValueError(f"it ends before the last of its {count} {what}")
        taken = Lines(())
        for text, length in self._joined:
            first, last = max(start, 0), min(start + count, length)
            if first < last:
                is_whole = last - first == length
                part = text if is_whole else "\n".join(text.split("\n")[first:last])
                taken._joined.append((part, last - first))
            start -= length
        return taken


def matching_lines(pattern: re.Pattern[str], text: str) -> Lines:
    """What the one group of `pattern` finds in each line."""
    return Lines(map(pattern.findall, blocks(text)))


def content_lines(text: str) -> Lines:
    """The lines that hold something besides a comment."""
    return matching_lines(_CONTENT, text)
