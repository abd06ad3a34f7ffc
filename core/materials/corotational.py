"""Linear elasticity in each cell's own rotated frame: the papers' plain element.

ψ = μ |F - R|² + λ/2 tr²(RᵀF - I), with R the rotation nearest to F. The tangent holds R still
(Müller and Gross 2004), which makes it the rest stiffness, rotated.
"""

import math

from ..backend.compiler import inline
from ..backend.matrices import (
    NOTHING,
    Mat,
    apply,
    inner,
    nearest_rotation,
    plus,
    plus_identity,
    plus_outer,
    product,
    stretch_sum,
    times,
    transpose,
)
from ..backend.simd import some
from ..backend.vectors import Vec, dot, scale
from .law import Law, Moduli
from .symmetric import hookean_energy

Tangent = tuple[Mat, float, float]


@inline
def respond(f: Mat, rate: Mat, moduli: Moduli, pressure: float) -> tuple[Mat, Tangent]:
    mu, lam, beta, frequency = moduli
    r = nearest_rotation(f)
    stress = plus(times(2.0 * mu, f), times(lam * (inner(r, f) - 3.0) - 2.0 * mu, r))
    if some(beta > 0.0):
        shear = plus(rate, product(r, product(transpose(rate), r)))
        stress = plus(stress, plus(times(beta * mu, shear), times(beta * lam * inner(r, rate), r)))
    damped = 1.0 + beta * frequency
    return stress, (r, damped * mu, damped * lam)


@inline
def block(tangent: Tangent, a: Vec, b: Vec) -> Mat:
    r, mu, lam = tangent
    turned_a, turned_b = apply(r, a), apply(r, b)
    swelling = plus_outer(NOTHING, turned_a, scale(lam, turned_b))
    return plus_identity(plus_outer(swelling, turned_b, scale(mu, turned_a)), mu * dot(a, b))


@inline
def energy(f: Mat, mu: float, lam: float) -> float:
    stretch = stretch_sum(f)
    return mu * (inner(f, f) - 2.0 * stretch + 3.0) + lam / 2.0 * (stretch - 3.0) ** 2


@inline
def dissipation(f: Mat, rate: Mat, mu: float, lam: float) -> float:
    return hookean_energy(product(transpose(nearest_rotation(f)), rate), mu, lam)


@inline
def von_mises(f: Mat, mu: float, lam: float) -> float:
    stretch = stretch_sum(f)
    return mu * math.sqrt(max(6.0 * inner(f, f) - 2.0 * stretch * stretch, 0.0))


LAW = Law(respond, block, energy, dissipation, von_mises, nodal_volume=False)
