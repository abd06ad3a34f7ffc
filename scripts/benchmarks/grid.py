"""The grid against tetrahedra: the cost of a step, and the error of a cantilever's sag."""

import time
from dataclasses import replace

import numpy as np
from examples.primitives import sphere

import pliant
from pliant.core.meshing.build import build_solid
from pliant.core.meshing.solid import Solid
from pliant.core.stepping.simulation import Simulation

from .cantilever import BEAM, CLAMP, on_grid, reference_sag, sag, scene_of, swing

DEAREST = 2.0  # a grid step, in steps of as many nodes' tetrahedra
FRAMES = 12
ASKEW = (20, 30, 40)


def measure() -> None:
    ratios = _steps()
    _sags()
    _slivers()
    raise SystemExit(int(max(ratios) > DEAREST))


def _steps() -> list[float]:
    ball = sphere(0.1, (0.0, 0.0, 0.15), level=4)
    beam = pliant.Body("beam", BEAM, pliant.Material(2e6, 0.45), pins=(CLAMP,))
    jelly = pliant.Body("ball", ball, pliant.preset("jelly", ball))
    plain = replace(beam, material=pliant.Material(2e6, model="corotational"))
    floor = (pliant.Collider("floor", pliant.Plane()),)
    print("| Scene | Nodes, tets | Nodes, grid | Step, tets | Step, grid | Ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    ratios = []
    for name, body, colliders, nodes in (
        ("swinging beam", beam, (), 3000),
        ("swinging beam", beam, (), 10000),
        ("corotational beam", plain, (), 3000),
        ("jelly ball on a floor", jelly, floor, 2000),
    ):
        grid = build_solid(body.mesh, nodes, "grid")
        tets = build_solid(body.mesh, len(grid.nodes))
        scene = pliant.Scene((body,), colliders, solver=pliant.Solver(substeps=4))
        times = np.min([[_step(scene, solid) for solid in (tets, grid)] for _ in range(3)], axis=0)
        ratios.append(times[1] / times[0])
        counts = f"{len(tets.nodes):,} | {len(grid.nodes):,}"
        print(f"| {name} | {counts} | {times[0]:.1f} ms | {times[1]:.1f} ms | {ratios[-1]:.2f} |")
    return ratios


def _step(scene: pliant.Scene, solid: Solid) -> float:
    """Milliseconds of processor time, on one thread."""
    with Simulation(scene, [solid], threads=1) as simulation:
        start = time.process_time()
        for _ in range(FRAMES):
            simulation.advance()
        return 1e3 * (time.process_time() - start) / int(simulation.summary()["steps"])


def _sags() -> None:
    ratios = (0.3, 0.49)
    expected = [reference_sag(poisson, 5) for poisson in ratios]
    print("\n| Cells | Nodes | Error of the sag at 0.3 | at 0.49 |\n| --- | --- | --- | --- |")
    rows = [(kind, build_solid(BEAM, n, kind)) for kind in ("tets", "grid") for n in (400, 3000)]
    rows += [(f"askew grid of {h} m", on_grid(BEAM, h, ASKEW)) for h in (0.064, 0.032, 0.016)]
    for name, solid in rows:
        errors = [sag(scene_of(p), solid) / e - 1 for p, e in zip(ratios, expected, strict=True)]
        print(
            f"| {name} | {len(solid.nodes):,} | {errors[0]:+.2%} | {errors[1]:+.2%} |", flush=True
        )


def _slivers() -> None:
    print("\n| Fill of the outer cells | Sag, mm | PCG iterations |\n| --- | --- | --- |")
    for fill in 1e-6, 1e-3, 0.05, 0.1, 0.25, 0.5, 0.9:
        solid = on_grid(BEAM, 0.2 / 7, shift=1 - fill)
        print(f"| {fill:g} | {1e3 * sag(scene_of(0.45), solid):.3f} | {swing(solid, FRAMES)} |")
