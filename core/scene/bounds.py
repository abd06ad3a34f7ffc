"""The bounds of the part of a mesh that lies inside a box.

A triangle clipped to a box has its corners on its own edges or on the box's, so those are found.
"""

from itertools import combinations, product

import numpy as np

from ..arrays import Floats
from .model import Box, Mesh


def centre_inside(mesh: Mesh, box: Box) -> Floats:
    """The centre of those bounds. A box that meets no face stands for itself."""
    low = np.clip(box[0], mesh.points.min(axis=0), mesh.points.max(axis=0))
    high = np.clip(box[1], mesh.points.min(axis=0), mesh.points.max(axis=0))
    faces = mesh.tets[:, list(combinations(range(4), 3))].reshape(-1, 3)
    corners = mesh.points[np.concatenate([mesh.triangles, faces])]
    corners = corners[((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.concatenate([_edge_ends(corners, low, high), _piercings(corners, low, high)])
    return (found.min(axis=0) + found.max(axis=0)) / 2 if len(found) else (low + high) / 2


def _edge_ends(corners: Floats, low: Floats, high: Floats) -> Floats:
    """Both ends of what is left of each edge inside the box."""
    starts = corners.reshape(-1, 3)
    steps = np.roll(corners, -1, axis=1).reshape(-1, 3) - starts
    times = np.stack([(low - starts) / steps, (high - starts) / steps])
    enter = np.where(steps == 0, 0, times.min(axis=0)).max(axis=1).clip(min=0)
    leave = np.where(steps == 0, 1, times.max(axis=0)).min(axis=1).clip(max=1)
    passes_by = ((steps == 0) & ((starts < low) | (starts > high))).any(axis=1)
    kept = (enter <= leave) & ~passes_by
    return np.concatenate([(starts + time[:, None] * steps)[kept] for time in (enter, leave)])


def _piercings(corners: Floats, low: Floats, high: Floats) -> Floats:
    """Where the twelve edges of the box pass through triangles."""
    found = []
    for axis, first, second in product(range(3), (low, high), (low, high)):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        x, y = corners[..., u] - first[u], corners[..., v] - second[v]
        areas = np.cross(x, y)
        weights = areas / areas.sum(axis=1, keepdims=True)
        hits = np.einsum("tc,tcx->tx", weights, corners)
        within = (low[axis] <= hits[:, axis]) & (hits[:, axis] <= high[axis])
        found.append(hits[within & (weights >= 0).all(axis=1)])
    return np.concatenate(found)
