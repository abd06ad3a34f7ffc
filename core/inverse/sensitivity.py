"""How the gaps answer each parameter, from one more bake for each.

This gives the Gauss-Newton model of the cost. An adjoint cannot, since it sums over the points as
it goes (Weiss, section 5.6). The model scales L-BFGS, tells when to stop, and tells what the
observations cannot decide. Its differences are wide, and so see past the small jumps that a bake's
choices of step leave in the cost.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..errors import BakeError
from .misfit import FINEST, evidence
from .parameters import MATERIAL, Space
from .problem import Problem, Trial

WIDTH = 0.01  # of a coordinate, for a difference
WIDEST = (0.5, 0.1)  # of a material's coordinate and of any other, for one through contact


@dataclass(frozen=True, eq=False)
class Model:
    """The mean cost about a point."""

    slope: Floats  # (k,)
    curvature: Floats  # (k, k)
    motion: Floats  # (k, k) the mean square of the gaps' change, in body sizes

    def step(self, count: float, low: Floats, high: Floats) -> Floats:
        """To the least cost within the limits, if `count` points are weighed against staying."""
        precision = self.precision(count) / evidence(count)
        step, free = np.zeros(len(low)), self.felt
        while free.any():
            rest = self.slope + precision[:, ~free] @ step[~free]
            step[free] = -np.linalg.solve(precision[np.ix_(free, free)], rest[free])
            beyond = (step < low) | (step > high)
            if not beyond.any():
                break
            step, free = np.clip(step, low, high), free & ~beyond
        return step

    def precision(self, count: float) -> Floats:
        """Each coordinate is taken to be known to about 1 beforehand."""
        felt = np.outer(self.felt, self.felt)
        return evidence(count) * self.curvature * felt + np.eye(len(felt))

    def errors(self, count: float) -> Floats:
        """Of each coordinate, with the others free to make up for it."""
        return np.sqrt(np.linalg.inv(self.precision(count)).diagonal())

    @property
    def felt(self) -> Bools:
        return np.asarray(self.motion.diagonal() > FINEST**2)


def along_axes(space: Space) -> Floats:
    """(k, k): a small way along each coordinate."""
    # Lighter is the very same change as stiffer, where only their ratio matters.
    return np.diag([-WIDTH if each.field == "density" else WIDTH for each in space.of_coordinate])


def widest_ways(space: Space) -> Floats:
    return np.array([WIDEST[each.field not in MATERIAL] for each in space.of_coordinate])


def along_valleys(space: Space, model: Model, motion: float) -> Floats:
    """(k, k): ways that each change the gaps by about `motion` body sizes, and in unlike manners.

    A softer body on a higher floor bounces almost as before. What tells the two apart is less than
    the jumps in the cost, unless the difference goes a long way along that valley.
    """
    widest = widest_ways(space)
    squares, ways = np.linalg.eigh(model.motion * np.outer(widest, widest))
    lengths = np.clip(motion / np.sqrt(np.abs(squares) + 1e-30), WIDTH, 1.0)
    return np.asarray((ways * lengths).T * widest)


class Neighbours:
    """A trial, and one beside it along each of some `ways`, or against it at a limit."""

    def __init__(self, problem: Problem, centre: Trial, ways: Floats) -> None:
        self.centre, self._size, space = centre, problem.target.size, problem.space
        ahead, back = (np.clip(centre.point + w, space.low, space.high) for w in (ways, -ways))
        room = [np.abs((ends - centre.point) * ways).sum(axis=1) for ends in (ahead, back)]
        points = np.where((room[0] >= 0.999 * room[1])[:, None], ahead, back)
        self.trials = [Trial(problem, point) for point in points]
        self._to_axes = np.linalg.pinv(points - centre.point)

    def model(self, scales: Floats) -> Model:
        count, points = len(self.centre.point), 0
        slope, curvature, motion = np.zeros(count), *np.zeros((2, count, count))
        for index, scale in enumerate(scales):
            match = self.centre.match(index)
            changes = np.array([match.changes(self._moves(trial, index)) for trial in self.trials])
            weights = np.repeat(1.0 / (scale**2 + match.squares), 3)
            changes, points = (
                self._to_axes @ changes.reshape(len(changes), -1),
                points + len(match.gaps),
            )
            slope += 2.0 * changes @ (weights * match.gaps.ravel())
            curvature += 2.0 * (changes * weights) @ changes.T
            motion += changes @ changes.T / self._size**2
        return Model(slope / points, curvature / points, motion / points)

    def _moves(self, trial: Trial, index: int) -> Floats:
        vertices = self.centre.vertices(index)
        try:
            return trial.vertices(index) - vertices
        except BakeError:
            return 0.0 * vertices
