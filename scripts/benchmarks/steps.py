"""Whole bakes against a baseline: corotational FEM in NumPy, factored afresh in every step."""

import runpy
import tempfile
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

import pliant
from pliant.core.arrays import Floats

QUICK_STEPS = 12


def compare(folder: Path, names: list[str], quick: bool) -> None:
    print("| Scene | Tetrahedra | Baseline, ms | Pliant, ms | Ratio | Largest error |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path in [folder / f"{name}.toml" for name in names] or sorted(folder.glob("*.toml")):
        theirs, positions = _baseline(path, QUICK_STEPS if quick else None)
        scene = pliant.read_scene(path)
        with tempfile.TemporaryDirectory() as scratch:
            ours = _mean_step(scene, Path(scratch))
            error = _error(pliant.open_bake(Path(scratch) / "whole 0"), positions)
        cells = len(scene.bodies[0].mesh.tets)
        times = f"{1e3 * theirs:.0f} | {1e3 * ours:.2f} | {theirs / ours:.0f}"
        print(f"| {path.stem} | {cells:,} | {times} | {error:.3%} |", flush=True)


def _baseline(path: Path, steps: int | None) -> tuple[float, Floats]:
    """Its median step in seconds, and its positions in each frame."""
    simulate = runpy.run_path(str(path.parent / "baseline.py"))["simulate"]
    stamps, positions = [], []
    for x in islice(simulate(path), steps and steps + 1):
        stamps.append(time.perf_counter())
        positions.append(x)
    return float(np.median(np.diff(stamps))), np.array(positions)


def _mean_step(scene: pliant.Scene, scratch: Path) -> float:
    """A whole bake less one of two frames, the best of three of each, writing included."""

    def best(scene: pliant.Scene, name: str) -> float:
        times = []
        for attempt in range(3):
            start = time.perf_counter()
            pliant.bake(scene, scratch / f"{name} {attempt}")
            times.append(time.perf_counter() - start)
        return min(times)

    whole, short = (
        best(scene, "whole"),
        best(replace(scene, frame_end=scene.frame_start + 1), "short"),
    )
    return (whole - short) / (scene.frame_end - scene.frame_start - 1)


def _error(bake: pliant.Bake, positions: Floats) -> float:
    """The farthest that a node strays from the baseline's, over its largest displacement."""
    nodes = [bake.frame(bake.bodies[0], n).nodes for n in bake.frames[: len(positions)]]
    farthest = np.linalg.norm(positions - positions[0], axis=2).max()
    return float(np.linalg.norm(nodes - positions, axis=2).max() / farthest)
