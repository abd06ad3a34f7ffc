"""What a cut costs: the steps during which a blade goes through a beam, against the same uncut."""

import time
from dataclasses import replace

import numpy as np
from examples.primitives import box

import pliant
from pliant.core.meshing.build import build_solid
from pliant.core.meshing.solid import Solid
from pliant.core.scene.model import Blade, Pin
from pliant.core.scene.motion import Key, Keys
from pliant.core.stepping.simulation import Simulation

NODES = 10_000
SETTLING, CUTTING = 4, 24  # frames


def scene() -> pliant.Scene:
    """A beam that hangs from one end and swings, cut through at a slant in one second."""
    beam = box((0.4, 0.1, 0.1), divisions=16)
    pins = (Pin(box=((-1, -1, -1), (-0.199, 1, 1))),)
    body = pliant.Body("beam", beam, pliant.Material(2e5, 0.4), NODES, pins=pins)
    keys = Key(1 + SETTLING), Key(1 + SETTLING + CUTTING, (0.03, 0, -0.12))
    blade = Blade(
        "knife", np.array([(0, -0.1, 0.05), (0, 0.1, 0.05)]), motion=Keys(keys, (0, 0, 0))
    )
    return pliant.Scene(
        (body,), frame_end=1 + SETTLING + CUTTING, gravity=(9.81, 0.5, 0), blades=(blade,)
    )


def measure() -> None:
    cut = scene()
    solid = build_solid(cut.bodies[0].mesh, NODES)
    _run(cut, build_solid(cut.bodies[0].mesh, 2500))  # loads the kernels, an update's too
    print(f"{len(solid.nodes):,} nodes")
    print("| | Mean step, ms | PCG iterations a solve | Factorisations | Changes | Pieces |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, chosen in ("Uncut", replace(cut, blades=())), ("Cut", cut):
        print(f"| {name} | {_run(chosen, solid)} |", flush=True)


def _run(chosen: pliant.Scene, solid: Solid) -> str:
    with Simulation(chosen, [solid]) as simulation:
        for _ in range(SETTLING):
            simulation.advance()
        before, start = simulation.summary(), time.perf_counter()
        for _ in range(CUTTING):
            simulation.advance()
            simulation.snapshot()
        seconds, after = time.perf_counter() - start, simulation.summary()
    steps, solves, iterations, factors = (
        after[name] - before[name]
        for name in ("steps", "newton_iterations", "pcg_iterations", "factorisations")
    )
    cuts, pieces = after.get("cuts", 0), after.get("pieces", 1)
    return (
        f"{1e3 * seconds / steps:.1f} | {iterations / solves:.1f} | {factors} | {cuts} | {pieces}"
    )
