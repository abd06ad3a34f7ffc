"""From a body's mesh to the solid that is simulated."""

import numpy as np

from ..errors import InputError
from ..scene.model import Mesh
from .solid import Solid
from .volume import solid_from_tets


def build_solid(mesh: Mesh, nodes: int, discretization: str = "tets") -> Solid:
    """Use a volume mesh as it is, or fill a surface with cells that have about `nodes` nodes."""
    points = np.asarray(mesh.points, np.float64)
    if not np.isfinite(points).all():
        raise InputError("some vertices have no finite position. Delete them or move them.")
    triangles = mesh.triangles
    if len(mesh.tets):
        solid = solid_from_tets(points, mesh.tets)
        if discretization == "tets":
            return solid
        triangles = solid.visible.nodes[solid.visible.triangles, 0]
    if not len(triangles):
        raise InputError("the mesh has no faces, so it has no volume. Give it a surface.")
    if discretization == "grid":
        from .grid import solid_on_grid

        return solid_on_grid(points, np.asarray(triangles, np.int64), nodes)

    from .surface import solid_from_surface  # volume meshes need none of its kernels

    return solid_from_surface(points, np.asarray(triangles, np.int64), nodes)
