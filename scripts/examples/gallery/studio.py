"""What the Blender scenes share: a fresh file, a floor, lights, a camera and simple shapes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np

import pliant
from pliant.addon import storage
from pliant.core.scene.model import Triple

from ..primitives import sphere


@contextmanager
def session(blend: Path) -> Iterator[None]:
    """An empty scene with the add-on turned on. It is saved as `blend`, in place of any other."""
    blend.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.preferences.filepaths.save_version = 0
    pliant.register()
    try:
        yield
        for earlier in (blend.parent / "pliant_cache" / blend.stem).glob("*"):
            storage.delete(earlier)
        bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    finally:
        pliant.unregister()


def bake(body: bpy.types.Object) -> pliant.Bake | None:
    """Press Bake, which has to give no warning. Returns what `body` plays, unless it was cut."""
    bpy.ops.pliant.bake()
    assert not bpy.context.scene.pliant.warnings, bpy.context.scene.pliant.warnings
    played = storage.played_file(body)
    return played and pliant.open_bake(played.parent)


def material(name: str, **inputs: object) -> bpy.types.Material:
    made = bpy.data.materials.new(name)
    if made.node_tree is None:
        made.use_nodes = True
    shader = next(node for node in made.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    for key, value in inputs.items():
        shader.inputs[key.replace("_", " ")].default_value = value
    made.diffuse_color = inputs["Base_Color"]
    return made


def jelly(colour: Triple) -> bpy.types.Material:
    return material(
        "Jelly", Base_Color=(*colour, 1), Roughness=0.1, IOR=1.35, Transmission_Weight=0.85
    )


def add_floor(colour: Triple = (0.55, 0.62, 0.7)) -> bpy.types.Object:
    bpy.ops.mesh.primitive_plane_add(size=200)
    floor = bpy.context.object
    floor.name, floor.pliant.role = "Floor", "COLLIDER"
    floor.data.materials.append(material("Floor", Base_Color=(*colour, 1), Roughness=0.7))
    return floor


def add_mesh(name: str, mesh: pliant.Mesh, look: bpy.types.Material) -> bpy.types.Object:
    data = bpy.data.meshes.new(name)
    data.from_pydata(mesh.points.tolist(), [], mesh.triangles.tolist())
    data.shade_smooth()
    data.materials.append(look)
    return add_object(data)


def add_object(data: bpy.types.ID) -> bpy.types.Object:
    obj = bpy.data.objects.new(data.name, data)
    bpy.context.collection.objects.link(obj)
    return obj


def clay(balls: Iterable[tuple[Triple, float]], voxel: float, smoothing: int) -> pliant.Mesh:
    """Balls, each a centre and a radius, kneaded into one smooth surface."""
    unit = sphere(1.0, level=2)
    points = np.array([centre + radius * unit.points for centre, radius in balls])
    triangles = unit.triangles + len(unit.points) * np.arange(len(points))[:, None, None]
    lump = add_mesh("Clay", pliant.Mesh(points.reshape(-1, 3), triangles.reshape(-1, 3)), None)
    lump.modifiers.new("Remesh", "REMESH").voxel_size = voxel
    smooth = lump.modifiers.new("Smooth", "SMOOTH")
    smooth.factor, smooth.iterations = 1.0, smoothing
    mesh = shown(lump)
    bpy.data.meshes.remove(lump.data)
    return mesh


def shown(obj: bpy.types.Object) -> pliant.Mesh:
    """The surface that Blender shows in the present frame, in world space."""
    data = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    points, triangles = (
        np.empty((len(data.vertices), 3)),
        np.empty((len(data.loop_triangles), 3), int),
    )
    data.vertices.foreach_get("co", points.ravel())
    data.loop_triangles.foreach_get("vertices", triangles.ravel())
    matrix = np.array(obj.matrix_world)
    return pliant.Mesh(points @ matrix[:3, :3].T + matrix[:3, 3], triangles)


def add_aimed(data: bpy.types.ID, location: Triple, height: float = 0.4) -> bpy.types.Object:
    obj = add_object(data)
    obj.location = location
    away = obj.location.copy()
    away.z -= height
    obj.rotation_euler = away.to_track_quat("Z", "Y").to_euler()
    return obj


def add_studio(camera: Triple = (1.9, -5.3, 2.5), height: float = 0.4) -> None:
    """The `camera` looks at the point at `height` above the origin."""
    scene = bpy.context.scene
    scene.camera = add_aimed(bpy.data.cameras.new("Camera"), camera, height)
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
