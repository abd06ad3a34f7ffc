"""The part of A⁻¹ that joins a few nodes: the isolated degrees of freedom of Zeng (2023, 4.2.3).

A unit force at a node reaches, in the forward solve, only the supernodes between it and the root.
So Y = L⁻¹ E is short, and the wanted block is Yᵀ S Y. It holds for as long as the factor does, and
a node that joins later costs only its own rows (4.2.4).
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import subroutine
from ..backend.kernel import host_kernel
from ..backend.lanes import LANES
from ..backend.memory import download, fixed, on_gpu, upload
from ..stateful import Stateful
from . import triangular
from .blas import PLAIN, TRANSPOSED, add_product
from .factor import NEGLIGIBLE, Factor, add_node, flushed, sign
from .tree import BORDER, BORDER_AT, FIRST, OWN, PANEL_AT, PATH_AT, STRIDE, SUBTREE, sizes

BATCH = 32  # nodes that one task solves for together
SPARE = 48  # nodes that are kept though no longer wanted, beside half as many as are wanted


class Inverse(Stateful, ABC):
    """`matrix[3i + a, 3j + b]` is the inverse between the nodes in slots i and j.

    It is in the frames of those nodes, and is still to be multiplied by the factor's gain.
    """

    def __init__(self, factor: Factor, numbers: Ints, depth: int, precision: Any) -> None:
        self.factor, self.numbers = factor, numbers  # new nodes are taken in the order of these
        self.slots = np.full(len(numbers), -1, np.int64)  # of each free node
        self.nodes = np.empty(0, np.int64)  # in each slot
        self._depth = depth
        self._paths = np.zeros((0, depth), precision)  # for each row, what later rows need of it
        self.matrix = np.zeros((0, 0), np.float32)

    @abstractmethod
    def solve(self, rotations: Floats, forces: Floats) -> Floats:
        """The whole operator that `matrix` is a part of, on (n, 3) forces."""

    @abstractmethod
    def _rows_from(self, known: int) -> Floats:
        """The rows of the slots from `known` on, at least up to the diagonal."""

    def upload(self) -> None:
        """Move to the GPU, if one is in use and can compute later rows."""

    def include(self, wanted: Ints) -> None:
        """Give a slot to each of the `wanted` nodes. Others may lose or change theirs."""
        slots = self.slots[wanted]
        new = wanted[slots < 0]
        if len(self.nodes) + len(new) > 1.5 * len(wanted) + SPARE:
            self._rebuild(np.sort(slots[slots >= 0]), len(wanted))
        elif 3 * (len(self.nodes) + len(new)) > len(self.matrix):
            self._rebuild(arange(len(self.nodes)), len(self.nodes) + len(new))
        if not len(new):
            return
        known, new = len(self.nodes), new[np.argsort(self.numbers[new])]
        self.nodes = np.concatenate([self.nodes, new])
        self.slots[new] = known + arange(len(new))
        self._fill_from(known)

    def release(self) -> None:
        """Give up every slot, and the memory of their rows."""
        self._rebuild(self.nodes[:0], 0)

    def saved(self) -> dict[str, Any]:
        """The last bits of a row depend on when it was computed, so the rows are kept."""
        (paths, matrix), size = download((self._paths, self.matrix)), 3 * len(self.nodes)
        rows = {"paths": paths[:size], "matrix": matrix[:size, :size], "room": len(matrix)}
        return {"nodes": self.nodes, **rows}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        made = cls(*saved["made_of"])
        made.restore(saved)
        return made

    def restore(self, saved: dict[str, Any]) -> None:
        self.nodes, paths, room = saved["nodes"], saved["paths"], saved["room"]
        self.slots[self.nodes], self._depth = arange(len(self.nodes)), paths.shape[1]
        self._paths = np.pad(np.ascontiguousarray(paths), ((0, room - len(paths)), (0, 0)))
        self.matrix = np.pad(np.ascontiguousarray(saved["matrix"]), (0, room - len(paths)))

    def _fill_from(self, known: int) -> None:
        rows = self._rows_from(known)
        rows *= np.abs(rows) > NEGLIGIBLE
        start, stop = 3 * known, 3 * len(self.nodes)
        rows[:, start:] = np.tril(rows[:, start:]) + np.tril(rows[:, start:], -1).T
        self.matrix[start:stop, :stop], self.matrix[:start, start:stop] = rows, rows[:, :start].T

    def _rebuild(self, kept: Ints, needed: int) -> None:
        """Move the `kept` slots to the front of fresh arrays with room to grow."""
        size = 3 * LANES * (int(1.3 * needed) // LANES + 2)
        rows = (3 * kept[:, None] + arange(3)).ravel()
        paths = np.zeros((size, self._depth), self._paths.dtype, like=self.matrix)
        matrix = np.zeros((size, size), self.matrix.dtype, like=self.matrix)
        if len(rows):
            paths[: len(rows)] = self._paths.take(rows, 0)
            matrix[: len(rows), : len(rows)] = self.matrix.take(rows, 0).take(rows, 1)
        self.slots[self.nodes] = -1
        self.nodes, self._paths, self.matrix = self.nodes[kept], paths, matrix
        self.slots[self.nodes] = arange(len(kept))


class PartialInverse(Inverse):
    """The inverse of the matrix that was factored. Its paths are the columns of Y."""

    def __init__(self, factor: Factor, order: Ints | None = None) -> None:
        """`order` has the node in each of the factor's places, if those are not their numbers."""
        places = factor.tree.path_places
        self._reordered = order is not None
        self.order = arange(len(places)) if order is None else order[: len(places)]
        depth = int(places.max(initial=0)) + factor.tree.width
        super().__init__(factor, np.argsort(self.order), depth, factor.panels.dtype)

    @staticmethod
    def of(factor: Factor, nodes: Ints, order: Ints | None = None) -> "PartialInverse":
        """One that has slots for these `nodes` from the start."""
        inverse = PartialInverse(factor, order)
        inverse.include(nodes)
        return inverse

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"made_of": (self.factor, self.order if self._reordered else None)}

    def solve(self, rotations: Floats, forces: Floats) -> Floats:
        if not self._reordered:
            return triangular.solve(self.factor, rotations, forces)
        frames, loads = (values.take(fixed(self.order), 0) for values in (rotations, forces))
        moves, result = triangular.solve(self.factor, frames, loads), np.zeros_like(forces)
        result[: len(moves)] = moves.take(fixed(self.numbers), 0)
        return result

    def upload(self) -> None:
        self._paths, self.matrix = upload((self._paths, self.matrix))

    def download(self) -> None:
        self._paths, self.matrix = download((self._paths, self.matrix))

    def paths_of(self, slots: Ints) -> Floats:
        """(3 k, depth)"""
        return self._paths.reshape(-1, 3, self._depth)[slots].reshape(-1, self._depth)

    def copy(self) -> "PartialInverse":
        """With the same factor, and slots of its own."""
        other = copy(self)
        other.slots, other._paths = self.slots.copy(), self._paths.copy()
        other.matrix = self.matrix.copy()
        return other

    def _fill_from(self, known: int) -> None:
        if not on_gpu(self.matrix):
            return super()._fill_from(known)
        from . import levels

        levels.extend_inverse(
            self.factor, self.numbers[self.nodes], known, self._paths, self.matrix
        )

    def _rows_from(self, known: int) -> Floats:
        tree, new = self.factor.tree, len(self.nodes) - known
        tasks, room = -(-new // BATCH), max(self._depth, tree.table[:, STRIDE].max())
        scratch = np.empty((tasks, 3 * min(BATCH, new) * room), self._paths.dtype)
        rows = np.zeros((3 * new, 3 * len(self.nodes)), self._paths.dtype)
        shared = (known, self.numbers[self.nodes], tree.arrays, self._paths, scratch)
        _trace(tasks, *shared, tree.path_places, self.factor.panels)
        _combine(tasks, *shared, rows)
        return rows


@subroutine
def _run_below(nodes: Ints, start: int, stop: int, table: Ints, s: int) -> tuple[int, int]:
    """The first run of slots from `start` to `stop` whose nodes lie in the subtree of s."""
    low, high = table[s, SUBTREE], table[s, FIRST] + table[s, OWN]
    while start < stop and not low <= nodes[start] < high:
        start += 1
    end = start
    while end < stop and low <= nodes[end] < high:
        end += 1
    return start, end


@host_kernel(grain=1)
def _trace(
    task: int,
    known: int,
    nodes: Ints,
    tree: Any,
    paths: Floats,
    scratch: Floats,
    path_places: Ints,
    panels: Floats,
) -> None:
    """The forward solve for a batch of new nodes."""
    width, table, borders, _ = tree
    start, depth, result = known + task * BATCH, paths.shape[1], scratch[task]
    stop = min(start + BATCH, len(nodes))
    for row in range(3 * start, 3 * stop):
        paths[row, path_places[nodes[row // 3]] + row % 3] = 1.0
    for s in range(len(table)):
        low, high = _run_below(nodes, start, stop, table, s)
        own, border, stride = sizes(table, s, width)
        columns, at = 3 * (high - low), table[s, PATH_AT]
        for k in range(columns * stride):
            result[k] = 0.0
        panel, loads = (panels, table[s, PANEL_AT], stride), (paths[0], 3 * low * depth + at, depth)
        shape = (own + border, columns, own)
        add_product((result, 0, stride), 1.0, panel, loads, (PLAIN, PLAIN), shape)
        for c in range(columns):
            path, column = paths[3 * low + c], result[c * stride :]
            for k in range(own + border):
                column[k] = flushed(column[k])
            solved = path[at:]
            for k in range(own):
                solved[k] = column[k]
            for k in range(table[s, BORDER]):
                to = path_places[borders[table[s, BORDER_AT] + k]]
                add_node(path, to, column, own + width * k, width)


@host_kernel(grain=1)
def _combine(
    task: int, known: int, nodes: Ints, tree: Any, paths: Floats, scratch: Floats, rows: Floats
) -> None:
    """A batch's rows of Yᵀ S Y, up to its own last column."""
    width, table, _, _ = tree
    start, depth, signed = known + task * BATCH, paths.shape[1], scratch[task]
    stop, size = min(start + BATCH, len(nodes)), rows.shape[1]
    for s in range(len(table)):
        low, high = _run_below(nodes, start, stop, table, s)
        own, at = width * table[s, OWN], table[s, PATH_AT]
        for c in range(3 * (high - low)):
            path, copy = paths[3 * low + c, at:], signed[c * own :]
            for k in range(own):
                copy[k] = sign(k, width) * path[k]
        end = 0
        while low < high and end < high:
            begin, end = _run_below(nodes, end, high, table, s)
            block = (rows[0], 3 * ((low - known) * size + begin), size)
            others = (paths[0], 3 * begin * depth + at, depth)
            shape = (3 * (end - begin), 3 * (high - low), own)
            add_product(block, 1.0, others, (signed, 0, own), (TRANSPOSED, PLAIN), shape)
