"""Where a closed surface's material lies, exactly, along the lines of a grid.

The winding number at a point is the signed count of the triangles that a ray crosses to reach
it, and material is wherever that is not zero. Three families of lines make the triple ray
representation of Benouamer and Michelucci (1997), which sees walls and gaps of any thinness.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from .graphs import expand
from .normals import area_vectors


class Crossings(NamedTuple):
    """Where lines meet triangles, sorted by line and then along it."""

    line: Ints  # i * len(ticks[axis + 2]) + j, for tick i of the next axis and j of the last
    depth: Floats  # the coordinate along the line
    triangle: Ints
    step: Ints  # the change of winding number: +1 going in through an outward face


class Spans(NamedTuple):
    """The stretches of lines that lie in material, sorted by line and then along it."""

    line: Ints
    depths: Floats  # (s, 2) where each starts and ends
    triangles: Ints  # (s, 2) through which it does so
    ends: Ints  # (s, 2) the crossings there; those between them are buried in material


def cross_lines(vertices: Floats, triangles: Ints, ticks: Sequence[Floats], axis: int) -> Crossings:
    """Meet the triangles with the lines along `axis` that pass through the other axes' ticks.

    Both triangles at an edge compute the same point on it, and intervals are half open, so a
    line through an edge or a vertex is counted exactly once.
    """
    rows, columns = ticks[(axis + 1) % 3], ticks[(axis + 2) % 3]
    points = np.roll(vertices, -axis - 1, axis=1)
    next_row = np.searchsorted(rows, points[:, 0])[triangles.T]
    first_row = next_row.min(axis=0)
    triangle, offset = expand(next_row.max(axis=0) - first_row)
    row = first_row[triangle] + offset
    below = row[:, None] >= next_row[:, triangle].T
    beyond = np.roll(below, -1, axis=1)
    corners, each = triangles[triangle], arange(len(row))
    up, down = (below & ~beyond).argmax(axis=1), (beyond & ~below).argmax(axis=1)
    rising = _cut(points[corners[each, up]], points[corners[each, (up + 1) % 3]], rows[row])
    falling = _cut(points[corners[each, (down + 1) % 3]], points[corners[each, down]], rows[row])

    start, stop = np.searchsorted(columns, rising[:, 1]), np.searchsorted(columns, falling[:, 1])
    cut, offset = expand(np.abs(stop - start))
    column = np.minimum(start, stop)[cut] + offset
    depth = _cut(rising[cut, 1:], falling[cut, 1:], columns[column])[:, 1]
    line = row[cut] * len(columns) + column
    order = np.lexsort((depth, line))
    cut = cut[order]
    return Crossings(line[order], depth[order], triangle[cut], np.sign(start - stop)[cut])


def _cut(start: Floats, end: Floats, level: Floats) -> Floats:
    """The points of segments at which the first coordinate equals `level`."""
    share = (level - start[:, 0]) / (end[:, 0] - start[:, 0])
    return start + share[:, None] * (end - start)


def material_spans(crossings: Crossings, slack: Floats) -> Spans:
    """The spans of a closed surface.

    A gap is bridged if it is narrower than the `slack` of both triangles that bound it.
    """
    inside = (
        np.cumsum(crossings.step, dtype=np.int64) != 0
    )  # every line ends at zero, so one sum serves all
    ends = np.flatnonzero(np.diff(inside, prepend=False))
    leave, enter = ends[1:-1:2], ends[2::2]
    limit = np.minimum(slack[crossings.triangle[leave]], slack[crossings.triangle[enter]])
    narrow = crossings.depth[enter] - crossings.depth[leave] < limit
    bridged = np.flatnonzero(narrow & (crossings.line[leave] == crossings.line[enter]))
    ends = np.delete(ends, np.concatenate([2 * bridged + 1, 2 * bridged + 2])).reshape(-1, 2)
    return Spans(crossings.line[ends[:, 0]], crossings.depth[ends], crossings.triangle[ends], ends)


def even_ticks(vertices: Floats, count: int) -> list[Floats]:
    """For each axis, the middles of `count` equal slices of the bounds."""
    shares = (arange(count) + 0.5) / count
    return [axis.min() + shares * np.ptp(axis) for axis in vertices.T]


def enclosed_volume(vertices: Floats, triangles: Ints, lines: int = 64) -> float:
    """The volume of a closed surface's material, in which overlapping parts count once.

    It is exact where nothing overlaps, since lines then only confirm the divergence theorem.
    """
    centred = vertices - vertices.mean(axis=0)
    exact = np.einsum("ij,ij->", area_vectors(centred, triangles), centred[triangles[:, 0]]) / 3
    ticks, once, signed = even_ticks(centred, lines), 0.0, 0.0
    for axis in range(3):
        crossings = cross_lines(centred, triangles, ticks, axis)
        section = np.delete(np.ptp(centred, axis=0), axis).prod() / lines**2 / 3
        winding, lengths = np.cumsum(crossings.step, dtype=np.int64)[:-1], np.diff(crossings.depth)
        once += section * lengths[winding != 0].sum()
        signed += section * (lengths * winding).sum()
    if abs(signed) < 0.5 * once:
        return float(once)
    return float(abs(exact * once / signed) if once else abs(exact))
