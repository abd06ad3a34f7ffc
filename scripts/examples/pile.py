"""Balls, cubes and rings fall into a bin and come to rest."""

import math

import numpy as np

from pliant import Bake, Body, Collider, Plane, Scene, preset

from .measures import RESTING, speed
from .primitives import box, sphere, torus

PITCH = 0.23  # m between bodies as they start


def scene(count: int = 10, nodes: int = 300, frames: int = 120) -> Scene:
    """The bin is as wide as it takes to stack the bodies three deep."""
    random, side = np.random.default_rng(0), math.ceil((count / 3) ** 0.5)
    shapes = (sphere(0.09, level=2), box(0.125, divisions=6), torus(0.07, 0.035, segments=(24, 12)))
    bodies = []
    for k in range(count):
        place = PITCH * (np.array([k % side, k // side % side, k // side**2]) + 0.5)
        mesh = shapes[k % 3].placed(
            place + random.uniform(-0.005, 0.005, 3), random.uniform(0, 360, 3)
        )
        bodies.append(Body(f"body {k}", mesh, preset(("jelly", "muscle")[k % 2], mesh), nodes))
    far = (side * PITCH,) * 3
    planes = [
        Plane(),
        Plane(normal=(1, 0, 0)),
        Plane(normal=(0, 1, 0)),
        Plane(far, (-1, 0, 0)),
        Plane(far, (0, -1, 0)),
    ]
    names = ("floor", "left", "front", "right", "back")
    return Scene(tuple(bodies), tuple(map(Collider, names, planes)), frame_end=frames)


def check(bake: Bake) -> None:
    fastest = speed(bake, bake.frames[-1])
    assert fastest < RESTING, f"a body still moves at {fastest:.3f} of its size a second"
