"""Moving nodes towards their planes while their cells stay well shaped.

Each node in turn takes a Gauss-Newton step on its quadric error (Garland and Heckbert 1997) plus
a penalty on distorted cells, as in Freitag and Ollivier-Gooch's smoothing (1997). A step that
would take a dihedral angle past the limit is shortened, so that limit always holds.
"""

import math

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, routine, subroutine
from ..backend.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, scale, sub

LEAST_SINE = math.sin(math.radians(12.0))
REGULAR = 6.0**1.5 / math.sqrt(0.5)  # a regular cell's (sum of squared edges)^1.5 / (6 volume)
DAMPING = 0.5
LONGEST_STEP = 0.3  # like every length here, in lattice spacings
STILL = 1e-7


@inline
def _opposite(nodes: Floats, cells: Ints, slot: int, p: Vec) -> tuple[Vec, Vec, Vec]:
    """The other corners of a cell, relative to `p` at `4 * cell + corner`, in positive order."""
    cell, k = slot >> 2, slot & 3
    a, b, c = cells[cell, k ^ 1], cells[cell, k ^ 2], cells[cell, k ^ 3]
    return sub(load(nodes, a), p), sub(load(nodes, b), p), sub(load(nodes, c), p)


@subroutine
def _distortion(a: Vec, b: Vec, c: Vec) -> tuple[float, Vec]:
    """1 for a regular cell and infinite for a flat one, and its gradient at the origin's corner."""
    normal, total = cross(sub(b, a), sub(c, a)), add(add(a, b), c)
    volume = dot(normal, a)
    if volume <= 0.0:
        return math.inf, ZERO
    squares = 4.0 * (dot(a, a) + dot(b, b) + dot(c, c)) - dot(total, total)
    value = squares * math.sqrt(squares) / (REGULAR * volume)
    return value, add_scaled(scale(value / volume, normal), -3.0 * value / squares, total)


@subroutine
def _widest_cosine(a: Vec, b: Vec, c: Vec) -> float:
    """The largest squared cosine of a cell's dihedral angles."""
    u, v, w = cross(a, b), cross(b, c), cross(c, a)
    normals = (u, v, w, add(add(u, v), w))
    widest = 0.0
    for i in range(1, 4):
        for j in range(i):
            m, n = normals[i], normals[j]
            widest = max(widest, dot(m, n) ** 2 / (dot(m, m) * dot(n, n)))
    return widest


@inline
def _solve(x: Vec, y: Vec, z: Vec, right: Vec) -> Vec:
    """Cramer's rule for the symmetric matrix with rows `x`, `y` and `z`."""
    u, v, w = cross(y, z), cross(z, x), cross(x, y)
    return scale(1.0 / dot(x, u), (dot(u, right), dot(v, right), dot(w, right)))


@routine
def relax(
    nodes: Floats,
    cells: Ints,
    start: Ints,
    star: Ints,
    harmless: Floats,
    quadrics: Floats,
    active: Bools,
) -> None:
    """Visit each `active` node once, and make active those that have a reason to move again.

    A cell's distortion costs nothing up to its entry in `harmless`.
    A quadric's rows, at `4 * node`, are a matrix A and a vector b; the error is x A x - 2 b x.
    """
    for node in range(len(nodes)):
        if not active[node]:
            continue
        active[node] = False
        p = load(nodes, node)
        qx, qy, qz = (
            load(quadrics, 4 * node),
            load(quadrics, 4 * node + 1),
            load(quadrics, 4 * node + 2),
        )
        pull = sub(load(quadrics, 4 * node + 3), (dot(qx, p), dot(qy, p), dot(qz, p)))
        x, y, z = (
            add(qx, (DAMPING, 0.0, 0.0)),
            add(qy, (0.0, DAMPING, 0.0)),
            add(qz, (0.0, 0.0, DAMPING)),
        )
        force, before = pull, 0.0
        for k in range(start[node], start[node + 1]):
            a, b, c = _opposite(nodes, cells, star[k], p)
            value, slope = _distortion(a, b, c)
            excess = value - harmless[star[k] >> 2]
            if excess > 0.0:
                before += excess**2
                force = add_scaled(force, -excess, slope)
                x, y = add_scaled(x, slope[0], slope), add_scaled(y, slope[1], slope)
                z = add_scaled(z, slope[2], slope)
        step = _solve(x, y, z, force)
        length = math.sqrt(dot(step, step))
        if length < STILL:
            continue
        step = scale(min(1.0, LONGEST_STEP / length), step)
        for _ in range(4):
            moved = add(p, step)
            after = dot(step, (dot(qx, step), dot(qy, step), dot(qz, step))) - 2.0 * dot(pull, step)
            for k in range(start[node], start[node + 1]):
                a, b, c = _opposite(nodes, cells, star[k], moved)
                value = _distortion(a, b, c)[0]
                after += max(value - harmless[star[k] >> 2], 0.0) ** 2
                if value > 2.0 and _widest_cosine(a, b, c) > 1.0 - LEAST_SINE**2:
                    after = math.inf
            if after < before:
                save(nodes, node, moved)
                active[node] = True
                if length > 0.01:
                    for k in range(start[node], start[node + 1]):
                        for corner in range(4):
                            active[cells[star[k] >> 2, corner]] = True
                break
            step = scale(0.4, step)
