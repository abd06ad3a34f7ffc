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

from ..arrays import Floats, arange
from ..errors import BakeError
from .misfit import LOOSE, evidence, misfits, rms, scales_of, unexplained
from .problem import Problem, Trial
from .profile import profile
from .sensitivity import Model, Neighbours, along_axes, along_valleys

FIRST_WINDOW = 2  # observed frames
REACH = 1.2  # of a coordinate, in one round
LONG = 0.1  # of a coordinate: a shorter move is not worth a gradient
GRADIENTS = 4  # in one run of L-BFGS
SPREADS = (1.5, -3.0, 0.5)  # misfits: how far differences through contact go, try after try
CHANCES, RESTARTS = 2, 2  # windows that may be started over, and descents in each
FAR, NEAR = 0.55 * arange(1, 6), np.array([0.06, 0.13, 0.25])  # leaps of the log of the modulus
WALKS, STRIDES = 2, tuple(s * way for s in (0.04, 0.1, 0.25, 0.6) for way in (1, -1))
RESCUES = 4  # leaps to a stiffer body, from one whose bake breaks down
SOFTER = (1.0, 2.0)  # leaps to softer bodies, to see whether those would touch themselves
STUCK = 0.01  # of a coordinate: a shorter step that fails is not worth another try
DECIDED = 0.1  # of a coordinate: with less error than this, no other start is tried
LOST = 2.0  # times the misfit of the last window, from which they are tried again
INDEPENDENT = 300  # points: a model that is still wrong errs alike at neighbouring ones


class Goal(NamedTuple):
    """When a window is done."""

    step: float  # of a coordinate
    gain: float  # of the log likelihood
    rounds: int


ROUGH, FINE = Goal(0.02, 4.0, 6), Goal(1e-3, 0.25, 14)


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
        frames = len(self._target.frames)
        halvings = max(int(math.log2(frames / FIRST_WINDOW)), 0)
        self._windows = [math.ceil(frames / 2**k) for k in range(halvings, -1, -1)]
        self._moduli = np.array([each.field == "young" for each in self._space.of_coordinate])
        self._rough = bool(problem.space.scene.colliders)  # contact makes the cost jump

    def run(self) -> None:
        self._grow_the_window()
        if self._space.scene.bodies[0].self_collision:
            self._allow_self_collision(self._windows[-1])

    def _grow_the_window(self) -> None:
        decided, before, chances = False, math.inf, CHANCES
        leaping = [bool(parameter.leaps) for parameter in self._space.of_coordinate]
        for window in self._windows:
            self._get_through(window)
            if self._visit(window) > LOST * before or not decided:
                self._try_starts(window)
            self._descend(window)
            if chances and not self._is_close(window, window == self._windows[-1]):
                self._start_over(window, FAR)
                chances -= 1
            decided = bool((self.model.errors(self._count(window))[leaping] < DECIDED).all())
            before = self.visits[-1].misfit
        self._walk_valley(window)
        if self._rough and not self._is_close(window):
            self._start_over(window, NEAR)

    def _get_through(self, window: int) -> None:
        """A guess that is far too soft can break a bake that may not adapt its steps."""
        for _ in range(RESCUES * bool(self._moduli.any())):
            with suppress(BakeError):
                self.best.vertices(window - 1)
                return
            self.best = self._stiffer(1.0)

    def _stiffer(self, leap: float) -> Trial:
        point = self.best.point + leap * self._moduli
        return Trial(self._problem, np.clip(point, self._space.low, self._space.high))

    def _is_close(self, window: int, leniently: bool = False) -> bool:
        """Little but noise is left. Through contact, a false minimum can come closer."""
        allowed = LOOSE / 2 if self._rough and not leniently else LOOSE
        return unexplained(self.best, self._target, window) <= allowed

    def _start_over(self, window: int, leaps: Floats) -> None:
        """Descend from the best of other stiffnesses, each with the other parameters refitted."""
        scales, kept = self._scales(window), (self.best, self.model, self.left)
        # The first frames that show anything have the fewest false minima for a refit to fall in.
        moved = (v.window for v in self.visits if not np.array_equal(v.point, self._space.start))
        early = next(moved, window) if leaps is FAR else window
        starts = profile(self._problem, self.best, scales, leaps, early, self._count(early))
        for self.best in starts[:RESTARTS]:
            self._visit(window)
            self._descend(window, by_gradient=not self._rough)
            if self.best.cost(scales) < kept[0].cost(scales):
                kept = self.best, self.model, self.left
                if self._is_close(window):
                    break
        self.best, self.model, self.left = kept
        self._visit(window)

    def _allow_self_collision(self, frames: int) -> None:
        """Most bodies never touch themselves. One that does is finished by ordinary bakes."""
        self._problem.self_collision, self._problem.has_gradient = True, False
        whole = self._stiffer(0.0)
        if touches := whole.touches_itself():
            self.best, self._rough = whole, True
            self._descend(frames)
        if self._is_close(frames, leniently=True):
            return
        # Stiffness may have stood in for a contact that the search knew nothing of.
        if touches or any(self._stiffer(-leap).touches_itself() for leap in SOFTER):
            scales, kept = self._scales(frames), (self.best, self.model, self.left)
            self.best, self._rough, self._neighbours = self._stiffer(0.0), True, None
            self._grow_the_window()
            if kept[0].cost(scales) < self.best.cost(scales):
                self.best, self.model, self.left = kept
                self._visit(frames)

    def _try_starts(self, window: int) -> None:
        """Leap along each coordinate. A start is dropped once it has cost more than the best."""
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

    def _walk_valley(self, frames: int) -> None:
        """Jumps in the cost dam its flattest valley into pools. Look for a deeper one."""
        margin = ROUGH.gain / evidence(self._count(frames))
        for _ in range(WALKS * self._rough):
            before, scales = self.best, self._scales(frames)
            way = along_valleys(self._space, self.model, 1.0)[0]
            for stride in STRIDES:
                self._accept(before.point + stride * way, scales, self.best.cost(scales) - margin)
            if self.best is before:
                return
            self._descend(frames, by_gradient=False)

    def _descend(self, window: int, by_gradient: bool = True) -> None:
        goal = FINE if window == self._windows[-1] else ROUGH
        count = self._count(window)
        spreads = list(SPREADS if self._rough else SPREADS[:1])
        for done in range(goal.rounds + 1):
            scales, point = self._scales(window), self.best.point
            neighbours = self._measure(scales, spreads[0])
            low, high = self._space.low - point, self._space.high - point
            step = self.left = self.model.step(count, low, high)
            length, gain = np.abs(step).max(), -evidence(count) * (self.model.slope @ step) / 2
            if length < goal.step or gain < goal.gain or done == goal.rounds:
                return
            cost, step = self.best.cost(scales), step * min(REACH / length, 1.0)
            if by_gradient and self._problem.has_gradient and length > LONG:
                by_gradient = False
                if self._accept(self._lbfgs(scales, count, goal), scales, cost):
                    continue
            if self._search_line(step, scales, length > goal.step * 5):
                continue
            if self._rough and any(self._adopt(other, scales, cost) for other in neighbours):
                continue
            spreads.pop(0)
            if not spreads or length < STUCK:
                return

    def _measure(self, scales: Floats, spread: float) -> list[Trial]:
        """Make the model about the best point, and give the trials that it rests on."""
        if self._rough and self._neighbours is None:
            self.model = Neighbours(self._problem, self.best, along_axes(self._space)).model(scales)
        if self._rough:
            motion = spread * rms(misfits(self.best, len(scales))) / self._target.size
            ways = math.copysign(1.0, spread) * along_valleys(self._space, self.model, abs(motion))
            self._neighbours = Neighbours(self._problem, self.best, ways)
        elif self._neighbours is None or self._neighbours.centre is not self.best:
            self._neighbours = Neighbours(self._problem, self.best, along_axes(self._space))
        self.model = self._neighbours.model(scales)
        return self._neighbours.trials

    def _search_line(self, step: Floats, scales: Floats, boldly: bool) -> bool:
        """Far from the points, their nearest places slide along, and a step falls short."""
        origin, cost = self.best.point, self.best.cost(scales)
        if not self._accept(origin + step, scales, cost):
            return any(self._accept(origin + share * step, scales, cost) for share in (0.5, 0.2))
        # A step to the very bottom of a parabola gains half of what its slope promises.
        boldly &= cost - self.best.cost(scales) > -0.65 * float(self.model.slope @ step)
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
        point = np.clip(point, self._space.low, self._space.high)
        return self._adopt(Trial(self._problem, point), scales, limit)

    def _adopt(self, trial: Trial, scales: Floats, limit: float) -> bool:
        if not trial.cost(scales, limit) < limit:
            return False
        self.best = trial
        self._visit(len(scales))
        return True

    def _visit(self, window: int) -> float:
        """Note where the search stands, and give its misfit."""
        self.visits.append(Visit(window, self.best.point, rms(misfits(self.best, window))))
        widest = max(visit.window for visit in self.visits)
        self._notify(0.8 * widest / self._windows[-1], self.visits[-1])
        return self.visits[-1].misfit

    def _scales(self, window: int) -> Floats:
        return scales_of(self.best, window, self._target.size)

    def _count(self, window: int) -> float:
        """The points that the window is trusted as."""
        count = self._target.count(window)
        return count if window == len(self._target.frames) else min(count, INDEPENDENT)
