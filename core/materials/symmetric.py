"""Symmetric 3x3 matrices, with no eigenvectors. The eigenvalues are by Smith's formula (1961)."""

import math

from ..backend.compiler import inline, subroutine
from ..backend.matrices import (
    NOTHING,
    Mat,
    determinant,
    inner,
    plus,
    plus_identity,
    product,
    times,
    transpose,
)
from ..backend.simd import pick, some
from ..backend.vectors import Vec

ROUNDING = 1e-7  # of a matrix's spread: the most by which two close eigenvalues are wrong


@inline
def trace(m: Mat) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@inline
def hookean_energy(gradient: Mat, mu: float, lam: float) -> float:
    """μ |ε|² + λ/2 tr²ε, where ε is the symmetric part of `gradient`."""
    strain = times(0.5, plus(gradient, transpose(gradient)))
    return mu * inner(strain, strain) + lam / 2.0 * trace(strain) ** 2


@inline
def spread(m: Mat) -> float:
    """The von Mises measure."""
    deviator = plus_identity(m, -trace(m) / 3.0)
    return math.sqrt(1.5 * inner(deviator, deviator))


@subroutine
def eigenvalues(m: Mat) -> Vec:
    """The largest first."""
    mean, radius = trace(m) / 3.0, spread(m) * 2.0 / 3.0
    cosine = 4.0 * determinant(times(1.0 / max(radius, 1e-100), plus_identity(m, -mean)))
    angle = math.acos(min(max(cosine, -1.0), 1.0)) / 3.0
    largest, least = radius * math.cos(angle), radius * math.cos(angle + 2.0 * math.pi / 3.0)
    return mean + largest, mean - largest - least, mean + least


@inline
def positive_part(m: Mat) -> Mat:
    """M with its negative eigenvalues raised to 0."""
    a, b, c = eigenvalues(m)
    if not some(c < 0.0):
        return m
    # One eigenvalue may differ in sign from the others. Sylvester's formula gives its part of M.
    alone, other = pick(b <= 0.0, (a, c), (c, a))
    part = product(plus_identity(m, -b), plus_identity(m, -other))
    part = times(alone / max((alone - b) * (alone - other), 1e-200), part)
    part = plus_identity(pick(b <= 0.0, part, plus(m, times(-1.0, part))), ROUNDING * (a - c))
    return pick(c >= 0.0, m, pick(a <= 0.0, NOTHING, part))
