"""The stale factor of a body that may be cut (Courtecuisse et al. 2014, section 6).

A cut keeps the factor and updates it. What the update adds to each solve counts as waste, as extra
iterations do, and so decides when the new mesh is ordered and factored in the background. A piece
gets a factor at once only where that is the cheaper: if it is small, or much smaller than it was.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.memory import download
from ..bodies.body import SoftBody
from ..bodies.tets.elements import Tets
from ..bodies.tets.terms import CellTerms
from ..linalg.factor import factorise
from ..linalg.inverse import PartialInverse
from ..linalg.matrix import BlockMatrix
from ..linalg.narrow import narrowed
from ..linalg.preconditioner import Fresh, StaleFactor
from ..linalg.reordering import Reordering
from ..linalg.tree import EliminationTree
from .basis import Basis, Shape, Update, least_cost

ORDERING_COST = 9e3  # nanoseconds for each node
CARRIED_SOLVES = 30  # about so many are taken with an old factor before a new one is ready
REMEMBERED = 0.5  # of the waste before a cut: a new factor would have needed an update by now too
UPDATE_COST = 0.4  # nanoseconds for each entry, in one solve


@dataclass(frozen=True, eq=False)
class Based(Fresh):
    basis: Basis
    ordering: EliminationTree | Reordering


class CutFactor(StaleFactor):
    STATE = (
        *StaleFactor.STATE,
        *("updates", "_shape", "_ordering", "_basis", "_update", "_outdated", "_overhead"),
    )

    def __init__(self, body: SoftBody, tree: EliminationTree) -> None:
        """For a body that has not been cut yet, or one that is to be restored."""
        super().__init__(tree, len(body.elements.graph.low))
        self.updates = 0
        self._take_on(body, 0, arange(len(body.cells)))
        self._ordering: EliminationTree | Reordering | None = (
            self.tree
        )  # None until the shape has one
        self._basis: Basis | None = None
        self._update: Update | None = None
        self._outdated = False  # the inverse is for an earlier shape
        self._overhead = 0.0  # iterations: what the update adds to each

    def after_cut(self, body: SoftBody, places: Ints, sources: Ints) -> "CutFactor":
        """For the `body` that has the cells at `places`, and copies of the nodes `sources`."""
        if self._basis:
            self._basis.inverse.download()  # updates are worked out on the host
        heir, share = copy(self), len(places) / len(self._shape.places)
        heir._take_on(body, self._shape.cuts + 1, places)
        heir.iterations = heir.factorisations = heir.updates = 0
        heir.touched = np.flatnonzero(np.isin(sources, self.touched))
        heir._factor_cost *= share
        heir._assembly_cost *= share
        if self._ordering is not None:
            heir._factor_cost += ORDERING_COST * body.free
        heir._ordering, heir._outdated, heir._shelf = None, True, {}
        heir._waste *= REMEMBERED
        if share < 1.0:
            # Every solve would carry the other pieces along, so its own factor is due.
            heir._next, heir._waste = None, np.inf
            heir._basis = self._basis and replace(self._basis, inverse=self._basis.inverse.copy())
        return heir

    @property
    def works_ahead(self) -> bool:
        """After a cut: it has much to catch up on, and the background is not busy for it."""
        is_large = self._shape.free > 0 and self._factor_cost > least_cost(self._shape)
        return is_large and self._inverse is not None and self._next is None

    def catching_up(
        self, matrix: BlockMatrix, rotations: Floats
    ) -> Callable[[], Update | Fresh | None]:
        """Work whose result is for `catch_up`. It changes nothing, so any thread may do it."""
        self._elements.download()
        return partial(self._caught_up, matrix.copy(), download(rotations))

    def _caught_up(self, matrix: BlockMatrix, rotations: Floats) -> Update | Fresh | None:
        assert self._basis is not None
        idle = 1.0 - len(self._shape.places) / len(self._basis.shape.places)
        budget = self._factor_cost - CARRIED_SOLVES * idle * self._iteration_cost
        update = self._basis.updated(self._shape, matrix, rotations, self._update, budget)
        return update or self._job(matrix, rotations)()

    def catch_up(self, result: Update | Fresh | None) -> None:
        self._inverse, self._outdated = None, False
        if isinstance(result, Update):
            self._update, self._inverse, self.updates = result, result.inverse, self.updates + 1
            self._overhead = UPDATE_COST * result.inverse.entries / self._iteration_cost
        else:
            self._renew(result)

    def solve(
        self, matrix: BlockMatrix, rotations: Floats, forces: Floats, x: Floats, scale: float
    ) -> None:
        if self._outdated and self._inverse is not None:
            self.catch_up(self.catching_up(matrix, rotations)())
        before = self.iterations
        super().solve(matrix, rotations, forces, x, scale)
        self._waste += self._overhead * (self.iterations - before)

    def _take_on(self, body: SoftBody, cuts: int, places: Ints) -> None:
        assert isinstance(body.elements, Tets)
        densities = np.array([material.density for material in body.spec.materials])
        masses = body.solid.volumes * densities[body.cell_materials]
        self._elements = body.elements
        self._shape = Shape(cuts, places, body.cells, body.rest, body.free, masses)

    def _job(self, matrix: BlockMatrix, rotations: Floats) -> Callable[[], Fresh | None]:
        inputs = (self._shape, self._elements.terms(matrix.scale), matrix, rotations, self.touched)
        return partial(_prepare, self._ordering, *inputs)

    def _adopt(self, fresh: Fresh | None) -> None:
        super()._adopt(fresh)
        if isinstance(fresh, Based):
            self._basis, self._update, self._overhead = fresh.basis, None, 0.0
            self._outdated = fresh.basis.shape.cuts != self._shape.cuts
            self._price(fresh.inverse.factor.tree, len(self._elements.graph.low))
            if self._outdated:
                self._factor_cost += ORDERING_COST * self._shape.free
            else:
                self._ordering = fresh.ordering


def _prepare(
    ordering: EliminationTree | Reordering | None,
    shape: Shape,
    terms: CellTerms,
    matrix: BlockMatrix,
    rotations: Floats,
    touched: Ints,
) -> Fresh | None:
    width = 3 + bool(len(matrix.bulk))
    ordering = ordering or Reordering.of(matrix.graph, shape.rest, shape.free, width)
    if isinstance(ordering, EliminationTree):
        factor, order = factorise(ordering, matrix, rotations), None
    else:
        order = ordering.order
        factor = factorise(ordering.tree, ordering.applied(matrix), rotations[order[: shape.free]])
    if factor is None:
        return None
    # An update takes differences that need all the digits of the panels.
    inverse = PartialInverse.of(narrowed(factor, rounded=False), touched, order)
    basis = Basis(inverse, shape, terms, rotations, matrix.inertia, matrix.bulk)
    return Based(inverse, basis, ordering)
