"""Four cubes with masses of 1 : 16 : 256 : 4096 stand for five seconds, the heaviest on top."""

import numpy as np

from pliant import Bake, Body, Collider, Material, Plane, Scene

from .primitives import box


def scene() -> Scene:
    cubes = (
        Body(f"cube {k}", box(0.2, (0, 0, 0.1 + 0.2 * k)), Material(1e7, density=2.0 * 16**k), 300)
        for k in range(4)
    )
    return Scene(tuple(cubes), (Collider("floor", Plane()),), frame_end=121)


def check(bake: Bake) -> None:
    for name in bake.bodies:
        path = np.array([bake.vertices(name, number) for number in bake.frames])
        assert np.abs(path - path[0]).max() < 0.004, f"{name} has moved"
