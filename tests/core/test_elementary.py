import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from pliant.core.elementary import cube_root, sin_cos


def series(angle, first):
    """Taylor's, with digits to spare and no reduction of the angle."""
    with localcontext(prec=120):
        x = Decimal(angle)
        return float(
            sum(
                (-1) ** k * x ** (2 * k + first) / math.factorial(2 * k + first) for k in range(150)
            )
        )


def test_sines_and_cosines_are_rounded_correctly():
    random = np.random.default_rng(0)
    angles = [
        *random.uniform(-40, 40, 100),
        *10 ** random.uniform(-12, 0, 50),
        math.pi,
        -math.pi / 2,
    ]
    for angle in map(float, angles):
        assert sin_cos(angle) == (series(angle, 1), series(angle, 0))
    assert sin_cos(0.0) == (0.0, 1.0) and sin_cos(1e9) == pytest.approx(
        (math.sin(1e9), math.cos(1e9))
    )
    assert np.isnan([sin_cos(math.nan), sin_cos(math.inf)]).all()


def test_cube_roots_are_rounded_correctly():
    for value in 10 ** np.random.default_rng(0).uniform(-30, 30, 200):
        root = cube_root(float(value))
        below, above = (
            (Fraction(root) + Fraction(math.nextafter(root, to))) / 2 for to in (0, math.inf)
        )
        assert below**3 <= Fraction(value) <= above**3
    assert [cube_root(x) for x in (0.0, 27.0, 0.125, math.inf)] == [0.0, 3.0, 0.5, math.inf]
