"""Bake folders whose motion is written down, so that their readers need no solver."""

from types import SimpleNamespace

import numpy as np
import shapes

from pliant import Body, Material, Scene
from pliant.core.io.writer import BakeWriter
from pliant.core.meshing.volume import solid_from_tets
from pliant.core.scene.validate import checked_scene

BLOCK = shapes.tet_box(1.0, centre=(0, 0, 0.5))
SOLID = solid_from_tets(BLOCK.points, BLOCK.tets)


def offset(body, index, step=0.1):
    return np.array([2.0 * body, 0, step * index])


def begin(folder, names=("block",), frames=3, step=0.1, **settings):
    """A writer that has written, but not published, blocks that rise by `step` in each frame."""
    scene = checked_scene(Scene([Body(name, BLOCK, Material(1e5)) for name in names], **settings))
    writer = BakeWriter(folder, scene)
    writer.write_rest([SOLID] * len(names), [np.ones(len(SOLID.nodes))] * len(names))
    for index in range(frames):
        writer.write_frame(
            [_state(offset(i, index, step), index) for i in range(len(names))],
            np.zeros((len(scene.colliders), 3)),
        )
    return writer


def write(folder, *arguments, **settings):
    begin(folder, *arguments, **settings).publish({"status": "done"}, final=True)
    return folder


def _state(shift, index):
    return SimpleNamespace(
        nodes=SOLID.nodes + shift,
        vertices=SOLID.visible.vertices + shift,
        velocities=np.full(SOLID.nodes.shape, 0.5),
        stress=np.full(len(SOLID.cells), 100.0 * index),
        topology=None,
    )
