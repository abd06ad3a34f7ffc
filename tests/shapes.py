"""Closed surfaces, facing outward, and a block of tetrahedra, for tests."""

import numpy as np
from examples.primitives import box, grid_triangles, sphere, tet_box, torus

from pliant.core.scene.model import Mesh

__all__ = ["blocks", "box", "joined", "sphere", "tet_box", "torus"]


def joined(*meshes):
    """Several surfaces as the parts of one."""
    starts = np.cumsum([0] + [len(mesh.points) for mesh in meshes[:-1]])
    return Mesh(
        np.concatenate([mesh.points for mesh in meshes]),
        np.concatenate([m.triangles + start for m, start in zip(meshes, starts, strict=True)]),
    )


def blocks(xs, ys, zs, filled):
    """The boundary of the bricks marked in `filled`, between planes at `xs`, `ys` and `zs`."""
    points = np.stack(np.meshgrid(xs, ys, zs, indexing="ij"), axis=-1).astype(float)
    index = np.arange(points.size // 3).reshape(points.shape[:3])
    triangles = []
    for axis in range(3):
        turn = np.roll(np.arange(3), -axis)
        steps = np.diff(np.asarray(filled, int).transpose(turn), axis=0, prepend=0, append=0)
        for plane, step in zip(index.transpose(turn), steps, strict=True):
            faces, step = grid_triangles(plane), np.repeat(step.ravel(), 2)
            triangles += [faces[step < 0], faces[step > 0, ::-1]]
    used, triangles = np.unique(np.concatenate(triangles), return_inverse=True)
    return Mesh(points.reshape(-1, 3)[used], triangles.reshape(-1, 3))
