"""Check this machine's GPU against its CPU, then time both. Run it as: python3 scripts/dev.py gpu

Under NUMBA_ENABLE_CUDASIM=1 it checks the simulator, and times nothing.
"""

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import gpus
from motion import FLOOR, simulation_of

from pliant import Scene, Solver
from pliant.core.backend.gpu import Gpu, GpuFault, use_gpu
from pliant.core.backend.probe import gist, open_gpu
from pliant.core.bake.devices import AGREEMENT

STEPS = 20
BEAMS = ((30, 6, 6), (60, 12, 12), (90, 18, 18), (130, 26, 26))  # cells along each side


def parity(gpu: Gpu) -> dict[str, dict[str, Any]]:
    scenes = {make.__name__: make() for make in gpus.MAIN_SCENES + gpus.OTHER_SCENES}
    if not gpu.simulated:  # enough work that threads would race
        scenes |= {"beam_fine": gpus.beam((40, 8, 8)), "sliding_fine": gpus.sliding((6, 6, 3))}
    rows = {}
    for name, scene in scenes.items():
        gpu.counts.clear()
        try:
            difference, summary = gpus.difference(gpu, scene)
        except Exception as error:
            rows[name] = {"difference": float("inf"), "error": gist(error)}
        else:
            rows[name] = {**summary, **gpu.counts, "difference": difference}
    return rows


def seconds_per_step(gpu: Gpu | None, scene: Scene) -> float:
    with use_gpu(gpu), simulation_of(scene) as simulation:
        for _ in range(3):
            simulation.advance()
        start = time.perf_counter()
        for _ in range(STEPS):
            simulation.advance()
            simulation.snapshot()  # which also waits for the GPU
        return (time.perf_counter() - start) / STEPS


def speeds(gpu: Gpu, beams: tuple[tuple[int, int, int], ...]) -> dict[str, tuple[float, float]]:
    """Seconds for a step on the CPU and on the GPU."""
    rows = {}
    for cells in beams:
        pinned = replace(gpus.beam(cells), fps=50, frame_end=99, solver=Solver(substeps=1))
        body = pinned.bodies[0]
        lying = replace(body, mesh=body.mesh.placed((0, 0, 0.126)), pins=(), velocity=(1, 0, 0))
        sliding = replace(pinned, bodies=(lying,), colliders=(FLOOR,))
        for name, scene in ("pinned", pinned), ("sliding", sliding):
            label = f"{name}, {len(body.mesh.points):,} nodes"
            rows[label] = seconds_per_step(None, scene), seconds_per_step(gpu, scene)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    options = parser.parse_args()
    try:
        gpu = open_gpu()
    except GpuFault as fault:
        print(f"No usable GPU. {fault}", file=sys.stderr)
        sys.exit(2)
    print(f"Checking {gpu.name}. The first run compiles for a few minutes.", file=sys.stderr)
    rows = parity(gpu)
    sound = all(row["difference"] < AGREEMENT for row in rows.values())
    times = speeds(gpu, BEAMS) if sound and not gpu.simulated else {}
    if options.json:
        print(json.dumps({"gpu": gpu.name, "parity": rows, "seconds": times}))
    else:
        show(rows, times)
    sys.exit(0 if sound else 1)


def show(rows: dict[str, dict[str, Any]], times: dict[str, tuple[float, float]]) -> None:
    print(f"| Scene | Difference from the CPU, in sizes | Under {AGREEMENT:g} |\n|---|---|---|")
    for name, row in rows.items():
        verdict = row.get("error") or ("yes" if row["difference"] < AGREEMENT else "NO")
        print(f"| {name} | {row['difference']:.1e} | {verdict} |")
    if times:
        print("\n| Beam | CPU, ms a step | GPU, ms a step | Ratio |\n|---|---|---|---|")
    for label, (cpu, gpu) in times.items():
        print(f"| {label} | {1e3 * cpu:.1f} | {1e3 * gpu:.1f} | {cpu / gpu:.2f} |")


if __name__ == "__main__":
    main()
