"""Lines of numbers, as the text formats hold them."""

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from .lines import Lines, blocks

_BLANK = re.compile(r"\s")


def columns(lines: Lines, wanted: Sequence[int]) -> Floats:
    """The `wanted` columns of every line. Lines may go on beyond them."""
    parts = (_columns(batch, wanted) for batch in lines.batches())
    return np.concatenate([np.empty((0, len(wanted))), *parts])


def _columns(lines: list[str], wanted: Sequence[int]) -> Floats:
    try:
        return np.loadtxt(lines, usecols=wanted, ndmin=2, comments=None)
    except ValueError as error:
        if (plain := _respelled(text := "\n".join(lines))) != text:
            return _columns(plain.split("\n"), wanted)
        row = re.search(r"at row (\d+)", str(error))
        # NumPy counts rows from 1 where a column is missing, and from 0 elsewhere.
        line = lines[int(row[1]) - ("invalid column" in str(error))] if row else ""
        raise ValueError(
            f"expected {max(wanted) + 1} numbers, with decimal points, in {line.strip()[:60]!r}"
        ) from None


def numbers(text: str) -> Floats:
    """All the numbers in a text, however they are spread over its lines."""
    return np.concatenate([np.empty(0), *map(_numbers, blocks(text, _BLANK))])


def first_numbers(text: str, count: int) -> Floats:
    """Up to `count` numbers from the start of a text, whatever follows them."""
    parts: list[Floats] = [np.empty(0)]
    for block in blocks(text, _BLANK):
        if count <= 0:
            break
        parts.append(_numbers(" ".join(block.split()[:count])))
        count -= len(parts[-1])
    return np.concatenate(parts)


def _numbers(text: str) -> Floats:
    try:
        return np.array(text.split(), np.float64)
    except ValueError as error:
        if (plain := _respelled(text)) != text:
            return _numbers(plain)
        word = str(error).partition(": ")[2][:40]
        raise ValueError(f"expected a number, with a decimal point, and found {word}") from None


def _respelled(text: str) -> str:
    """Without Fortran's exponents and a typesetter's minus signs."""
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text).replace("\u2212", "-")


def ragged(lines: Lines) -> tuple[Floats, Ints, Ints]:
    """The numbers of all lines end to end, where each line starts, and how many it has."""
    parts = [_ragged(batch) for batch in lines.batches()] or [_ragged([])]
    values, lengths = map(np.concatenate, zip(*parts, strict=True))
    return values, np.cumsum(lengths, dtype=np.int64) - lengths, lengths


def _ragged(lines: list[str]) -> tuple[Floats, Ints]:
    lengths = np.fromiter(map(len, map(str.split, lines)), np.int64, len(lines))
    return numbers(" ".join(lines)), lengths


def counted_lists(lines: Lines) -> tuple[Ints, Ints]:
    """The indices that follow the count at the start of each line, end to end, and those counts."""
    parts = [_counted_lists(batch) for batch in lines.batches()] or [_counted_lists([])]
    indices, counts = map(np.concatenate, zip(*parts, strict=True))
    return indices, counts


def _counted_lists(lines: list[str]) -> tuple[Ints, Ints]:
    values, lengths = _ragged(lines)
    starts = np.cumsum(lengths, dtype=np.int64) - lengths
    counts = whole(values[starts])
    if (counts < 0).any() or (counts >= lengths).any():
        raise ValueError("a face has fewer corners than it declares")
    return whole(values[spans(starts + 1, counts)]), counts


def spans(starts: Ints, counts: Ints) -> Ints:
    """`counts[i]` positions from each `starts[i]`, end to end."""
    positions = np.repeat(starts - (np.cumsum(counts, dtype=np.int64) - counts), counts)
    positions += np.arange(len(positions), dtype=np.int64)
    return positions


def whole(values: Floats) -> Ints:
    """Numbers that have to be indices or counts."""
    if not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
        raise ValueError("an index is not a whole number")
    return values.astype(np.int64)


def check_untranslated(packed: bytes, spare: int) -> None:
    """Refuse binary data that is longer than it should be by a CR before every LF."""
    if 0 < spare == packed.count(b"\r\n") == packed.count(b"\n") and packed[-2:] != b"\r\n":
        raise ValueError("it is binary, and its bytes were changed as if they were line ends")
