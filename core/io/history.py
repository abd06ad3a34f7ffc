"""A cut body as one mesh for the whole bake, for players whose vertex count cannot change.

Vertices are only ever added, so the last frame has them all. Before a cut makes it, a point of the
outside rides on the triangle that it will split, and any other point in the cell that holds it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from .folder import Bake, Frame

NEVER = 2**24  # the death of what lasts; float32 holds it exactly
_NEARBY_CELLS = 8


class Lives(NamedTuple):
    """Every triangle that any frame shows. The uncut ones come first, in order."""

    triangles: Ints  # (t, 3)
    sources: Ints  # (t,) the uncut triangle that it is a part of, or -1 for an inside face
    births: Ints  # (t,) the first frame that shows it; -NEVER for the uncut
    deaths: Ints  # (t,) the first later frame that does not


class _Riders(NamedTuple):
    """Points that one change adds to the outside, as sums of points that were there before."""

    frame: int
    points: Ints  # (p,)
    corners: Ints  # (p, 3)
    weights: Floats  # (p, 3)


class History:
    """It reads each frame in which the body was cut, and never holds more than three."""

    def __init__(self, bake: Bake, name: str) -> None:
        self._bake, self._name = bake, name
        self.last = bake.frame(name, bake.frames.start)  # as the last cut left it
        self._riders: list[_Riders] = []
        count = len(self.last.triangles)
        self.lives = Lives(*_born(self.last, arange(count), -NEVER))
        cells: list[Ints] = [np.zeros(len(self.last.vertices), np.int64)]
        for number in bake.cuts(name):
            before, self.last = self.last, bake.frame(name, number)
            self.lives = _continued(self.lives, self.last, number)
            self._riders.append(_riders(number, before, self.last))
            cells.append(_holding_cells(self.last, len(before.vertices)))
        self._cells = np.concatenate(cells)

    def frames(self) -> Iterator[Floats]:
        """Where all the vertices are, in each frame of the bake."""
        return map(self.vertices, self._bake.frames)

    def vertices(self, number: int) -> Floats:
        later = [riders for riders in self._riders if riders.frame > number]
        if not later:
            return self._bake.vertices(self._name, number)
        frame = self._bake.frame(self._name, number)
        unborn = slice(len(frame.vertices), None)
        cells = frame.cells[self._cells[unborn]]
        weights = _cell_weights(frame.rest_nodes[cells], self.last.rest_vertices[unborn])
        points = np.concatenate([frame.vertices, mixed(frame.nodes, cells, weights)])
        for riders in later:
            points[riders.points] = mixed(points, riders.corners, riders.weights)
        return points


def mixed(values: Floats, rows: Ints, weights: Floats) -> Floats:
    """For each of `rows`, the weighted sum of the values that it names."""
    return np.einsum("pk,pkx->px", weights, values[rows])


def triangle_weights(corners: Floats, points: Floats) -> Floats:
    """The barycentric coordinates of points in (p, 3, 3) triangles, which may have no area."""
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    squares = np.square(normals).sum(axis=1)
    flat = squares <= 1e-20 * np.square(sides).sum(axis=(1, 2)) ** 2
    duals = np.stack([np.cross(sides[:, 1], normals), np.cross(normals, sides[:, 0])], axis=1)
    duals /= np.where(flat, 1.0, squares)[:, None, None]
    duals[flat] = np.linalg.pinv(sides[flat].transpose(0, 2, 1), 1e-8)
    shares = np.einsum("pkx,px->pk", duals, points - corners[:, 0])
    return np.column_stack([1 - shares.sum(axis=1), shares])


def find_rows(rows: Ints, among: Ints) -> Ints:
    """Where each row stands in `among`, or -1. Rows that repeat are paired in order."""
    if not len(rows):
        return np.empty(0, np.int64)
    both = np.concatenate([among, rows])
    order = np.lexsort(both.T)
    starts = np.flatnonzero(np.append(True, np.diff(both[order], axis=0).any(axis=1)))
    run = np.repeat(arange(len(starts)), np.diff(starts, append=len(both)))
    known = np.bincount(run, order < len(among)).astype(np.int64)[run]
    twin = arange(len(both)) - known
    found = np.empty(len(both), np.int64)
    found[order] = np.where(twin < starts[run] + known, order[twin], -1)
    return found[len(among) :]


def _born(frame: Frame, which: Ints, number: int) -> tuple[Ints, Ints, Ints, Ints]:
    births, deaths = np.full(len(which), number, np.int64), np.full(len(which), NEVER, np.int64)
    return frame.triangles[which], frame.triangle_sources[which], births, deaths


def _continued(lives: Lives, frame: Frame, number: int) -> Lives:
    """The lives up to a frame in which the body changed."""
    sources, alive = frame.triangle_sources, lives.deaths == NEVER
    known, shown = _lowest_first(lives.triangles), _lowest_first(frame.triangles)
    # Most triangles are still the uncut ones, and are known without sorting.
    uncut = (sources >= 0) & alive[sources] & (known[sources] == shown).all(axis=1)
    missing = alive.copy()
    missing[sources[uncut]] = False
    old, new = np.flatnonzero(missing), np.flatnonzero(~uncut)
    found = find_rows(
        np.column_stack([shown[new], sources[new]]),
        np.column_stack([known[old], lives.sources[old]]),
    )
    missing[old[found[found >= 0]]] = False
    earlier = lives._replace(deaths=np.where(missing, number, lives.deaths))
    added = _born(frame, new[found < 0], number)
    return Lives._make(np.concatenate(pair) for pair in zip(earlier, added, strict=True))


def _lowest_first(triangles: Ints) -> Ints:
    return np.take_along_axis(triangles, (triangles.argmin(axis=1)[:, None] + [0, 1, 2]) % 3, 1)


def _riders(number: int, before: Frame, after: Frame) -> _Riders:
    """The lips of an earlier cut lie on each other at rest, so a point looks from its own side."""
    outside = after.triangle_sources[:, None] >= 0
    users, corners = np.nonzero(outside & (after.triangles >= len(before.vertices)))
    points, first = np.unique(after.triangles[users, corners], return_index=True)
    users, rest = users[first], after.rest_vertices
    probes = 0.999 * rest[points] + 0.001 * rest[after.triangles[users]].mean(axis=1)
    order = np.argsort(before.triangle_sources, kind="stable")
    sources = before.triangle_sources[order]
    low, high = (sources.searchsorted(after.triangle_sources[users], s) for s in ("left", "right"))
    starts = np.cumsum(high - low, dtype=np.int64) - (high - low)
    point = np.repeat(arange(len(points)), high - low)
    candidates = before.triangles[order[arange(len(point)) + (low - starts)[point]]]
    depths = triangle_weights(rest[candidates], probes[point]).min(axis=1)
    best = candidates[np.lexsort([-depths, point])[starts]]
    return _Riders(number, points, best, triangle_weights(rest[best], rest[points]))


def _holding_cells(frame: Frame, first: int) -> Ints:
    """For the vertices from `first` on, a cell that is near both at rest and in the frame."""
    from scipy.spatial import cKDTree

    places = np.hstack([frame.rest_vertices, frame.vertices])[first:]
    corners = np.hstack([frame.rest_nodes, frame.nodes])[frame.cells]
    ranks = list(range(1, min(_NEARBY_CELLS, len(corners)) + 1))
    near = cKDTree(corners.mean(axis=1)).query(places, ranks)[1]
    weights = _cell_weights(corners[near][..., :3], places[:, None, :3])
    return near[arange(len(near)), weights.min(axis=2).argmax(axis=1)]


def _cell_weights(corners: Floats, points: Floats) -> Floats:
    sides = (corners[..., 1:, :] - corners[..., :1, :]).swapaxes(-1, -2)
    shares = np.linalg.solve(sides, (points - corners[..., 0, :])[..., None])[..., 0]
    return np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
