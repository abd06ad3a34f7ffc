"""The faces that cuts add to an artist's polygons, and where each corner takes its data from.

A polygon stays a polygon for as long as no cut crosses it, even if a cut along its edge gives it
other vertices. From then on it shows as the solver's triangles. Nothing here calls Blender.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, arange
from ..core.io.history import NEVER, History, find_rows, triangle_weights

_NOTHING = 1e-6  # a barycentric weight below this is rounding


@dataclass(frozen=True, eq=False)
class Polygons:
    sizes: Ints  # (p,)
    vertices: Ints  # (c,) of each corner, polygon after polygon

    def owners(self) -> Ints:
        return np.repeat(arange(len(self.sizes)), self.sizes)

    def following(self) -> Ints:
        """The next corner round the polygon, for each corner."""
        following, ends = arange(len(self.vertices)) + 1, np.cumsum(self.sizes, dtype=np.int64)
        following[ends - 1] = ends - self.sizes
        return following


class Faces(NamedTuple):
    """Added faces. What has no source among the artist's has -1."""

    sizes: Ints  # (f,)
    polygons: Ints  # (f,) the source
    births: Ints  # (f,)
    deaths: Ints  # (f,)
    vertices: Ints  # (c,) of each corner
    corners: Ints  # (c, 3) the artist's corners that it mixes
    weights: Floats  # (c, 3)
    sides: Ints  # (c,) the artist's corner whose edge this corner's edge lies along


class _Parts(NamedTuple):
    """Triangles, wound as the artist's polygons are."""

    polygons: Ints  # (t,)
    births: Ints  # (t,)
    deaths: Ints  # (t,)
    vertices: Ints  # (t, 3)
    corners: Ints  # (t, 3) the artist's corners of the source triangle
    weights: Floats  # (t, 3, 3) of those, for each vertex

    def chosen(self, which: Bools) -> "_Parts":
        return _Parts._make(column[which] for column in self)


def added_faces(polygons: Polygons, history: History, mirrored: bool) -> tuple[Faces, Ints]:
    """The faces to add, and the frame in which each of the artist's polygons gives way to them."""
    lives = history.lives
    triangles = lives.triangles[:, ::-1] if mirrored else lives.triangles
    owners = np.repeat(arange(len(polygons.sizes)), polygons.sizes - 2)
    deaths = np.full(len(polygons.sizes), NEVER, np.int64)
    np.minimum.at(deaths, owners, lives.deaths[: len(owners)])

    inside = lives.sources < 0
    touched = ~inside & (deaths[owners[lives.sources]] < NEVER)
    sources = lives.sources[touched]
    uncut, rest = triangles[sources], history.last.rest_vertices
    wanted = np.column_stack([owners[sources].repeat(3), uncut.ravel()])
    weights = triangle_weights(rest[uncut].repeat(3, axis=0), rest[triangles[touched].ravel()])
    parts = _Parts(
        owners[sources],
        np.maximum(lives.births[touched], deaths[owners[sources]]),
        lives.deaths[touched],
        triangles[touched],
        _corners(polygons, wanted).reshape(-1, 3),
        weights.reshape(-1, 3, 3),
    )
    groups = [
        *_outside_faces(polygons, parts),
        _inside_faces(triangles[inside], lives.births[inside], lives.deaths[inside]),
    ]
    return Faces._make(np.concatenate(column) for column in zip(*groups, strict=True)), deaths


def _corners(polygons: Polygons, wanted: Ints) -> Ints:
    """The corner for each (polygon, vertex) row."""
    rows, places = np.unique(wanted, axis=0, return_inverse=True)
    return find_rows(rows, np.column_stack([polygons.owners(), polygons.vertices]))[places.ravel()]


def _outside_faces(polygons: Polygons, parts: _Parts) -> Iterator[Faces]:
    crossed = np.full(
        len(polygons.sizes), NEVER, np.int64
    )  # the frame from which each is in pieces
    for frame in np.unique(parts.births).tolist():
        changed = np.isin(parts.polygons, parts.polygons[parts.births == frame])
        shown = (parts.births <= frame) & (frame < parts.deaths)
        now = parts.chosen(changed & shown & (crossed[parts.polygons] == NEVER))
        whole = _whole_polygons(polygons, now, frame)
        crossed[np.setdiff1d(now.polygons, whole.polygons)] = frame
        yield whole
    parts = parts._replace(births=np.maximum(parts.births, crossed[parts.polygons]))
    yield _pieces(polygons, parts.chosen(parts.births < parts.deaths))


def _whole_polygons(polygons: Polygons, parts: _Parts, frame: int) -> Faces:
    """Those whose `parts` are still their own triangles, with one vertex at each corner."""
    corners = np.take_along_axis(parts.corners, parts.weights.argmax(axis=2), axis=1)
    vertices = np.full(len(polygons.vertices), -1, np.int64)
    vertices[corners] = parts.vertices
    moved = (parts.weights.max(axis=2) < 1 - _NOTHING) | (vertices[corners] != parts.vertices)
    whole = np.bincount(parts.polygons, minlength=len(polygons.sizes)) == polygons.sizes - 2
    whole[parts.polygons[moved.any(axis=1)]] = whole[polygons.owners()[vertices < 0]] = False
    deaths = np.full(len(whole), NEVER, np.int64)
    np.minimum.at(deaths, parts.polygons, parts.deaths)
    own = np.flatnonzero(whole[polygons.owners()])
    return Faces(
        polygons.sizes[whole],
        np.flatnonzero(whole),
        np.full(whole.sum(), frame, np.int64),
        deaths[whole],
        vertices[own],
        np.tile(own[:, None], 3),
        np.tile([1.0, 0.0, 0.0], (len(own), 1)),
        own,
    )


def _pieces(polygons: Polygons, parts: _Parts) -> Faces:
    # A side lies along the source's side k if both its ends give the opposite corner no weight.
    apart = np.abs(parts.weights) + np.abs(np.roll(parts.weights, -1, axis=1))
    apart = np.roll(apart, 1, axis=2)
    start = np.take_along_axis(parts.corners, apart.argmin(axis=2), axis=1)
    end = np.take_along_axis(parts.corners, (apart.argmin(axis=2) + 1) % 3, axis=1)
    along = (apart.min(axis=2) < _NOTHING) & (polygons.following()[start] == end)
    return Faces(
        np.full(len(parts.polygons), 3, np.int64),
        parts.polygons,
        parts.births,
        parts.deaths,
        parts.vertices.ravel(),
        parts.corners.repeat(3, axis=0),
        parts.weights.reshape(-1, 3),
        np.where(along, start, -1).ravel(),
    )


def _inside_faces(triangles: Ints, births: Ints, deaths: Ints) -> Faces:
    count = len(triangles)
    return Faces(
        np.full(count, 3, np.int64),
        np.full(count, -1, np.int64),
        births,
        deaths,
        triangles.ravel(),
        np.full((3 * count, 3), -1, np.int64),
        np.tile([1.0, 0.0, 0.0], (3 * count, 1)),
        np.full(3 * count, -1, np.int64),
    )
