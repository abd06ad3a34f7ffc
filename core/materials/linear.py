"""Hooke's law for small displacements: ψ = μ |ε|² + λ/2 tr²ε, with ε = (F + Fᵀ)/2 - I.

It is convex, so no inversion can trap it. It takes a rotation for a strain.
"""

from ..backend.compiler import inline
from ..backend.matrices import NOTHING, Mat, plus, plus_identity, plus_outer, times, transpose
from ..backend.vectors import Vec, dot, scale
from .law import Law, Moduli
from .symmetric import hookean_energy, spread, trace

Tangent = tuple[float, float]


@inline
def respond(f: Mat, rate: Mat, moduli: Moduli, pressure: float) -> tuple[Mat, Tangent]:
    mu, lam, beta, frequency = moduli
    gradient = plus(plus_identity(f, -1.0), times(beta, rate))
    stress = plus_identity(times(mu, plus(gradient, transpose(gradient))), lam * trace(gradient))
    damped = 1.0 + beta * frequency
    return stress, (damped * mu, damped * lam)


@inline
def block(tangent: Tangent, a: Vec, b: Vec) -> Mat:
    mu, lam = tangent
    swelling = plus_outer(NOTHING, a, scale(lam, b))
    return plus_identity(plus_outer(swelling, b, scale(mu, a)), mu * dot(a, b))


@inline
def energy(f: Mat, mu: float, lam: float) -> float:
    return hookean_energy(plus_identity(f, -1.0), mu, lam)


@inline
def dissipation(f: Mat, rate: Mat, mu: float, lam: float) -> float:
    return hookean_energy(rate, mu, lam)


@inline
def von_mises(f: Mat, mu: float, lam: float) -> float:
    return mu * spread(plus(f, transpose(f)))


LAW = Law(respond, block, energy, dissipation, von_mises, nodal_volume=False, turns=False)
