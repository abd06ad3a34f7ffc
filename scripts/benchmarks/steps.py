"""Whole bakes against a baseline: corotational FEM in NumPy, factored afresh in every step."""

import hashlib
import runpy
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

import pliant
from pliant.core.arrays import Floats

from .tables import table

FEWEST_STEPS, MOST_STEPS = 3, 12  # of the baseline that are timed, when the rest are not needed
ENOUGH = 4.0  # s of the baseline


@dataclass
class Comparison:
    scene: str
    tetrahedra: int
    baseline: float  # s a step
    pliant: float
    ratio: float
    error: float  # as a share of the largest displacement
    frames: int  # over which the error was taken


def scenes_in(folder: Path, names: list[str]) -> list[Path]:
    paths = [folder / f"{name}.toml" for name in names] or sorted(folder.glob("*.toml"))
    for path in (folder / "baseline.py", *(paths or [folder / "*.toml"])):
        if not path.is_file():
            raise SystemExit(f"There is no {path}. Name a folder with baseline.py and its scenes.")
    return paths


def compare(path: Path, quick: bool, store: Path) -> Comparison:
    """The baseline's whole motion takes minutes, so it is kept in `store`. Its times never are."""
    scene = pliant.read_scene(path)
    kept = store / f"{path.stem}-{_digest(path, scene)}.npy"
    theirs, positions = _baseline(path, whole=not (quick or kept.exists()))
    if kept.exists():
        positions = np.load(kept)
    elif not quick:
        store.mkdir(parents=True, exist_ok=True)
        np.save(partial := kept.with_suffix(".part.npy"), positions)
        partial.replace(kept)
    with tempfile.TemporaryDirectory() as scratch:
        ours = _mean_step(scene, Path(scratch))
        error = _error(pliant.open_bake(Path(scratch) / "whole 0"), positions)
    cells = len(scene.bodies[0].mesh.tets)
    return Comparison(path.stem, cells, theirs, ours, theirs / ours, error, len(positions))


def describe(comparisons: list[Comparison]) -> str:
    def row(c: Comparison) -> tuple[object, ...]:
        times = f"{1e3 * c.baseline:.0f}", f"{1e3 * c.pliant:.2f}", f"{c.ratio:.0f}"
        return c.scene, f"{c.tetrahedra:,}", *times, f"{c.error:.3%}", c.frames

    times = "Baseline, ms", "Pliant, ms", "Ratio"
    return table(("Scene", "Tetrahedra", *times, "Error", "Over frames"), map(row, comparisons))


def _digest(path: Path, scene: pliant.Scene) -> str:
    mesh, program = scene.bodies[0].mesh, path.parent / "baseline.py"
    parts = path.read_bytes(), program.read_bytes(), mesh.points.tobytes(), mesh.tets.tobytes()
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _baseline(path: Path, whole: bool) -> tuple[float, Floats]:
    """Its median step in seconds, and its positions in each frame."""
    states: Iterator[Floats] = runpy.run_path(str(path.parent / "baseline.py"))["simulate"](path)
    stamps, positions = [], []
    for x in islice(states, None if whole else MOST_STEPS + 1):
        stamps.append(time.perf_counter())
        positions.append(x)
        if not whole and len(stamps) > FEWEST_STEPS and stamps[-1] - stamps[0] > ENOUGH:
            break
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
