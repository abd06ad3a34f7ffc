"""Integrals over the material in each cell of a unit grid.

They are exact, by the divergence theorem: each piece of the surface adds the prism beneath it to
its own cell and to those below (Mirtich 1996, one column at a time). Where parts share a cell or
overlap, the surface cannot tell whose material is whose, and samples do.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.clipping import triangle_rule, vector_areas

# A cell's corners, in VTK's order for a hexahedron.
CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
SIGNS = 2.0 * CORNERS - 1.0
# The monomials that are integrated, about the cell's centre: the trilinear ones, then the squares.
POWERS = np.vstack([CORNERS, 2 * np.eye(3, dtype=np.int64)])
_ACROSS = np.array([1.0, 0.0, 1 / 12])  # the integral of each power across a cell
FULL = _ACROSS[POWERS].prod(axis=1)

EMPTY = 1e-10  # of a cell: less is rounding error
DISAGREEMENT = 0.3  # of a cell: more than sampling can explain, so that parts overlap there


class Sampled(NamedTuple):
    points: Floats  # (s, 3)
    volumes: Floats  # (s,) positive
    cells: Ints  # (s,)


def cube_keys(cubes: Ints) -> Ints:
    """One number for each cube, in order up each column."""
    return np.asarray((cubes + 8) @ np.array([1 << 42, 1 << 21, 1]))


def shape_values(offsets: Floats) -> Floats:
    """(..., 8): the corners' weights at (..., 3) offsets from a cell's centre."""
    x, y, z = (0.5 + offsets[..., axis, None] * SIGNS[:, axis] for axis in range(3))
    return x * y * z


def shape_integrals(moments: Floats) -> tuple[Floats, Floats]:
    """The integrals of the corners' weights, (m, 8), and of their gradients, (m, 8, 3)."""
    factors = np.where(CORNERS[:, None], SIGNS, 0.5)  # for each monomial, corner and axis
    slopes = np.stack(
        [
            (1 - CORNERS[:, axis, None]) * SIGNS[:, axis] * 2 * factors.prod(axis=2)
            for axis in range(3)
        ],
        axis=2,
    )
    return moments[:, :8] @ factors.prod(axis=2), np.tensordot(moments[:, :8], slopes, 1)


def centres_and_spreads(moments: Floats) -> tuple[Floats, Floats]:
    """The centroid, (m, 3), and the covariance, (m, 3, 3), of each cell's material."""
    means = moments / moments[:, :1]
    centres, products = means[:, [1, 3, 4]], means[:, [[8, 2, 5], [2, 9, 7], [5, 7, 10]]]
    return centres, products - centres[:, :, None] * centres[:, None]


def integrate(cubes: Ints, facets: Floats, facet_cubes: Ints, samples: Sampled) -> Floats:
    """(m, 11): the `POWERS` over what a diced surface encloses, for cells that lie in `cubes`."""
    exact = _enclosed(cubes, facets, facet_cubes)
    offsets = samples.points - cubes[samples.cells] - 0.5
    terms = _monomials(offsets) * samples.volumes
    sampled = np.column_stack([np.bincount(samples.cells, term, len(cubes)) for term in terms])
    _, cube, copies = np.unique(cube_keys(cubes), return_inverse=True, return_counts=True)
    fill, seen = exact[:, 0], np.bincount(cube, sampled[:, 0])[cube]
    sound = (np.abs(fill - 0.5) < 0.5 + 1e-6) & (np.abs(fill - seen) < DISAGREEMENT)
    shared = sampled * (np.where(sound, fill, np.minimum(seen, 1.0)) / (seen + 1e-300))[:, None]
    moments = np.where((sound & (copies[cube] == 1))[:, None], exact, shared)
    return np.where(moments[:, :1] > EMPTY, moments, 0.0)


def _monomials(offsets: Floats) -> Floats:
    x, y, z = (np.stack([np.ones_like(t), t, t * t]) for t in np.moveaxis(offsets, -1, 0))
    return np.asarray(x[POWERS[:, 0]] * y[POWERS[:, 1]] * z[POWERS[:, 2]])


def _enclosed(cubes: Ints, facets: Floats, facet_cubes: Ints) -> Floats:
    order = np.argsort(cube_keys(facet_cubes), kind="stable")
    keys, corners = cube_keys(facet_cubes[order]), facets[order, :, :3]
    corners -= facet_cubes[order, None] + 0.5
    power, own, beneath = POWERS[:, 2:] + 1, *np.zeros((2, len(POWERS), len(keys)))
    for point, weight in zip(*triangle_rule(3), strict=True):
        offsets = point @ corners
        terms = weight * _monomials(offsets)
        offsets[:, 2], heights = 1.0, offsets[:, 2].copy()
        flat = weight * _monomials(offsets)
        own += (terms * heights - flat * (-0.5) ** power) / power
        beneath += flat * _ACROSS[POWERS[:, 2:]]
    shadows = vector_areas(corners)[:, 2]
    own, beneath = (
        np.pad(np.cumsum(part * shadows, 1, dtype=float), ((0, 0), (1, 0)))
        for part in (own, beneath)
    )
    wanted = cube_keys(cubes)
    first, above, end = np.searchsorted(keys, [wanted, wanted + 1, wanted | (1 << 21) - 1])
    return np.asarray(own[:, above] - own[:, first] + beneath[:, end] - beneath[:, above]).T
