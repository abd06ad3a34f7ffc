"""What a solid on a grid knows beyond its cells. Lengths are in cells, along the grid's axes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.locate import Locator
from .moments import CORNERS, Sampled, shape_values

MOST_STRIDES = 6


class Facets(NamedTuple):
    """The closed surface, in pieces that each lie in one cube of the grid."""

    corners: Floats  # (f, 3, 6) the place, then the weights of `vertices`
    vertices: Ints  # (f, 3) the welded vertices of the triangle that it is a piece of
    cubes: Ints  # (f, 3)
    cells: Ints  # (f,)


@dataclass(frozen=True, eq=False)
class Cut:
    basis: Floats  # (3, 3) m, a cell's edges in its rows
    sites: Ints  # (n, 3) where each node is on the grid
    moments: Floats  # (m, 11) of each cell's material
    tethers: Bools  # (m,) cells that tie a small loose part to the body
    facets: Facets
    samples: Sampled
    vertex_of_point: Ints  # the welded vertex of each visible one, or -1


class GridLocator(Locator):
    """Walks from cell to cell through their faces, so that it stays in the part where it began."""

    def __init__(self, sites: Ints, cells: Ints, origin: Floats, spacing: float) -> None:
        self._centres, self._origin, self._spacing = sites[cells[:, 0]] + 0.5, origin, spacing
        self._beyond = np.stack([_neighbours(cells, axis) for axis in range(3)], axis=1)

    def locate(self, points: Floats, seeds: Ints) -> tuple[Ints, Floats]:
        places, found = (points - self._origin) / self._spacing, np.array(seeds, np.int64)
        rows = arange(len(found))
        for _ in range(MOST_STRIDES):
            offsets = places[rows] - self._centres[found[rows]]
            onward = self._beyond[found[rows, None], arange(3), (offsets > 0).astype(np.int64)]
            excess = np.where(onward < 0, 0.0, np.abs(offsets) - 0.5)
            going = excess.max(axis=1) > 0.0
            rows = rows[going]
            found[rows] = onward[going, excess[going].argmax(axis=1)]
        return found, shape_values(places - self._centres[found])


def _neighbours(cells: Ints, axis: int) -> Ints:
    """(m, 2): a cell across each of the two faces along `axis`, or -1."""
    order = np.lexsort(np.roll(CORNERS, -axis - 1, axis=1).T)
    faces = np.unique(cells[:, order].reshape(-1, 4), axis=0, return_inverse=True)[1].reshape(-1, 2)
    owners = np.full((faces.max() + 1, 2), -1, np.int64)
    owners[faces, [0, 1]] = arange(len(cells))[:, None]
    return owners[faces, [1, 0]]
