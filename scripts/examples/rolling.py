"""A soft ball rolls down a slope without slipping, at 5/7 g sin θ."""

import numpy as np

from pliant import Bake, Body, Collider, Material, Plane, Scene

from .measures import centre
from .primitives import sphere

SLOPE = np.radians(20)
NORMAL = np.sin(SLOPE), 0.0, np.cos(SLOPE)


def scene() -> Scene:
    ball = sphere(0.1, level=4).placed(0.1 * np.array(NORMAL))
    body = Body("ball", ball, Material(3e5, 0.45, damping_stiffness=0.001), nodes=800)
    return Scene((body,), (Collider("slope", Plane(normal=NORMAL)),), frame_end=30)


def check(bake: Bake) -> None:
    distances = [centre(bake, "ball", number)[0] / np.cos(SLOPE) for number in bake.frames]
    acceleration = 2 * np.polyfit(np.arange(len(distances)) / bake.fps, distances, 2)[0]
    share = acceleration / (5 / 7 * 9.81 * np.sin(SLOPE))
    assert abs(share - 1) < 0.1, f"it accelerates at {share:.0%} of the textbook rate"
