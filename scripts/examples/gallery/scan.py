"""A rough scan of a toy octopus is dropped on a ball, and is simulated on the grid as it is."""

import bpy
import numpy as np

from pliant import Frame, Mesh
from pliant.core.geometry.normals import area_vectors

from ..measures import depth_in
from ..primitives import sphere
from . import studio

LAST_FRAME = 40
SHOWN = (LAST_FRAME,)
BALL = sphere(0.55, (1.3, -0.2, 0.55), level=4)
DROP, ASIDE = (1.3, -0.2, 1.2), (-1.05, 0.1, 0.05)  # where it starts, and where its copy stands


def scanned() -> Mesh:
    """Dense and noisy, with gaps where the scanner lost the surface, and open where it stood."""
    balls = [((0, 0.04, 0.62), 0.4), ((0, 0, 0.27), 0.3)]
    balls += [((0.16 * side, -0.29, 0.47), 0.12) for side in (-1, 1)]
    for arm in range(8):
        for t in np.linspace(0, 1, 20):
            reach, turn = 0.2 + 0.95 * t, np.pi / 4 * arm + 0.45 * t**3
            radius = 0.14 - 0.08 * t
            balls.append(((reach * np.cos(turn), reach * np.sin(turn), radius), radius))
    toy, random = studio.clay(balls, 0.02, 5), np.random.default_rng(2)
    centres, normals = (
        toy.points[toy.triangles].mean(axis=1),
        area_vectors(toy.points, toy.triangles),
    )
    lost = (
        (normals[:, 2] < 0)
        & (np.linalg.norm(centres[:, :2], axis=1) < 0.22)
        & (centres[:, 2] < 0.1)
    )
    for gap in centres[random.choice(len(centres), 24)]:
        lost |= np.linalg.norm(centres - gap, axis=1) < random.uniform(0.02, 0.05)
    used, triangles = np.unique(toy.triangles[~lost], return_inverse=True)
    return Mesh(
        toy.points[used] + random.normal(0, 0.0015, (len(used), 3)), triangles.reshape(-1, 3)
    )


def add_cells(frame: Frame) -> bpy.types.Object:
    """The edges of the grid's cells at rest, as wires."""
    corners = frame.rest_nodes[frame.cells[0]]
    lengths = np.linalg.norm(corners[:, None] - corners, axis=2)
    sides = np.argwhere(np.triu(np.isclose(lengths, lengths[lengths > 0].min(), rtol=0.2)))
    wires = bpy.data.curves.new("Cells", "CURVE")
    wires.dimensions, wires.bevel_depth, wires.bevel_resolution = "3D", 0.0025, 0
    for ends in frame.rest_nodes[np.unique(frame.cells[:, sides].reshape(-1, 2), axis=0)]:
        points = wires.splines.new("POLY").points
        points.add(1)
        points.foreach_set("co", np.c_[ends, (1, 1)].ravel())
    wires.materials.append(studio.material("Wire", Base_Color=(0.02, 0.08, 0.3, 1)))
    return studio.add_object(wires)


def make() -> str:
    bpy.context.scene.frame_end = LAST_FRAME
    scan, look = scanned(), studio.material("Toy", Base_Color=(0.8, 0.11, 0.06, 1), Roughness=0.35)
    octopus = studio.add_mesh("Octopus", scan, look)
    octopus.location, settings = DROP, octopus.pliant
    settings.role, settings.preset, settings.discretization = "BODY", "silicone", "GRID"
    settings.nodes, settings.young = 1500, 1.5e5
    glaze = studio.material("Ball", Base_Color=(0.05, 0.3, 0.45, 1), Roughness=0.25)
    studio.add_mesh("Ball", BALL, glaze).pliant.role = "COLLIDER"
    studio.add_floor((0.55, 0.58, 0.6))
    studio.add_studio((0.0, -7.0, 3.4), 0.72)

    bake = studio.bake(octopus)
    last = bake.frame(octopus.name, LAST_FRAME)
    assert last.cells.shape[1] == 8, "it is not on the grid"
    assert last.vertices[:, 2].min() < 0.4 and last.vertices[:, 2].max() > 1.5, "it does not drape"
    assert depth_in(BALL, last.vertices) < 0.01, "it has sunk into the ball"
    copy = studio.add_mesh(
        "Scan", scan, studio.material("Plaster", Base_Color=(0.8, 0.78, 0.74, 1))
    )
    copy.data.shade_flat()
    copy.location, add_cells(last).location = ASIDE, np.subtract(ASIDE, DROP)
    return f"{len(scan.triangles):,} triangles on {len(last.cells):,} cells"
