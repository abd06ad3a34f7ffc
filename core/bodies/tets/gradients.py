"""The gradients of `work` for tetrahedra.

That work is a sum over cells, so nine differences of a law's own `respond` and `block` give them.
"""

from typing import Any, Protocol

import numpy as np

from ...arrays import Floats, Ints
from ...backend.compiler import inline
from ...backend.kernel import HostKernel, host_kernel
from ...backend.matrices import NOTHING, Mat, cofactor, inner, load_matrix, plus, times
from ...backend.vectors import add, cross
from ...linalg.matrix import BlockMatrix
from ...materials.law import Law, per_law
from ..gathers import gather_forces
from ..work import NUDGE, Fields, Gradients, tangent_work
from .cell import BETA, LAMBDA, MU, SHARE, VOLUME, at_corners
from .staged import cell_gradient, node_strains, save_corners

# One evaluation in each column: every entry of F nudged, then the pressure, the damping, nothing.
_PRESSURE, _DAMPING, _PLAIN, _LANES = 9, 10, 11, 12  # the compiler takes four lanes at a time
_NUDGES = NUDGE * np.eye(_PLAIN, _LANES)


class _Cells(Protocol):
    order: Ints
    cells: Any
    groups: list[tuple[Law, slice]]
    node_map: Any
    has_bulk: bool
    per_bulk: Floats

    def node_strains(self, x: Floats, v: Floats) -> Floats: ...


def tet_gradients(tets: _Cells, matrix: BlockMatrix, fields: Fields, frequency: float) -> Gradients:
    """`matrix` has been assembled at the point."""
    count, nodes, arrays = len(tets.order), len(fields.point), tuple(fields)

    def at_nodes(values: Floats, weights: Floats) -> Floats:
        result = np.zeros(nodes)
        if tets.has_bulk:
            node_strains(nodes, tets.node_map, values, weights, result)
        return result

    strains = tets.node_strains(fields.point, fields.velocity) if tets.has_bulk else np.zeros(nodes)
    works, viscous, swellings = (
        np.empty((count, _LANES)),
        np.empty((count, 9)),
        np.empty((3, count)),
    )
    for law, run in tets.groups:
        cells = tuple(array[run] for array in tets.cells)
        staged = (works[run], viscous[run], *(values[run] for values in swellings))
        _cell_kernel(law)(len(cells[0]), cells, arrays, frequency, strains, _NUDGES, staged)
    pressures = tuple(map(at_nodes, swellings, (tets.per_bulk, matrix.bulk, matrix.bulk)))
    corners = np.empty((count, 12)), np.empty((count, 12))
    _spread(count, tets.cells, arrays, frequency, (works, viscous), pressures, corners)
    slopes = np.empty((2, nodes, 3))
    for values, slope in zip(corners, slopes, strict=True):
        gather_forces(nodes, tets.node_map, values.reshape(-1, 3), slope)
    damping = float(works[:, _DAMPING].sum())
    if tets.has_bulk:  # damping stiffens the nodes' volumes in the tangent
        swollen = pressures[1] * pressures[2] / (matrix.bulk**2 + 1e-300)
        damping -= frequency * float(swollen @ tets.per_bulk)
    return Gradients(slopes[0], slopes[1], damping=damping)


@inline
def _column(array: Floats, k: int) -> Mat:
    return (
        (array[0, k], array[1, k], array[2, k]),
        (array[3, k], array[4, k], array[5, k]),
        (array[6, k], array[7, k], array[8, k]),
    )


@inline
def _gradients(cells: Any, fields: Any, e: int) -> tuple[Mat, Mat, Mat, Mat]:
    corners, shape = cells[0], load_matrix(cells[1], e)
    return (
        cell_gradient(fields[0], corners, e, shape),
        cell_gradient(fields[1], corners, e, shape),
        cell_gradient(fields[2], corners, e, shape),
        cell_gradient(fields[3], corners, e, shape),
    )


@per_law
def _cell_kernel(law: Law) -> HostKernel:
    respond, stiffness = law.respond, tangent_work(law)

    def evaluate(
        e: int, cells: Any, fields: Any, frequency: float, strains: Floats, nudges: Any, staged: Any
    ) -> None:
        corners, _, constants = cells
        works, viscous, by_pressure, of_test, of_move = staged
        f, rate, test, move = _gradients(cells, fields, e)
        volume, beta = constants[e, VOLUME], constants[e, BETA]
        mu, share, pressure = volume * constants[e, MU], volume * constants[e, SHARE], 0.0
        moduli = mu, volume * constants[e, LAMBDA], beta, frequency
        for k in range(4):
            pressure += share * strains[corners[e, k]]
        for k in range(nudges.shape[1]):
            nudge, pushed = _column(nudges, k), pressure + mu * nudges[_PRESSURE, k]
            faster = plus(rate, times(frequency, nudge))
            damped = mu, moduli[1], beta + nudges[_DAMPING, k] / frequency, frequency
            stress, tangent = respond(plus(f, nudge), faster, damped, pushed)
            left = plus(move, times(-1.0, nudge))
            works[e, k] = -inner(stress, test) - stiffness(tangent, test, left)
        by_pressure[e] = share * (works[e, _PRESSURE] - works[e, _PLAIN]) / (mu * NUDGE)
        cofactors, damping = cofactor(f), NOTHING
        of_test[e], of_move[e] = share * inner(cofactors, test), share * inner(cofactors, move)
        if beta > 0.0:  # damping is linear and symmetric in the rate
            moving = respond(f, test, moduli, 0.0)[0]
            damping = plus(respond(f, NOTHING, moduli, 0.0)[0], times(-1.0, moving))
        for k in range(3):
            viscous[e, 3 * k], viscous[e, 3 * k + 1], viscous[e, 3 * k + 2] = damping[k]

    return HostKernel(evaluate, 32, law.name)


@inline
def _cofactor_change(f: Mat, m: Mat) -> Mat:
    """The slope of cof F : M along F."""
    return (
        add(cross(f[1], m[2]), cross(m[1], f[2])),
        add(cross(f[2], m[0]), cross(m[2], f[0])),
        add(cross(f[0], m[1]), cross(m[0], f[1])),
    )


@host_kernel(grain=256)
def _spread(
    e: int, cells: Any, fields: Any, frequency: float, staged: Any, pressures: Any, out: Any
) -> None:
    """Take the differences, add what passes through the nodes' volumes, and go to the corners."""
    corners, shapes, constants = cells
    works, viscous = staged
    f, rate, test, move = _gradients(cells, fields, e)
    share, beta = constants[e, VOLUME] * constants[e, SHARE], constants[e, BETA]
    swelling = tested = moved = 0.0
    for k in range(4):
        swelling += share * pressures[0][corners[e, k]]
        tested += share * pressures[1][corners[e, k]]
        moved += share * pressures[2][corners[e, k]]
    for k in range(9):
        works[e, k] = (works[e, k] - works[e, _PLAIN]) / NUDGE
    cofactors, shape = cofactor(f), load_matrix(shapes, e)
    damping = (works[e, _DAMPING] - works[e, _PLAIN]) * frequency / NUDGE
    works[e, _DAMPING] = damping + swelling * inner(cofactors, rate)
    turned = plus(times(beta * swelling, rate), plus(times(-moved, test), times(-tested, move)))
    swollen = times(swelling * (1.0 + beta * frequency) + tested, cofactors)
    slope = plus(load_matrix(works, e), plus(swollen, _cofactor_change(f, turned)))
    save_corners(out[0], e, at_corners(slope, shape))
    damped = plus(load_matrix(viscous, e), times(beta * swelling, cofactors))
    save_corners(out[1], e, at_corners(damped, shape))
