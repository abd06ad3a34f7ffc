"""Bake a drop, a pile and a cut here and in Windows Python, and compare how they end.

    .venv/bin/python scripts/parity.py    (after dev.py test --windows, for Wine)

Both read the same scene files, so only Pliant and the system under it can differ.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import wine
from examples import pile
from examples.measures import size_of
from examples.primitives import box, sphere

import pliant
from pliant import Blade, Body, Collider, Key, Keys, Plane, Scene, preset
from pliant.core.scene.writer import write_scene

AGREEMENT = 0.001  # of a body's size


def scenes() -> dict[str, Scene]:
    ball, loaf = sphere(0.1, (0, 0, 0.4)), box((0.3, 0.1, 0.1), (0, 0, 0.05), 6)
    floor, down = Collider("floor", Plane()), Keys((Key(1), Key(12, (0, 0, -0.2))))
    wire = Blade("wire", np.array([[0.01, -1, 0.15], [0.03, 1, 0.15]]), motion=down)
    return {
        "drop": Scene((Body("ball", ball, preset("jelly", ball)),), (floor,)),
        "pile": pile.scene(),
        "cut": Scene((Body("loaf", loaf, preset("jelly", loaf)),), (floor,), blades=(wire,)),
    }


def gap(ours: pliant.Bake, theirs: pliant.Bake) -> float:
    """The farthest that a vertex ends from its twin, in its body's size."""
    gaps = []
    for name in ours.bodies:
        a, b = (bake.vertices(name, ours.frames[-1]) for bake in (ours, theirs))
        apart = np.linalg.norm(a - b, axis=1).max() if a.shape == b.shape else np.inf
        gaps.append(float(apart) / size_of(ours, name))
    return max(gaps)


def main() -> int:
    gaps = {}
    with tempfile.TemporaryDirectory() as folder, wine.checkout_as_package() as packages:
        for name, scene in scenes().items():
            write_scene(scene, path := Path(folder, f"{name}.toml"))
            bake = "-m", "pliant", "bake", path, "-o", (out := Path(folder, f"{name} on Windows"))
            if status := wine.run(wine.test_python(1), *bake, PYTHONPATH=packages):
                return status
            gaps[name] = gap(pliant.bake(path, Path(folder, name)), pliant.open_bake(out))
    for name, found in gaps.items():
        print(f"{name}: Windows and Linux end {found:.1e} of a body's size apart")
    return int(not max(gaps.values()) <= AGREEMENT)


if __name__ == "__main__":
    sys.exit(main())
