"""Drop a jelly Suzanne on a floor through the add-on, and leave a .blend and a picture."""

import argparse
import math
from pathlib import Path

import bpy
from examples.gallery import studio

ROOT = Path(__file__).resolve().parents[1]


def add_actors() -> bpy.types.Object:
    bpy.context.scene.frame_end = 72
    studio.add_floor()
    bpy.ops.mesh.primitive_monkey_add(location=(0, 0, 2.6), rotation=(math.radians(-28), 0.12, 0))
    suzanne = bpy.context.object
    subdivision = suzanne.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels = subdivision.render_levels = 2
    suzanne.data.shade_smooth()
    suzanne.data.materials.append(studio.jelly((0.9, 0.02, 0.04)))
    suzanne.pliant.role, suzanne.pliant.preset = "BODY", "jelly"
    return suzanne


def most_squashed_frame(scene: bpy.types.Scene, obj: bpy.types.Object) -> int:
    """The frame of the first bounce in which the body is lowest."""
    previous = math.inf
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        height = float(studio.shown(obj).points[:, 2].mean())
        if height > previous:
            return frame - 1
        previous = height
    return int(scene.frame_end)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "output", help="default: output/")
    out = parser.parse_args().out.resolve()
    blend, picture = out / "demo.blend", out / "demo.png"

    with studio.session(blend):
        scene = bpy.context.scene
        suzanne = add_actors()
        studio.add_studio()
        print("Baking. The first run compiles the solver, for under a minute.", flush=True)
        bpy.ops.pliant.bake()
        scene.frame_set(most_squashed_frame(scene, suzanne))

    print("Rendering, with the add-on turned off.", flush=True)
    scene.render.filepath = str(picture)
    bpy.ops.render.render(write_still=True)
    print(f"Open {blend} in Blender and press Play, or look at {picture}")


if __name__ == "__main__":
    main()
