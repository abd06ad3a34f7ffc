"""The papers' experiments on cuts: growth of the mesh, conditioning, and the updated factor."""

import numpy as np
from benchmarks.tables import table
from examples.primitives import tet_box
from motion import simulation_of

from pliant import Blade, Key, Keys, Material, Mesh, Scene

from .bars import clamped
from .checks import Checks
from .iterations import System, papers_scene, watching

TITLE = "Cuts"
STEPS = 60
MATERIAL = Material(1e6, model="corotational")
# Zeng (2023), section 5.1: the ranges over all his meshes.
MOST_GROWTH, MOST_WORSENING = 0.2, 20.4
# Courtecuisse et al. (2014), figure 13: nodes, and iterations without and with the updated factor.
LENGTHWISE = (1200, 489.40, 6.59), (1600, 584.0, 7.26), (2000, 687.29, 7.43)


def section(checks: Checks) -> str:
    across = (
        "Nodes",
        "Nodes added (9.11 to 20%)",
        "Condition number",
        "Times worse (1.13 to 20.4)",
    )
    along = ("Nodes", "Plain CG", "Pliant's factor", "As Pliant stops", "Changes", "Factors")
    return f"""\
### Conditioning

Zeng (*Towards real-time performance in large-scale physics-based simulations*, 2023, figures 5.13
and 5.14) cuts through a beam of 1 : 2 : 4 in about {STEPS} steps. The brackets have his range over
seven meshes of 765 to 9,471 nodes, and its top is our bound. Ours are his three smallest sizes. The
worsening is the greatest in any sampled step of the cut, over the condition number before it.

{table(across, (_across(checks, n) for n in (4, 5, 6)))}

His text does not give the cut's path or the material. Ours is a slanted plane across a clamped beam
of 1 m and 1 MPa, with no weight. It stops at nine tenths of the depth, so that there is still one
matrix.

### Iterations

Courtecuisse et al. (2014, figure 13) cut a beam lengthwise as it falls, and update the factor after
each change. Iterations are counted [as above](#old-factors-and-warping), over the {STEPS} steps of
the cut, with the same bound against plain CG. Theirs are in brackets.

{table(along, (_along(checks, *theirs) for theirs in LENGTHWISE))}

Their mesh changes every 3.4 steps, and is factored anew every 4.3. "Changes" and "Factors" are our
counts. Their beam's size and material are not given; ours is the cantilever above, cut from its tip
to its middle.
"""


def _scene(mesh: Mesh, edge: list[tuple[float, ...]], way: tuple[float, ...], g: float) -> Scene:
    knife = Blade("knife", np.array(edge), motion=Keys((Key(1), Key(1 + STEPS, way))))
    return papers_scene(clamped(mesh, MATERIAL), STEPS, blades=(knife,), gravity=(0, 0, -g))


def _cut(scene: Scene) -> tuple[int, dict[str, int]]:
    """The nodes that there are at the end, and the summary."""
    with simulation_of(scene) as simulation:
        for _ in range(STEPS):
            simulation.advance()
        summary = simulation.summary()
        assert summary["cuts"] and summary["pieces"] == 1, "the beam should be cut, but not in two"
        return len(simulation.snapshot()[0].nodes), summary


def _across(checks: Checks, cells: int) -> list[str]:
    mesh = tet_box((1, 0.25, 0.5), (4 * cells, cells, 2 * cells), (0.5, 0, 0))
    scene = _scene(mesh, [(0.42, -0.2, 0.26), (0.49, 0.2, 0.26)], (0.11, 0, -0.46), 0.0)
    with watching(lambda _, system: {"condition": system.condition()}) as found:
        growth = _cut(scene)[0] / len(mesh.points) - 1
    worsening = max(found["condition"]) / found["condition"][0]
    return [
        f"{len(mesh.points):,}",
        checks.cell("Nodes added", f"{growth:.1%}", growth <= MOST_GROWTH),
        f"{found['condition'][0]:,.0f}",
        checks.cell("Worsening", f"{worsening:.2f}", worsening <= MOST_WORSENING),
    ]


def _along(checks: Checks, nodes: int, plain: float, updated: float) -> list[object]:
    def look(_: int, system: System) -> dict[str, float]:
        return {"plain": system.iterations(), "updated": system.iterations(system.factor)}

    mesh = tet_box((1, 0.2, 0.2), (round(nodes / 49) - 1, 6, 6), (0.5, 0, 0))
    scene = _scene(mesh, [(1.1, 0.01, -1.0), (1.1, 0.015, 0.3)], (-0.6, 0, 0), 9.81)
    with watching(look) as found:
        _, summary = _cut(scene)
    own, without, ours = map(np.mean, found.values())
    return [
        f"{len(mesh.points):,} ({nodes:,})",
        f"{without:.1f} ({plain:.1f})",
        checks.cell("Iterations in a cut", f"{ours:.1f} ({updated:.1f})", ours < without / 10),
        f"{own:.1f}",
        summary["cuts"],
        summary["factorisations"],
    ]
