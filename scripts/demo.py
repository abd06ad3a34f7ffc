"""Drop a jelly Suzanne on a floor through the add-on, and leave a .blend and a picture."""

import argparse
import math
from pathlib import Path

import bpy
import numpy as np

import pliant
from pliant.addon import storage

ROOT = Path(__file__).resolve().parents[1]


def material(name: str, **inputs: object) -> bpy.types.Material:
    made = bpy.data.materials.new(name)
    if made.node_tree is None:
        made.use_nodes = True
    shader = next(node for node in made.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    for key, value in inputs.items():
        shader.inputs[key.replace("_", " ")].default_value = value
    made.diffuse_color = inputs["Base_Color"]
    return made


def add_actors() -> bpy.types.Object:
    bpy.context.scene.frame_end = 72
    bpy.ops.mesh.primitive_plane_add(size=200)
    floor = bpy.context.object
    floor.name, floor.pliant.role = "Floor", "COLLIDER"
    floor.data.materials.append(material("Floor", Base_Color=(0.55, 0.62, 0.7, 1), Roughness=0.7))

    bpy.ops.mesh.primitive_monkey_add(location=(0, 0, 2.6), rotation=(math.radians(-28), 0.12, 0))
    suzanne = bpy.context.object
    subdivision = suzanne.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels = subdivision.render_levels = 2
    suzanne.data.shade_smooth()
    jelly = material(
        "Jelly", Base_Color=(0.9, 0.02, 0.04, 1), Roughness=0.1, IOR=1.35, Transmission_Weight=0.85
    )
    suzanne.data.materials.append(jelly)
    suzanne.pliant.role, suzanne.pliant.preset = "BODY", "jelly"
    return suzanne


def add_aimed(data: bpy.types.ID, location: tuple[float, float, float]) -> bpy.types.Object:
    obj = bpy.data.objects.new(data.name, data)
    bpy.context.collection.objects.link(obj)
    obj.location = location
    away = obj.location.copy()
    away.z -= 0.4
    obj.rotation_euler = away.to_track_quat("Z", "Y").to_euler()
    return obj


def add_studio(scene: bpy.types.Scene) -> None:
    scene.camera = add_aimed(bpy.data.cameras.new("Camera"), (1.9, -5.3, 2.5))
    for name, location, watts in (("Key", (-4, -4, 6), 400), ("Rim", (3, 4, 5), 170)):
        light = bpy.data.lights.new(name, "AREA")
        light.energy, light.size = watts, 3.0
        add_aimed(light, location)
    scene.world = bpy.data.worlds.new("World")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    sky = next(node for node in scene.world.node_tree.nodes if node.type == "BACKGROUND")
    sky.inputs["Color"].default_value = (0.36, 0.38, 0.42, 1)
    scene.render.engine, scene.cycles.samples = "CYCLES", 20
    scene.render.resolution_x, scene.render.resolution_y = 800, 450
    scene.view_settings.view_transform = "Standard"


def most_squashed_frame(scene: bpy.types.Scene, obj: bpy.types.Object) -> int:
    """The frame of the first bounce in which the body is lowest."""
    previous = math.inf
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        points = np.empty((len(evaluated.data.vertices), 3), np.float32)
        evaluated.data.vertices.foreach_get("co", points.ravel())
        height = float(np.mean(points @ np.array(evaluated.matrix_world)[2, :3]))
        if height > previous:
            return frame - 1
        previous = height
    return int(scene.frame_end)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "output", help="default: output/")
    out = parser.parse_args().out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    blend, picture = out / "demo.blend", out / "demo.png"

    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.preferences.filepaths.save_version = 0
    pliant.register()
    try:
        scene = bpy.context.scene
        suzanne = add_actors()
        add_studio(scene)
        print("Baking. The first run compiles the solver, for a minute or so.", flush=True)
        bpy.ops.pliant.bake()
        scene.frame_set(most_squashed_frame(scene, suzanne))
        for earlier in (out / "pliant_cache" / blend.stem).glob("*"):
            storage.delete(earlier)
        bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    finally:
        pliant.unregister()

    print("Rendering, with the add-on turned off.", flush=True)
    scene.render.filepath = str(picture)
    bpy.ops.render.render(write_still=True)
    print(f"Open {blend} in Blender and press Play, or look at {picture}")


if __name__ == "__main__":
    main()
