"""Scan a swinging beam, and find its material again from a guess that is far off."""

from pathlib import Path

import pliant

from .primitives import box
from .scans import write_scans

TRUTH = {"beam.young": 3.7e5, "beam.damping_stiffness": 0.004}
SCENE = """\
[scene]
frame_end = 26

[[body]]
name = "beam"
mesh = "beam.obj"
nodes = 200
material = { young = 4e6, poisson = 0.35 }   # the first guess

[[body.pin]]
box = [[-1, -1, -1], [-0.199, 1, 1]]
"""


def run(folder: Path) -> pliant.Fit:
    """Leaves a scene, its scans, the preset and its pictures in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    beam, scene = box((0.4, 0.1, 0.1), divisions=4), folder / "scene.toml"
    lines = [f"v {x} {y} {z}" for x, y, z in beam.points]
    lines += [f"f {a} {b} {c}" for a, b, c in beam.triangles + 1]
    (folder / "beam.obj").write_text("\n".join(lines))
    scene.write_text(SCENE)
    truth = pliant.read_scene(scene, [f"{key}={value}" for key, value in TRUTH.items()])
    scans = write_scans(pliant.bake(truth, folder / "truth"), folder / "scans")
    return pliant.fit(scene, scans, list(TRUTH), folder / "beam.toml")


def describe(found: pliant.Fit) -> str:
    """Raises `AssertionError` if it has not converged."""
    assert found.converged, found.warnings
    return "; ".join(
        f"{key} = {x:.4g}, and truly {TRUTH[key]:.4g}" for key, x in found.values.items()
    )
