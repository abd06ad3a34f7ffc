"""A chain of four soft rings is held at one end and let fall from level."""

from itertools import pairwise

import numpy as np

from pliant import Bake, Body, Pin, Scene, preset

from .measures import centre
from .primitives import torus

MAJOR, MINOR, PITCH = 0.1, 0.028, 0.135


def scene() -> Scene:
    ring, held = torus(MAJOR, MINOR), Pin(box=((-1, -1, -1), (-MAJOR, 1, 1)))
    links = [ring.placed((PITCH * k, 0, 0), (90 * (k + 1), 0, 0)) for k in range(4)]
    material = preset("rubber", damping_stiffness=0.02)
    bodies = (
        Body(f"link {k}", link, material, 600, pins=(held,) * (k == 0))
        for k, link in enumerate(links)
    )
    return Scene(tuple(bodies), frame_end=48)


def check(bake: Bake) -> None:
    centres = np.array([[centre(bake, name, n) for n in bake.frames] for name in bake.bodies])
    assert centres[-1, :, 2].min() < -2 * PITCH, "the chain has not swung down"
    for upper, lower in pairwise(centres):
        assert np.linalg.norm(upper - lower, axis=1).max() < 2 * MAJOR, "a link has come off"
