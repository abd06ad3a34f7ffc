"""A model's own axes: those of its flat faces, or else its principal axes.

A lattice in this frame follows the faces of a box however it is turned, and shares a model's
plane of symmetry.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..geometry.normals import area_vectors

FLAT_SHARE = 0.04  # of the area must face one way for that to be an axis
SQUARE = 1e-3  # radians by which directions may miss being parallel or at right angles


class Axes(NamedTuple):
    origin: Floats  # (3,) m, the centre of the bounds
    axes: Floats  # (3, 3) a rotation, with an axis in each row
    size: float  # m, the longest side of the bounds

    def to_local(self, points: Floats) -> Floats:
        return np.einsum("ij,kj->ik", points - self.origin, self.axes / self.size)

    def to_world(self, points: Floats) -> Floats:
        return np.einsum("ij,jk->ik", points, self.axes * self.size) + self.origin


def own_frame(vertices: Floats, triangles: Ints) -> Axes:
    centre = vertices.mean(axis=0)
    vertices = vertices - centre
    vectors = area_vectors(vertices, triangles)
    areas = np.linalg.norm(vectors, axis=1)
    if not areas.any():
        raise InputError("no face has any area, so the mesh has no volume. Check its scale.")
    real = areas > 0.0
    normals, shares = vectors[real] / areas[real, None], areas[real] / areas.sum()
    spread = _spread(vertices[triangles[real]], shares)

    first = _commonest(normals, shares, FLAT_SHARE)
    if first is None:
        first = np.linalg.eigh(spread)[1][:, 0]
    upright = np.abs(normals @ first) < SQUARE
    second = _commonest(normals[upright], shares[upright], FLAT_SHARE * shares[upright].sum())
    if second is None or shares[upright].sum() < FLAT_SHARE / 10:
        across = np.eye(3) - np.outer(first, first)
        second = np.linalg.eigh(across @ spread @ across)[1][:, 2]
    third = np.cross(first, second)
    third /= np.linalg.norm(third)
    axes = np.array([first, np.cross(third, first), third])
    local = np.einsum("ij,kj->ki", vertices, axes)
    low, high = local.min(axis=1), local.max(axis=1)
    return Axes(centre + 0.5 * (low + high) @ axes, axes, float((high - low).max()))


def _spread(corners: Floats, shares: Floats) -> Floats:
    """The covariance of the surface's area, with ties between axes settled for the world's."""
    middles = 0.5 * (corners + np.roll(corners, 1, axis=1)).reshape(-1, 3)  # exact to degree 2
    weights = np.repeat(shares / 3, 3)
    middles -= np.einsum("i,ij->j", weights, middles)
    spread = np.einsum("ij,ik->jk", middles * weights[:, None], middles)
    return np.asarray(spread + 1e-6 * np.trace(spread) * np.diag([3.0, 2.0, 1.0]))


def _commonest(normals: Floats, shares: Floats, least: float) -> Floats | None:
    """The direction, either way, that most area faces, if more than the share `least` does."""
    if not len(normals):
        return None
    normals = normals * np.where(normals @ (0.31, 0.53, 0.79) < 0.0, -1.0, 1.0)[:, None]
    keys = np.round(normals / (4 * SQUARE)).astype(np.int64) @ (1, 1 << 12, 1 << 24)
    direction = np.unique(keys, return_inverse=True)[1]
    totals = np.bincount(direction, shares)
    if totals.max() <= least:
        return None
    chosen = direction == totals.argmax()
    mean = np.einsum("i,ij->j", shares[chosen], normals[chosen])
    return np.asarray(mean / np.linalg.norm(mean))
