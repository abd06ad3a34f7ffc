"""Five preconditioners on the same systems: those that Pliant has, and the three that lost.

SSOR and incomplete Cholesky are those of Courtecuisse et al. (2010), with the nodes in rows.
"""

import time
from collections.abc import Iterator

import numba
import numpy as np
from scipy import sparse

from pliant.core.arrays import Floats, Ints
from pliant.core.bake.solids import build_solids
from pliant.core.bodies.body import SoftBody
from pliant.core.linalg import pcg
from pliant.core.linalg.choice import FINEST_LATTICE
from pliant.core.linalg.coarse import Coarse
from pliant.core.linalg.excerpt import rows_at, unknowns_of
from pliant.core.linalg.multigrid import Multigrid
from pliant.core.linalg.preconditioner import StaleFactor
from pliant.core.linalg.smoother import inverse_diagonal, relax
from pliant.core.stepping.simulation import Simulation

from .scaling import beam

AGE = 5  # steps, of the two factors
REDUCTION = 0.01  # of the error, in the matrix's norm
SCENES = {
    "Beam": lambda: beam(6),
    "Finer beam": lambda: beam(12),
    "The same, neo-Hookean, ν = 0.47": lambda: beam(12, model="neohookean", poisson=0.47),
    "Finest beam": lambda: beam(17),
}


def measure() -> None:
    names = "Block Jacobi | SSOR | Incomplete Cholesky | Old factor | Two levels"
    print(f"| Scene | Nodes | {names} |\n" + "| --- " * 7 + "|")
    for name, make in SCENES.items():
        scene = make()
        with Simulation(scene, list(build_solids(scene.bodies)), threads=1) as simulation:
            print(f"| {name} | {' | '.join(_row(simulation))} |", flush=True)


def _row(simulation: Simulation) -> Iterator[str]:
    (body,) = simulation.model.bodies
    matrix, tree, edges = body.matrix, body.factor.tree, len(body.matrix.graph.low)
    coarse = Coarse.of(matrix.graph, body.rest, body.free, tree.width, FINEST_LATTICE)
    solvers = StaleFactor(tree, edges), Multigrid(tree, edges, coarse)
    for _ in range(2):  # first to factor, and then to take on the later matrix
        for _ in range(AGE):
            simulation.advance()
        frames = body.factor.rotations
        for solver in solvers:
            solver.solve(matrix, frames, 0.0 * body.rest, np.zeros_like(body.rest), 0.0)
    state, exact = simulation.state, np.zeros_like(body.rest)
    forces = body.masses[:, None] * state.gained  # the inertial load of the last step
    forces[body.free :] = 0.0
    limits = {"tolerance": 1e-8, "scale": 0.0, "limit": 100}
    pcg.improve(exact, forces.copy(), matrix.multiply, solvers[0].apply, **limits)
    yield f"{len(body.rest):,}"
    for method in *_simple_methods(body), *(solver._precondition for solver in solvers):
        method(forces)  # compiles it
        iterations, seconds = _race(matrix.multiply, method, forces, exact)
        yield f"{iterations}, {1e3 * seconds:.0f}"


def _race(
    multiply: pcg.Operator, method: pcg.Operator, forces: Floats, exact: Floats
) -> tuple[int, float]:
    """The iterations that reach the goal, and their time."""
    x, residual, errors = np.zeros_like(forces), forces.copy(), []

    def watched(left: Floats) -> Floats:
        errors.append(np.vdot(exact - x, left))
        return method(left) if errors[-1] > REDUCTION**2 * errors[0] else 0.0 * left

    pcg.improve(x, residual, multiply, watched, tolerance=0.0, scale=0.0, limit=10_000)
    count, x, start = len(errors) - 1, np.zeros_like(forces), time.process_time()
    pcg.improve(x, forces.copy(), multiply, method, tolerance=0.0, scale=0.0, limit=count)
    return count, time.process_time() - start


def _simple_methods(body: SoftBody) -> Iterator[pcg.Operator]:
    inverses = inverse_diagonal(body.matrix)

    def jacobi(forces: Floats) -> Floats:
        x = np.zeros_like(forces)
        relax(inverses, 1.0, forces, x)
        return x

    yield jacobi
    free, unturned = np.arange(body.free), np.tile(np.eye(3).ravel(), (body.free, 1))
    order = unknowns_of(np.lexsort(body.rest[free].T[::-1]))
    lower = sparse.tril(rows_at(body.matrix, unturned, free)[order][:, order], format="csr")
    lower.sort_indices()
    starts, columns = lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32)
    yield _by_triangle(order, starts, columns, lower.data / np.sqrt(lower.diagonal())[columns])
    for shift in 0.0, *np.geomspace(1e-3, 1.0, 10):  # of the diagonal, until no pivot is negative
        if _factor_in_place(starts, columns, values := lower.data.copy(), shift):
            yield _by_triangle(order, starts, columns, values)
            return


def _by_triangle(order: Ints, starts: Ints, columns: Ints, values: Floats) -> pcg.Operator:
    def method(forces: Floats) -> Floats:
        x, ordered = np.zeros_like(forces), forces.ravel()[order]
        _solve_twice(starts, columns, values, ordered)
        x.ravel()[order] = ordered
        return x

    return method


@numba.njit
def _factor_in_place(starts: Ints, columns: Ints, values: Floats, shift: float) -> bool:
    row = np.zeros(len(starts))
    for i in range(len(starts) - 1):
        last = starts[i + 1] - 1
        pivot = values[last] * (1.0 + shift)
        for k in range(starts[i], last):
            j, total = columns[k], values[k]
            for m in range(starts[j], starts[j + 1] - 1):
                total -= values[m] * row[columns[m]]
            row[j] = values[k] = total / values[starts[j + 1] - 1]
            pivot -= values[k] ** 2
        if pivot <= 0.0:
            return False
        values[last], row[columns[starts[i] : last]] = np.sqrt(pivot), 0.0
    return True


@numba.njit(fastmath=True)
def _solve_twice(starts: Ints, columns: Ints, values: Floats, x: Floats) -> None:
    """x = (L Lᵀ)⁻¹ x"""
    for i in range(len(x)):
        total, last = x[i], starts[i + 1] - 1
        for k in range(starts[i], last):
            total -= values[k] * x[columns[k]]
        x[i] = total / values[last]
    for i in range(len(x) - 1, -1, -1):
        last = starts[i + 1] - 1
        x[i] = found = x[i] / values[last]
        for k in range(starts[i], last):
            x[columns[k]] -= values[k] * found
