"""A volume mesh as a solid: used as it is, but for cells that cannot be simulated."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..geometry.rows import repeated_rows
from ..geometry.tets import EDGES, boundary_faces, dihedral_angles, signed_volumes
from .solid import Skin, Solid

FLAT = 1e-10  # a volume under this share of the longest edge cubed is rounding error
SLIVER_DEGREES = 5.0


def solid_from_tets(points: Floats, tets: Ints) -> Solid:
    """Keep the nodes and cells in their order, and note whatever had to be mended."""
    nodes, cells = np.array(points, np.float64, order="C"), np.array(tets, np.int32, order="C")
    volumes = signed_volumes(nodes, cells)
    edges = nodes[cells[:, EDGES[:, 0]]] - nodes[cells[:, EDGES[:, 1]]]
    flat = np.abs(volumes) <= FLAT * np.square(edges).sum(axis=2).max(axis=1) ** 1.5
    if flat.all():
        raise InputError(
            "every tetrahedron is flat, so the mesh has no volume. "
            "Check its scale, or give its surface instead."
        )
    repeated = repeated_rows(cells) & ~flat
    cells, volumes = cells[~(flat | repeated)], volumes[~(flat | repeated)]
    negative = volumes < 0.0
    cells[negative] = cells[negative][:, [0, 1, 3, 2]]
    slivers = dihedral_angles(nodes, cells).min(axis=1) < SLIVER_DEGREES
    findings = {
        "Negative tetrahedra turned the right way out": negative.sum(),
        "Tetrahedra of no volume left out": flat.sum(),
        "Repeated tetrahedra left out": repeated.sum(),
        f"Slivers kept, with a dihedral angle under {SLIVER_DEGREES:g} degrees": slivers.sum(),
        "Unused nodes, which stay at rest": len(nodes) - len(np.unique(cells)),
    }
    notes = tuple(f"{what}: {count}." for what, count in findings.items() if count)
    skin = _boundary_skin(nodes, cells)
    return Solid(nodes, cells, np.abs(volumes), skin, skin, notes)


def _boundary_skin(nodes: Floats, cells: Ints) -> Skin:
    used, triangles = np.unique(boundary_faces(cells), return_inverse=True)
    weights = np.zeros((len(used), 4))
    weights[:, 0] = 1.0
    carriers = np.repeat(used[:, None], 4, axis=1).astype(np.int32)
    return Skin(nodes[used], triangles.reshape(-1, 3).astype(np.int32), carriers, weights)
