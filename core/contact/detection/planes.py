"""Bodies' vertices against planes.

A plane has no thickness. It is treated as a surface one thickness further down, so that the same
rules of tolerance serve for planes and meshes.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...device.compiler import routine
from ...device.vectors import dot, load, sub
from ...geometry.sweep import NEVER
from . import touches as table
from .layout import REACH, Layout
from .touches import FIRST_SHIFT, KIND_SHIFT, ON_PLANE, OVERLAPPING, Touches


class PlaneFinder:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._vertices = layout, np.flatnonzero(layout.free)
        self._found = Touches.blank(256)

    def sweep(self, start: Floats, end: Floats, planes: Floats, keep: Ints) -> Touches:
        """The vertices that end within reach of a plane, or start so and are in `keep`."""
        if not len(planes):
            return Touches.blank(0)
        layout, planes = self._layout, np.array(planes, np.float64, order="C")
        while True:
            count = _sweep(
                self._vertices,
                layout.owners,
                layout.thickness,
                start,
                end,
                planes,
                keep,
                *self._found,
            )
            if count <= len(self._found.ids):
                return self._found.take(slice(count))
            self._found = Touches.blank(2 * count)


@routine
def _sweep(
    vertices: Ints,
    owners: Ints,
    thicknesses: Floats,
    start: Floats,
    end: Floats,
    planes: Floats,
    keep: Ints,
    ids: Ints,
    values: Floats,
) -> int:
    count = kept = 0
    for p in range(len(planes)):
        first_point, first_normal = load(planes[p, 0], 0), load(planes[p, 0], 1)
        point, normal = load(planes[p, 1], 0), load(planes[p, 1], 1)
        for v in vertices:
            thickness = thicknesses[owners[v]]
            before = dot(first_normal, sub(load(start, v), first_point)) + thickness
            after = dot(normal, sub(load(end, v), point)) + thickness
            if not min(before, after) < REACH * thickness:
                continue
            key = ON_PLANE << KIND_SHIFT | p << FIRST_SHIFT | v
            while kept < len(keep) and keep[kept] < key:
                kept += 1
            if not (after < REACH * thickness or (kept < len(keep) and keep[kept] == key)):
                continue
            if count < len(ids):
                ids[count, table.KEY], ids[count, table.SIDE_A], ids[count, table.SIDE_B] = (
                    key,
                    owners[v],
                    -1 - p,
                )
                for k in range(4):
                    ids[count, table.VERTICES + k], values[count, table.WEIGHTS + k] = v, k == 0
                for k in range(3):
                    values[count, table.NORMAL + k] = normal[k]
                values[count, table.LEVEL] = dot(normal, point) - thickness
                values[count, table.CLEARANCE] = (
                    max(before, 0.0) if before > -thickness else OVERLAPPING
                )
                sinks = before > -thickness and after < 0.0
                values[count, table.TIME] = (
                    max(before, 0.0) / (max(before, 0.0) - after) if sinks else NEVER
                )
            count += 1
    return count
