"""The cost along the modulus, with the other parameters refitted at each value.

A bounce tells when the body left the ground and how fast, and many pairs of modulus and height
nearly agree on both. Their minima lie along one curve, which no leap along a single axis follows.
"""

from contextlib import suppress

import numpy as np

from ..arrays import Bools, Floats
from ..errors import BakeError
from .misfit import scales_of
from .problem import Problem, Trial
from .sensitivity import Neighbours, widest_ways

WIDTH = 0.2  # of the widest difference
HOPELESS = 4.0  # times the cost at the origin, from which a trial is dropped


def profile(
    problem: Problem, origin: Trial, scales: Floats, leaps: Floats, window: int, count: float
) -> list[Trial]:
    """The trials at each leap either way from `origin`, refitted over `window`, the best first."""
    space, found = problem.space, list[tuple[float, Trial]]()
    fields = np.array([parameter.field for parameter in space.of_coordinate])
    moduli = fields == ("young" if "young" in fields else "density")
    hopeless = HOPELESS * origin.cost(scales)
    for side in (1.0, -1.0) if moduli.any() else ():
        point = origin.point
        with suppress(BakeError):
            for leap in side * leaps:
                point = np.where(moduli, origin.point + leap, point).clip(space.low, space.high)
                trial = Trial(problem, point)
                for _ in range(1 + (window < len(scales))):
                    trial = _refitted(problem, trial, ~moduli, window, count)
                point = trial.point
                found.append((trial.cost(scales, hopeless), trial))
    return [trial for cost, trial in sorted(found, key=lambda pair: pair[0]) if cost < hopeless]


def _refitted(problem: Problem, trial: Trial, free: Bools, window: int, count: float) -> Trial:
    """After one Gauss-Newton step of the `free` coordinates, if that helps."""
    space, scales = problem.space, scales_of(trial, window, problem.target.size)
    if not free.any():
        return trial
    model = Neighbours(problem, trial, np.diag(WIDTH * widest_ways(space))[free]).model(scales)
    step = model.step(count, space.low - trial.point, space.high - trial.point).clip(-1.0, 1.0)
    other, cost = Trial(problem, trial.point + step), trial.cost(scales)
    return other if other.cost(scales, cost) < cost else trial
