"""A jelly ball is thrown through a ring that is narrower than it is."""

import numpy as np

from pliant import Bake, Body, Collider, Plane, Scene, preset

from .primitives import sphere, torus


def scene() -> Scene:
    ball = sphere(0.1, (0, 0, 0.55))
    body = Body("ball", ball, preset("jelly", ball), 800, velocity=(0, 0, -4), friction=0.05)
    ring = Collider("ring", torus(0.115, 0.03, (0, 0, 0.35)), friction=0.05)
    return Scene((body,), (ring, Collider("floor", Plane())), frame_end=36)


def check(bake: Bake) -> None:
    ball = bake.vertices("ball", bake.frames[-1])
    assert ball[:, 2].max() < 0.3, "the ball is stuck in the ring"
    assert np.allclose(np.ptp(ball, axis=0), 0.2, rtol=0.15), "the ball has lost its shape"
