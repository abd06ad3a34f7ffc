"""What a body does as a whole, summed in one pass over its nodes."""

from dataclasses import dataclass
from typing import cast

from ..arrays import Floats
from ..device.sums import Sum
from ..device.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, scale, sub
from ..fem.rigid import RigidFrame


@dataclass(frozen=True, eq=False)
class Overall:
    masses: Floats
    rigid: RigidFrame
    spin: Vec  # rad/s
    squared_speed: float  # m²/s², averaged over the mass
    gained: tuple[Vec, Vec]  # the velocity and the spin that the last step added
    support: Vec  # N, the total of the contact forces
    touched: bool

    @staticmethod
    def of(masses: Floats, x: Floats, v: Floats, gained: Floats, contact: Floats) -> "Overall":
        rigid = RigidFrame.of(x, masses)
        energy, pressed, *sums = _sums(x, masses, rigid.centre, v, gained, contact)
        turning, *change, support = (cast(Vec, tuple(sums[k : k + 3])) for k in (0, 3, 6, 9))
        spin, speed = rigid.moved_by(ZERO, turning)[1], energy / rigid.weight
        return Overall(masses, rigid, spin, speed, rigid.moved_by(*change), support, pressed > 0.0)


def _add_up(
    first: int,
    stride: int,
    x: Floats,
    masses: Floats,
    centre: Vec,
    v: Floats,
    gained: Floats,
    contact: Floats,
) -> tuple[float, ...]:
    energy = pressed = 0.0
    turning = pushed = twisted = support = ZERO
    for i in range(first, len(x), stride):
        mass, speed, change, force = masses[i, 0], load(v, i), load(gained, i), load(contact, i)
        lever = scale(mass, sub(load(x, i), centre))
        energy, pressed = energy + mass * dot(speed, speed), pressed + dot(force, force)
        turning, twisted = add(turning, cross(lever, speed)), add(twisted, cross(lever, change))
        pushed, support = add_scaled(pushed, mass, change), add(support, force)
    return (energy, pressed) + turning + pushed + twisted + support  # noqa: RUF005


_sums = Sum(_add_up, 14)
