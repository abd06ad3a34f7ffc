"""Which material each cell has. Paint reaches a cell from the nearest point of the surface."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.bvh import Nearest, nearest_points
from ..meshing.solid import Solid
from ..scene.model import Body, Paint
from .pins.holding import is_volume

SHADES = 64  # steps from weight 0 to 1, which keep the list of materials short


def painted(body: Body, solid: Solid, which: Ints) -> tuple[Body, Ints]:
    """A body whose `materials` are all that its paints make, and the number of each cell's.

    `which` gives the material that each cell has from the regions.
    """
    materials, number = body.materials, len(body.regions)
    which, scales = which.copy(), np.ones((len(which), 2))
    for paint, weights in zip(body.paints, _cell_weights(body, solid), strict=True):
        if paint.material:
            number += 1
            which[weights >= 0.5] = number
        shades = np.round(SHADES * weights)[:, None] / SHADES
        scales *= np.array([paint.stiffness_scale, paint.density_scale]) ** shades
    kinds, found = np.unique(np.column_stack([which, scales]), axis=0, return_inverse=True)
    bases = [materials[int(kind)] for kind in kinds[:, 0]]
    paints = tuple(
        Paint(material=replace(base, young=base.young * stiffer, density=base.density * denser))
        for base, (stiffer, denser) in zip(bases, kinds[:, 1:].tolist(), strict=True)
    )
    return replace(body, regions=(), paints=paints), 1 + found.ravel()


def _cell_weights(body: Body, solid: Solid) -> list[Floats]:
    mesh, nearest = body.mesh, None
    triangles = mesh.triangles if len(mesh.triangles) else solid.visible.triangles
    result = []
    for paint in body.paints:
        if paint.weights is not None and is_volume(body, solid):
            result.append(paint.weights[solid.cells].mean(axis=1))
            continue
        centres = solid.nodes[solid.cells].mean(axis=1)
        nearest = nearest or nearest_points(mesh.points, triangles, centres)
        result.append(_weights_at(nearest, triangles, paint))
    return result


def _weights_at(nearest: Nearest, triangles: Ints, paint: Paint) -> Floats:
    if paint.weights is not None:
        return (paint.weights[triangles[nearest.triangles]] * nearest.weights).sum(axis=1)
    return np.isin(nearest.triangles, np.asarray(paint.triangles)).astype(np.float64)
