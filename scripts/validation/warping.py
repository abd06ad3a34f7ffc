"""The experiments of Courtecuisse et al. (2010, 2014) on old factors and rotation warping."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from benchmarks.tables import table
from examples.primitives import tet_box
from motion import run

from pliant import Material, Mesh, Region, Scene

from .bars import DOWN, G, bar, clamped
from .checks import Checks
from .iterations import EVERY, System, papers_scene, watching

TITLE = "Old factors and warping"
STEPS = 200
SCHEMES = ("Plain CG", "First factor", "The same, warped", "Renewed factor", "The same, warped")
BEAM = tet_box((1, 0.2, 0.2), (20, 5, 5), (0.5, 0, 0))
# The corotational rows of table 2 in the 2010 paper, in the order of SCHEMES.
LOADS = (
    ("Stretched", (10 * G, 0, 0), (257.44, 14.23, 10.94, 6.91, 5.61)),
    ("Bent", DOWN, (252.63, 20.99, 6.90, 13.58, 6.51)),
    ("Both", (0, 0, -10 * G), (264.20, 93.20, 15.54, 20.70, 6.87)),
)
THREE_MODULI = 654.03, None, None, None, 6.02  # 2010, figure 5
TWO_MODULI = 493.66, 59.11, 15.12, 9.16, 6.85  # 2014, figure 10


def section(checks: Checks) -> str:
    plain = [_row(checks, name, _scene(BEAM, (1e6,), g), theirs) for name, g, theirs in LOADS]
    three = _row(checks, "1000 : 50 : 10", _scene(BEAM, (2e7, 1e6, 2e5, 1e6, 2e7)), THREE_MODULI)
    two = _row(checks, "50 : 1", _scene(bar(6), (5e5, 2.5e7, 5e5, 2.5e7, 5e5)), TWO_MODULI)
    headings = (*SCHEMES, "As Pliant stops", "Factors")
    return f"""\
These repeat experiments from two papers by Courtecuisse et al.: *Asynchronous preconditioners for
efficient solving of non-linear deformations* (2010), and *Real-time simulation of contact and
cutting of heterogeneous soft-tissues* (2014). Each cell is our mean number of iterations, then
**theirs in brackets**.

A corotational cantilever takes {STEPS} steps of backward Euler, of 0.02 s. SciPy solves one in
{EVERY} of Pliant's systems again, from zero, until the residual's norm has fallen by 10⁷. Its
preconditioner is nothing, the first step's factor, or the factor that Pliant is using. "As Pliant
stops" is the bake's own count, from its own first guess and to its own much looser tolerance.
"Factors" is how many it computed. Each warped count has to be below plain CG's by ten times, and no
more than one above the unwarped.

### One material

Both beams have 3,000 tetrahedra (2010, table 2). The condition number is {plain[0][0]:,.0f} (about
1,246).

{table(("Load", *headings), (row for _, row in plain))}

### Mixed stiffness

The first beam has 3,000 tetrahedra (2010, figure 5), and a condition number of {three[0]:,.0f}
(10,317). The second has 6,480 (6,500; 2014, figure 10).

{table(("Moduli", *headings), (three[1], two[1]))}

### Where the set-ups differ

- The papers' text gives neither these beams' sizes nor their loads, and no moduli in pascals. Ours
  is 1 × 0.2 × 0.2 m, of 1 MPa or in five equal bands. It is stretched by 10 g, bent by 1 g, or both
  by 10 g across it. So compare the columns of a row, more than a figure with its bracket.
- Table 2 draws its loads, and we read them from the text: nonlinear in the material, in the
  geometry, and in both.
- The tolerance and the step are those of 2014, which does not say of which norm. The 2010 paper's
  section on results gives neither, and does not say which factorisation its table 2 uses.
- The papers start a new factor as soon as the last is done: every 8 steps in 2014, and every 3 in
  table 1 of 2010. Pliant starts one only when it would pay at its own tolerance, so its factor is
  much older. Where it computes only one, the renewed factor is the first.
"""


def _scene(mesh: Mesh, moduli: Sequence[float], gravity: Sequence[float] = DOWN) -> Scene:
    """The `moduli` are of equal bands, from the wall on."""
    materials = [Material(young, model="corotational") for young in moduli]
    bands = tuple(
        Region(((k / len(moduli), -1, -1), (2, 1, 1)), material)
        for k, material in enumerate(materials)
    )
    return papers_scene(clamped(mesh, materials[0], regions=bands[1:]), STEPS, gravity=gravity)


def _row(
    checks: Checks, name: str, scene: Scene, theirs: Sequence[float | None]
) -> tuple[float, list[str]]:
    """The condition number at rest, and the table's cells."""
    kept = []

    def look(number: int, system: System) -> dict[str, float]:
        if not number:
            kept.append(copy(system.factor))
            return {"condition": system.condition()}
        first, now = kept[0], system.factor
        return {
            "plain": system.iterations(),
            "first": system.iterations(first),
            "first, warped": system.iterations(first, now.rotations),
            "renewed": system.iterations(now, now.inverse.factor.origin[1]),
            "renewed, warped": system.iterations(now),
        }

    with watching(look) as found:
        _, summary = run(scene)
    own, condition, *ours = map(np.mean, found.values())
    cells = [f"{a:.1f}" + (f" ({b:.1f})" if b else "") for a, b in zip(ours, theirs, strict=True)]
    for k in 2, 4:
        cells[k] = checks.cell(name, cells[k], ours[k] < min(ours[0] / 10, ours[k - 1] + 1))
    return condition, [name, *cells, f"{own:.1f}", summary["factorisations"]]
