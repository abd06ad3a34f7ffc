"""Stress as a colour attribute that plays without Pliant.

Blender plays no attribute from a file, but it plays positions. So the stress of each vertex is the
X of a point of a carrier: an object in no scene, which has a Mesh Cache or shape keys as the body
has. Geometry nodes on the body copy it from there.
"""

from typing import Any

import bpy

from . import shape_keys
from .cut_nodes import Builder

COLOUR, VALUE = "pliant_stress", "pliant_von_mises"
_CARRIER = "pliant_carrier"  # a custom property of the objects that are ours to delete
# From dark blue to red, in linear RGB.
_RAMP = ((0.02, 0.04, 0.4), (0.0, 0.45, 0.8), (0.1, 0.7, 0.1), (0.95, 0.75, 0.0), (0.8, 0.02, 0.01))


def new_carrier(obj: bpy.types.Object, points: int) -> bpy.types.Object:
    mesh = bpy.data.meshes.new(f"{obj.name} Pliant Stress")
    mesh.vertices.add(points)
    carrier = bpy.data.objects.new(mesh.name, mesh)
    carrier[_CARRIER] = True
    return carrier


def new_group(carrier: bpy.types.Object, top: float) -> bpy.types.NodeTree:
    """Nodes that store the stress, and its colour on a scale that ends at `top` pascals."""
    build = Builder.modifier(carrier.name)
    scale = build.tree.interface.new_socket("Red At", socket_type="NodeSocketFloat")
    scale.default_value, scale.min_value = top, 0.0
    scale.description = "The stress that gets the last colour, in pascals"
    inputs = build.node("NodeGroupInput").outputs
    sample = {
        "Geometry": build.node("GeometryNodeObjectInfo", {"Object": carrier}).outputs["Geometry"],
        "Value": build.out("GeometryNodeInputPosition"),
        "Index": build.out("GeometryNodeInputIndex"),
    }
    point = build.out("GeometryNodeSampleIndex", sample, data_type="FLOAT_VECTOR", domain="POINT")
    stress = build.out("ShaderNodeSeparateXYZ", {0: point})
    colour = _ramp(build, build.math("DIVIDE", stress, inputs[1]))
    mesh = build.store(inputs[0], VALUE, "FLOAT", "POINT", Value=stress)
    mesh = build.store(mesh, COLOUR, "FLOAT_COLOR", "POINT", Value=colour)
    build.node("NodeGroupOutput", {0: mesh})
    return build.tree


def offer_colours(mesh: bpy.types.Mesh) -> None:
    """Solid shading, and a shader that names no attribute, take the one that the mesh names."""
    if not (mesh.library or mesh.color_attributes):
        mesh.attributes.active_color_name = mesh.attributes.default_color_name = COLOUR


def withdraw_colours(mesh: bpy.types.Mesh) -> None:
    for name in ("active_color_name", "default_color_name"):
        if getattr(mesh.attributes, name) == COLOUR and COLOUR not in mesh.attributes:
            setattr(mesh.attributes, name, "")


def remove_unused() -> None:
    """Delete each carrier that no modifier reads any more, as when its body has been deleted."""
    carriers = [obj for obj in bpy.data.objects if _CARRIER in obj and not obj.library]
    users = bpy.data.user_map(subset=carriers, value_types={"NODETREE"}) if carriers else {}
    for carrier, groups in users.items():
        if not any(group.users for group in groups):
            shape_keys.remove(carrier)
            bpy.data.batch_remove([*groups, carrier.data, carrier])


def _ramp(build: Builder, share: Any) -> Any:
    node = build.node("ShaderNodeValToRGB", {0: share})
    stops = node.color_ramp.elements
    for index in range(1, len(_RAMP) - 1):
        stops.new(index / (len(_RAMP) - 1))
    for stop, colour in zip(stops, _RAMP, strict=True):
        stop.color = (*colour, 1.0)
    return node.outputs[0]
