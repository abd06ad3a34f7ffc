"""A stable neo-Hookean solid: ψ = μ/2 (|F|² - 3) - μ ln J + λ/2 (J - 1)².

Below `CRUSHED` the logarithm goes on as its Taylor parabola, so a flat or inverted cell has a
finite stress that restores it. Smith, de Goes and Kim (2018) use the parabola about J = 1, which
lets a material with a low Poisson's ratio collapse sideways when it is squeezed to half its height.

Damping acts on the rate of FᵀF, so no rigid motion is damped, however the cell is strained.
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
    skew,
    times,
    transpose,
)
from ..backend.simd import pick
from ..backend.vectors import Vec, cross, dot, scale
from .law import Law, Moduli
from .symmetric import hookean_energy, spread

CRUSHED = 0.25  # of the rest volume
MOST_STIFFENING = 2.0  # of μ, to keep the tangent definite

Tangent = tuple[Mat, Mat, Mat, float, float, float]


@inline
def respond(f: Mat, rate: Mat, moduli: Moduli, pressure: float) -> tuple[Mat, Tangent]:
    mu, _, beta, frequency = moduli
    cofactors, volume, left = cofactor(f), determinant(f), product(f, transpose(f))
    held = max(volume, CRUSHED)
    curvature = mu / (held * held)
    tension = pressure - mu / held + curvature * (volume - held)
    viscous = plus(product(left, rate), product(f, product(transpose(rate), f)))
    stress = plus(plus(times(mu, f), times(tension, cofactors)), times(beta * mu, viscous))

    # The exact tangent is μ I + curvature ∇J ∇Jᵀ + tension ∇²J. It needs no eigenvectors to be made
    # definite: raise μ I to a bound on the last term, and past a limit shrink that term instead.
    squeezed, squares = (tension < 0.0) & (volume >= CRUSHED), inner(f, f)
    curvature = pick(squeezed, max(curvature, -tension / held), curvature)
    # Where it is squeezed, the bound is the largest stretch.
    bound = math.sqrt(pick(squeezed, squares + 2.0 * spread(left), 4.0 * squares) / 3.0)
    needed = abs(tension) * bound
    shear = min(max(mu, needed), MOST_STIFFENING * mu)
    tension *= shear / max(shear, needed)
    viscosity = beta * mu * frequency
    isotropic = plus_identity(times(viscosity, left), shear)
    return stress, (f, cofactors, isotropic, curvature, tension, viscosity)


@inline
def block(tangent: Tangent, a: Vec, b: Vec) -> Mat:
    f, cofactors, isotropic, curvature, tension, viscosity = tangent
    total = plus(times(dot(a, b), isotropic), skew(apply(f, scale(tension, cross(b, a)))))
    total = plus_outer(total, scale(curvature, apply(cofactors, a)), apply(cofactors, b))
    return plus_outer(total, apply(f, b), scale(viscosity, apply(f, a)))


@inline
def energy(f: Mat, mu: float, lam: float) -> float:
    volume = determinant(f)
    held = max(volume, CRUSHED)
    beyond = (volume - held) / held
    return mu * ((inner(f, f) - 3.0) / 2.0 - math.log(held) - beyond + beyond * beyond / 2.0)


@inline
def dissipation(f: Mat, rate: Mat, mu: float, lam: float) -> float:
    return hookean_energy(product(transpose(f), rate), mu, 0.0)


@inline
def von_mises(f: Mat, mu: float, lam: float) -> float:
    return mu * spread(product(f, transpose(f))) / max(determinant(f), CRUSHED)


LAW = Law(respond, block, energy, dissipation, von_mises, nodal_volume=True)
