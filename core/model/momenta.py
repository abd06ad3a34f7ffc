"""Each body's rigid motion, summed over its nodes in one launch for the whole scene."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, routine
from ..backend.matrices import Mat, apply, cofactor, determinant, load_matrix, save_matrix, times
from ..backend.sums import Items, Sums
from ..backend.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, norm, save, scale, sub

# Keeps the spin of a body that is crushed to a line finite.
LEAST_INERTIA = 1e-12  # of the trace


@dataclass(frozen=True, eq=False)
class Momenta:
    """The rigid motions that fit a velocity and its change. Every array has a row for each body."""

    centre: Floats  # (b, 3) m
    inertia: Floats  # (b, 9) m², for a unit of mass
    motion: Floats  # (b, 6) the velocity, m/s, and the spin, rad/s
    change: Floats  # (b, 6) the same for the change of velocity
    agitation: Floats  # (b,) m/s, the root mean square of the velocity relative to the centre's
    load: Floats  # (b,) N, the sum of the sizes of its nodes' reactions

    @property
    def is_loaded(self) -> Bools:
        return self.load > 0.0

    @staticmethod
    def of(
        starts: Ints, masses: Floats, x: Floats, v: Floats, change: Floats, reactions: Floats
    ) -> "Momenta":
        sums, count = _sums(starts, x, masses, v, change, reactions), len(starts) - 1
        centre, inertia, agitation = np.empty((count, 3)), np.empty((count, 9)), np.empty(count)
        motions = np.empty((2, count, 6))
        _about_centres(sums, centre, inertia, motions.reshape(-1, 3), agitation)
        return Momenta(centre, inertia, motions[0], motions[1], agitation, sums[:, 2])

    def speeds(self, motions: Floats) -> Floats:
        """(b,) m/s: the root mean square over each body's mass of (b, 6) rigid `motions`."""
        result = np.empty(len(motions))
        _speeds(self.inertia, motions.reshape(-1, 3), result)
        return result

    def field(self, motions: Floats, owners: Ints, x: Floats) -> Floats:
        """(n, 3): the velocities of (b, 6) rigid `motions` at the nodes, on the host."""
        return motions[owners, :3] + np.cross(motions[owners, 3:], x - self.centre[owners])


@inline
def inverse(m: Mat) -> Mat:
    """Of a symmetric matrix."""
    return times(1.0 / determinant(m), cofactor(m))


def _add_up(
    items: Items,
    x: Floats,
    masses: Floats,
    v: Floats,
    change: Floats,
    reactions: Floats,
) -> tuple[float, ...]:
    """Moments are about the body's first node, so a distant origin costs no digits."""
    origin, total, energy, pressed = load(x, items[0]), 0.0, 0.0, 0.0
    centre = squares = products = linear = angular = pushed = twisted = ZERO
    for i in range(items[1], items[2], items[3]):
        mass, place, speed, gain = masses[i], sub(load(x, i), origin), load(v, i), load(change, i)
        a, b, c = lever = scale(mass, place)
        total, energy = total + mass, energy + mass * dot(speed, speed)
        pressed += norm(load(reactions, i))
        centre = add(centre, lever)
        squares = add(squares, (a * place[0], b * place[1], c * place[2]))
        products = add(products, (a * place[1], a * place[2], b * place[2]))
        linear, angular = add_scaled(linear, mass, speed), add(angular, cross(lever, speed))
        pushed, twisted = add_scaled(pushed, mass, gain), add(twisted, cross(lever, gain))
    moments = (total, energy, pressed) + centre + squares + products  # noqa: RUF005
    return moments + linear + angular + pushed + twisted + scale(total, origin)


_sums = Sums(_add_up, 27)


@inline
def _mean(sums: Floats, b: int, column: int) -> Vec:
    return scale(1.0 / sums[b, 0], (sums[b, column], sums[b, column + 1], sums[b, column + 2]))


@routine
def _about_centres(
    sums: Floats, centres: Floats, inertias: Floats, motions: Any, agitation: Floats
) -> None:
    for b in range(len(sums)):
        x, y, z = centre = _mean(sums, b, 3)
        xx, yy, zz = sub(_mean(sums, b, 6), (x * x, y * y, z * z))
        xy, xz, yz = sub((x * y, x * z, y * z), _mean(sums, b, 9))
        trace = (xx + yy + zz) * (1.0 + LEAST_INERTIA) + 1e-60
        inertia = (trace - xx, xy, xz), (xy, trace - yy, yz), (xz, yz, trace - zz)
        save(centres, b, add(centre, _mean(sums, b, 24)))
        save_matrix(inertias, b, inertia)
        for k in range(2):
            linear, row = _mean(sums, b, 12 + 6 * k), 2 * (k * len(sums) + b)
            angular = sub(_mean(sums, b, 15 + 6 * k), cross(centre, linear))
            save(motions, row, linear)
            save(motions, row + 1, apply(inverse(inertia), angular))
        velocity = _mean(sums, b, 12)
        agitation[b] = max(sums[b, 1] / sums[b, 0] - dot(velocity, velocity), 0.0) ** 0.5


@routine
def _speeds(inertias: Floats, motions: Floats, out: Floats) -> None:
    for b in range(len(out)):
        velocity, spin = load(motions, 2 * b), load(motions, 2 * b + 1)
        out[b] = (
            dot(velocity, velocity) + abs(dot(spin, apply(load_matrix(inertias, b), spin)))
        ) ** 0.5
