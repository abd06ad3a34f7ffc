"""Keeping the artist's surface out of things.

What collides is a coarser skin. The two agree at rest, but detail can bulge through the skin where
a body is pressed hard. In the frames that are handed out, such a vertex is drawn back along the
line to its place on the skin, which is on the right side of everything.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.bvh import nearest_points
from ..geometry.embedding import carry
from .world import World

SLACK = 0.0025  # of a body's size: how far a visible vertex may lie beyond what it touches


class VisibleGuard:
    def __init__(self, world: World) -> None:
        self._world = world

    @cached_property
    def _anchors(self) -> dict[int, tuple[Ints, Floats]]:
        """Where the two surfaces differ: each visible vertex's place on the skin."""
        anchors = {}
        for number, body in enumerate(self._world.bodies):
            skin, visible = body.skin, body.visible
            if not np.array_equal(skin.vertices[: len(visible.vertices)], visible.vertices):
                nearest = nearest_points(skin.vertices, skin.triangles, visible.vertices)
                first = self._world.detector.offsets[number]
                corners = (first + skin.triangles[nearest.triangles]).astype(np.int32)
                anchors[number] = corners, nearest.weights
        return anchors

    def press_in(self, visibles: Sequence[Floats], nodes: Sequence[Floats], frame: float) -> None:
        """Correct each body's visible vertices in place."""
        if not self._anchors:
            return
        world = self._world
        skins, planes = world.vertices(nodes, frame), world.plane_poses(world.plane_frames(frame))
        for number, (corners, weights) in self._anchors.items():
            slack, anchors = SLACK * world.sizes[number], carry(corners, weights, skins)
            ways = visibles[number] - anchors
            rows = np.flatnonzero(np.einsum("vx,vx->v", ways, ways) > slack**2)
            if not len(rows):
                continue
            lengths = np.linalg.norm(ways[rows], axis=1)
            origins, ways = anchors[rows], ways[rows] / lengths[:, None]
            room = world.detector.room(skins, number, origins, ways)
            room = np.minimum(room, _room_before_planes(planes, origins, ways))
            excess = np.maximum(lengths - room - slack, 0.0)
            visibles[number][rows] -= excess[:, None] * ways


def _room_before_planes(planes: Floats, origins: Floats, ways: Floats) -> Floats:
    points, normals = planes[:, 0], planes[:, 1]
    heights, sinking = origins @ normals.T - (points * normals).sum(1), -ways @ normals.T
    distances = np.maximum(heights, 0.0) / np.maximum(sinking, 1e-100)
    return np.where(sinking > 0.0, distances, np.inf).min(1, initial=np.inf)
