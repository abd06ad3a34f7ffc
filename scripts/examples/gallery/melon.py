"""A watermelon for Blender: a UV-mapped skin with a painted image, and a solid-textured flesh."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix
from scipy.ndimage import gaussian_filter

from .studio import material

RADII = (1.25, 0.9, 0.9)


def add() -> bpy.types.Object:
    """It lies on Z = 0 with its stalk along X."""
    bpy.ops.mesh.primitive_uv_sphere_add(segments=48, ring_count=31, location=(0, 0, RADII[2]))
    fruit = bpy.context.object
    fruit.name = "Melon"
    fruit.data.transform(Matrix.Diagonal((*RADII, 1)) @ Matrix.Rotation(np.pi / 2, 4, "Y"))
    fruit.data.shade_smooth()
    skin = material("Skin", Base_Color=(0.05, 0.2, 0.03, 1), Roughness=0.3)
    picture = _node(skin, "ShaderNodeTexImage", image=_stripes())
    _colour(skin, picture.outputs["Color"])
    fruit.data.materials.append(skin)
    return fruit


def flesh() -> bpy.types.Material:
    """Rind, flesh and a ring of seeds, all from where each point was before any cut."""
    made = material("Flesh", Base_Color=(0.8, 0.05, 0.06, 1), Roughness=0.35)
    rest = _node(made, "ShaderNodeAttribute", attribute_name="rest_position").outputs["Vector"]
    scaled = _node(made, "ShaderNodeVectorMath", {0: rest, 1: RADII}, operation="DIVIDE")
    radius = _node(made, "ShaderNodeVectorMath", {0: scaled.outputs[0]}, operation="LENGTH")
    layers = {
        0.0: (0.75, 0.03, 0.04),
        0.8: (0.8, 0.07, 0.07),
        0.88: (0.8, 0.8, 0.5),
        0.95: (0.4, 0.6, 0.15),
        0.985: (0.02, 0.12, 0.02),
    }
    colour = _ramp(made, radius.outputs["Value"], layers)
    cells = _node(made, "ShaderNodeTexVoronoi", {"Vector": rest, "Scale": 6.0}).outputs["Distance"]
    zone = {0.3: (1, 1, 1), 0.4: (0, 0, 0), 0.72: (0, 0, 0), 0.8: (1, 1, 1)}
    seeds = _node(made, "ShaderNodeMath", {0: cells, 1: _ramp(made, radius.outputs["Value"], zone)})
    shade = _ramp(made, seeds.outputs[0], {0.24: (0.02, 0.1, 0.1), 0.28: (1, 1, 1)})
    mixed = _node(made, "ShaderNodeVectorMath", {0: colour, 1: shade}, operation="MULTIPLY")
    _colour(made, mixed.outputs[0])
    return made


def _stripes(size: int = 512) -> bpy.types.Image:
    random = np.random.default_rng(1)
    blurred = (gaussian_filter(random.normal(size=(size, size)), s, mode="wrap") for s in (5, 1.2))
    wobble, speckle = (noise / noise.std() for noise in blurred)
    wave = np.sin(np.linspace(0, 28 * np.pi, size, endpoint=False) + 0.35 * wobble) + 0.3 * speckle
    light = np.clip(0.5 + 1.5 * wave, 0, 1)[..., None]
    pixels = (1 - light) * [0.05, 0.24, 0.07, 1] + light * [0.42, 0.62, 0.24, 1]
    image = bpy.data.images.new("Stripes", size, size)
    image.pixels.foreach_set(pixels.astype(np.float32).ravel())
    image.pack()
    return image


def _node(made: bpy.types.Material, kind: str, inputs: Any = (), **settings: Any) -> Any:
    node = made.node_tree.nodes.new(kind)
    for name, value in settings.items():
        setattr(node, name, value)
    for key, value in dict(inputs).items():
        if isinstance(value, bpy.types.NodeSocket):
            made.node_tree.links.new(value, node.inputs[key])
        else:
            node.inputs[key].default_value = value
    return node


def _ramp(made: bpy.types.Material, value: Any, stops: dict[float, Any]) -> Any:
    node = _node(made, "ShaderNodeValToRGB", {0: value})
    elements = node.color_ramp.elements
    elements.remove(elements[1])
    elements[0].color = (*stops[min(stops)], 1)
    for position, colour in stops.items():
        elements.new(position).color = (*colour, 1)
    return node.outputs["Color"]


def _colour(made: bpy.types.Material, socket: Any) -> None:
    shader = next(node for node in made.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    made.node_tree.links.new(socket, shader.inputs["Base Color"])
