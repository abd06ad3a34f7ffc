"""Between the rows of an array and the lanes of a tile, by transposing in registers.

A tile's eight rows are given as `(indices, offset)`: they are `indices.flat[offset : offset + 8]`.
The processor's own gathers and scatters are several times slower than this.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import LANES
from .simd import WIDE, widened

_INDEX, _WORD, _REAL = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(list(order)))


def _is_contiguous(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == types.float64 for array in arrays)


def _rows(context: Any, builder: Any, kind: Any, rows: Any) -> list[Any]:
    indices, offset = cgutils.unpack_tuple(builder, rows)
    data = builder.gep(context.make_array(kind[0])(context, builder, indices).data, [offset])
    return [builder.zext(builder.load(builder.gep(data, [_WORD(k)])), _WORD) for k in range(LANES)]


def _vector_at(builder: Any, start: Any, offset: int, count: int) -> Any:
    kind = ir.VectorType(_REAL, count).as_pointer()
    return builder.bitcast(builder.gep(start, [_WORD(offset)]), kind)


def _flattened(builder: Any, kind: Any, value: Any) -> list[Any]:
    if kind == WIDE:
        return [value]
    parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
    return [wide for part in parts for wide in _flattened(builder, *part)]


def _pairs(builder: Any, a: Any, b: Any) -> list[Any]:
    """The two columns side by side: the even lanes' rows, and the odd lanes'."""
    evens = [k for lane in range(0, LANES, 2) for k in (lane, LANES + lane)]
    return [_shuffle(builder, a, b, [k + odd for k in evens]) for odd in (0, 1)]


def _transposed(builder: Any, columns: Sequence[Any]) -> list[Any]:
    """One, two or four columns, as a short vector for each lane."""
    if len(columns) == 1:
        return [_shuffle(builder, columns[0], columns[0], [lane]) for lane in range(LANES)]
    first, rows = _pairs(builder, *columns[:2]), []
    second = _pairs(builder, *columns[2:]) if len(columns) == 4 else first
    for lane in range(LANES):
        at = lane - lane % 2
        order = [at, at + 1, LANES + at, LANES + at + 1][: len(columns)]
        rows.append(_shuffle(builder, first[lane % 2], second[lane % 2], order))
    return rows


@intrinsic
def gather(_: Any, array: Any, rows: Any) -> Any:
    """These rows of a contiguous (n, 3) array, as a 3-vector of lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        starts = [
            builder.gep(data, [builder.mul(row, _WORD(3))])
            for row in _rows(context, builder, rows, args[1])
        ]

        def joined(offset: int) -> tuple[Any, Any]:
            """Two neighbouring columns. Loading into a part of a register needs no shuffle."""
            halves = []
            for odd in (0, 1):
                parts = [
                    builder.load(_vector_at(builder, at, offset, 2), align=8)
                    for at in starts[odd::2]
                ]
                low, high = (_shuffle(builder, parts[k], parts[k + 1], range(4)) for k in (0, 2))
                halves.append(_shuffle(builder, low, high, range(LANES)))
            left, right = _pairs(builder, *halves)
            return left, right

        return context.make_tuple(builder, signature.return_type, [*joined(0), joined(1)[1]])

    return (types.UniTuple(WIDE, 3)(array, rows), emit) if _is_contiguous(array) else None


@intrinsic
def gather_numbers(_: Any, array: Any, rows: Any) -> Any:
    """These items of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        result = context.get_value_type(WIDE)(None)
        for lane, row in enumerate(_rows(context, builder, rows, args[1])):
            number = builder.load(builder.gep(data, [row]))
            result = builder.insert_element(result, number, _INDEX(lane))
        return result

    return (WIDE(array, rows), emit) if _is_contiguous(array) else None


def _scatter(adds: bool) -> Any:
    def scatter(_: Any, array: Any, spare: Any, rows: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            columns = _flattened(builder, signature.args[3], args[3])
            own, more = (context.make_array(array)(context, builder, arg) for arg in args[:2])
            width = _WORD(len(columns))
            beyond, starts = builder.gep(more.data, [builder.neg(own.nitems)]), []
            for row in _rows(context, builder, rows, args[2]):
                at = builder.mul(row, width)
                base = builder.select(builder.icmp_unsigned("<", at, own.nitems), own.data, beyond)
                starts.append(builder.gep(base, [at]))
            done = 0
            while done < len(columns):
                count = next(size for size in (4, 2, 1) if size <= len(columns) - done)
                parts = _transposed(builder, columns[done : done + count])
                for start, part in zip(starts, parts, strict=True):
                    place = _vector_at(builder, start, done, count)
                    total = builder.fadd(builder.load(place, align=8), part) if adds else part
                    builder.store(total, place, align=8)
                done += count

        signature = types.void(array, spare, rows, widened(values))
        return (signature, emit) if _is_contiguous(array, spare) else None

    return intrinsic(scatter)


# Each takes (array, spare, rows, values). A row has as many numbers as the tuples in `values`, and
# rows past the end of the contiguous `array` go on in `spare`. Lanes are taken in order.
add_to_rows, write_rows = _scatter(adds=True), _scatter(adds=False)
