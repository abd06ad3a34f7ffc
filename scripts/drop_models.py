"""Drop real models as jelly, and measure how deep they sink and whether they come to rest.

    python scripts/drop_models.py MODEL... [--bowl BOWL] [--grid]

Each is baked as `pliant bake MODEL` would. With a bowl, they are scaled to fit and dropped into
it together instead.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from examples.measures import DEEPEST, RESTING, deepest, speed

import pliant

BOWL_FRAMES = 144


def bowl_scene(models: list[Path], bowl: Path) -> pliant.Scene:
    """The bowl opens upwards and is 1 m across. The models fall in layers of three."""
    bodies = []
    for k, path in enumerate(models):
        turn = 2 * np.pi * (k / 3 + k // 3 / 6)
        mesh = _fitted(path, 0.22).placed(
            (0.2 * np.cos(turn), 0.2 * np.sin(turn), 0.25 + k // 3 / 4)
        )
        bodies.append(pliant.Body(path.stem, mesh, pliant.preset("jelly", mesh)))
    vessel = pliant.Collider("the bowl", _fitted(bowl, 1.0))
    return pliant.Scene(tuple(bodies), (vessel,), frame_end=BOWL_FRAMES)


def _fitted(path: Path, size: float) -> pliant.Mesh:
    """The mesh at `size`, standing on the origin."""
    mesh = pliant.read_mesh(path)
    low, high = mesh.points.min(0), mesh.points.max(0)
    foot = np.append((low + high)[:2] / 2, low[2])
    return mesh.placed(-foot).placed(scale=size / (high - low).max())


def report(name: str, scene: pliant.Scene) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        bake = pliant.bake(scene, scratch)
        (depth, where), last = deepest(bake), speed(bake, bake.frames[-1])
    seconds = bake.report["timings"]["stepping"]
    print(f"{name}: {len(bake.frames)} frames in {seconds:.0f} s", end="; ")
    print(f"deepest {depth:.2%} ({where}); ends at {last:.4f} sizes a second", flush=True)
    for warning in bake.report["warnings"]:
        print(f"  {warning}")
    return depth < DEEPEST and last < RESTING


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--bowl", type=Path)
    parser.add_argument("--grid", action="store_true", help="drop each on a grid, not tetrahedra")
    arguments = parser.parse_args()
    if arguments.bowl:
        results = [report("bowl", bowl_scene(arguments.models, arguments.bowl))]
    else:
        kind = "grid" if arguments.grid else "tets"
        results = [
            report(path.name, pliant.read_scene(path, [f"{path.stem}.discretization={kind}"]))
            for path in arguments.models
        ]
    raise SystemExit(not all(results))


if __name__ == "__main__":
    main()
