"""The gradients of `work` for the cut cells of a grid.

The law is differenced at the cell's mean gradient. What `hexes` adds for bending is differenced
along the cell's 21 modes, as work, which is some twenty times cheaper than through its 28 blocks.
"""

from typing import Any, Protocol

import numpy as np

from ...arrays import Floats, Ints
from ...backend.compiler import inline, subroutine
from ...backend.kernel import HostKernel, host_kernel
from ...backend.matrices import (
    NOTHING,
    Mat,
    apply,
    cofactor,
    determinant,
    inner,
    load_matrix,
    nearest_rotation,
    plus,
    plus_outer,
    times,
)
from ...backend.vectors import ZERO, add, add_scaled, dot, load, save, sub
from ...materials.law import Law, per_law
from ..gathers import gather_forces
from ..work import NUDGE, Fields, Gradients, tangent_work
from .gaps import Gaps
from .hexes import (
    BETA,
    FIRM,
    HELD,
    LAMBDA,
    LIFTED,
    MEAN,
    MU,
    TWIST_SHARE,
    VOLUME,
    Modes,
    at_corner,
    bending,
    corner_shape,
    modes_of,
    moments_of,
)

_MODES = 21
_NUDGES = tuple(part.copy() for part in np.split(NUDGE * np.eye(_MODES + 1, _MODES), [9, 18], 1))


class _Cells(Protocol):
    corners: Any
    cells: Any
    groups: Any
    node_map: Any
    gaps: Gaps


def grid_gradients(grid: _Cells, fields: Fields, frequency: float) -> Gradients:
    """The grid is aimed as it was for the pass."""
    count, nodes, arrays = len(grid.corners), len(fields.point), tuple(fields)
    opening = grid.gaps.opening is not None
    lifts = grid.gaps.lifts(fields.point, fields.velocity, frequency)
    scratch, corners = np.empty((3 * count, 9)), tuple(np.empty((3, 8 * count, 3)))
    _bend(count, grid.cells, arrays, frequency, _NUDGES, scratch, corners)
    for law, run in grid.groups:
        settings = frequency, opening, _NUDGES[0]
        _cell_kernel(law)(len(run), run, grid.cells, arrays, settings, lifts, scratch, corners)
    slopes = np.empty((3, nodes, 3))
    for values, slope in zip(corners, slopes, strict=True):
        gather_forces(nodes, grid.node_map, values, slope)
    return Gradients(*slopes)


@inline
def _moved(a: Modes, s: float, b: Modes) -> Modes:
    return plus(a[0], times(s, b[0])), plus(a[1], times(s, b[1])), add_scaled(a[2], s, b[2])


@subroutine
def _respond(
    cells: Any, e: int, r: Mat, shape: Modes, rate: Modes, test: Modes, move: Modes, damped: float
) -> tuple[Modes, float]:
    """The loads of bending on each mode, and the work of its tangent between `test` and `move`."""
    loads, (brace, hardening, twisting) = bending(cells, e, r, shape, rate)
    _, products, twist = shape
    work = inner(test[1], moments_of(cells[3], e, r, brace, move[1]))
    tested = inner(products, test[1]) + TWIST_SHARE * dot(twist, test[2])
    moved = inner(products, move[1]) + TWIST_SHARE * dot(twist, move[2])
    return loads, damped * (work + twisting * dot(test[2], move[2])) + hardening * tested * moved


@host_kernel(grain=16)
def _bend(
    e: int, cells: Any, fields: Any, frequency: float, nudges: Any, scratch: Floats, out: Any
) -> None:
    corners, shapes, constants, _ = cells
    shape, rate = modes_of(fields[0], corners, shapes, e), modes_of(fields[1], corners, shapes, e)
    test, move = modes_of(fields[2], corners, shapes, e), modes_of(fields[3], corners, shapes, e)
    r, damped, plain = nearest_rotation(shape[0]), 1.0 + constants[e, BETA] * frequency, 0.0
    still = _respond(cells, e, r, shape, _moved(test, -1.0, test), test, move, damped)[0]
    viscous = _moved(_respond(cells, e, r, shape, test, test, move, damped)[0], -1.0, still)
    for k in range(_MODES, -1, -1):
        nudge = load_matrix(nudges[0], k), load_matrix(nudges[1], k), load(nudges[2], k)
        nudged, faster = _moved(shape, 1.0, nudge), _moved(rate, frequency, nudge)
        if k < 9:
            r = nearest_rotation(nudged[0])
        loads, held = _respond(cells, e, r, nudged, faster, test, _moved(move, -1.0, nudge), damped)
        work = inner(loads[0], test[0]) + inner(loads[1], test[1]) + dot(loads[2], test[2]) - held
        if k == _MODES:
            plain = work
        else:
            scratch[3 * e + k // 9, k % 9] = (work - plain) / NUDGE
    slope = load_matrix(scratch, 3 * e), load_matrix(scratch, 3 * e + 1), load(scratch, 3 * e + 2)
    for a in range(8):
        save(out[0], 8 * e + a, at_corner(slope, shapes, e, a))
        save(out[1], 8 * e + a, at_corner(viscous, shapes, e, a))


@inline
def _gradient(field: Floats, corners: Ints, shapes: Floats, e: int, lifted: bool) -> Mat:
    """The lifted gradient is what a pin leaves of the mean one, and it does see a translation."""
    origin, total = ZERO if lifted else load(field, corners[e, 0]), NOTHING
    for a in range(8):
        value = sub(load(field, corners[e, a]), origin)
        total = plus_outer(total, value, corner_shape(shapes, e, a, LIFTED if lifted else MEAN))
    return total


@per_law
def _cell_kernel(law: Law) -> HostKernel:
    law_respond, stiffness, omitted = law.respond, tangent_work(law), float(law.nodal_volume)

    @subroutine
    def respond(f: Mat, rate: Mat, moduli: Any, test: Mat, move: Mat) -> tuple[Mat, float]:
        cofactors, bulk, beta = cofactor(f), omitted * moduli[1], moduli[2]
        pressure = bulk * (determinant(f) - 1.0 + beta * inner(cofactors, rate))
        stress, tangent = law_respond(f, rate, moduli, pressure)
        swelling = bulk * (1.0 + beta * moduli[3]) * inner(cofactors, test) * inner(cofactors, move)
        return stress, stiffness(tangent, test, move) + swelling

    def evaluate(
        i: int,
        run: Ints,
        cells: Any,
        fields: Any,
        settings: Any,
        lifts: Any,
        scratch: Any,
        out: Any,
    ) -> None:
        corners, shapes, constants, _ = cells
        e, (frequency, opening, nudges) = run[i], settings
        held, firm, plain = int(constants[e, HELD]), constants[e, FIRM], 0.0
        moduli = constants[e, MU], constants[e, LAMBDA], constants[e, BETA], frequency
        pinned = held >= 0
        f = _gradient(fields[0], corners, shapes, e, False)
        rate = _gradient(fields[1], corners, shapes, e, False)
        test = times(firm, _gradient(fields[2], corners, shapes, e, pinned))
        borne = times(constants[e, VOLUME] - firm, _gradient(fields[2], corners, shapes, e, False))
        pulled, move = plus(test, borne), _gradient(fields[3], corners, shapes, e, pinned)
        if pinned:
            f = plus(f, times(-1.0, load_matrix(lifts[0], held)))
            rate = plus(rate, times(-1.0, load_matrix(lifts[1], held)))
            move = plus(move, times(-1.0, load_matrix(lifts[2], held)))
        for k in range(9, -1, -1):
            nudge = load_matrix(nudges, k)
            faster, left = plus(rate, times(frequency, nudge)), plus(move, times(-1.0, nudge))
            stress, work = respond(plus(f, nudge), faster, moduli, test, left)
            work += inner(stress, pulled)
            if k == 9:
                plain = work
            else:
                scratch[3 * e, k] = (plain - work) / NUDGE
        # `pulled` carries the cell's volume, which would leave it too small beside the strain.
        gain = 1.0 / (firm + 1e-100)
        moving = respond(f, times(gain, pulled), moduli, test, move)[0]
        still = respond(f, times(0.0, f), moduli, test, move)[0]
        slope, viscous = load_matrix(scratch, 3 * e), times(firm, plus(still, times(-1.0, moving)))
        # The rate of swelling is part of the pressure, which the tangent depends on too.
        cofactors, more = cofactor(f), frequency * NUDGE
        change = respond(f, plus(rate, times(more, cofactors)), moduli, test, move)[1]
        change -= respond(f, rate, moduli, test, move)[1]
        viscous = plus(
            viscous, times(-change / (more * inner(cofactors, cofactors) + 1e-100), cofactors)
        )
        for a in range(8):
            row, lifted = 8 * e + a, corner_shape(shapes, e, a, LIFTED)
            # A first pass takes the pin's gap from the start of the step, not from its point.
            arm = corner_shape(shapes, e, a, MEAN) if opening else lifted
            save(out[0], row, add(load(out[0], row), apply(slope, arm)))
            save(out[1], row, add(load(out[1], row), apply(viscous, lifted)))
            save(out[2], row, apply(slope, sub(lifted, arm)))

    return HostKernel(evaluate, 32, law.name)
