"""Elementary functions that give the same bits on every system.

Each system's own differ in the last place, and a pile turns that into another motion. These are
worked out in whole numbers, and rounded once.
"""

import math

_BITS = 128  # behind the point
_ONE = 1 << _BITS
_TWO_PI = 0x6_487ED511_0B4611A6_2633145C_06E0E689  # times _ONE
_TINY = 2.0**-30  # below this, the sine of an angle rounds to the angle and its cosine to 1


def sin_cos(angle: float) -> tuple[float, float]:
    if not _TINY <= abs(angle) < 2.0**60:
        return (angle, 1.0) if abs(angle) < _TINY else (math.nan, math.nan)
    x = (int(math.ldexp(angle, _BITS)) + _TWO_PI // 2) % _TWO_PI - _TWO_PI // 2
    sums, term, power = [0, 0, 0, 0], _ONE, 0  # Taylor's terms of exp(ix), by their power of i
    while term:
        sums[power % 4] += term
        power += 1
        term = (term * abs(x) >> _BITS) // power
    return (sums[1] - sums[3]) / (_ONE if x > 0 else -_ONE), (sums[0] - sums[2]) / _ONE


def cube_root(value: float) -> float:
    """Of a number that is not negative."""
    if not 0.0 < value < math.inf:
        return value
    fraction, exponent = math.frexp(value)
    scaled = math.ldexp(fraction, exponent % 3)
    whole = int(math.ldexp(scaled, 3 * _BITS))
    root = int(math.ldexp(scaled ** (1 / 3), _BITS))
    for _ in range(2):  # Newton's method, which leaves nothing of the first guess's error
        root = (2 * root + whole // (root * root)) // 3
    return math.ldexp(root / _ONE, exponent // 3)
