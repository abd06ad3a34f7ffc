"""Setting a character up as flesh on bones, and fitting a preset to such flesh."""

import math
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.scene.model import Material, Mesh
from ..core.scene.presets import Preset, body_size

PRESET = "fat"
TRUE_RADIUS = 0.08  # m: the thickest limb that gets a preset's real stiffness
SLIMMEST = 0.15  # of the radius of a ball with the same area, where faces enclose too little


def character_of(obj: bpy.types.Object | None) -> bpy.types.Object | None:
    """A mesh itself, or the largest of those that an armature deforms."""
    if obj is None or obj.type == "MESH":
        return obj
    if obj.type != "ARMATURE":
        return None
    meshes = [each for each in bpy.context.view_layer.objects if each and each.type == "MESH"]
    skins = [each for each in meshes if each.find_armature() == obj]
    return max(skins, key=lambda each: math.prod(each.dimensions), default=None)


def set_up(obj: bpy.types.Object) -> None:
    settings = obj.pliant
    # A rig pushes limbs through each other, and its bones would not let them part.
    settings.flesh, settings.self_collision, settings.role = True, False, "BODY"
    if settings.fit_to_size and settings.fit_damping and not settings.is_property_set("preset"):
        settings.preset = PRESET


def fitted(preset: Preset, settings: Any, mesh: Mesh) -> Material:
    """A preset's material for a body. Flesh keeps its rate of wobble at any size, not its sag.

    An animation is no slower for a large character, so flesh that was would trail behind it.
    """
    if not settings.flesh:
        return preset.material(body_size(mesh.used_points()))
    ratio = float(f"{max(_radius(mesh) / TRUE_RADIUS, 1.0):.3g}")
    return replace(preset.real, young=preset.real.young * ratio**2)


def _radius(mesh: Mesh) -> float:
    """About that of the thickest part: three times the volume over the area."""
    if not len(mesh.triangles):
        return 0.0
    a, b, c = (mesh.points - mesh.used_points().mean(0))[mesh.triangles.T]
    normals = np.cross(b - a, c - a)
    area = float(np.linalg.norm(normals, axis=1).sum()) / 2 + 1e-300
    volume = abs(float(np.vdot(a, normals))) / 6
    return max(3 * volume / area, SLIMMEST * math.sqrt(area / (4 * math.pi)))
