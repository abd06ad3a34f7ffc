"""An old factor as the inverse of a mesh whose nodes have since been split and snapped.

Ã is the old matrix with its nodes split, which a border solves exactly. The snapped nodes are
eliminated from the present matrix, and Ã stands in for what is left of it. With B the inverse among
those nodes, N their coupling to the others and E the others' unknowns, the operator is

    B + (Eᵀ − N B)ᵀ Ã⁻¹ (Eᵀ − N B).

Old and new cells fill the same space, so from outside they are about as stiff as each other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, arange
from ..backend.kernel import host_kernel
from ..backend.matrices import apply, apply_transposed, load_matrix
from ..backend.memory import download, fixed, upload
from ..backend.vectors import ZERO, add, load, save
from . import triangular
from .border import Border, Halfway, Reach
from .excerpt import rows_at, unknowns_of
from .factor import Factor
from .inverse import Inverse, PartialInverse
from .matrix import BlockMatrix

Sparse = tuple[Ints, Ints, Floats]  # where each row starts, the columns, and the values


@dataclass(frozen=True, eq=False)
class Snapped:
    """The nodes that have moved at rest. Like the factor, these are of `gain` Rᵀ A R."""

    nodes: Ints  # (k,) sorted
    softness: Floats  # (3 k, 3 k) B
    rows: Sparse  # (3 k, 3 free) theirs of the matrix

    @staticmethod
    def of(matrix: BlockMatrix, rotations: Floats, nodes: Ints, factor: Factor) -> "Snapped | None":
        """None if the matrix is not definite."""
        if not len(nodes):
            return Snapped(nodes, np.empty((0, 0)), _arrays_of(csr_array((0, 3))))
        rows = factor.gain * rows_at(matrix, rotations, nodes)
        own = rows[:, unknowns_of(nodes)].astype(factor.panels.dtype).toarray()
        factorise, invert = get_lapack_funcs(("potrf", "potri"), (own,))
        triangle, failed = factorise(own)
        if failed:
            return None
        half = invert(triangle)[0]
        return Snapped(nodes, half + np.triu(half, 1).T, _arrays_of(rows))

    def moves(self, loads: Floats) -> Floats:
        """B `loads`"""
        size = np.abs(loads).max(initial=1e-300)  # keeps single precision in range
        return size * (self.softness @ (loads / size).astype(self.softness.dtype)).astype(float)


@dataclass(frozen=True, eq=False)
class Through:
    """How loads on the snapped nodes pass through Ã, which only contact at them needs."""

    halfway: Halfway  # L⁻¹ N
    at_jumps: Floats  # (rank, 3 k) the loads that N leaves on the jumps


class UpdatedInverse(Inverse):
    def __init__(
        self, old: PartialInverse, border: Border, snapped: Snapped, unknowns: Ints
    ) -> None:
        """Each free node moves by the sum of its (n, 2) `unknowns`, of which the second may be -1.

        They number the factor's nodes, and then the jumps.
        """
        rank, self._count = len(border.softness), len(old.slots)
        super().__init__(old.factor, arange(len(unknowns)), rank, np.float64)
        self.old, self.border, self.snapped = old, border, snapped
        self._through: Through | None = None
        self._unknowns = unknowns.copy()
        self._unknowns[snapped.nodes] = -1
        nodes, which = np.nonzero(self._unknowns >= 0)
        columns, size = self._unknowns[nodes, which], self._count + rank // old.factor.tree.width
        spread = csr_array((np.ones(len(nodes)), (nodes, columns)), (len(unknowns), size))
        self._to_nodes, self._from_nodes = _arrays_of(spread)[:2], _arrays_of(spread.T)[:2]
        ends = unknowns_of(nodes), unknowns_of(columns)
        spread = csr_array((np.ones(3 * len(nodes)), ends), (3 * len(unknowns), 3 * size))
        coupling = (
            csr_array(snapped.rows[::-1], (len(snapped.softness), spread.shape[0])) @ spread
        )  # Nᵀ
        self._to_snapped, self._from_snapped = _arrays_of(coupling), _arrays_of(coupling.T)
        self._unturned = fixed(np.tile(np.eye(3).ravel(), (self._count, 1)))

    @property
    def entries(self) -> int:
        """About how many numbers a solve reads, beyond those of the factor."""
        dense = self.border.softness.size + self.snapped.softness.size + 30 * len(self.slots)
        return dense + sum(block.columns.size for block in self.border.blocks)

    def saved(self) -> dict[str, Any]:
        made_of = self.old, self.border, self.snapped, self._unknowns
        return super().saved() | {"made_of": made_of, "through": self._through}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._through = saved["through"]

    def solve(self, rotations: Floats, forces: Floats) -> Floats:
        nodes, (rotations, forces) = self.snapped.nodes, download((rotations, forces))
        backs = rotations[nodes].reshape(-1, 3, 3)
        own = np.einsum("nij,nj->ni", backs, forces[nodes]).ravel()
        loads = np.empty((len(self._from_nodes[0]) - 1, 3))
        _gather_loads(len(loads), self._from_nodes, rotations, forces, loads)
        _subtract_product(loads.size, self._from_snapped, self.snapped.moves(own), loads.ravel())
        moves, result = self._solve_split(loads), np.zeros(forces.shape)
        _gather_moves(len(self.slots), self._to_nodes, rotations, moves, result)
        own *= self.factor.gain
        _subtract_product(len(own), self._to_snapped, moves.ravel(), own)
        result[nodes] = np.einsum("nij,ni->nj", backs, self.snapped.moves(own).reshape(-1, 3))
        return upload(result)

    def include(self, wanted: Ints) -> None:
        if not self._through and (self._unknowns[wanted, 0] < 0).any():
            self._through = self._pass_through()
            self._depth += 2 * len(self.snapped.softness)
            self._paths = np.zeros((0, self._depth))
            self._rebuild(wanted[:0], len(wanted))
        super().include(wanted)

    def _solve_split(self, loads: Floats) -> Floats:
        count = self._count
        jumps = np.zeros((len(loads) - count, self.factor.tree.width))

        def between(fronts: Floats, size: float) -> None:
            jumps[:, :3] = loads[count:] / size
            found = self.border.amend(fronts, jumps.ravel())
            jumps[:] = self.factor.gain * size * found.reshape(jumps.shape)

        moves = download(triangular.solve(self.factor, self._unturned, upload(loads), between))
        moves[count:] = jumps[:, :3]
        return moves

    def _pass_through(self) -> Through:
        tree, (starts, unknowns, values) = self.factor.tree, self._to_snapped
        (nodes, axes), size = np.divmod(unknowns, 3), len(starts) - 1
        own = np.repeat(arange(size), np.diff(starts))
        old = nodes < self._count
        reach = Reach.of(tree, np.unique(nodes[old]))
        columns = np.zeros((len(reach.places), size), self.factor.panels.dtype)
        columns[reach.rows_of(nodes[old])[:, 0] + axes[old], own[old]] = values[old]
        halfway = Halfway.of(self.factor, reach, columns)
        at_jumps = -self.border.against(halfway)
        jumps = tree.width * (nodes[~old] - self._count) + axes[~old]
        at_jumps[jumps, own[~old]] += values[~old]
        return Through(halfway, at_jumps)

    def _rows_from(self, known: int) -> Floats:
        """A row's path is the load on the jumps, then two vectors over the snapped unknowns."""
        old, rank = self.old, len(self.border.softness)
        sources, jumps = self._unknowns[self.nodes].T
        plain = np.flatnonzero(sources >= 0)
        old.include(np.unique(old.order[sources[plain]]))
        slots = unknowns_of(old.slots[old.order[sources]].clip(min=0))
        rows = old.matrix.take(slots[3 * known :], 0).take(slots, 1) if len(plain) else 0.0
        is_plain = np.repeat(sources >= 0, 3)
        rows = rows * (is_plain[3 * known :, None] & is_plain)

        paths, new = self._paths[3 * known : 3 * len(sources)], plain[plain >= known]
        new = new[np.argsort(sources[new], kind="stable")]
        along, at = old.paths_of(old.slots[old.order[sources[new]]]), unknowns_of(new - known)
        paths[at, :rank] = -self.border.passed_on(sources[new], along)
        split = np.flatnonzero(jumps[known:] >= 0)
        columns = old.factor.tree.width * (jumps[known + split, None] - self._count) + arange(3)
        paths[unknowns_of(split), columns.ravel()] += 1.0
        loads, moves, pulls = np.hsplit(paths, [rank, (rank + self._depth) // 2])
        if through := self._through:
            pulls[at] = through.halfway.passed_on(sources[new], along)
            at = np.flatnonzero(~is_plain[3 * known :])
            own = unknowns_of(np.searchsorted(self.snapped.nodes, self.nodes[known + at[::3] // 3]))
            moves[at] = self.snapped.softness[own]
            loads[at] = -moves[at] @ through.at_jumps.T
            pulls[at] = -0.5 * moves[at] @ through.halfway.gram
            pulls[at, own] -= 0.5
        weights = np.hstack([loads @ self.border.softness, -pulls, -moves], dtype=np.float32)
        return np.asarray(rows + weights @ self._paths[: len(slots)].T.astype(np.float32))


def _arrays_of(matrix: csr_array) -> Sparse:
    matrix = matrix.tocsr()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@host_kernel(grain=16384)
def _subtract_product(i: int, rows: Any, x: Floats, out: Floats) -> None:
    starts, columns, values = rows
    total = 0.0
    for k in range(starts[i], starts[i + 1]):
        total += values[k] * x[columns[k]]
    out[i] -= total


@host_kernel(grain=2048)
def _gather_loads(i: int, rows: Any, rotations: Floats, forces: Floats, out: Floats) -> None:
    starts, nodes = rows
    total = ZERO
    for node in nodes[starts[i] : starts[i + 1]]:
        total = add(total, apply_transposed(load_matrix(rotations, node), load(forces, node)))
    save(out, i, total)


@host_kernel(grain=2048)
def _gather_moves(i: int, rows: Any, rotations: Floats, moves: Floats, out: Floats) -> None:
    starts, unknowns = rows
    total = ZERO
    for k in range(starts[i], starts[i + 1]):
        total = add(total, load(moves, unknowns[k]))
    save(out, i, apply(load_matrix(rotations, i), total))
