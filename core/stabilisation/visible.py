"""Keeping the artist's surfaces out of things.

What collides is a skin with edges of about a cell. It agrees with the visible surface at rest, but
under pressure fine detail bulges through it, and large faces bridge its dents. The frames that are
handed out are corrected for both. The simulation does not feel this.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.kernel import host_kernel
from ..backend.memory import download
from ..backend.vectors import add_scaled, cross, dot, load, sub, unit
from ..bodies.body import SoftBody
from ..geometry.bvh import Bvh, Nearest, build_tree, element_boxes, nearest_points, refit
from ..geometry.embedding import carry
from ..geometry.normals import face_normals
from ..geometry.soup import bounds
from ..meshing.solid import Skin
from ..model.model import Model

SLACK = 0.0025  # of a body's size: how far a visible vertex may lie beyond what it touches
FINE = 20_000  # triangles: a surface with more has none that could span a dent
SQUARELY = 0.2  # the least cosine at which a point counts as beneath a face


@dataclass(frozen=True, eq=False)
class _Places:
    """The nearest points on a surface at rest, which then move with it."""

    triangles: Ints  # (p,)
    corners: Ints  # (p, 3)
    weights: Floats  # (p, 3)

    @staticmethod
    def of(points: Floats, surface: Skin) -> "_Places":
        found = nearest_points(surface.vertices, surface.triangles, points)
        corners = surface.triangles[found.triangles].astype(np.int32)
        return _Places(found.triangles, corners, found.weights)

    def on(self, vertices: Floats) -> Floats:
        return carry(self.corners, self.weights, vertices)

    def farther_than(self, gap: float, points: Floats, vertices: Floats) -> "tuple[_Places, Ints]":
        """Those whose points have left them by more than `gap`, and their rows."""
        far = np.empty(len(points), np.bool_)
        _are_far(len(far), self.corners, self.weights, vertices, points, gap, far)
        rows = np.flatnonzero(far)
        return _Places(self.triangles[rows], self.corners[rows], self.weights[rows]), rows


@host_kernel(grain=4096)
def _are_far(
    i: int, corners: Ints, weights: Floats, vertices: Floats, points: Floats, gap: float, out: Bools
) -> None:
    way = load(points, i)
    for k in range(3):
        way = add_scaled(way, -weights[i, k], load(vertices, np.uint32(corners[i, k])))
    out[i] = dot(way, way) > gap * gap


class _Surfaces:
    """A body's skin and visible surface, where they differ."""

    def __init__(self, body: SoftBody) -> None:
        self.skin, self.visible = body.skin, body.visible

    @cached_property
    def on_skin(self) -> _Places:
        return _Places.of(self.visible.vertices, self.skin)

    @cached_property
    def on_visible(self) -> _Places:
        return _Places.of(self.skin.vertices, self.visible)

    @cached_property
    def outward(self) -> Ints:
        """The visible triangles, each wound to face as the skin beside it does."""
        triangles, skin = self.visible.triangles, self.skin
        beside = _Places.of(self.visible.vertices[triangles].mean(1), skin).corners
        agreement = face_normals(self.visible.vertices, triangles) * face_normals(
            skin.vertices, beside
        )
        return np.where(agreement.sum(1, keepdims=True) < 0, triangles[:, ::-1], triangles)

    @cached_property
    def _tree(self) -> Bvh:
        return build_tree(element_boxes(self.visible.vertices, self.visible.triangles))

    def nearest(self, visible: Floats, points: Floats) -> Nearest:
        refit(*self._tree, element_boxes(visible, self.outward))
        return nearest_points(visible, self.outward, points, self._tree)

    def parting(self, visible: Floats, skin: Floats) -> float:
        """About the farthest that the two surfaces have come apart."""
        gaps = np.vstack([visible - self.on_skin.on(skin), skin - self.on_visible.on(visible)])
        return float(np.sqrt(np.einsum("vx,vx->v", gaps, gaps).max()))


class VisibleGuard:
    def __init__(self, model: Model) -> None:
        assert model.world is not None
        self._world, self._has_moved = model.world, False

    @cached_property
    def _surfaces(self) -> dict[int, _Surfaces]:
        return {
            number: _Surfaces(body)
            for number, body in enumerate(self._world.bodies)
            if not np.array_equal(body.skin.vertices, body.visible.vertices)
        }

    def correct(self, visibles: Sequence[Floats], x: Floats, frame: float) -> bool:
        """Move each body's visible vertices in place, and say whether any has moved."""
        if not self._surfaces:
            return False
        world, self._has_moved = self._world, False
        skins = download(world.vertices(x, frame))
        planes = world.planes_at(frame).poses
        for number in self._surfaces:
            self._draw_in_bulges(number, visibles[number], skins, planes)
        if len(visibles) > 1:
            # A piece of a cut body may have cells but nothing visible.
            lows, highs = np.stack([bounds(visible) for visible in visibles], axis=1)
            unlifted = [visible.copy() for visible in visibles]
            for number, surfaces in self._surfaces.items():
                near = ((lows < highs[number]) & (highs > lows[number])).all(1)
                near[number] = False
                if near.any() and len(surfaces.visible.triangles) < FINE:
                    self._lift_others(
                        number, unlifted[number], np.flatnonzero(near), visibles, skins
                    )
        return self._has_moved

    def _draw_in_bulges(self, number: int, visible: Floats, skins: Floats, planes: Floats) -> None:
        """A vertex goes back towards its place on the skin, which is clear of everything."""
        world, slack = self._world, SLACK * self._world.sizes[number]
        surfaces, skin = self._surfaces[number], skins[world.span(number)]
        if len(skin) == len(skins) and len(visible) > FINE:  # only planes can be in the way
            rows = _beneath(planes, visible, 0.5 * slack)
            if not len(rows):
                return
            places = _Places.of(surfaces.visible.vertices[rows], surfaces.skin)
            places, bulging = places.farther_than(slack, visible[rows], skin)
            rows = rows[bulging]
        else:
            places, rows = surfaces.on_skin.farther_than(slack, visible, skin)
        if len(rows):
            origins = places.on(skin)
            lengths = np.linalg.norm(ways := visible[rows] - origins, axis=1)
            ways /= lengths[:, None]
            room = world.detector.room(skins, number, origins, ways)
            room = np.minimum(room, np.maximum(_room_before_planes(planes, origins, ways), -slack))
            self._has_moved |= bool((lengths > room + slack).any())
            visible[rows] -= np.maximum(lengths - room - slack, 0.0)[:, None] * ways

    def _lift_others(
        self, number: int, visible: Floats, others: Ints, visibles: Sequence[Floats], skins: Floats
    ) -> None:
        """Where a body's visible faces stand off its skin, others' vertices stay above them."""
        surfaces = self._surfaces[number]
        reach = 2.0 * surfaces.parting(visible, skins[self._world.span(number)])
        low, high = bounds(visible)
        rows = [np.flatnonzero(((visibles[b] > low) & (visibles[b] < high)).all(1)) for b in others]
        points = np.vstack([visibles[b][some] for b, some in zip(others, rows, strict=True)])
        counts = [len(some) for some in rows]
        slacks = np.repeat(SLACK * self._world.sizes[others], counts)
        if not (slacks < reach).any():
            return
        found = surfaces.nearest(visible, points)
        faces, depths = surfaces.outward[found.triangles], found.distances
        ways = carry(faces, found.weights, visible) - points
        beneath = (ways * face_normals(visible, faces)).sum(1) > SQUARELY * depths
        lifted = beneath & (depths > slacks) & (depths < reach + slacks)
        # Normals alone mislead on thin, folded or buried faces, and a false lift is a spike.
        lifted[lifted] = _are_inside(visible, surfaces.visible.triangles, points[lifted])
        self._has_moved |= bool(lifted.any())
        points[lifted] += (1.0 - slacks[lifted] / depths[lifted])[:, None] * ways[lifted]
        for b, some, moved in zip(
            others, rows, np.split(points, np.cumsum(counts, dtype=np.int64)), strict=False
        ):
            visibles[b][some] = moved


def _are_inside(vertices: Floats, triangles: Ints, points: Floats) -> Bools:
    angles = np.zeros(len(points))
    if len(points):
        _solid_angles(len(points), vertices, triangles.astype(np.int32), points, angles)
    return np.abs(angles) > 3 * np.pi


@host_kernel(grain=8)
def _solid_angles(i: int, vertices: Floats, triangles: Ints, points: Floats, out: Floats) -> None:
    """4π inside a closed surface and 0 outside (Van Oosterom and Strackee 1983)."""
    point = load(points, i)
    for t in range(len(triangles)):
        a = unit(sub(load(vertices, triangles[t, 0]), point))
        b = unit(sub(load(vertices, triangles[t, 1]), point))
        c = unit(sub(load(vertices, triangles[t, 2]), point))
        out[i] += 2.0 * math.atan2(dot(a, cross(b, c)), 1.0 + dot(a, b) + dot(b, c) + dot(c, a))


def _beneath(planes: Floats, points: Floats, depth: float) -> Ints:
    """Which of the points are more than `depth` beyond some plane."""
    beyond = np.empty(len(points), np.bool_)
    _are_beneath(len(points), np.ascontiguousarray(planes).reshape(-1, 3), points, depth, beyond)
    return np.flatnonzero(beyond)


@host_kernel(grain=8192)
def _are_beneath(i: int, planes: Floats, points: Floats, depth: float, out: Bools) -> None:
    point, beyond = load(points, i), False
    for p in range(0, len(planes), 2):
        beyond |= dot(sub(point, load(planes, p)), load(planes, p + 1)) < -depth
    out[i] = beyond


def _room_before_planes(planes: Floats, origins: Floats, ways: Floats) -> Floats:
    """Negative where the skin itself has sunk a little."""
    points, normals = planes[:, 0], planes[:, 1]
    heights, sinking = origins @ normals.T - (points * normals).sum(1), -ways @ normals.T
    distances = heights / np.maximum(sinking, 1e-100)
    return np.where(sinking > 0.0, distances, np.inf).min(1, initial=np.inf)
