"""Write core/compiling/kernels.txt, which says what `pliant compile` compiles, and in what order.

Small scenes are rehearsed, the commonest first, and each kernel goes to the group of the first
that calls it. Run this when a kernel is added or its arguments change, as the tests will ask.
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from examples import scans
from examples.primitives import box, sphere, tet_box

import pliant
from pliant import (
    Blade,
    Body,
    Collider,
    Field,
    Key,
    Keys,
    Material,
    Mesh,
    Needle,
    Paint,
    Pin,
    Plane,
    Scene,
    Solver,
)
from pliant.core.backend.kernel_cache.dispatch import registry
from pliant.core.backend.kernel_cache.signatures import spelt
from pliant.core.compiling import catalogue
from pliant.core.materials.table import LAWS
from pliant.core.meshing.build import build_solid
from pliant.core.scene.motion import Samples

HEADING = "# Written by scripts/list_kernels.py: group, function, types of the arguments."
SOFT = Material(5e4, 0.45, damping_stiffness=0.004)
FLOOR = Collider("floor", Plane())
TABLE = Collider("table", Mesh([(-9, -9, 0), (9, -9, 0), (0, 9, 0)], [(0, 1, 2)]))
ROOT = Pin(((-9, -9, -9), (-0.49, 9, 9)))
DOWN = Keys((Key(1), Key(6, location=(0, 0, -0.9))))

Rehearsal = Callable[[Path], object]


def baked(*bodies: Body, **settings: object) -> Rehearsal:
    return partial(pliant.bake, Scene(bodies, **{"frame_end": 8, **settings}), threads=2)


def fitted(body: Body, *keys: str, **settings: object) -> Rehearsal:
    def fit(folder: Path) -> None:
        truth = Scene((body,), **{"frame_end": 6, **settings})
        observed = scans.write_scans(pliant.bake(truth, folder / "truth"), folder / "scans")
        guess = replace(body, material=replace(body.material, young=1.3 * body.material.young))
        wanted = [f"{body.name}.{key}" for key in ("young", *keys)]
        pliant.fit(replace(truth, bodies=(guess,)), observed, wanted, folder / "found.toml")

    return fit


def ball(name: str = "ball", height: float = 0.8, level: int = 3, **settings: object) -> Body:
    return Body(name, sphere(0.5, (0, 0, height), level), SOFT, **{"nodes": 200, **settings})


def beam(law: str = "neohookean", kind: str = "tets") -> Body:
    mesh, material = box((1, 0.4, 0.4), (0, 0, 0.3), 4), replace(SOFT, model=law, young=1e6)
    return Body("beam", mesh, material, 120, pins=(ROOT,), discretization=kind)


def flung(law: str, kind: str) -> Body:
    """Hard enough for a line search."""
    thrown = ball(height=0.55, velocity=(3, 0, -12), discretization=kind)
    return replace(thrown, material=replace(SOFT, model=law))


def flesh(kind: str) -> Body:
    cube = box(1.0, (0, 0, 0.5), 3)
    bent = [cube.points + t * np.outer(cube.points[:, 2] ** 2, [0.05, 0, 0]) for t in range(8)]
    pins = (Pin(motion=Samples(1, np.array(bent)), depth=0.6),)
    paints = (Paint(cube.points[:, 2], stiffness_scale=3.0),)
    return Body("flesh", cube, SOFT, 150, pins=pins, paints=paints, discretization=kind)


def rehearsals() -> Iterator[tuple[str, Rehearsal]]:
    """With the groups that `catalogue.groups_for` knows."""
    yield "meshing", lambda _: [build_solid(mesh, 200) for mesh in (sphere(1, level=4), box(1.0))]
    block = Body("block", tet_box((1, 1, 1), (4, 4, 4), (0, 0, 0.7)), SOFT)
    yield "step", baked(replace(block, velocity=(0, 0, 1), angular_velocity=(1, 2, 3)))
    yield "contact", baked(ball(level=4), colliders=(TABLE,), frame_end=24)
    yield "contact", baked(ball(), colliders=(FLOOR,), frame_end=24)
    yield "contact", baked(flung("neohookean", "tets"), colliders=(FLOOR,), frame_end=3)
    yield (
        "pile",
        baked(ball(), ball("upper", 1.7), ball("top", 2.8), colliders=(FLOOR,), frame_end=24),
    )
    yield "pins", baked(beam())
    yield "pins", baked(flesh("tets"), colliders=(FLOOR,))
    yield "pins", baked(replace(beam(), pins=(replace(ROOT, strength=0.5, motion=DOWN),)))
    knife = Blade("knife", np.array([[0.02, -1, 0.7], [0.06, 1, 0.7]]), motion=DOWN)
    yield (
        "cuts",
        baked(replace(beam(), nodes=2000), blades=(knife,), colliders=(FLOOR,), frame_end=12),
    )
    brittle = replace(beam(), material=replace(SOFT, tear_stress=2e4))
    yield "cuts", baked(brittle, frame_end=12)
    yield "fields", baked(ball(), fields=(Field("wind", "wind"), Field("gusts", "turbulence")))
    yield "grid", baked(ball(discretization="grid"), colliders=(FLOOR,), frame_end=16)
    yield "grid", baked(beam(kind="grid"))
    yield "grid", baked(flesh("grid"))
    steel = replace(ball(height=0.52), material=Material(2e11))  # its factor has double precision
    yield "stiff", baked(steel, colliders=(FLOOR,))
    sheet = Body("sheet", box((2, 2, 0.05), (0, 0, 0.03), 8), SOFT, 6000)  # no compliance is built
    yield "large", baked(sheet, colliders=(FLOOR,), frame_end=3)
    yield "large", baked(ball(height=0.52, nodes=30_000), colliders=(FLOOR,), frame_end=4)
    yield "large", baked(replace(beam(kind="grid"), nodes=30_000), frame_end=2)
    yield "dense", baked(ball(level=7), colliders=(FLOOR,))
    needle = Needle("needle", (0.2, 0.02, 1.5), (0.2, 0.02, 0.6), motion=DOWN)
    yield "needles", baked(beam(), needles=(needle,))
    yield "settling", baked(beam(), solver=Solver("newmark", settle=True), colliders=(FLOOR,))
    for law in LAWS:
        yield f"tets {law}", baked(beam(law))
        yield f"tets {law}", baked(replace(brittle, material=replace(brittle.material, model=law)))
        yield f"grid {law}", baked(beam(law, "grid"))
        for kind in ("tets", "grid"):
            yield f"{kind} {law}", baked(flung(law, kind), colliders=(FLOOR,), frame_end=3)
    yield "fit step", fitted(beam(), "poisson", "damping_stiffness")
    yield "fit contact", fitted(ball(height=0.55), "velocity", colliders=(FLOOR,))
    for kind in ("tets", "grid"):
        for law in LAWS:
            yield f"fit {kind} {law}", fitted(beam(law, kind))


def called() -> Iterator[tuple[str, str]]:
    """The names and signatures of the core's kernels that this process has compiled or loaded."""
    for name, function in list(registry.items()):
        if function.py_func.__module__.startswith("pliant.core."):
            yield from ((name, spelt(kinds)) for kinds in function.overloads)


def main() -> None:
    groups: dict[tuple[str, str], str] = {}
    for group, rehearse in rehearsals():
        with tempfile.TemporaryDirectory() as folder:
            rehearse(Path(folder))
        new = [kernel for kernel in called() if kernel not in groups]
        groups |= dict.fromkeys(new, group)
        print(f"{group}: {len(new)} more", flush=True)
    lines = [HEADING, *("\t".join((group, *kernel)) for kernel, group in groups.items())]
    catalogue.FILE.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    unused = registry.keys() - {name for name, _ in groups}
    print(
        f"{len(groups)} kernels. Never called from Python on the host: {', '.join(sorted(unused))}"
    )


if __name__ == "__main__":
    main()
