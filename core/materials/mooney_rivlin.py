"""Mooney-Rivlin: the neo-Hookean solid, with a share of μ moved to the second invariant.

That share has the energy μ₂/2 (|cof F|² - 3 - 4 (J - 1)). Its last term makes the rest shape free
of stress and adds nothing to λ. The energy is a polynomial that is never negative, so it is safe
under inversion. At constant volume the whole is Mooney's (1940), with C₀₁ = C₁₀ / 4.
"""

import math

from ..backend.compiler import inline
from ..backend.matrices import (
    Mat,
    apply,
    cofactor,
    determinant,
    inner,
    plus,
    plus_identity,
    plus_outer,
    product,
    times,
    transpose,
)
from ..backend.vectors import Vec, dot, scale
from . import neohookean
from .law import Law, Moduli
from .symmetric import eigenvalues, spread, trace

SECOND = 0.2  # μ₂ / μ

Tangent = tuple[neohookean.Tangent, float]


@inline
def respond(f: Mat, rate: Mat, moduli: Moduli, pressure: float) -> tuple[Mat, Tangent]:
    mu, lam, beta, frequency = moduli
    second, first = SECOND * mu, ((1.0 - SECOND) * mu, lam, beta / (1.0 - SECOND), frequency)
    stress, tangent = neohookean.respond(f, rate, first, pressure)
    _, cofactors, isotropic, curvature, tension, crosswise = tangent
    left = product(f, transpose(f))
    others = plus_identity(times(-1.0, left), trace(left))
    stress = plus(stress, times(second, plus(product(others, f), times(-2.0, cofactors))))
    others = plus_identity(others, _shortfall(left, determinant(f)))
    isotropic = plus(isotropic, times(second, others))
    tangent = f, cofactors, isotropic, curvature, tension - 2.0 * second, crosswise - second
    return stress, (tangent, second)


@inline
def _shortfall(left: Mat, volume: float) -> float:
    """How far the least eigenvalue of the second part's tangent is below 0, in μ₂."""
    aa, bb, cc = eigenvalues(left)
    a, b = math.sqrt(max(aa, 0.0)), math.sqrt(max(bb, 0.0))
    c = math.copysign(math.sqrt(max(cc, 0.0)), volume)
    p, q, r = b * c - a, a * c - b, a * b - c
    twisting = min(min(aa - abs(p - a), bb - abs(q - b)), cc - abs(r - c))
    stretching = (
        (bb + cc, 2.0 * r, 2.0 * q),
        (2.0 * r, aa + cc, 2.0 * p),
        (2.0 * q, 2.0 * p, aa + bb),
    )
    return max(-min(twisting, eigenvalues(stretching)[2]), 0.0)


@inline
def block(tangent: Tangent, a: Vec, b: Vec) -> Mat:
    shared, second = tangent
    moved_a, moved_b = scale(second, apply(shared[0], a)), apply(shared[0], b)
    total = plus_outer(neohookean.block(shared, a, b), scale(2.0, moved_a), moved_b)
    return plus_identity(total, -dot(moved_a, moved_b))


@inline
def energy(f: Mat, mu: float, lam: float) -> float:
    cofactors = cofactor(f)
    second = (inner(cofactors, cofactors) - 3.0) / 2.0 - 2.0 * (determinant(f) - 1.0)
    return neohookean.energy(f, (1.0 - SECOND) * mu, lam) + SECOND * mu * second


@inline
def von_mises(f: Mat, mu: float, lam: float) -> float:
    left = product(f, transpose(f))
    factor = plus_identity(times(-SECOND, left), 1.0 - SECOND + SECOND * trace(left))
    return mu * spread(product(left, factor)) / max(determinant(f), neohookean.CRUSHED)


LAW = Law(respond, block, energy, neohookean.dissipation, von_mises, nodal_volume=True)
