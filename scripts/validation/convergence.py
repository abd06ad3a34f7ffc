"""How fast the error falls with the size of the cells and with the length of the step."""

from collections.abc import Sequence

import numpy as np
from benchmarks import cantilever
from benchmarks.tables import table

from pliant import Material, Solver

from .bars import DOWN, FPS, bar, clamped, moved, tip_shift
from .checks import Checks
from .peer import YOUNG, Peer

TITLE = "Convergence"
ACROSS = (2, 4, 8)  # cells
SUBSTEPS = (1, 2, 4, 8, 16)
DAMPING = 0.005  # s: calms the modes that no step here resolves
SLACK = 0.5  # by which an order may fall short of theory


def section(checks: Checks) -> str:
    return f"""\
The order is that of the last two columns: the error falls as the size to this power. It may be at
most {SLACK} below theory.

### In space

The error in the sag of a 1 × 0.2 × 0.2 m cantilever, by the number of cells across it. The
reference is scikit-fem with triquadratic cells, graded towards the wall. The grid is turned 20°,
30° and 40° off the beam's axes, so that its cells are cut. Stress is singular at the wall's edges,
which costs some order, and more so at a high Poisson's ratio.

{_space(checks)}

The last row is the locking that the default law avoids, and has no bound.

### In time

The same beam is let go, with the `linear` law and a `damping_stiffness` of {DAMPING} s. The
reference is the exact motion of that mesh, summed over all the modes of scikit-fem's matrices. The
error is the farthest that any node strays in one second, as a share of the largest displacement, by
the number of steps in a frame of 1/{FPS} s.

{_time(checks)}
"""


def _row(checks: Checks, what: str, errors: Sequence[float], theory: int | None) -> list[str]:
    order = np.log2(abs(errors[-2] / errors[-1]))
    cell = checks.cell(what, f"{order:.1f}", theory is None or order >= theory - SLACK)
    return [what, *(f"{100 * error:.3g}%" for error in errors), cell, str(theory or "")]


def _space(checks: Checks) -> str:
    references = {poisson: cantilever.reference_sag(poisson, 4) for poisson in (0.3, 0.49)}

    def tets(poisson: float, law: str) -> list[float]:
        material = Material(cantilever.YOUNG, poisson, model=law)
        sags = (-tip_shift(clamped(bar(n), material), DOWN)[2] for n in ACROSS)
        return [sag / references[poisson] - 1 for sag in sags]

    rows = []
    grids = [cantilever.on_grid(cantilever.BEAM, 0.2 / n, (20, 30, 40)) for n in ACROSS]
    for poisson, expected in references.items():
        errors = [cantilever.sag(cantilever.scene_of(poisson), g) / expected - 1 for g in grids]
        rows.append(_row(checks, f"Tetrahedra, ν = {poisson}", tets(poisson, "neohookean"), 2))
        rows.append(_row(checks, f"Grid, ν = {poisson}", errors, 2))
    rows.append(
        _row(checks, "`corotational` tetrahedra, ν = 0.49", tets(0.49, "corotational"), None)
    )
    return table(("Cells", *map(str, ACROSS), "Order", "Theory"), rows)


def _time(checks: Checks) -> str:
    mesh, times = bar(3), np.arange(FPS + 1)[:, None] / FPS
    rates, parts = Peer(mesh).modes()
    decay = DAMPING * rates**2 / 2
    slow, fast = (-decay + sign * np.sqrt(decay**2 - rates**2 + 0j) for sign in (1, -1))
    left = ((fast * np.exp(slow * times) - slow * np.exp(fast * times)) / (fast - slow)).real
    exact = ((1 - left) @ parts.T).reshape(len(times), -1, 3)
    body, rows = clamped(mesh, Material(YOUNG, model="linear", damping_stiffness=DAMPING)), []
    for integrator, theory in ("euler", 1), ("bdf2", 2), ("newmark", 2):
        paths = (moved(body, DOWN, FPS, Solver(integrator, n)).nodes for n in SUBSTEPS)
        gaps = [np.linalg.norm(path - mesh.points - exact, axis=2).max() for path in paths]
        errors = np.divide(gaps, np.linalg.norm(exact, axis=2).max())
        rows.append(_row(checks, f"`{integrator}`", errors, theory))
    return table(("Integrator", *map(str, SUBSTEPS), "Order", "Theory"), rows)
