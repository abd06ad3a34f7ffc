"""Bake seeded random scenes, and check that none fails and nothing tunnels.

    python scripts/random_scenes.py [FIRST [COUNT]]

Each throws up to three bodies about in a room whose walls have no thickness, past an obstacle
that may move. Shapes, presets, sizes from 1 cm to 10 m, and speeds all vary.
"""

import argparse
import tempfile
from collections.abc import Callable

import numpy as np
from examples.measures import DEEPEST, deepest, size_of
from examples.primitives import box, sphere, torus

import pliant
from pliant.core.scene.presets import preset_names

ROOM = 2.2  # body sizes from the middle to each wall
FRAMES = 16
SHAPES = (
    sphere(0.5, level=3),
    box(0.6, divisions=10),
    box((0.95, 0.2, 0.2), divisions=16),
    box((0.7, 0.7, 0.1), divisions=14),
    torus(0.35, 0.15, segments=(36, 14)),
)


def scene(seed: int, grid: bool = False) -> pliant.Scene:
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(-2, 1)
    pace = (9.81 * size) ** 0.5  # m/s: the speed that matters at this size
    slots = random.permutation([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])

    def shape(slot: int) -> pliant.Mesh:
        mesh, scale = SHAPES[random.integers(len(SHAPES))], size * random.uniform(0.7, 1.3)
        return mesh.placed(1.2 * size * slots[slot], random.uniform(0, 360, 3), scale)

    def body(slot: int) -> pliant.Body:
        mesh, aim = shape(slot), random.normal(0, 0.3, 3) - slots[slot]
        return pliant.Body(
            f"body {slot}",
            mesh,
            pliant.preset(str(random.choice(preset_names())), mesh),
            nodes=int(random.integers(150, 500)),
            velocity=pace * 10 ** random.uniform(-0.7, 0.8) * aim / np.linalg.norm(aim),
            angular_velocity=random.normal(0, pace / size, 3),
            friction=random.uniform(0, 1),
            discretization="grid" if grid and (seed + slot) % 3 else "tets",
        )

    bodies = tuple(map(body, range(random.integers(1, 4))))
    sway = pliant.Key(FRAMES, 0.5 * size * slots[3], random.uniform(-90, 90, 3))
    motion = pliant.Keys((pliant.Key(1), sway)) if random.random() < 0.5 else None
    obstacle = shape(3).placed(-1.2 * size * slots[3])
    colliders = (
        pliant.Collider("room", box(2 * ROOM * size, divisions=int(random.integers(1, 8)))),
        pliant.Collider("obstacle", obstacle, motion=motion),
    )
    return pliant.Scene(bodies, colliders, frame_end=FRAMES)


def run(seed: int, grid: bool = False) -> str:
    """Raise `AssertionError` if the scene goes wrong, and otherwise describe it."""
    with tempfile.TemporaryDirectory() as scratch:
        bake = pliant.bake(scene(seed, grid), scratch)
        room = bake.colliders(1)["room"]
        assert isinstance(room, pliant.Mesh)
        for name in bake.bodies:
            farthest = max(np.abs(bake.vertices(name, number)).max() for number in bake.frames)
            outside = (farthest - room.points.max()) / size_of(bake, name)
            assert outside < DEEPEST, f"{name} is {outside:.2%} of its size out of the room"
        depth, where = deepest(bake, hollow=["room"])
        assert depth < DEEPEST, f"{where}: {depth:.2%} of its size"
    report = bake.report
    effort = "{steps} steps, {retries} retries, {timings[stepping]:.1f} s".format(**report)
    return " ".join([f"{effort}, deepest {depth:.2%}", *report["warnings"]])


def check_seeds(run: Callable[[int], str], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("--grid", action="store_true", help="put two bodies in three on a grid")
    arguments, failures = parser.parse_args(), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        try:
            print(f"{seed}: {run(seed, arguments.grid)}", flush=True)
        except (AssertionError, pliant.BakeError) as error:
            failures += 1
            print(f"{seed}: FAILED: {error}", flush=True)
    print(f"{arguments.count - failures} passed, {failures} failed")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    check_seeds(run, __doc__)
