"""Meshing a scene's objects. Importing this loads the kernels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry.tets import boundary_faces
from ..meshing.build import build_solid
from ..meshing.solid import Solid
from ..scene.model import Body, Collider, Mesh
from ..scene.presets import body_size


def build_solids(bodies: Sequence[Body]) -> Iterator[Solid]:
    """Each body's solid. Copies of one surface in different places are meshed once."""
    meshed: list[tuple[Body, Solid]] = []
    for body in bodies:
        twin = next((pair for pair in meshed if _is_moved_copy(body, pair[0])), None)
        if twin:
            yield _moved(twin[1], twin[0].mesh, body.mesh)
            continue
        try:
            meshed.append((body, build_solid(body.mesh, body.nodes, body.discretization)))
        except InputError as error:
            raise InputError(f"{body.name}: {error}") from None
        yield meshed[-1][1]


def as_surface(collider: Collider) -> Collider:
    """A collider that was given as a volume collides with its boundary."""
    shape = collider.shape
    if not isinstance(shape, Mesh) or len(shape.triangles):
        return collider
    return replace(collider, shape=Mesh(shape.points, boundary_faces(shape.tets)))


def _is_moved_copy(body: Body, other: Body) -> bool:
    mesh, first = body.mesh, other.mesh
    return (
        body.nodes == other.nodes
        and body.discretization == other.discretization
        and len(mesh.tets) == len(first.tets) == 0
        and mesh.points.shape == first.points.shape
        and np.array_equal(mesh.triangles, first.triangles)
        and body_size(mesh.points - first.points) <= 1e-12 * body_size(mesh.used_points())
    )


def _moved(solid: Solid, source: Mesh, target: Mesh) -> Solid:
    shift = target.points[0] - source.points[0]
    return replace(
        solid,
        nodes=solid.nodes + shift,
        visible=replace(solid.visible, vertices=target.points),
        contact=replace(solid.contact, vertices=solid.contact.vertices + shift),
    )
