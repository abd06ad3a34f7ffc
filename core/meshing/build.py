"""From a body's mesh to the solid that is simulated."""

from ..errors import InputError
from ..scene.model import Mesh
from .solid import Solid
from .volume import solid_from_tets


def build_solid(mesh: Mesh, nodes: int) -> Solid:
    """Use a volume mesh as it is."""
    if len(mesh.tets):
        return solid_from_tets(mesh.points, mesh.tets)
    raise InputError("the mesh has no tetrahedra. Give a volume mesh.")
