"""A factor together with the cells that went into it, from which it is updated after any cut.

The border must come from the very matrix that was factored. Terms taken later would not cancel
against it, and the soft motions that a cut sets free would be lost in the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..bodies.tets.terms import CellTerms
from ..linalg.border import Border, Halfway, Reach
from ..linalg.inverse import PartialInverse
from ..linalg.matrix import BlockMatrix
from ..linalg.updated import Snapped, UpdatedInverse
from .crossings import scramble


@dataclass(frozen=True, eq=False)
class Shape:
    """A piece between two cuts, numbered as its body is."""

    cuts: int  # that it has had
    places: Ints  # (m,) of its cells in the whole body, sorted
    cells: Ints  # (m, 4)
    rest: Floats  # (n, 3) m
    free: int
    masses: Floats  # (m,) kg


@dataclass(frozen=True, eq=False)
class Update:
    inverse: UpdatedInverse
    names: tuple[Ints, ...]  # of the copies in each block of its border


@dataclass(frozen=True, eq=False)
class Basis:
    inverse: PartialInverse
    shape: Shape
    terms: CellTerms
    frames: Floats  # (free, 9)
    inertia: Floats  # (n,) N/m
    bulk: Floats  # (n,), or empty

    def updated(
        self, now: Shape, matrix: BlockMatrix, rotations: Floats, last: Update | None, budget: float
    ) -> Update | None:
        """For a later shape and its matrix, going on from the `last` update of this basis.

        None if that would cost more than the `budget`, or would not be sound.
        """
        if least_cost(now) > budget:
            return None
        factor, split = self.inverse.factor, _Split.of(self, now, last.names if last else ())
        loaded = np.where(split.own[:, None] >= split.known, split.neighbours, -1)
        reach, width = Reach.of(factor.tree, np.unique(loaded[loaded >= 0])), factor.tree.width
        moved = np.flatnonzero((self.shape.rest[split.sources] != now.rest).any(axis=1))
        rank, known = width * len(split.copies), width * split.known
        cost = reach.cost(rank - known) + 0.08 * rank**3 + len(moved) ** 3
        if least_cost(now) + cost > budget:
            return None

        blocks, corner = self._blocks(split.cells, split.corners), np.zeros((rank, rank))
        columns = np.zeros((len(reach.places), rank - known), factor.panels.dtype)
        rows = np.where(loaded >= 0, np.searchsorted(reach.nodes, loaded), -1)
        _add_blocks(columns, rows, split.own - split.known, blocks)
        _add_blocks(corner, split.jumps, split.own, blocks)
        border = (last.inverse.border if last else Border()).grown(
            split.kept, Halfway.of(factor, reach, columns), corner
        )
        snapped = Snapped.of(matrix, rotations, moved, factor)
        if not (border and snapped):
            return None
        unknowns = np.full((now.free, 2), -1, np.int64)
        unknowns[:, 0] = self.inverse.numbers[split.sources[: now.free]]
        unknowns[split.copies, 1] = self.shape.free + arange(len(split.copies))
        return Update(UpdatedInverse(self.inverse, border, snapped, unknowns), split.names)

    def _blocks(self, cells: Ints, corners: Ints) -> Floats:
        """(k, 4, width, width): each cell's columns for one corner, as the factor took them in."""
        shape, factor, each = self.shape, self.inverse.factor, arange(len(cells))
        nodes, width = shape.cells[cells], factor.tree.width
        own, frames = nodes[each, corners], self.frames.take(nodes, 0, mode="clip")
        frames = frames.reshape(-1, 4, 3, 3).swapaxes(2, 3)  # stored by columns
        stiffness, volume_gradient, shares = self.terms.of(cells, nodes, corners)
        masses = np.bincount(shape.cells.ravel(), np.repeat(shape.masses, 4))
        inertia = self.inertia[own] * shape.masses[cells] / masses[own]
        stiffness[each, corners] += inertia[:, None, None] * np.eye(3)
        blocks = np.zeros((len(cells), 4, width, width))
        turned = frames.swapaxes(2, 3) @ stiffness @ frames[each, corners, None]
        blocks[..., :3, :3] = factor.gain * turned
        if width == 4:
            weights = np.sqrt(factor.gain * self.bulk[nodes])
            volume_gradient = np.einsum("kcij,kci->kcj", frames, volume_gradient)
            blocks[..., 3, :3] = weights[:, :, None] * volume_gradient[each, corners, None]
            blocks[..., :3, 3] = weights[each, corners, None, None] * volume_gradient
            blocks[each, corners, 3, 3] = -shares
        return blocks


def least_cost(shape: Shape) -> float:
    """Of any update, in nanoseconds on a typical core."""
    return 1.5e7 + 150.0 * len(shape.cells)


def _add_blocks(out: Floats, rows: Ints, columns: Ints, blocks: Floats) -> None:
    """Sum (k, 4) square blocks into a matrix of zeros, but for those whose row is -1."""
    width, present = blocks.shape[2], rows >= 0
    firsts = width * (out.shape[1] * rows + columns[:, None])[present]
    firsts, entry = np.unique(firsts, return_inverse=True)
    sums = [
        np.bincount(entry, each, len(firsts)) for each in blocks[present].reshape(-1, width**2).T
    ]
    within = out.shape[1] * arange(width)[:, None] + arange(width)
    out.ravel()[within.reshape(-1, 1) + firsts] = sums


@dataclass(frozen=True, eq=False)
class _Split:
    """How a later shape's nodes have parted. The last five are for each corner that is a copy."""

    sources: Ints  # (n,) the basis's node that each was
    copies: Ints  # the free nodes that have a jump
    names: tuple[Ints, ...]  # theirs, in blocks, the last of which is new
    kept: Bools  # which of the earlier blocks are among them
    cells: Ints  # (k,) of the basis
    corners: Ints  # (k,)
    own: Ints  # (k,) its jump
    neighbours: Ints  # (k, 4) the cell's nodes in the factor, or -1 for a pinned one
    jumps: Ints  # (k, 4) theirs, or -1

    @property
    def known(self) -> int:
        return len(self.copies) - len(self.names[-1])

    @staticmethod
    def of(basis: Basis, now: Shape, earlier: Sequence[Ints]) -> "_Split":
        places = np.searchsorted(basis.shape.places, now.places)
        sources, is_copy = _descent(basis.shape, places, now)
        cells, corners = np.divmod(np.flatnonzero(is_copy[now.cells]), 4)
        nodes, own, cells = now.cells[cells], now.cells[cells, corners], places[cells]
        neighbours = basis.inverse.numbers.take(sources[nodes], mode="clip")
        neighbours[nodes >= now.free] = -1

        # A copy is named after its corners, since those alone decide its columns.
        copies, which = np.unique(own, return_inverse=True)
        names, lowest = (
            np.zeros(len(copies), np.int64),
            np.full(len(copies), basis.shape.free, np.int64),
        )
        np.add.at(names, which, scramble(4 * cells + corners))
        np.minimum.at(lowest, which, (neighbours % (basis.shape.free + 1)).min(axis=1))
        kept = np.array([np.isin(block, names).all() for block in earlier], bool)
        blocks, fresh = list(compress(earlier, kept)), names[np.argsort(lowest, kind="stable")]
        blocks.append(fresh[~np.isin(fresh, np.concatenate([names[:0], *blocks]))])
        by_name, jumps = np.argsort(names), np.full(len(sources), -1, np.int64)
        copies = copies[by_name[np.searchsorted(names[by_name], np.concatenate(blocks))]]
        jumps[copies] = arange(len(copies))
        at_corners = cells, corners, jumps[own], neighbours, jumps[nodes]
        return _Split(sources, copies, tuple(blocks), kept, *at_corners)


def _descent(then: Shape, places: Ints, now: Shape) -> tuple[Ints, Bools]:
    """The node that each one was, and which free ones are copies. `places` are of the cells.

    A node stays with the cells that have gone to other pieces, or else with its first heir.
    """
    sources, left = np.empty(len(now.rest), np.int64), np.zeros(len(then.rest), bool)
    sources[now.cells] = then.cells.take(places, axis=0)
    left[np.delete(then.cells, places, axis=0)] = True
    is_copy, firsts = arange(len(sources)) < now.free, np.unique(sources, return_index=True)[1]
    is_copy[firsts] &= left[sources[firsts]]
    return sources, is_copy
