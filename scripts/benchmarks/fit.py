"""The fit: its time in bakes, the error of its gradient, and the error of what it finds."""

import importlib.util
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from examples.scans import scan, write_cloud, write_scans, write_vertices

import pliant
from pliant.core.inverse.observations import read_folder
from pliant.core.inverse.parameters import Space
from pliant.core.inverse.problem import Problem
from pliant.core.linalg.blas import single_threaded
from pliant.core.meshing.build import build_solid

from .fit_scenes import (
    BALL,
    BEAM,
    FLOOR,
    gradient_cases,
    gradient_errors,
    on_floor,
    problem_of,
    scaled,
    with_body,
)

PARTS = ("speed", "gradients", "accuracy")
GRADIENT, WHOLE_FIT = 3.0, 100.0  # the most that each should take, in bakes
WOBBLE = ["body.young", "body.damping_stiffness"]
SWING = pliant.Scene((BEAM,), frame_end=26)  # 100 steps
DROP = pliant.Scene((BALL,), (FLOOR,), frame_end=24)
# A little beyond ten times, which the search's own starts would hit exactly.
STIFF, SOFT = 11.3, 0.087


def measure(parts: list[str], baseline: Path | None) -> None:
    """`baseline` is a folder with a baseline.py and its beam.toml."""
    if unknown := set(parts) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    parts = parts or ([] if baseline else ["speed"])
    with tempfile.TemporaryDirectory() as name:
        if "gradients" in parts:
            _gradients()
        if "accuracy" in parts:
            _accuracy(Path(name))
        if baseline:
            _against_baseline(baseline, Path(name))
        if "speed" in parts:
            raise SystemExit(int(not _speed(Path(name))))


def _seconds(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def _speed(folder: Path) -> bool:
    """Whether the first scene, which is the benchmark's own, is within both limits."""
    large = with_body(SWING, nodes=1500)
    plain = replace(BEAM.material, model="corotational")
    print("| Scene | Bake | Cost and gradient | Fit |\n| --- | --- | --- | --- |")
    within = []
    for name, scene in (
        ("Beam, 1,500 nodes", large),
        ("Corotational beam", with_body(large, material=plain)),
        ("Beam on a grid", with_body(large, discretization="grid")),
        ("Bouncing ball, 500 nodes", with_body(DROP, nodes=500)),
    ):
        (body,), space = scene.bodies, Space(scene, WOBBLE)
        scans = write_scans(pliant.bake(scene, folder / "bake", threads=1), folder / name)
        solid = build_solid(body.mesh, body.nodes, body.discretization)
        problem = Problem(space, solid, read_folder(scans, scene))
        scales = np.full(len(problem.target.frames), 0.005)
        problem.gradient(space.start, scales[:1])  # loads its kernels
        # Meshing is left out of the bake, since a fit does it only once.
        bake = _seconds(pliant.bake, scene, folder / "bake", threads=1)
        timings = pliant.open_bake(folder / "bake").report["timings"]
        bake *= 1 - timings["meshing"] / timings["total"]
        with single_threaded():  # as in a fit
            gradient = _seconds(problem.gradient, space.start + 0.05, scales) / bake
        start = scaled(scene, young=STIFF, damping_stiffness=0.1)
        fit = _seconds(pliant.fit, start, scans, WOBBLE, threads=1) / bake
        print(f"| {name} | {bake:.2f} s | {gradient:.1f} | {fit:.0f} |", flush=True)
        within.append(gradient <= GRADIENT and fit <= WHOLE_FIT)
    return within[0]


def _gradients() -> None:
    print("| Scene | Cells | Worst parameter | Its error |\n| --- | --- | --- | --- |")
    for cells in "tets", "grid":
        for name, case in gradient_cases(cells, ("linear", "stvk", "mooney_rivlin")).items():
            errors = gradient_errors(*problem_of(*case))
            worst = max(errors, key=errors.__getitem__)
            print(f"| {name} | {cells} | {worst} | {errors[worst]:.0e} |", flush=True)


def _accuracy(folder: Path) -> None:
    def baked(scene: pliant.Scene) -> pliant.Bake:
        return pliant.bake(scene, folder / "bake")

    def off(scene: pliant.Scene) -> list[pliant.Scene]:
        return [scaled(scene, young=y, damping_stiffness=d) for y, d in ((STIFF, 0.1), (SOFT, 10))]

    print("| Observations | Errors, from each start |\n| --- | --- |")
    grid = with_body(SWING, discretization="grid")
    for name, truth, scene in (
        ("Beam", SWING, SWING),
        ("Beam on a grid", grid, grid),
        ("Four times the nodes", with_body(SWING, nodes=4 * BEAM.nodes), SWING),
        ("A quarter of the cell", with_body(SWING, nodes=64 * BEAM.nodes), SWING),
    ):
        scans = write_scans(baked(truth), folder / name)
        _report(name, truth, off(scene)[: 1 + (truth is scene)], scans, WOBBLE)
    starts = [scaled(SWING, young=STIFF, poisson=0.3), scaled(SWING, young=SOFT, poisson=1.35)]
    vertices = write_vertices(baked(SWING), folder / "vertices")
    _report("Matched vertices", SWING, starts, vertices, ["body.young", "body.poisson"])
    starts = [on_floor(scaled(DROP, young=y), z) for y, z in ((STIFF, -0.04), (SOFT, 0.05))]
    scans = write_scans(baked(DROP), folder / "ball")
    _report("Bouncing ball", DROP, starts, scans, ["body.young", "floor.point"])


def _against_baseline(source: Path, folder: Path) -> None:
    spec = importlib.util.spec_from_file_location("baseline", source / "baseline.py")
    assert spec and spec.loader
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    scene, random = pliant.read_scene(source / "beam.toml"), np.random.default_rng(0)
    skin = build_solid(scene.bodies[0].mesh, 0).visible
    for frame, nodes in enumerate(baseline.simulate(source / "beam.toml"), scene.frame_start):
        points = scan(
            nodes[skin.nodes[:, 0]], skin.triangles, np.ptp(skin.vertices, axis=0).max(), random
        )
        write_cloud(folder / "baseline", frame, points)
    starts = [scaled(scene, young=factor) for factor in (STIFF, SOFT)]
    _report("The baseline's beam", scene, starts, folder / "baseline", ["body.young"])


def _report(
    name: str, truth: pliant.Scene, starts: list[pliant.Scene], scans: Path, keys: list[str]
) -> None:
    def error(field: str, value: Any) -> str:
        if field == "point":
            return f"height {value[2] / np.ptp(truth.bodies[0].mesh.points[:, 2]):+.2%} of the size"
        true = getattr(truth.bodies[0].material, field)
        return (
            f"{field} {value - true:+.1e}"
            if field == "poisson"
            else f"{field} {value / true - 1:+.2%}"
        )

    fits = (pliant.fit(start, scans, keys).values for start in starts)
    errors = (", ".join(error(k.rpartition(".")[2], v) for k, v in fit.items()) for fit in fits)
    print(f"| {name} | {'; '.join(errors)} |", flush=True)
