"""Bodies' vertices against planes.

A plane has no thickness. It is treated as a surface one thickness further down, so that the same
rules of tolerance serve for planes and meshes.
"""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline
from ..backend.kernel import kernel
from ..backend.lists import lanes_for
from ..backend.memory import download, fixed, upload
from ..backend.vectors import dot, load, sub
from ..geometry.ccd import NEVER
from . import candidates as table
from .candidates import FIRST_SHIFT, KIND_SHIFT, ON_PLANE, OVERLAPPING, Candidates
from .layout import REACH, Layout

_VERTICES_PER_LANE = 4096


class PlaneFinder:
    def __init__(self, layout: Layout) -> None:
        self._bodies = fixed((np.flatnonzero(layout.free), layout.owners, layout.thickness))
        self._lists = Candidates.lists()

    def sweep(self, start: Floats, end: Floats, planes: Floats, keep: Ints) -> Candidates:
        """The vertices that end within reach of a plane, or start so and are in `keep`."""
        if not (len(planes) and len(self._bodies[0])):
            return Candidates.blank(0)
        given = upload((np.array(planes, np.float64, order="C"), keep))
        lanes = lanes_for(len(self._bodies[0]), _VERTICES_PER_LANE, end)
        found = self._lists.fill(_sweep_lane, lanes, end, self._bodies, start, end, *given)
        return download(Candidates(*found))


@inline
def _is_in(keys: Ints, key: int) -> bool:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return bool(low < len(keys) and keys[low] == key)


@kernel(grain=1)
def _sweep_lane(
    lane: int,
    bodies: Any,
    start: Floats,
    end: Floats,
    planes: Floats,
    keep: Ints,
    ids: Ints,
    values: Floats,
    counts: Ints,
) -> None:
    vertices, owners, thicknesses = bodies
    first, stop = lane * len(vertices) // len(counts), (lane + 1) * len(vertices) // len(counts)
    count = 0
    for p in range(len(planes)):
        first_point, first_normal = load(planes[p, 0], 0), load(planes[p, 0], 1)
        point, normal = load(planes[p, 1], 0), load(planes[p, 1], 1)
        for v in vertices[first:stop]:
            thickness = thicknesses[owners[v]]
            before = dot(first_normal, sub(load(start, v), first_point)) + thickness
            after = dot(normal, sub(load(end, v), point)) + thickness
            if not min(before, after) < REACH * thickness:
                continue
            key = ON_PLANE << KIND_SHIFT | p << FIRST_SHIFT | v
            if not (after < REACH * thickness or _is_in(keep, key)):
                continue
            if count < ids.shape[1]:
                row, numbers = ids[lane, count], values[lane, count]
                row[table.KEY], row[table.SIDE_A], row[table.SIDE_B] = key, owners[v], -1 - p
                for k in range(4):
                    row[table.VERTICES + k], numbers[table.WEIGHTS + k] = v, k == 0
                for k in range(3):
                    numbers[table.NORMAL + k] = normal[k]
                clear, above = before > -thickness, max(before, 0.0)
                numbers[table.LEVEL] = dot(normal, point) - thickness
                numbers[table.CLEARANCE] = above if clear else OVERLAPPING
                numbers[table.TIME] = above / (above - after) if clear and after < 0.0 else NEVER
            count += 1
    counts[lane] = count
