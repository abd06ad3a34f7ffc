"""Contact with a collider that has a blade for its edge.

A cut opens a little behind the edge, so the knife is always partly in material that is still
whole, and fresh faces begin inside it. Ordinary contact would throw the body off. It is left out
there, and each vertex of a cut's face is instead eased out to the flat on its own side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contact.detection import touches as columns
from ..contact.detection.layout import REACH, THICKNESS
from ..contact.detection.touches import Touches
from ..contact.resolve import Interval
from ..contact.world import World
from ..geometry.bvh import nearest_points
from ..geometry.normals import area_vectors, units, vertex_normals
from ..geometry.sweep import NEVER
from ..scene.model import Blade, Collider, Mesh, Scene
from .blades import edge_at
from .strokes import Stroke
from .whole import Part

THIN = 0.25  # the thickness over the width, up to which a collider is flat like a knife
BEHIND = 0.25  # of an edge's length: how far from it a collider of another name may ride
RATE = 30.0  # 1/s at which a face's depth in the knife decays
SQUARELY = 0.5  # the least cosine between a face and the flat that it lies on


@dataclass(frozen=True, eq=False)
class Knife:
    number: int  # of the blade
    blade: Blade
    mesh: int  # among the colliders that are meshes
    thickness: float  # m
    is_flat: bool
    collider: Collider


def knives_of(scene: Scene) -> list[Knife]:
    """Each moving blade's collider: the one of its name, and any thin one that rides behind it."""
    meshes = [(c, c.shape) for c in scene.colliders if isinstance(c.shape, Mesh)]
    frames, knives = np.linspace(scene.frame_start, scene.frame_end, 17), []
    for number, blade in enumerate(scene.blades):
        for index, (collider, mesh) in enumerate(meshes):
            if blade.motion is None or collider.motion is None or not len(mesh.triangles):
                continue
            points = mesh.used_points() - mesh.used_points().mean(axis=0)
            axes = np.linalg.eigh(points.T @ points)[1]
            thickness, width, _ = np.ptp(points @ axes, axis=0)
            thin = thickness < THIN * width
            if collider.name == blade.name or (
                thin and _rides_behind(collider, mesh, blade, frames)
            ):
                knives.append(Knife(number, blade, index, thickness, bool(thin), collider))
    return knives


def _rides_behind(collider: Collider, mesh: Mesh, blade: Blade, frames: Floats) -> bool:
    assert collider.motion is not None
    middles = blade.edge[blade.segments].mean(axis=1)
    nearest = nearest_points(mesh.points, mesh.triangles, middles)
    length, corners = np.ptp(blade.edge, axis=0).max(), mesh.triangles[nearest.triangles]
    for frame in frames:
        feet = np.einsum(
            "kc,kcx->kx", nearest.weights, collider.motion.move(mesh.points, frame)[corners]
        )
        gaps = np.linalg.norm(edge_at(blade, frame)[blade.segments].mean(axis=1) - feet, axis=1)
        if np.abs(gaps - nearest.distances).max() > 0.02 * length:
            return False
    return bool(nearest.distances.min() < BEHIND * length)


class KnifeContact:
    """Amends what collision detection finds in one world."""

    def __init__(self, knives: Sequence[Knife], world: World, parts: Sequence[Part]) -> None:
        self._knives, self._world, self._parts = knives, world, parts
        skins, offsets = [part.body.skin for part in parts], world.detector.offsets
        faces = [np.empty((0, 3), np.int64)]
        self._on_cut, self._parted = np.zeros((2, offsets[len(parts)]), bool)
        for skin, first in zip(skins, offsets, strict=False):
            if skin.on_cut is not None:
                self._on_cut[first:][: len(skin.on_cut)] = skin.on_cut
                self._parted[first:][: len(skin.on_cut)] = skin.parted
                faces.append(first + skin.triangles[skin.on_cut[skin.triangles].all(axis=1)])
        self._faces = np.vstack(faces)
        self._owners = np.repeat(np.arange(len(parts)), [len(skin.vertices) for skin in skins])
        self._cells = np.array([part.body.cell for part in parts])

    def __call__(self, touches: Touches, start: Floats, end: Floats, interval: Interval) -> Touches:
        for knife in self._knives:
            surface = len(self._parts) + knife.mesh
            touches = touches.take(~self._ignored(knife, surface, touches, interval))
        flats = {len(self._parts) + knife.mesh: knife.thickness for knife in self._knives}
        wedges = [self._wedge(*flat, start, end, interval.seconds) for flat in flats.items()]
        return Touches.join([touches, *wedges])

    def _ignored(self, knife: Knife, surface: int, touches: Touches, interval: Interval) -> Bools:
        ids, vertices = touches.ids, touches.vertices
        within = np.array([_is_cutting(knife, part) for part in self._parts])
        on_cut = self._on_cut.take(vertices, mode="clip") & (vertices < len(self._on_cut))
        ignored = within[ids[:, columns.SIDE_A]] | ((on_cut * np.abs(touches.weights)).sum(1) > 0.5)
        ignored |= touches.values[:, columns.CLEARANCE] == columns.OVERLAPPING
        ignored |= touches.normals @ self._thrust(knife, interval) > 0.1
        return np.asarray(ignored & (ids[:, columns.SIDE_B] == surface))

    def _thrust(self, knife: Knife, interval: Interval) -> Floats:
        """The way that the edge is cutting; zero if it is still, or if the knife goes flat first."""
        before, after = (edge_at(knife.blade, frame) for frame in (interval.start, interval.end))
        way = units((after - before).mean(axis=0, keepdims=True))[0]
        if not knife.is_flat:
            return way
        mesh, motion = knife.collider.shape, knife.collider.motion
        assert isinstance(mesh, Mesh) and motion is not None
        points = motion.move(mesh.points, interval.end)
        points = points - points.mean(axis=0)
        flat = np.linalg.eigh(points.T @ points)[1][:, 0]
        return np.asarray(way * (abs(way @ flat) < 0.8))

    def _wedge(
        self, surface: int, thickness: float, start: Floats, end: Floats, h: float
    ) -> Touches:
        """Contacts that hold the faces of cuts outside one knife."""
        detector, count = self._world.detector, len(self._on_cut)
        outward = vertex_normals(start[:count], self._faces)
        rows = np.flatnonzero(self._parted & outward.any(axis=1))
        if not len(rows) or not np.isfinite(end.sum()):
            return Touches.blank(0)
        outward, bodies = outward[rows], self._owners[rows]
        knife = slice(*np.append(detector.offsets, len(end))[surface : surface + 2])
        moves = end[rows] - start[rows] - (end[knife] - start[knife]).mean(axis=0)
        depths = np.minimum(thickness, self._cells[bodies]) + 0.1 * self._cells[bodies]
        depths += np.einsum("kx,kx->k", moves, outward).clip(min=0)
        origins = end[rows] - depths[:, None] * outward
        corners, weights, distances = detector.cast(surface, origins, outward)
        rest = THICKNESS * self._world.sizes[bodies]
        normals = units(area_vectors(end, corners))
        cosines = np.einsum("kx,kx->k", normals, outward)
        near = (distances - depths < 2 * REACH * rest) & (np.abs(cosines) > SQUARELY)
        normals = -np.sign(cosines)[:, None] * normals
        return _touches(surface, rows, bodies, corners, weights, normals, rest, start, h).take(near)


def _is_cutting(knife: Knife, part: Part) -> bool:
    return any(
        isinstance(front, Stroke) and front.blade == knife.number and front.entered
        for front in part.piece.fronts
    )


def _touches(
    surface: int,
    vertices: Ints,
    bodies: Ints,
    corners: Ints,
    weights: Floats,
    normals: Floats,
    rest: Floats,
    start: Floats,
    h: float,
) -> Touches:
    touches = Touches.blank(len(vertices))
    ids, values = touches
    ids[:, columns.KEY] = vertices | surface << columns.FIRST_SHIFT
    ids[:, columns.KEY] |= columns.IN_SURFACE << columns.KIND_SHIFT
    ids[:, columns.SIDE_A], ids[:, columns.SIDE_B] = bodies, surface
    touches.vertices[:] = np.column_stack([vertices, corners])
    touches.weights[:] = np.column_stack([np.ones(len(vertices)), -weights])
    touches.normals[:] = normals
    gaps = np.einsum("kc,kcx,kx->k", touches.weights, start[touches.vertices], normals) - rest
    values[:, columns.LEVEL] = gaps.clip(max=0) * math.exp(-RATE * h)
    values[:, columns.CLEARANCE], values[:, columns.TIME] = rest, NEVER
    return touches
