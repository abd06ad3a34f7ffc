"""Rolling resistance.

Real soft materials lose a share of their energy in every cycle, however slow, which is what stops
them rolling and rocking. Rayleigh damping loses nothing in slow motion, so a torque makes up for
it, sized by Tabor's estimate for a ball: the loss factor times the radius of the contact patch.

It acts only on a spin that is already dying, so a body gathers speed down a slope at the textbook
rate, and only on a damped body that rests on something.
"""

import math

from ..arrays import Floats
from ..device.matrices import apply
from ..device.vectors import ZERO, dot, norm, scale
from ..elementary import cube_root
from ..fem.body import SoftBody
from .overall import Overall

QUICKEST = 6.0  # the most by which it slows a spin, in units of sqrt(gravity / girth)


def rolling_resistance(body: SoftBody, overall: Overall, h: float) -> Floats | None:
    """(n, 3) N, with no net force, for a step of `h` seconds."""
    if not (body.damping_time and body.pull and overall.touched):
        return None
    rigid, spin = overall.rigid, overall.spin
    momentum = apply(rigid.inertia, spin)
    if not dot(momentum, overall.gained[1]) < 0.0:
        return None
    load, radius = min(norm(overall.support), body.mass * body.pull), 0.62 * body.girth
    loss = min(body.damping_time * body.wave_speed / radius, 1.0)  # at its main wobble
    patch = min(cube_root(0.6 * load * radius / body.young), radius)  # Hertz
    rate = 0.4 * loss * patch * load / (norm(momentum) + 1e-100)
    rate = min(rate, QUICKEST * math.sqrt(body.pull / body.girth), 0.5 / h)
    return body.masses * rigid.field(ZERO, scale(-rate, spin))
