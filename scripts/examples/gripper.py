"""Two pads squeeze a ball, lift it by friction, carry it round and let it go."""

import numpy as np

from pliant import Bake, Body, Collider, Key, Keys, Plane, Scene, preset

from .measures import centre
from .primitives import box, sphere

CARRY = (0.3, 0.0, 0.3)


def scene() -> Scene:
    def pad(side: int) -> Collider:
        shut = (0.0, -0.03 * side, 0.0)
        keys = (
            Key(1),
            Key(10, shut),
            Key(22, (0.0, shut[1], CARRY[2])),
            Key(40, (CARRY[0], shut[1], CARRY[2]), (0, 90, 0)),
            Key(48, (CARRY[0], shut[1], CARRY[2]), (0, 90, 0)),
            Key(54, CARRY, (0, 90, 0)),
        )
        shape = box((0.16, 0.02, 0.16), (0, 0.12 * side, 0.1))
        return Collider(f"pad {side}", shape, friction=0.9, motion=Keys(keys))

    ball = sphere(0.1, (0, 0, 0.1))
    body = Body("ball", ball, preset("silicone", ball), nodes=800, friction=0.9)
    return Scene((body,), (pad(-1), pad(1), Collider("floor", Plane())), frame_end=72)


def check(bake: Bake) -> None:
    carried = centre(bake, "ball", 48) - centre(bake, "ball", 1)
    assert np.allclose(carried, CARRY, atol=0.01), "the ball has slipped from the pads"
    assert centre(bake, "ball", 72)[2] < 0.3, "the ball has stuck to the pads"
