"""Saint Venant-Kirchhoff: ψ = μ |E|² + λ/2 tr²E, with Green's strain E = (FᵀF - I)/2.

By itself it gives way under compression and rests in its mirror image. So below `CRUSHED` it gains
the energy (λ + 2μ) (CRUSHED - J)², a term in the volume alone as in Kikuuwe, Tabuchi and Yamamoto
(2009). The tangent leaves out compressive stress, which would make it indefinite.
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
from ..backend.simd import pick
from ..backend.vectors import Vec, dot, scale
from .law import Law, Moduli
from .symmetric import hookean_energy, positive_part, spread, trace

CRUSHED = 0.5  # of the rest volume

Tangent = tuple[Mat, Mat, Mat, Mat, float, float, float]


@inline
def _hooke(doubled: Mat, mu: float, lam: float) -> Mat:
    """The second Piola-Kirchhoff stress, from twice the strain."""
    return plus_identity(times(mu, doubled), lam * trace(doubled) / 2.0)


@inline
def respond(f: Mat, rate: Mat, moduli: Moduli, pressure: float) -> tuple[Mat, Tangent]:
    mu, lam, beta, frequency = moduli
    doubled, flow = plus_identity(product(transpose(f), f), -1.0), product(transpose(f), rate)
    viscous = _hooke(plus(flow, transpose(flow)), beta * mu, beta * lam)
    elastic, cofactors, lack = _hooke(doubled, mu, lam), cofactor(f), CRUSHED - determinant(f)
    barrier = pick(lack > 0.0, 2.0 * (lam + 2.0 * mu), 0.0)
    stress = plus(product(f, plus(elastic, viscous)), times(-barrier * lack, cofactors))
    # The barrier's own twist is indefinite too. A bound on it keeps Newton's steps short.
    stretch = math.sqrt(max(inner(f, f) / 3.0, CRUSHED))
    geometric = plus_identity(positive_part(elastic), barrier * lack * stretch)
    damped, left = 1.0 + beta * frequency, product(f, transpose(f))
    return stress, (f, left, geometric, cofactors, damped * mu, damped * lam, barrier)


@inline
def block(tangent: Tangent, a: Vec, b: Vec) -> Mat:
    f, left, geometric, cofactors, mu, lam, barrier = tangent
    moved_a, moved_b = apply(f, a), apply(f, b)
    total = plus_identity(times(mu * dot(a, b), left), dot(a, apply(geometric, b)))
    total = plus_outer(plus_outer(total, moved_b, scale(mu, moved_a)), moved_a, scale(lam, moved_b))
    return plus_outer(total, scale(barrier, apply(cofactors, a)), apply(cofactors, b))


@inline
def energy(f: Mat, mu: float, lam: float) -> float:
    strain = times(0.5, plus_identity(product(transpose(f), f), -1.0))
    lack = max(CRUSHED - determinant(f), 0.0)
    return hookean_energy(strain, mu, lam) + (lam + 2.0 * mu) * lack * lack


@inline
def dissipation(f: Mat, rate: Mat, mu: float, lam: float) -> float:
    return hookean_energy(product(transpose(f), rate), mu, lam)


@inline
def von_mises(f: Mat, mu: float, lam: float) -> float:
    left = product(f, transpose(f))
    kirchhoff = product(left, _hooke(plus_identity(left, -1.0), mu, lam))
    return spread(kirchhoff) / max(determinant(f), CRUSHED)


LAW = Law(respond, block, energy, dissipation, von_mises, nodal_volume=False)
