"""Assembly through precomputed maps (Zeng and Courtecuisse 2023): the GPU's way.

Each cell writes its forces and blocks to a place of its own. Nodes and edges then gather them,
which needs no atomics and adds in one fixed order.
"""

from typing import Any

from ...arrays import Floats, Ints
from ...backend.compiler import inline
from ...backend.kernel import Kernel, kernel
from ...backend.matrices import NOTHING, Mat, cofactor, determinant, inner, load_matrix
from ...backend.vectors import load
from ...materials.law import Law, per_law
from .cell import (
    BETA,
    LAMBDA,
    MU,
    Constants,
    Corners,
    first_shape,
    gradient_of,
    response_of,
    volume_change,
    volume_gradient_of,
)


@inline
def cell_gradient(field: Floats, corners: Ints, e: int, shapes: Mat) -> Mat:
    a, b = load(field, corners[e, 0]), load(field, corners[e, 1])
    return gradient_of((a, b, load(field, corners[e, 2]), load(field, corners[e, 3])), shapes)


@inline
def _constants(table: Floats, e: int) -> Constants:
    return table[e, 0], table[e, 1], table[e, 2], table[e, 3], table[e, 4]


@inline
def save_corners(out: Floats, e: int, values: Corners) -> None:
    for k in range(4):
        out[e, 3 * k], out[e, 3 * k + 1], out[e, 3 * k + 2] = values[k]


@inline
def _save_pair(out: Floats, e: int, pair: int, block: Mat) -> None:
    at, (x, y, z) = 9 * pair, block
    out[e, at], out[e, at + 1], out[e, at + 2] = x
    out[e, at + 3], out[e, at + 4], out[e, at + 5] = y
    out[e, at + 6], out[e, at + 7], out[e, at + 8] = z


@per_law
def cell_kernels(law: Law) -> tuple[Kernel, Kernel]:
    """The kernels for forces and for stress, with the law compiled in."""
    response, block, von_mises = response_of(law), law.block, law.von_mises

    def evaluate(e: int, cells: Any, motion: Any, staged: Any) -> None:
        corners, shapes, constants = cells[0], load_matrix(cells[1], e), _constants(cells[2], e)
        (x, v, frequency, node_strains), (forces, blocks, volume_gradient) = motion, staged
        f, strains = cell_gradient(x, corners, e, shapes), 0.0
        rate = cell_gradient(v, corners, e, shapes) if constants[BETA] > 0.0 else NOTHING
        if len(node_strains):
            for k in range(4):
                strains += node_strains[corners[e, k]]
            save_corners(volume_gradient, e, volume_gradient_of(f, shapes, constants))
        pulls, tangent = response(f, rate, shapes, constants, frequency, strains)
        save_corners(forces, e, pulls)
        a, (b, c, d) = first_shape(shapes), shapes
        _save_pair(blocks, e, 0, block(tangent, a, b))
        _save_pair(blocks, e, 1, block(tangent, a, c))
        _save_pair(blocks, e, 2, block(tangent, a, d))
        _save_pair(blocks, e, 3, block(tangent, b, c))
        _save_pair(blocks, e, 4, block(tangent, b, d))
        _save_pair(blocks, e, 5, block(tangent, c, d))

    def stress(e: int, cells: Any, x: Floats, order: Ints, out: Floats) -> None:
        corners, shapes, constants = cells
        f = cell_gradient(x, corners, e, load_matrix(shapes, e))
        out[order[e]] = von_mises(f, constants[e, MU], constants[e, LAMBDA])

    return Kernel(evaluate, 128, law.name), Kernel(stress, 512, law.name)


@per_law
def energy_kernel(law: Law) -> Kernel:
    energy, dissipation = law.energy, law.dissipation

    def measure(e: int, cells: Any, motion: Any, frequency: float, out: Any) -> None:
        """A cell's own energy, and what it adds to its nodes' change of volume and to its rate."""
        (corners, all_shapes, constants), (x, v, at) = cells, motion
        shapes, (volume, mu, lam, beta, share) = (
            load_matrix(all_shapes, e),
            _constants(constants, e),
        )
        f, rate = cell_gradient(x, corners, e, shapes), cell_gradient(v, corners, e, shapes)
        lagged = cell_gradient(at, corners, e, shapes)
        lost = beta / frequency * dissipation(lagged, rate, mu, lam)
        out[0][e] = volume * (energy(f, mu, lam) + lost)
        out[1][e] = volume * share * (determinant(f) - 1.0)
        out[2][e] = volume * share * beta * inner(cofactor(lagged), rate)

    return Kernel(measure, 512, law.name)


@kernel(grain=1024)
def volume_ratios(e: int, cells: Any, x: Floats, out: Floats) -> None:
    out[e] = determinant(cell_gradient(x, cells[0], e, load_matrix(cells[1], e)))


@kernel(grain=512)
def volume_changes(e: int, cells: Any, x: Floats, v: Floats, out: Floats) -> None:
    corners, shapes = cells[0], load_matrix(cells[1], e)
    f, rate = cell_gradient(x, corners, e, shapes), cell_gradient(v, corners, e, shapes)
    out[e] = volume_change(f, rate, _constants(cells[2], e))


@kernel(grain=1024)
def node_strains(i: int, node_map: Any, changes: Floats, per_bulk: Floats, out: Floats) -> None:
    starts, corners = node_map
    total = 0.0
    for k in range(starts[i], starts[i + 1]):
        total += changes[corners[k] >> 2]
    out[i] = total * per_bulk[i]
