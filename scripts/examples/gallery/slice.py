"""Four knives go through a textured melon, which falls into five closed pieces."""

import math

import bpy
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from . import melon, studio

CUTS = (0.76, 0.26, -0.22, -0.72)  # along X
SLANT = math.radians(-20)
LAST_FRAME = 72
SHOWN = (LAST_FRAME,)


def add_knives() -> None:
    """Wedges that plunge through the board. Pliant finds their edges from how they move."""
    section = [(0, 0), (0.012, 0.12), (0.012, 0.6), (-0.012, 0.6), (-0.012, 0.12)]
    points = [(x, y, z) for y in (-1.3, 1.3) for x, z in section]
    faces = [(k, k + 5, (k + 1) % 5 + 5, (k + 1) % 5) for k in range(5)]
    mesh = bpy.data.meshes.new("Knife")
    mesh.from_pydata(points, [], [*faces, (0, 1, 2, 3, 4), (9, 8, 7, 6, 5)])
    mesh.materials.append(
        studio.material("Steel", Base_Color=(0.8, 0.8, 0.8, 1), Metallic=1, Roughness=0.3)
    )
    for number, x in enumerate(CUTS):
        knife = studio.add_object(mesh)
        knife.pliant.role, knife.pliant.friction, knife.rotation_euler.y = "BLADE", 0.02, SLANT
        for frame, z in ((1 + number, 2.0), (11 + number, -0.7)):
            knife.location = x + (z - melon.RADII[2]) * math.tan(SLANT), 0, z
            knife.keyframe_insert("location", frame=frame)


def piece_volumes(obj: bpy.types.Object, frame: int) -> np.ndarray:
    """Of each connected part that Blender shows, which has to be closed and above the board."""
    bpy.context.scene.frame_set(frame)
    mesh = studio.shown(obj)
    points, triangles = mesh.points, mesh.triangles
    tails, heads = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    sides = coo_array((np.ones(len(tails)), (tails, heads)), (len(points),) * 2).tocsr()
    assert not (sides != sides.T).nnz, f"there is a hole in frame {frame}"
    assert points[:, 2].min() > -0.02, f"a piece is in the board in frame {frame}"
    pieces = connected_components(sides)[1]
    return np.bincount(pieces[triangles[:, 0]], np.linalg.det(points[triangles]) / 6)


def check(fruit: bpy.types.Object) -> str:
    (whole,), pieces = piece_volumes(fruit, 1), piece_volumes(fruit, LAST_FRAME)
    assert len(pieces) == 5, f"there are {len(pieces)} pieces"
    assert abs(pieces.sum() / whole - 1) < 0.03, f"the volume went from {whole} to {pieces.sum()}"
    assert pieces.min() > 0.05 * whole, f"a piece is a sliver: {pieces / whole}"
    return "Five closed pieces, of " + ", ".join(f"{share:.0%}" for share in pieces / whole)


def make() -> str:
    scene = bpy.context.scene
    scene.frame_end = LAST_FRAME
    fruit = melon.add()
    fruit.pliant.role, fruit.pliant.preset, fruit.pliant.nodes = "BODY", "silicone", 800
    fruit.pliant.inside_material = melon.flesh()
    add_knives()
    studio.add_floor((0.6, 0.56, 0.5))
    studio.add_studio()
    scene.camera.location *= 1.35
    scene.camera.data.shift_x, scene.camera.data.shift_y = 0.03, 0.02
    studio.bake(fruit)
    return check(fruit)
