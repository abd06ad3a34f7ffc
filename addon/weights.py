"""Vertex weights. Blender gives them one at a time, which is slow, so they are read in portions."""

import bpy
import numpy as np

from ..core.arrays import Floats
from . import tasks

PORTION = 10_000  # vertices


class Weights:
    """Of an object's evaluated mesh."""

    def __init__(self, rows: Floats, vertices: int) -> None:
        self._rows, self._vertices = rows, vertices

    def of(self, group: int) -> Floats:
        weights, rows = np.zeros(self._vertices), self._rows[self._rows[:, 1] == group]
        weights[rows[:, 0].astype(np.int64)] = rows[:, 2]
        return weights


def reading(context: bpy.types.Context, obj: bpy.types.Object) -> tasks.Steps[Weights]:
    """A body's. Nothing else has a use for any."""

    def mesh() -> bpy.types.Mesh:  # an evaluated one does not outlast a redraw
        return obj.evaluated_get(context.evaluated_depsgraph_get()).data

    wanted = obj.type == "MESH" and obj.vertex_groups and obj.pliant.role == "BODY"
    count, rows = len(mesh().vertices) if wanted else 0, [np.empty((0, 3))]
    for start in range(0, count, PORTION):
        yield 0.0, "Reading weights..."
        rows.append(portion(mesh(), start))
    return Weights(np.concatenate(rows), count)


def portion(mesh: bpy.types.Mesh, start: int) -> Floats:
    """Rows of a vertex, a group that it is in, and its weight there."""
    numbers = [
        number
        for index, vertex in enumerate(mesh.vertices[start : start + PORTION], start)
        for member in vertex.groups
        for number in (index, member.group, member.weight)
    ]
    return np.array(numbers, np.float64).reshape(-1, 3)
