"""Slice a textured melon into five pieces through the add-on, check them, and render the heap.

python scripts/slice.py [-o FOLDER] [--frames N...]
"""

import argparse
import math
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
from demo import ROOT, add_studio, material
from examples import melon
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import pliant
from pliant.addon import storage

CUTS = (0.76, 0.26, -0.22, -0.72)  # along X
SLANT = math.radians(-20)
LAST_FRAME = 72

RENDER = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
assert not hasattr(bpy.types.Object, "pliant")
for frame in sys.argv[2:]:
    bpy.context.scene.frame_set(int(frame))
    bpy.context.scene.render.filepath = f"//slice_{frame}.jpg"
    bpy.ops.render.render(write_still=True)
"""


def add_knives() -> None:
    """Wedges that plunge through the board. Pliant finds their edges from how they move."""
    section = [(0, 0), (0.012, 0.12), (0.012, 0.6), (-0.012, 0.6), (-0.012, 0.12)]
    points = [(x, y, z) for y in (-1.3, 1.3) for x, z in section]
    faces = [(k, k + 5, (k + 1) % 5 + 5, (k + 1) % 5) for k in range(5)]
    mesh = bpy.data.meshes.new("Knife")
    mesh.from_pydata(points, [], [*faces, (0, 1, 2, 3, 4), (9, 8, 7, 6, 5)])
    mesh.materials.append(
        material("Steel", Base_Color=(0.8, 0.8, 0.8, 1), Metallic=1, Roughness=0.3)
    )
    for number, x in enumerate(CUTS):
        knife = bpy.data.objects.new("Knife", mesh)
        bpy.context.collection.objects.link(knife)
        knife.pliant.role, knife.pliant.friction, knife.rotation_euler.y = "BLADE", 0.02, SLANT
        for frame, z in ((1 + number, 2.0), (11 + number, -0.7)):
            knife.location = x + (z - melon.RADII[2]) * math.tan(SLANT), 0, z
            knife.keyframe_insert("location", frame=frame)


def add_board() -> None:
    bpy.ops.mesh.primitive_plane_add(size=200)
    board = bpy.context.object
    board.name, board.pliant.role = "Board", "COLLIDER"
    board.data.materials.append(material("Board", Base_Color=(0.6, 0.56, 0.5, 1), Roughness=0.7))


def piece_volumes(obj: bpy.types.Object, frame: int) -> np.ndarray:
    """Of each connected part that Blender shows, which has to be closed and above the board."""
    bpy.context.scene.frame_set(frame)
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    points = np.array([obj.matrix_world @ vertex.co for vertex in mesh.vertices])
    triangles = np.array([triangle.vertices for triangle in mesh.loop_triangles])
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
    assert not bpy.context.scene.pliant.warnings, bpy.context.scene.pliant.warnings
    return "Five closed pieces, of " + ", ".join(f"{share:.0%}" for share in pieces / whole)


def bake(blend: Path) -> str:
    scene = bpy.context.scene
    scene.frame_end = LAST_FRAME
    fruit = melon.add()
    fruit.pliant.role, fruit.pliant.preset, fruit.pliant.nodes = "BODY", "silicone", 800
    fruit.pliant.inside_material = melon.flesh()
    add_knives()
    add_board()
    add_studio(scene)
    scene.camera.location *= 1.35
    scene.camera.data.shift_x, scene.camera.data.shift_y = 0.03, 0.02
    scene.render.image_settings.file_format = "JPEG"
    bpy.ops.pliant.bake()
    for earlier in (blend.parent / "pliant_cache" / blend.stem).glob("*"):
        storage.delete(earlier)
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    return check(fruit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--out", type=Path, default=ROOT / "output", help="default: output/")
    parser.add_argument("--frames", nargs="*", type=int, default=[LAST_FRAME], help="to render")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    blend = options.out.resolve() / "slice.blend"
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.preferences.filepaths.save_version = 0
    pliant.register()
    try:
        print(bake(blend), flush=True)
    finally:
        pliant.unregister()
    subprocess.run([sys.executable, "-c", RENDER, blend, *map(str, options.frames)], check=True)
    print(f"Open {blend} in Blender and press Play, or look at the pictures beside it.")


if __name__ == "__main__":
    main()
