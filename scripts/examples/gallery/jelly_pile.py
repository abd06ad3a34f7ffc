"""A dozen fruit jellies tumble into a dish."""

import bpy
import numpy as np

from pliant import Mesh

from ..measures import DEEPEST, deepest
from ..primitives import box, grid_triangles, sphere, torus
from . import studio

COLOURS = (
    (1.0, 0.07, 0.1),
    (1.0, 0.85, 0.12),
    (0.45, 1.0, 0.15),
    (1.0, 0.45, 0.06),
    (0.8, 0.3, 1.0),
)
COUNT, LAST_FRAME = 12, 48
SHOWN = (26,)  # the top ones are bouncing off the heap
# The dish's section, as radius and height: out along the inside, over the rim and back down.
SECTION = [(0, 0.06), (0.5, 0.06), (0.85, 0.14), (1.12, 0.34), (1.27, 0.58), (1.32, 0.61)]
SECTION += [(1.35, 0.56), (1.2, 0.29), (0.9, 0.07), (0.6, 0), (0, 0)]


def dish() -> Mesh:
    (radii, heights), turns = np.transpose(SECTION), np.arange(48)[:, None] * np.pi / 24
    points = np.stack([radii * np.cos(turns), radii * np.sin(turns), heights + 0 * turns], axis=-1)
    index = np.pad(np.arange(points.size // 3).reshape(48, -1), ((0, 1), (0, 0)), mode="wrap")
    return Mesh(points.reshape(-1, 3), grid_triangles(index.T))


def rounded_cube() -> Mesh:
    cube = box(0.56, divisions=12)
    core = np.clip(cube.points, -0.19, 0.19)
    outward = (cube.points - core) / np.linalg.norm(cube.points - core, axis=1, keepdims=True)
    return Mesh(core + 0.09 * outward, cube.triangles)


def make() -> str:
    bpy.context.scene.frame_end = LAST_FRAME
    random, looks = np.random.default_rng(3), list(map(studio.jelly, COLOURS))
    for look, colour in zip(looks, COLOURS, strict=True):  # a glow stands in for scattered light
        inputs = look.node_tree.nodes["Principled BSDF"].inputs
        inputs["Emission Color"].default_value = (*np.square(colour), 1)
        inputs["Emission Strength"].default_value, look.cycles.emission_sampling = 0.05, "NONE"
    shapes = rounded_cube(), torus(0.28, 0.14, segments=(36, 18)), sphere(0.32)
    for k in range(COUNT):
        turn, layer = 2 * np.pi / 3 * (k + k // 3 / 2), k // 3
        sweet = studio.add_mesh("Jelly", shapes[(k + layer) % 3], looks[k % len(looks)])
        sweet.location = 0.52 * np.cos(turn), 0.52 * np.sin(turn), 0.62 + 0.76 * layer
        sweet.rotation_euler = random.uniform(-0.7, 0.7, 3)
        sweet.pliant.role, sweet.pliant.preset, sweet.pliant.nodes = "BODY", "jelly", 300
    glaze = studio.material("Glaze", Base_Color=(0.9, 0.9, 0.88, 1), Roughness=0.2)
    studio.add_mesh("Dish", dish(), glaze).pliant.role = "COLLIDER"
    studio.add_floor()
    studio.add_studio((1.45, -4.45, 2.9), 0.6)
    bpy.context.scene.cycles.samples = 40

    depth, where = deepest(studio.bake(sweet))
    assert depth < DEEPEST, f"{where}: {depth:.2%} of its size"
    return f"{COUNT} jellies, deepest vertex {depth:.2%}"
