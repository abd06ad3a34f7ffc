"""Finding the colliders that have a blade for their edge."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..geometry.bvh import nearest_points
from ..scene.model import Blade, Collider, Mesh, Scene
from .blades import edge_at

THIN = 0.25  # the thickness over the width, up to which a collider is flat like a knife
BEHIND = 0.25  # of an edge's length: how far from it a collider of another name may ride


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
            points = mesh.used_points()
            thickness, width, _ = np.ptp(points @ axes_of(points), axis=0)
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


def axes_of(points: Floats) -> Floats:
    """As columns, the thinnest first."""
    centred = points - points.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred)[1]
