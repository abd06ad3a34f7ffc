"""Tables that one kernel reads for a single item, as on a GPU, or for a tile of eight.

A plain table is (rows, columns). In a tiled one each entry has become the lanes of eight items.
A table of `indices` names rows of another array, and that array is never tiled.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from ..arrays import Floats, Ints
from . import lanes
from .compiler import inline
from .lanes import LANES
from .matrices import Mat, save_matrix
from .simd import INLINE
from .tiles import gather, write_rows
from .vectors import Vec, load, save


def tiled(table: Any, count: int, items: Ints) -> Any:
    """Of a table that has as many rows for each of `count` items. `items` fill whole tiles."""
    chosen = table.reshape(count, -1)[items].reshape(len(items) // LANES, LANES, -1)
    return np.ascontiguousarray(chosen.swapaxes(1, 2)).reshape(-1, table.shape[1], LANES)


def number(table: Floats, row: int, column: int) -> float:
    return table[row, column]  # type: ignore[no-any-return]


def fetch(array: Floats, indices: Ints, row: int, column: int) -> Vec:
    """From a contiguous (n, 3) array."""
    return load(array, indices[row, column])


def put_vector(array: Floats, indices: Ints, row: int, column: int, value: Vec) -> None:
    save(array, indices[row, column], value)


def put_matrix(array: Floats, indices: Ints, row: int, column: int, value: Mat) -> None:
    save_matrix(array, indices[row, column], value)


@inline
def vector(table: Floats, row: int) -> Vec:
    return number(table, row, 0), number(table, row, 1), number(table, row, 2)


@inline
def matrix(table: Floats, row: int) -> Mat:
    second = number(table, row, 3), number(table, row, 4), number(table, row, 5)
    third = number(table, row, 6), number(table, row, 7), number(table, row, 8)
    return vector(table, row), second, third


@inline
def rows_at(indices: Ints, row: int, column: int) -> tuple[Ints, int]:
    """One entry of a tiled table, as the functions in `tiles` take it."""
    return indices, (row * indices.shape[1] + column) * LANES


def _numbers(table: Floats, row: int, column: int) -> Any:
    return lanes.read(table, (row * table.shape[1] + column) * LANES)


def _fetch_rows(array: Floats, indices: Ints, row: int, column: int) -> Any:
    return gather(array, rows_at(indices, row, column))


def _put_rows(array: Floats, indices: Ints, row: int, column: int, value: Any) -> None:
    write_rows(array, array, rows_at(indices, row, column), value)


def _either(plain: Any, wide: Any, table: int) -> None:
    """`table` is the argument whose shape decides."""
    choose = overload(plain, strict=False, jit_options=INLINE)
    choose(lambda *kinds: wide if kinds[table].ndim == 3 else plain)


_either(number, _numbers, 0)
_either(fetch, _fetch_rows, 1)
_either(put_vector, _put_rows, 1)
_either(put_matrix, _put_rows, 1)
