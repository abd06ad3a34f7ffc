"""Triangulating faces by ear clipping (Meisters, "Polygons have ears", 1975).

Faces with one number of corners are clipped together, best-shaped ear first.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ..model import Mesh
from ..sizes import check_faces

BATCH = 2**14  # faces that are triangulated at once, which bounds the scratch arrays
FLAT = 1e-4  # the sine of an angle that counts as straight; text files round their coordinates


def surface(points: Floats, corners: Ints, counts: Ints) -> Mesh:
    """The mesh of faces that have `counts` corners each, listed end to end in `corners`."""
    if not np.isfinite(points).all():
        raise ValueError("a vertex has a coordinate that is not a finite number")
    if len(corners) != counts.sum() or (counts < 0).any():
        raise ValueError("a face has fewer corners than it declares")
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(points):
        raise ValueError(f"a face uses a vertex that is not among the {len(points)} in the file")
    total = int(np.maximum(counts - 2, 0).sum(dtype=np.int64))
    check_faces(total)
    triangles = np.empty((total, 3), np.int64)
    corner = triangle = 0
    for first in range(0, len(counts), BATCH):
        sizes = counts[first : first + BATCH].astype(np.int64)
        made = _triangles(points, corners[corner:], sizes)
        triangles[triangle : triangle + len(made)] = made
        corner, triangle = corner + int(sizes.sum()), triangle + len(made)
    return Mesh(points, triangles)


def _triangles(points: Floats, corners: Ints, counts: Ints) -> Ints:
    starts = np.cumsum(counts, dtype=np.int64) - counts
    yields = np.maximum(counts - 2, 0)
    places = np.cumsum(yields, dtype=np.int64) - yields
    triangles = np.empty((yields.sum(), 3), np.int64)
    for count in np.unique(counts[counts >= 3]):
        chosen = counts == count
        faces = corners[starts[chosen, None] + arange(count)]
        triangles[places[chosen, None] + arange(count - 2)] = _triangulate(points, faces)
    return triangles


def _triangulate(points: Floats, faces: Ints) -> Ints:
    """(k, n) faces as (k, n - 2, 3) triangles, wound as the faces are."""
    count = faces.shape[1]
    second = arange(1, count - 1)
    triangles = faces[:, np.column_stack([0 * second, second, second + 1])]
    if count > 3:
        outlines = _flatten(points[faces])
        awkward = ~(_turns(outlines) > FLAT).all(axis=1)
        if awkward.any():
            triangles[awkward] = _clip_ears(outlines[awkward], faces[awkward])
    return triangles


def _flatten(corners: Floats) -> Floats:
    """Each face as an anticlockwise outline in the axis plane that shows most of it."""
    corners = corners - corners[:, :1]
    corners = corners / np.maximum(np.abs(corners).max(axis=(1, 2), keepdims=True), 1e-300)
    normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
    along = np.abs(normals).argmax(axis=1)
    backwards = normals[arange(len(normals)), along] < 0
    axes = (along[:, None] + np.where(backwards[:, None], [2, 1], [1, 2])) % 3
    return np.take_along_axis(corners, axes[:, None, :], axis=2)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _turns(outlines: Floats) -> Floats:
    """The sine of the turn at each corner, which is positive where it is convex."""
    arriving = outlines - np.roll(outlines, 1, axis=1)
    leaving = np.roll(arriving, -1, axis=1)
    lengths = np.linalg.norm(arriving, axis=2) * np.linalg.norm(leaving, axis=2)
    return _cross(arriving, leaving) / np.maximum(lengths, 1e-300)


def _clip_ears(outlines: Floats, faces: Ints) -> Ints:
    rows = arange(len(faces))[:, None]
    triangles = []
    for count in range(faces.shape[1], 3, -1):
        tips = _best_ears(outlines)[:, None]
        triangles.append(faces[rows, (tips + arange(-1, 2)) % count])
        kept = (tips + arange(1, count)) % count
        outlines, faces = outlines[rows, kept], faces[rows, kept]
    return np.stack([*triangles, faces], axis=1)


def _best_ears(outlines: Floats) -> Ints:
    """The corner to clip from each outline. One that crosses itself loses its sharpest turn."""
    turns = _turns(outlines)
    merit = np.where(turns > FLAT, turns, -np.inf)
    tips = turns.argmax(axis=1)
    pending = arange(len(outlines))
    while len(pending := pending[np.isfinite(merit[pending]).any(axis=1)]):
        tried = merit[pending].argmax(axis=1)
        blocked = _holds_a_corner(outlines[pending], tried)
        tips[pending[~blocked]] = tried[~blocked]
        merit[pending, tried] = -np.inf
        pending = pending[blocked]
    return tips


def _holds_a_corner(outlines: Floats, tips: Ints) -> Bools:
    """Whether another corner lies in or on the triangle at each tip."""
    rows = arange(len(outlines))[:, None]
    ears = outlines[rows, (tips[:, None] + arange(-1, 2)) % outlines.shape[1]]
    edges = (np.roll(ears, -1, axis=1) - ears)[:, :, None]
    offsets = outlines[:, None] - ears[:, :, None]
    margin = FLAT * np.linalg.norm(edges, axis=3) * np.linalg.norm(offsets, axis=3)
    inside = (_cross(edges, offsets) >= -margin).all(axis=1)
    return np.any(inside & offsets.any(axis=3).all(axis=1), axis=1)
