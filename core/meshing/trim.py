"""Which of the cells that hold material to keep, so that their boundary can be fitted to it.

In thick parts those are the cells with a node well inside, as in Molino et al., A Crystalline,
Red Green Strategy for Meshing Highly Deformable Objects with Tetrahedra (2003): none of them is
flattened when the boundary is pressed onto the surface. Thin parts keep their fuller cells.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from .cover import Cover
from .peel import peel
from .samples import Outline

DEEP = 0.4  # spacings below the surface, from where a node stays inside
FULL = 0.9
LIGHT = 0.5  # of the fill of the fullest cells around, since no cell of a thin part is half full
SLIGHT = 0.1  # likewise
AGREED = 0.8  # the length of the mean of normals that belong to one side


class Nearby(NamedTuple):
    """What the outline is like in the cells around each node."""

    depth: Floats  # below the nearest point's tangent plane; infinite if there is none
    normals: Floats  # at that point
    smooth: Bools  # whether all of it faces about one way


def trim(cover: Cover, outline: Outline, spacing: float) -> Bools:
    """Peel the cover in place, and return the nodes that must outlast any later peeling."""
    cells, fill = cover.cells, cover.fill
    nearby = _nearby(cover, outline)
    fullest = np.zeros(len(cover.nodes))
    np.maximum.at(fullest, cells.ravel(), np.repeat(np.minimum(fill, 1.0), 4))
    deep = (nearby.depth > DEEP * spacing) & (fullest > FULL)
    needed = (np.bincount(cover.node_of_sample, minlength=len(deep)) > 0) & ~nearby.smooth

    shallow = np.flatnonzero(~deep[cells].any(axis=1) & (fill < FULL))
    shallow = shallow[np.argsort(fill[shallow], kind="stable")]
    corners = cells[shallow]
    one_sided = np.linalg.norm(nearby.normals[corners].mean(axis=1), axis=1) > AGREED
    light = fill[shallow] < LIGHT * fullest[corners].mean(axis=1)
    surplus = light | (one_sided & nearby.smooth[corners].all(axis=1))

    # A light cell on a ridge would leave a notch, if all of its nodes stay in any case.
    trial = cover.kept.copy()
    peel(cells, cover.twins.copy(), trial, shallow[surplus], needed)
    stays = np.bincount(cells[trial].ravel(), minlength=len(deep)) > 0
    on_ridge = stays[corners].all(axis=1) & ~one_sided & _bulges(cover, nearby, corners)
    on_ridge &= fill[shallow] > SLIGHT * fullest[corners].mean(axis=1)
    peel(cells, cover.twins, cover.kept, shallow[surplus & ~on_ridge], needed)
    return needed


def _bulges(cover: Cover, nearby: Nearby, corners: Ints) -> Bools:
    """Whether the normals at a cell's corners point apart, as they do over a convex edge."""
    spokes = cover.nodes[corners] - cover.nodes[corners].mean(axis=1, keepdims=True)
    return np.asarray(np.einsum("ikx,ikx->i", spokes, nearby.normals[corners]) > 0.0)


def _nearby(cover: Cover, outline: Outline) -> Nearby:
    count = len(cover.nodes)
    home = cover.cell_of_sample[: len(outline.areas)]
    corners = cover.cells[home]
    gaps = outline.points[:, None] - cover.nodes[corners]
    squared, least = np.einsum("ikx,ikx->ik", gaps, gaps), np.full(count, np.inf)
    np.minimum.at(least, corners.ravel(), squared.ravel())
    point, corner = np.nonzero(squared == least[corners])
    node = corners[point, corner]
    depth, normals = np.full(count, np.inf), np.zeros((count, 3))
    depth[node] = np.einsum("ix,ix->i", gaps[point, corner], outline.normals[point])
    normals[node] = outline.normals[point]

    def around(values: Floats) -> Floats:
        in_cells = np.bincount(home, outline.areas * values, len(cover.cells))
        return np.asarray(np.bincount(cover.cells.ravel(), np.repeat(in_cells, 4), count))

    facing = np.linalg.norm([around(axis) for axis in outline.normals.T], axis=0)
    return Nearby(depth, normals, facing > AGREED * around(np.ones(len(home))))
