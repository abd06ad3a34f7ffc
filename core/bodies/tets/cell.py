"""The forces and tangent of a linear tetrahedron. Its numbers may be lanes of eight cells."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ...backend.compiler import inline
from ...backend.matrices import NOTHING, Mat, apply, cofactor, determinant, inner, plus_outer, times
from ...backend.vectors import Vec, add, scale, sub
from ...materials.law import Law

# A cell's constants. SHARE is the part of λ that each free corner takes over.
VOLUME, MU, LAMBDA, BETA, SHARE = range(5)

Constants = tuple[float, float, float, float, float]
Corners = tuple[Vec, Vec, Vec, Vec]


@inline
def gradient_of(values: Corners, shapes: Mat) -> Mat:
    """Of a field. `shapes` has the gradients of corners 1 to 3; corner 0 has minus their sum."""
    total = plus_outer(NOTHING, sub(values[1], values[0]), shapes[0])
    total = plus_outer(total, sub(values[2], values[0]), shapes[1])
    return plus_outer(total, sub(values[3], values[0]), shapes[2])


@inline
def at_corners(m: Mat, shapes: Mat) -> Corners:
    """M times the gradient of each of the four corners."""
    a, b, c = apply(m, shapes[0]), apply(m, shapes[1]), apply(m, shapes[2])
    return scale(-1.0, add(add(a, b), c)), a, b, c


@inline
def first_shape(shapes: Mat) -> Vec:
    return scale(-1.0, add(add(shapes[0], shapes[1]), shapes[2]))


@inline
def volume_change(f: Mat, rate: Mat, constants: Constants) -> float:
    """What the cell adds to the change of volume around each of its nodes."""
    change = determinant(f) - 1.0 + constants[BETA] * inner(cofactor(f), rate)
    return constants[VOLUME] * constants[SHARE] * change


@inline
def volume_gradient_of(f: Mat, shapes: Mat, constants: Constants) -> Corners:
    """The gradient of that."""
    return at_corners(times(constants[VOLUME] * constants[SHARE], cofactor(f)), shapes)


@cache
def response_of(law: Law) -> Callable[..., tuple[Corners, Any]]:
    respond = law.respond

    def response(
        f: Mat, rate: Mat, shapes: Mat, constants: Constants, frequency: float, strains: float
    ) -> tuple[Corners, Any]:
        """The corners' forces, and the tangent. `strains` is the sum of the nodes' own."""
        volume, mu, lam, beta, share = constants
        # A law is linear in its moduli and the pressure, so they can carry the volume.
        moduli = volume * mu, volume * lam, beta, frequency
        stress, tangent = respond(f, rate, moduli, volume * share * strains)
        return at_corners(times(-1.0, stress), shapes), tangent

    return inline(response)
