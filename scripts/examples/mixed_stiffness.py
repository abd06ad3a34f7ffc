"""A bar with two bands a thousand times stiffer than the rest drapes over a rail."""

import numpy as np

from pliant import Bake, Body, Collider, Material, Region, Scene

from .primitives import box

BANDS = ((-0.35, -0.2), (0.2, 0.35))


def scene() -> Scene:
    soft, stiff = (Material(young, 0.4, damping_stiffness=0.02) for young in (2e5, 2e8))
    bands = tuple(Region(((start, -1, -1), (stop, 1, 1)), stiff) for start, stop in BANDS)
    bar = Body("bar", box((1, 0.15, 0.08), (0, 0, 0.15), 12), soft, 1200, regions=bands)
    rail = Collider("rail", box((0.1, 0.6, 0.1)).placed(rotation=(0, 45, 0)))
    return Scene((bar,), (rail,), frame_end=48)


def check(bake: Bake) -> None:
    bar = bake.frame("bar", bake.frames[-1])
    assert bar.vertices[:, 2].min() < -0.15 < 0.07 < bar.vertices[:, 2].max(), "it does not drape"
    edges = bar.cells[:, :2].T
    now, rest = (
        np.linalg.norm(np.subtract(*x[edges]), axis=1) for x in (bar.nodes, bar.rest_nodes)
    )
    strains, along = np.abs(now / rest - 1), np.abs(bar.rest_nodes[bar.cells, 0].mean(1))
    assert strains[(along > 0.2) & (along < 0.35)].max() < 0.01 * strains.max(), "a band has bent"
