"""Lines of numbers, as the text formats hold them."""

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints


def content_lines(text: str) -> list[str]:
    """The lines that hold something besides a comment."""
    return re.findall(r"^[^\S\n]*([^#\s][^#\n]*)", text, re.MULTILINE)


def columns(lines: Sequence[str], wanted: Sequence[int]) -> Floats:
    """The `wanted` columns of every line. Lines may go on beyond them."""
    if not lines:
        return np.empty((0, len(wanted)))
    try:
        return np.loadtxt(lines, usecols=wanted, ndmin=2, comments=None)
    except ValueError as error:
        if (plain := _respelled(text := "\n".join(lines))) != text:
            return columns(plain.split("\n"), wanted)
        row = re.search(r"at row (\d+)", str(error))
        # NumPy counts rows from 1 where a column is missing, and from 0 elsewhere.
        line = lines[int(row[1]) - ("invalid column" in str(error))] if row else ""
        raise ValueError(
            f"expected {max(wanted) + 1} numbers, with decimal points, in {line.strip()[:60]!r}"
        ) from None


def numbers(text: str) -> Floats:
    """All the numbers in a text, however they are spread over its lines."""
    try:
        return np.array(text.split(), np.float64)
    except ValueError as error:
        if (plain := _respelled(text)) != text:
            return numbers(plain)
        word = str(error).partition(": ")[2][:40]
        raise ValueError(f"expected a number, with a decimal point, and found {word}") from None


def _respelled(text: str) -> str:
    """Without Fortran's exponents and a typesetter's minus signs."""
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text).replace("\u2212", "-")


def ragged(lines: Sequence[str]) -> tuple[Floats, Ints, Ints]:
    """The numbers of all lines end to end, where each line starts, and how many it has."""
    lengths = np.fromiter(map(len, map(str.split, lines)), np.int64, len(lines))
    return numbers(" ".join(lines)), np.cumsum(lengths) - lengths, lengths


def counted_lists(lines: Sequence[str], column: int = 0) -> tuple[Ints, Ints]:
    """The indices that follow a count in `column` of each line, end to end, and those counts."""
    values, starts, lengths = ragged(lines)
    counts = whole(values[starts + column])
    if (counts < 0).any() or (counts + column >= lengths).any():
        raise ValueError("a face has fewer corners than it declares")
    return whole(values[spans(starts + column + 1, counts)]), counts


def spans(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """`counts[i]` positions from each `starts[i]`, end to end."""
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(starts, counts) + step * within


def whole(values: Floats) -> Ints:
    """Numbers that have to be indices or counts."""
    if not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
        raise ValueError("an index is not a whole number")
    return values.astype(np.int64)


def check_untranslated(packed: bytes, spare: int) -> None:
    """Refuse binary data that is longer than it should be by a CR before every LF."""
    if 0 < spare == packed.count(b"\r\n") == packed.count(b"\n") and packed[-2:] != b"\r\n":
        raise ValueError("it is binary, and its bytes were changed as if they were line ends")


def take(lines: Sequence[str], start: int, count: int, what: str) -> Sequence[str]:
    """The `count` lines that a header has promised."""
    if not 0 <= count <= len(lines) - start:
        raise ValueError(f"it ends before the last of its {count} {what}")
    return lines[start : start + count]
