"""The local error of a step, and the length and the order that follow from it.

The error of a first-order step is the second difference of the velocity (Hairer, Nørsett and
Wanner, III.7). It is measured on each body's rigid motion, while constraints act on it: that is
what decides a bounce. Vibrations that the longest step cannot follow are meant to be damped. A
steady velocity or acceleration of the observer changes none of this.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.model import Model
from ..model.state import State
from .tolerance import OF_FALL, OF_SIZE, relative_speeds, tolerances

# Radians in a step, in contact and free. CCD sweeps straight paths, which then stray by 0.3% and 1%
# of the radius.
TURN, FREE_TURN = 0.15, 0.3
# A bounce lasts for about three crossings of a wave. This gives it two dozen steps, and more would
# only resolve the rattle of single nodes.
STEPS_PER_CROSSING = 8.0
UNRESOLVED = 0.5  # of a body's speed: with a larger error, its past foretells nothing
IMPACT = 4.0  # times its approach: a larger error comes from some other force, such as friction
NOISE = 0.05  # of the least tolerance


@dataclass(frozen=True, eq=False)
class Estimate:
    wanted: float  # s, the step that would keep every body within its tolerance
    unresolved: Bools  # the bodies that are to go on at first order


def estimate(model: Model, start: State, end: State, islands: Ints, is_rough: bool) -> Estimate:
    """The error of a step that `is_rough` would not fall with its length, so it asks for none."""
    before, after = start.momenta(model), end.momenta(model)
    counts, thickness, wave_speeds = model.derived(_scales)
    touched, spins = before.is_loaded | after.is_loaded, after.motion[:, 3:]
    turns = np.where(touched, TURN, FREE_TURN) / (
        np.sqrt(np.einsum("bx,bx->b", spins, spins)) + 1e-100
    )
    wanted = float(turns[counts].min(initial=math.inf))
    if not touched.any():
        return Estimate(wanted, touched)

    errors = touched * after.speeds(after.change - (end.h / start.h) * before.change)
    speeds = np.maximum(relative_speeds(model, start), relative_speeds(model, end))
    lengths = end.h * np.sqrt(tolerances(model, speeds) / (errors + 1e-100))
    shortest = thickness / (STEPS_PER_CROSSING * np.maximum(wave_speeds, 2.0 * speeds))
    if not is_rough:
        wanted = float(np.maximum(lengths, shortest)[counts].min(initial=wanted))

    # BDF2 would extrapolate an impact that is over within a step into a rebound that never was.
    # The bodies of an island change their order together, which keeps its momentum.
    sudden = errors > UNRESOLVED * speeds + NOISE * OF_SIZE * model.sizes
    approach = np.maximum(start.approach, end.approach)
    sudden &= (errors < IMPACT * approach) & (approach > OF_FALL * end.h * model.gravity)
    return Estimate(wanted, np.isin(islands, islands[sudden]) if sudden.any() else sudden)


def _scales(model: Model) -> tuple[Bools, Floats, Floats]:
    rows = [(body.sets_pace, body.thickness, body.wave_speed) for body in model.bodies]
    counts, thickness, wave_speeds = np.array(rows, np.float64).T
    return counts > 0.0, thickness, wave_speeds
