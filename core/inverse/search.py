"""Finding the least cost (Weiss, section 5.6), over a window of frames that doubles.

A wobble that is out of step has a false minimum for each period, but not within its first. So the
early frames are fitted first, from several starts, and each window only has to correct the last.
Bounded L-BFGS (Byrd, Lu, Nocedal and Zhu 1995) makes the long moves, on the adjoint's gradient.
Gauss-Newton steps make the short ones. No move is kept unless an ordinary bake confirms it.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats
from ..errors import BakeError
from .problem import Problem, Trial
from .sensitivity import Model, Neighbours, evidence, misfits, rms, scales_of

FIRST_WINDOW = 2  # observed frames
REACH = 1.2  # of a coordinate, in one round
LONG = 0.1  # of a coordinate: a shorter move is not worth a gradient
GRADIENTS = 4  # in one run of L-BFGS
DECIDED = 0.1  # of a coordinate: with less error than this, no other start is tried
LOST = 2.0  # times the misfit of the last window, from which they are tried again
INDEPENDENT = 300  # points: a model that is still wrong errs alike at neighbouring ones


class Goal(NamedTuple):
    """When a window is done."""

    step: float  # of a coordinate
    gain: float  # of the log likelihood
    rounds: int


ROUGH, FINE = Goal(0.02, 4.0, 5), Goal(1e-3, 0.25, 12)


class Visit(NamedTuple):
    window: int
    point: Floats
    misfit: float  # m


class _Enough(Exception):
    """L-BFGS has had its share."""


class Search:
    """After `run`, `best` is the result, `model` is about it, and `left` is the step not taken."""

    model: Model
    left: Floats

    def __init__(self, problem: Problem, notify: Callable[[float, Visit], None]) -> None:
        self._problem, self._space, self._target = problem, problem.space, problem.target
        self._notify, self.visits = notify, list[Visit]()
        self.best = Trial(problem, problem.space.start)
        self._neighbours: Neighbours | None = None

    def run(self) -> None:
        frames, decided, before = len(self._target.frames), False, math.inf
        halvings = max(int(math.log2(frames / FIRST_WINDOW)), 0)
        for window in (math.ceil(frames / 2**k) for k in range(halvings, -1, -1)):
            if self._visit(window) > LOST * before or not decided:
                self._try_starts(window)
            self._descend(window, FINE if window == frames else ROUGH)
            leaping = [bool(parameter.leaps) for parameter in self._space.of_coordinate]
            decided = bool((self.model.errors(self._count(window))[leaping] < DECIDED).all())
            before = self.visits[-1].misfit
        if self._space.scene.bodies[0].self_collision:
            self._allow_self_collision(frames)

    def _allow_self_collision(self, frames: int) -> None:
        """Most bodies never touch themselves. One that does is finished by ordinary bakes."""
        self._problem.self_collision = True
        whole = Trial(self._problem, self.best.point)
        whole.vertices(frames - 1)
        if whole.touched_itself:
            self.best = whole
            self._descend(frames, FINE)

    def _try_starts(self, window: int) -> None:
        """Leap along each coordinate. A bad start is dropped once it has cost more than the best."""
        for k, parameter in enumerate(self._space.of_coordinate):
            # At first, damping would only make up for what is still wrong with the modulus.
            if parameter.field.startswith("damping") and self._neighbours is None:
                continue
            origin, scales = self.best.point, self._scales(window)
            cost, tried = self.best.cost(scales), {origin[k]}
            margin = 2 * ROUGH.gain / evidence(self._count(window))
            for leap in parameter.leaps:
                point = origin.copy()
                point[k] = np.clip(point[k] + leap, self._space.low[k], self._space.high[k])
                if point[k] not in tried and self._accept(point, scales, cost - margin):
                    cost = self.best.cost(scales)
                tried.add(point[k])

    def _descend(self, window: int, goal: Goal) -> None:
        count, by_gradient = self._count(window), not self._problem.self_collision
        for done in range(goal.rounds + 1):
            scales, point = self._scales(window), self.best.point
            if self._neighbours is None or self._neighbours.centre is not self.best:
                self._neighbours = Neighbours(self._problem, self.best)
            self.model = model = self._neighbours.model(scales)
            low, high = self._space.low - point, self._space.high - point
            step = self.left = model.step(count, low, high)
            length, gain = np.abs(step).max(), -evidence(count) * (model.slope @ step) / 2
            if length < goal.step or gain < goal.gain or done == goal.rounds:
                return
            cost, step = self.best.cost(scales), step * min(REACH / length, 1.0)
            if by_gradient and length > LONG:
                by_gradient = False
                if self._accept(self._lbfgs(scales, count, goal), scales, cost):
                    continue
            if not self._search_line(step, scales, length > goal.step * 5):
                return

    def _search_line(self, step: Floats, scales: Floats, boldly: bool) -> bool:
        """Far from the points, their nearest places slide along, and a step falls short."""
        origin, cost = self.best.point, self.best.cost(scales)
        if not self._accept(origin + step, scales, cost):
            return any(self._accept(origin + share * step, scales, cost) for share in (0.5, 0.2))
        # A step to the very bottom of a parabola gains half of what its slope promises.
        boldly &= cost - self.best.cost(scales) > -0.65 * (self.model.slope @ step)
        while boldly and np.abs(step := 2 * step).max() < 2 * REACH:
            boldly = self._accept(origin + step, scales, self.best.cost(scales))
        return True

    def _lbfgs(self, scales: Floats, count: float, goal: Goal) -> Floats:
        """The best point that it finds. Its axes are those along which the cost curves alike."""
        origin, space = self.best.point, self._space
        curvatures, ways = np.linalg.eigh(self.model.precision(count) / evidence(count))
        axes = self.model.felt[:, None] * ways / np.sqrt(curvatures)
        found: list[tuple[float, Floats]] = []

        def cost_and_slopes(along: Floats) -> tuple[float, Floats]:
            wanted = origin + axes @ along
            point = np.clip(wanted, space.low, space.high)
            near = any(np.abs(point - other).max() < goal.step for _, other in found)
            if near or len(found) == GRADIENTS:
                raise _Enough
            cost, slopes = self._problem.gradient(point, scales)
            if not np.isfinite(cost + slopes.sum()):
                raise _Enough
            found.append((cost, point))
            return cost, (slopes * (point == wanted)) @ axes

        bounds = np.outer(np.sqrt(curvatures), [-REACH, REACH])
        method = {"method": "L-BFGS-B", "jac": True, "options": {"ftol": 0.0, "gtol": 0.0}}
        with suppress(_Enough, BakeError):
            minimize(cost_and_slopes, 0.0 * origin, bounds=bounds, **method)
        return min(found, key=lambda pair: pair[0])[1] if found else origin

    def _accept(self, point: Floats, scales: Floats, limit: float) -> bool:
        """Move to `point` if it costs less than `limit`."""
        if limit <= 0.0 or np.array_equal(point, self.best.point):
            return False
        trial = Trial(self._problem, np.clip(point, self._space.low, self._space.high))
        if not trial.cost(scales, limit) < limit:
            return False
        self.best = trial
        self._visit(len(scales))
        return True

    def _visit(self, window: int) -> float:
        """Note where the search stands, and give its misfit."""
        self.visits.append(Visit(window, self.best.point, rms(misfits(self.best, window))))
        self._notify(window / len(self._target.frames) * 0.9, self.visits[-1])
        return self.visits[-1].misfit

    def _scales(self, window: int) -> Floats:
        return scales_of(self.best, window, self._target.size)

    def _count(self, window: int) -> float:
        """The points that the window is trusted as."""
        count = self._target.count(window)
        return count if window == len(self._target.frames) else min(count, INDEPENDENT)
