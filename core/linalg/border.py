"""Adding a few unknowns to a factor that exists: the low-rank update for nodes that are split.

A node's copy moves as the node does, plus a jump. In those unknowns the split matrix is the old
one with a border, [[A, C], [Cᵀ, D]], so its factor is the old one with one more supernode on top:
Y = L⁻¹ C and Σ = D − Yᵀ S Y. This is the Sherman-Morrison-Woodbury update of Courtecuisse et al.
(2014, section 6) in its Schur complement form, whose rank is that of the jumps alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import expand
from .factor import NEGLIGIBLE, Factor
from .tree import (
    BORDER,
    BORDER_AT,
    FIRST,
    FRONT_AT,
    OWN,
    PANEL_AT,
    PATH_AT,
    STRIDE,
    SUBTREE,
    EliminationTree,
)

ROUNDING = 3e-3  # the most by which the factor's rounding may change the stiffness of a jump


@dataclass(frozen=True, eq=False)
class Reach:
    """The supernodes between some nodes and the root. Their unknowns are the rows of Y."""

    tree: EliminationTree
    table: Ints  # their rows of the tree's
    nodes: Ints  # their own nodes, sorted
    places: Ints  # (rows,) of each unknown among the fronts

    @staticmethod
    def of(tree: EliminationTree, nodes: Ints) -> "Reach":
        """`nodes` is sorted."""
        table = tree.table
        first, stop = np.searchsorted(nodes, [table[:, SUBTREE], table[:, FIRST] + table[:, OWN]])
        table = table[(first < stop) & (table[:, OWN] > 0)]
        holder, place = expand(table[:, OWN])
        places = (table[holder, FRONT_AT] + tree.width * place)[:, None] + arange(tree.width)
        return Reach(tree, table, table[holder, FIRST] + place, places.ravel())

    def cost(self, rank: int) -> float:
        """Of solving for so many columns, in nanoseconds on a typical core."""
        entries = self.tree.width * int(self.table[:, OWN] @ self.table[:, STRIDE])
        return 1e5 * len(self.table) + 0.04 * rank * entries

    def rows_of(self, nodes: Ints) -> Ints:
        """(k, width)"""
        width = self.tree.width
        return np.asarray(width * np.searchsorted(self.nodes, nodes)[:, None] + arange(width))

    def runs(self) -> Iterator[tuple[Ints, slice]]:
        """Each supernode's row of the table, and its rows of Y. Children come first."""
        ends = (self.tree.width * np.cumsum(self.table[:, OWN], dtype=np.int64)).tolist()
        return zip(self.table, map(slice, [0, *ends], ends), strict=False)


@dataclass(frozen=True, eq=False)
class Halfway:
    """Columns that have been through the forward solve."""

    reach: Reach
    signs: Floats  # (rows,) S
    columns: Floats  # (rows, rank) Y, in the factor's precision
    gram: Floats  # (rank, rank) Yᵀ S Y

    @staticmethod
    def of(factor: Factor, reach: Reach, columns: Floats) -> "Halfway":
        """Solve in place. It is quickest if columns that load one subtree are side by side."""
        width, gram = factor.tree.width, np.zeros((columns.shape[1],) * 2)
        signs = np.where(arange(len(columns)) % width < 3, 1, -1).astype(columns.dtype)
        for row, own in reach.runs():
            if len(loaded := np.flatnonzero(columns[own].any(axis=0))):
                span = slice(loaded[0], loaded[-1] + 1)
                solved = _solve_forward(factor, reach, row, own, columns[:, span])
                gram[span, span] += solved.T @ (signs[own, None] * solved)
        return Halfway(reach, signs, columns, (gram + gram.T) / 2)

    def passed_on(self, nodes: Ints, paths: Floats) -> Floats:
        """(3 k, rank): A⁻¹ times the columns, at sorted nodes that have these `paths`."""
        result = np.zeros((len(paths), len(self.gram)), paths.dtype)
        table = self.reach.table
        runs = 3 * np.searchsorted(nodes, [table[:, SUBTREE], table[:, FIRST] + table[:, OWN]])
        for (row, own), start, stop in zip(self.reach.runs(), *runs, strict=True):
            if start < stop:
                along = paths[start:stop, row[PATH_AT] :][:, : own.stop - own.start]
                result[start:stop] += (along * self.signs[own]) @ self.columns[own]
        return result


@dataclass(frozen=True, eq=False)
class Border:
    """Each cut adds a block of columns, which reaches only its own part of the tree."""

    blocks: tuple[Halfway, ...] = ()
    gram: Floats = field(default_factory=lambda: np.empty((0, 0)))  # Yᵀ S Y
    softness: Floats = field(default_factory=lambda: np.empty((0, 0)))  # Σ⁻¹

    def grown(self, kept: Bools, block: Halfway, corner: Floats) -> "Border | None":
        """The `kept` blocks and one more, with D. None if the factor is too rough to bear that."""
        rows = np.flatnonzero(np.repeat(kept, [len(each.gram) for each in self.blocks]))
        old = Border(tuple(compress(self.blocks, kept)), self.gram[np.ix_(rows, rows)])
        across = old.against(block)
        gram = np.block([[old.gram, across], [across.T, block.gram]])
        try:
            softness = np.linalg.inv(corner - gram)
        except np.linalg.LinAlgError:
            return None
        # By how much each unknown is softer than it would be with all the others held.
        cancellation = softness.diagonal() * corner.diagonal()
        limit = ROUNDING / np.finfo(block.columns.dtype).eps
        sound = ((cancellation > 0.0) & (cancellation < limit)).all()
        return Border((*old.blocks, block), gram, softness) if sound else None

    def against(self, other: Halfway) -> Floats:
        """Yᵀ S times other columns."""
        products = [np.empty((0, len(other.gram)))]
        for block in self.blocks:
            _, own, its = np.intersect1d(block.reach.places, other.reach.places, True, True)
            products.append(block.columns[own].T @ (other.signs[its, None] * other.columns[its]))
        return np.vstack(products)

    def passed_on(self, nodes: Ints, paths: Floats) -> Floats:
        return np.hstack([block.passed_on(nodes, paths) for block in self.blocks])

    def amend(self, fronts: Floats, loads: Floats) -> Floats:
        """Between the two triangular solves: the jumps, given their own `loads`."""
        passed = [(each.signs * fronts[each.reach.places]) @ each.columns for each in self.blocks]
        jumps = self.softness @ (loads - np.concatenate(passed))
        ends = np.cumsum([len(own) for own in passed], dtype=np.int64)
        for block, own in zip(
            self.blocks, np.split(jumps.astype(fronts.dtype), ends), strict=False
        ):
            fronts[block.reach.places] -= block.columns @ own
        return np.asarray(jumps)


def _solve_forward(factor: Factor, reach: Reach, row: Ints, own: slice, columns: Floats) -> Floats:
    """Solve one supernode's rows in place, and pass the rest of the load up."""
    count, stride = own.stop - own.start, row[STRIDE]
    above = reach.rows_of(factor.tree.borders[row[BORDER_AT] :][: row[BORDER]]).ravel()
    panel = factor.panels[row[PANEL_AT] :][: count * stride].reshape(count, stride)
    loads = columns[own] * (np.abs(columns[own]) > NEGLIGIBLE)
    front = panel[:, : count + len(above)].T @ loads
    columns[above] += front[count:]
    columns[own] = solved = front[:count] * (np.abs(front[:count]) > NEGLIGIBLE)
    return np.asarray(solved)
