"""How a bake grows with its nodes, its frames and its visible mesh. Each runs in a new process."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from examples.primitives import sphere, tet_box, torus

import pliant

FLOOR = pliant.Collider("floor", pliant.Plane())
STEPS = 30  # of each beam
FRAMES = 48, 250  # of the ring: a short clip, and Blender's default


class Cost(NamedTuple):
    nodes: int
    seconds: float  # without compiling, or waiting for the disk
    step: float  # s
    megabytes: float  # at the peak


def beam(across: int, frames: int = STEPS + 1, **material: Any) -> pliant.Scene:
    """A cantilever that is let go, with one linearisation in each step of backward Euler."""
    mesh = tet_box((1.0, 0.2, 0.2), (5 * across, across, across), (0.5, 0.0, 0.0))
    soft = pliant.Material(1e6, **{"poisson": 0.3, "model": "corotational", **material})
    root = pliant.Pin(((-1.0, -1.0, -1.0), (0.001, 1.0, 1.0)))
    body = pliant.Body("beam", mesh, soft, self_collision=False, pins=(root,))
    solver = pliant.Solver("euler", substeps=1, adaptive=False, newton_iterations=1)
    return pliant.Scene((body,), fps=50, frame_end=frames, solver=solver)


def ball(nodes: int, frames: int = 4) -> pliant.Scene:
    """Jelly with every default, which meets the floor at 2 m/s."""
    mesh = sphere(0.5, (0.0, 0.0, 0.55), level=4)
    body = pliant.Body("ball", mesh, pliant.preset("jelly", mesh), nodes, (0.0, 0.0, -2.0))
    return pliant.Scene((body,), (FLOOR,), frame_end=frames)


def ring(vertices: int, frames: int) -> pliant.Scene:
    """Jelly of 3,000 nodes, dropped on the floor."""
    around = round((vertices / 2) ** 0.5)
    mesh = torus(0.33, 0.17, (0.0, 0.0, 0.5), (2 * around, around))
    body = pliant.Body("ring", mesh, pliant.preset("jelly", mesh), 3000)
    return pliant.Scene((body,), (FLOOR,), frame_end=frames)


# A short bake that loads each scene's kernels, which would flatter the ratios.
WARMING: dict[Any, tuple[int, int]] = {beam: (12, 3), ball: (9000, 2), ring: (50_000, 8)}


def measure() -> None:
    for make, sizes in WARMING.items():  # so that the compiler's memory is in no peak
        _bake(make, *sizes)
    print("| Scene | Nodes | Bake, s | Step, ms | Peak, MB |\n| --- | --- | --- | --- | --- |")
    _compare("Beam", _bake(beam, 12), _bake(beam, 27))
    _compare("Ball that lands", _bake(ball, 10_000), _bake(ball, 100_000))
    _compare("Beam, 100 and 1,000 frames", _bake(beam, 12, 101), _bake(beam, 12, 1001))
    for frames in FRAMES:
        few, many = _bake(ring, 3000, frames), _bake(ring, 500_000, frames)
        _compare(f"Ring of 3,000 and 500,000 vertices, {frames} frames", few, many)


def _compare(name: str, small: Cost, large: Cost) -> None:
    for nodes, seconds, step, megabytes in small, large:
        print(f"| {name} | {nodes:,} | {seconds:.1f} | {1e3 * step:.1f} | {megabytes:,.0f} |")
    ratios = (f"× {after / before:.2f}" for before, after in zip(small, large, strict=True))
    print(f"| | {' | '.join(ratios)} |", flush=True)


def _bake(make: Callable[..., pliant.Scene], *sizes: int) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost, make, *sizes).result()


def _cost(make: Callable[..., pliant.Scene], *sizes: int) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        pliant.bake(make(*WARMING[make]), Path(scratch) / "first", device="cpu")
        bake = pliant.bake(make(*sizes), Path(scratch) / "bake", device="cpu")
        nodes, times = len(bake.frame(bake.bodies[0], 1).nodes), bake.report["timings"]
    seconds = times["total"] - times["compiling"] - times["writing"]
    return Cost(nodes, seconds, times["stepping"] / bake.report["steps"], _peak_megabytes())


def _peak_megabytes() -> float:
    if sys.platform == "linux":  # where `getrusage` would count the parent's peak too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
