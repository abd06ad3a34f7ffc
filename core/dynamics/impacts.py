"""How finely a step must be divided for what the bodies did in it, and what to do if it was not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Ints
from ..device.vectors import add_scaled
from ..fem.body import SoftBody
from .state import BodyState

TURN_PER_STEP = 0.15  # rad: BDF2 then loses about 0.5% of a vibration's swing in each period
SUDDEN = 0.25  # of a body's speed: a larger change of it in one step is an impact
VISIBLE = 0.1  # body sizes a second: slower impacts leave no bounce that anyone would see


@dataclass(frozen=True)
class Activity:
    """What one body did in a step. Speeds are root mean squares over its mass, in m/s."""

    speed: float  # the larger of those before and after
    spin: float  # rad/s
    kick: float  # the change of its rigid motion, beyond falling
    jerk: float  # how much that change differs from the step before

    @staticmethod
    def of(body: SoftBody, before: BodyState, after: BodyState) -> "Activity":
        end, start = after.overall(body), before.overall(body)
        speed, spin = math.sqrt(max(end.squared_speed, start.squared_speed)), math.hypot(*end.spin)
        if not (end.touched or start.touched):
            return Activity(speed, spin, 0.0, 0.0)
        rigid, now, then = end.rigid, end.gained, start.gained
        kick = rigid.squared_speed(add_scaled(now[0], -after.h, body.gravity), now[1])
        ratio = after.h / before.h
        jerk = rigid.squared_speed(*(add_scaled(now[k], -ratio, then[k]) for k in (0, 1)))
        return Activity(speed, spin, math.sqrt(kick), math.sqrt(jerk))


def wanted_step(body: SoftBody, did: Activity, h: float, longest: float) -> float:
    """The step, in seconds, that resolves the body's spin and any impact that it is in."""
    if not body.sets_pace:
        return math.inf
    wanted = TURN_PER_STEP / did.spin if did.spin > 0.0 else math.inf
    # A body that only rests on something is kicked by its own weight in every step.
    sudden = (did.kick / h - 2.0 * body.pull) * longest > SUDDEN * did.speed
    if sudden and did.speed > VISIBLE * body.size + 2.0 * body.pull * longest:
        # A bounce lasts for about three crossings of a wave, and is given a dozen steps.
        wanted = min(wanted, body.girth / max(4.0 * body.wave_speed, 8.0 * did.speed))
    return wanted


def without_false_bounce(
    states: Sequence[BodyState], activities: Sequence[Activity], islands: Ints
) -> list[BodyState]:
    """BDF2 extrapolates an impact that is over within a step into a rebound that never was.

    Such a body forgets its past, and those that it touches do too, which keeps their momentum.
    """
    stopped = {
        island
        for island, did in zip(islands.tolist(), activities, strict=True)
        if did.jerk > 2.0 * SUDDEN * did.speed
    }
    return [
        state.without_past() if island in stopped else state
        for state, island in zip(states, islands.tolist(), strict=True)
    ]
