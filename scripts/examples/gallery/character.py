"""A plump rabbit hops: on the left as its rig moves it, and on the right as flesh on its bones."""

import bpy
import numpy as np

from ..primitives import sphere
from . import studio

HOP, AIR = 16, 11  # frames
LAST_FRAME = 3 * HOP
SHOWN = range(2 * HOP + 1, LAST_FRAME + 1)  # by then each hop is like the last
APART = 1.05  # m from the middle
BONES = {
    "hips": ((0, 0, 0.1), (0, 0, 0.9), None),
    "head": ((0, 0, 0.9), (0, 0, 1.7), "hips"),
    "left": ((0.45, 0, 1.03), (0.9, -0.05, 0.85), "hips"),
    "right": ((-0.45, 0, 1.03), (-0.9, -0.05, 0.85), "hips"),
}


def add_rabbit(colour: tuple[float, float, float], x: float) -> bpy.types.Object:
    balls = [((0, -0.04, 0.66), 0.6), ((0, 0, 1.0), 0.46), ((0, -0.02, 1.4), 0.38)]
    for side in (-1, 1):
        balls.append(((0.18 * side, -0.16, 1.29), 0.22))
        for t in np.linspace(0, 1, 8):
            ear = (side * (0.16 + 0.13 * t), 0, 1.7 + 0.45 * t), 0.085 + 0.04 * np.sin(2.6 * t)
            arm = (side * (0.4 + 0.38 * t), -0.05 * t, 1.04 - 0.14 * t), 0.17 - 0.04 * t
            foot = (side * (0.27 + 0.07 * t), -0.34 * t, 0.16 - 0.03 * t), 0.17 - 0.03 * t
            balls += [ear, arm, foot]
    fur = studio.material("Fur", Base_Color=(*colour, 1), Roughness=0.45)
    rabbit, rig = studio.add_mesh("Rabbit", studio.clay(balls, 0.035, 6), fur), add_rig()
    with bpy.context.temp_override(object=rig, selected_editable_objects=[rabbit, rig]):
        bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    add_face(rabbit)
    rig.location.x = x
    return rabbit


def add_face(rabbit: bpy.types.Object) -> None:
    """Loose parts of the same mesh, as an artist would leave them."""
    dark = studio.material("Eyes", Base_Color=(0.01, 0.01, 0.01, 1), Roughness=0.15)
    places = (-0.14, -0.335, 1.5), (0.14, -0.335, 1.5), (0, -0.385, 1.4)
    parts = [studio.add_mesh("Face", sphere(0.048, place, 2), dark) for place in places]
    for part in parts:
        part.vertex_groups.new(name="head").add(range(len(part.data.vertices)), 1, "REPLACE")
    with bpy.context.temp_override(
        active_object=rabbit, selected_editable_objects=[rabbit, *parts]
    ):
        bpy.ops.object.join()


def add_rig() -> bpy.types.Object:
    rig = bpy.context.view_layer.objects.active = studio.add_object(bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    for name, (head, tail, parent) in BONES.items():
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, parent and rig.data.edit_bones[parent]
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def animate(rig: bpy.types.Object) -> None:
    bones = rig.pose.bones
    for frame in range(1, LAST_FRAME + 1):
        flight = max((frame % HOP - (HOP - AIR)) / AIR, 0.0)
        lift, sway = 4 * flight * (1 - flight), np.sin(2 * np.pi * (frame - 1) / HOP)
        bones["hips"].location.y = 0.3 * lift
        turns = {"hips": (0, 0.3 * sway, 0), "head": (-0.1 * lift, 0, 0.08 * sway)}
        turns |= dict.fromkeys(("left", "right"), (0.45 * lift**2, 0, 0))
        for name, turn in turns.items():
            bones[name].rotation_mode, bones[name].rotation_euler = "XYZ", turn
            bones[name].keyframe_insert("rotation_euler", frame=frame)
        bones["hips"].keyframe_insert("location", frame=frame)


def make() -> str:
    scene = bpy.context.scene
    scene.frame_end = LAST_FRAME
    plain, fleshy = add_rabbit((0.6, 0.6, 0.62), -APART), add_rabbit((0.9, 0.3, 0.08), APART)
    animate(plain.parent)
    animate(fleshy.parent)
    studio.add_floor((0.42, 0.56, 0.66)).pliant.role = "NONE"  # the rig keeps the feet on it
    studio.add_studio((0.7, -6.3, 3.2), 1.22)
    scene.render.resolution_x, scene.render.resolution_y, scene.cycles.samples = 480, 320, 6
    scene.cycles.max_bounces, scene.cycles.denoising_quality = 2, "FAST"
    scene.cycles.denoising_prefilter = "NONE"

    bpy.context.view_layer.objects.active = fleshy
    bpy.ops.pliant.flesh()
    # Stubs this short count as the belly's flesh, so they are painted to keep to the rig.
    x, _, z = np.array([vertex.co for vertex in fleshy.data.vertices]).T
    paws = np.flatnonzero((np.abs(x) > 0.72) | (z < 0.1))
    fleshy.vertex_groups.new(name="Paws").add(paws.tolist(), 1, "REPLACE")
    fleshy.pliant.pin_group, fleshy.pliant.nodes = "Paws", 1500
    studio.bake(fleshy)
    gaps = []
    for frame in SHOWN:
        scene.frame_set(frame)
        gap = studio.shown(fleshy).points - studio.shown(plain).points - (2 * APART, 0, 0)
        gaps.append(np.linalg.norm(gap, axis=1).max() / plain.dimensions.z)
    assert 0.02 < max(gaps) < 0.2, f"the flesh is {max(gaps):.1%} of its height from the rig"
    return f"The flesh swings up to {max(gaps):.1%} of its height from the rig"
