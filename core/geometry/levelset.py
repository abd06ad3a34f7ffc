"""The signed distance to a surface, on a grid."""

import numpy as np
from scipy.ndimage import maximum_filter

from ..arrays import Bools, Floats, Ints, arange
from .bvh import nearest_points
from .holes import close_holes
from .soup import face_outward, weld
from .winding import cross_lines


def signed_distances(points: Floats, triangles: Ints, ticks: list[Floats], band: int) -> Floats:
    """Negative inside, and clamped at `band` of the even `ticks`, which must surround the surface.

    The surface may be any soup: it is closed as it is for meshing.
    """
    welded, triangles, _ = weld(points, triangles)
    vertices, triangles = close_holes(points[welded], face_outward(points[welded], triangles))
    shape, spacing = tuple(map(len, ticks)), ticks[0][1] - ticks[0][0]
    crossed, votes = np.zeros(shape, np.bool_), np.zeros(shape, np.int8)
    for axis in range(3):
        turn = np.roll(arange(3), -axis - 1)
        inside, beside = _along(vertices, triangles, ticks, axis)
        votes.transpose(turn)[...] += inside
        crossed.transpose(turn)[...] |= beside
    near = np.nonzero(maximum_filter(crossed, 2 * band + 1))
    places = np.column_stack([t[index] for t, index in zip(ticks, near, strict=True)])
    distances = np.full(shape, band * spacing, float)
    distances[near] = np.minimum(
        nearest_points(vertices, triangles, places).distances, band * spacing
    )
    return np.where(votes > 1, -distances, distances)


def _along(
    vertices: Floats, triangles: Ints, ticks: list[Floats], axis: int
) -> tuple[Bools, Bools]:
    """Which samples are inside, and which follow a crossing, with `axis` last."""
    crossings = cross_lines(vertices, triangles, ticks, axis)
    shape = tuple(len(ticks[(axis + k) % 3]) for k in (1, 2, 3))
    after = crossings.line * shape[2] + np.searchsorted(ticks[axis], crossings.depth)
    steps, beside = np.zeros(shape, np.int16), np.zeros(shape, np.bool_)
    np.add.at(steps.reshape(-1), after, crossings.step)
    beside.reshape(-1)[after] = True
    return np.cumsum(steps, axis=2, dtype=np.int16) != 0, beside
