"""From a body's mesh to the solid that is simulated."""

import numpy as np

from ..errors import InputError
from ..scene.model import Mesh
from .solid import Solid
from .volume import solid_from_tets


def build_solid(mesh: Mesh, nodes: int) -> Solid:
    """Use a volume mesh as it is, or fill a surface with cells that have about `nodes` nodes."""
    points = np.asarray(mesh.points, np.float64)
    if not np.isfinite(points).all():
        raise InputError("some vertices have no finite position. Delete them or move them.")
    if len(mesh.tets):
        return solid_from_tets(points, mesh.tets)
    if not len(mesh.triangles):
        raise InputError("the mesh has no faces, so it has no volume. Give it a surface.")

    from .surface import solid_from_surface  # volume meshes need none of its kernels

    return solid_from_surface(points, np.asarray(mesh.triangles, np.int64), nodes)
