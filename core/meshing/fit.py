"""Fitting the boundary of a mesh of cells to the material's outline.

Each outline point goes to its nearest boundary node, and nodes move to where their points'
tangent planes meet, as in dual contouring (Ju et al. 2002), which also finds edges and corners.
"Nearest" is found by walking along the cells' edges, so it never leads into another part.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, add_scaled, dot, load, save, sub, unit
from ..geometry.graphs import Groups, group
from ..geometry.normals import vertex_normals
from ..geometry.rows import pair_keys, unpair
from ..geometry.tets import EDGES
from .relax import relax

SWEEPS = 4  # over the nodes, for each time that their planes are found

# Lengths here are in lattice spacings.
FACING = 0.4  # a point and a node whose normals have a smaller dot product count as farther apart
LEAST_AREA = 0.3  # a node with less of the outline borrows its neighbours' nearest point
LEASH = 0.5  # how far such a node may slide along that point's plane
LAST_RESORT = 1.0  # added to the squared distance of a point with no area, which may be buried


class Targets(NamedTuple):
    """Points to fit. Those with no area serve only nodes that find no other."""

    points: Floats
    normals: Floats
    areas: Floats
    anchors: Ints  # for each, a node of its own part, which is updated to the nearest one


class Fitter:
    """Moves `nodes` in place. Its cells and their `boundary` stay the same."""

    def __init__(self, nodes: Floats, cells: Ints, boundary: Ints, harmless: Floats) -> None:
        self.nodes, self.cells, self.boundary, self.harmless = nodes, cells, boundary, harmless
        self.stars = group(cells, len(nodes))
        edges = unpair(np.unique(pair_keys(cells[:, EDGES[:, 0]], cells[:, EDGES[:, 1]])))
        start, ends = group(edges, len(nodes))
        self.rings = Groups(start, edges.ravel()[ends ^ 1])
        self.exposed: Bools = np.bincount(boundary.ravel(), minlength=len(nodes)) > 0

    def normals(self) -> Floats:
        """A unit normal for each boundary node, and zero for the others."""
        return vertex_normals(self.nodes, self.boundary)

    def quadrics(self, targets: Targets) -> Floats:
        """For each node, (n, 4, 3), the squared distance to the planes that it should lie on."""
        nodes, normals = self.nodes, self.normals()
        surroundings = (nodes, normals, self.exposed, *self.rings)
        _anchor(len(targets.points), *surroundings, *targets)
        quadrics = np.zeros((4 * len(nodes), 3))
        owned = group(targets.anchors, len(nodes))
        _gather(len(nodes), *surroundings, *targets[:3], *owned, quadrics)
        return quadrics.reshape(-1, 4, 3)

    def pull(self, quadrics: Floats) -> None:
        active = self.exposed.copy()
        for _ in range(SWEEPS):
            relax(
                self.nodes, self.cells, *self.stars, self.harmless, quadrics.reshape(-1, 3), active
            )


@inline
def _remoteness(point: Vec, normal: Vec, node: Vec, node_normal: Vec) -> float:
    gap = sub(point, node)
    return dot(gap, gap) + 2.0 * max(FACING - dot(normal, node_normal), 0.0)


@host_kernel(grain=1024)
def _anchor(
    i: int,
    nodes: Floats,
    node_normals: Floats,
    exposed: Bools,
    start: Ints,
    ring: Ints,
    points: Floats,
    normals: Floats,
    areas: Floats,
    anchors: Ints,
) -> None:
    point, normal, least, centre = load(points, i), load(normals, i), math.inf, -1
    while centre != anchors[i]:
        centre = anchors[i]
        for k in range(start[centre] - 1, start[centre + 1]):
            node = ring[k] if k >= start[centre] else centre
            if exposed[node]:
                distance = _remoteness(point, normal, load(nodes, node), load(node_normals, node))
                if distance < least:
                    least, anchors[i] = distance, node


@inline
def _add_plane(quadrics: Floats, node: int, weight: float, normal: Vec, offset: float) -> None:
    row = (normal[0], normal[1], normal[2], offset)
    for k in range(4):
        at = 4 * node + k
        save(quadrics, at, add_scaled(load(quadrics, at), weight * row[k], normal))


@host_kernel(grain=256)
def _gather(
    node: int,
    nodes: Floats,
    node_normals: Floats,
    exposed: Bools,
    start: Ints,
    ring: Ints,
    points: Floats,
    normals: Floats,
    areas: Floats,
    first: Ints,
    owned: Ints,
    quadrics: Floats,
) -> None:
    if not exposed[node]:
        return
    here, outward, area = load(nodes, node), load(node_normals, node), 0.0
    for k in range(first[node], first[node + 1]):
        point, normal = load(points, owned[k]), load(normals, owned[k])
        if dot(normal, outward) > 0.0:
            area += areas[owned[k]]
            _add_plane(quadrics, node, areas[owned[k]], normal, dot(normal, point))
    if area >= LEAST_AREA:
        return
    least, nearest = math.inf, -1
    for j in range(start[node] - 1, start[node + 1]):
        other = ring[j] if j >= start[node] else node
        for k in range(first[other], first[other + 1]):
            distance = _remoteness(load(points, owned[k]), load(normals, owned[k]), here, outward)
            distance += 0.0 if areas[owned[k]] > 0.0 else LAST_RESORT
            if distance < least:
                least, nearest = distance, owned[k]
    if nearest < 0:
        return
    point, normal = load(points, nearest), load(normals, nearest)
    if dot(normal, outward) > 0.0:
        _add_plane(quadrics, node, LEAST_AREA - area, normal, dot(normal, point))
    way = unit(sub(here, point))
    if dot(way, sub(here, point)) > LEASH:
        _add_plane(quadrics, node, LEAST_AREA, way, dot(way, point) + LEASH)
