"""The surfaces at one moment: a tree of boxes for each, and which ways its patches face.

Two patches of one skin can meet only front to front, so not if some direction has all the normals
of both on its side. Each node has a bit for each of a few directions that it wholly faces (Volino
and Magnenat-Thalmann, Efficient Self-Collision Detection on Smoothly Discretized Surface
Animations, 1994). A triangle answers for its edges and corners too, so it takes in the normals
of the triangles around it, and the patches need not be adjacent.

One more bit says that a patch is unbent: its normals are near those that the best affine map of
the whole body would give it.
"""

import math
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...device.compiler import inline
from ...device.kernel import kernel
from ...device.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, sub, unit
from ...geometry.bvh import ITEM, SKIP, build_tree, element_boxes, join_children
from ...geometry.normals import area_vectors, units
from .layout import FIRST_TRIANGLE, FIRST_VERTEX, IS_BODY, ROOT, TOUCHES_ITSELF, Layout

_DIRECTIONS = 62
UNBENT = 1 << _DIRECTIONS
_BENT = 0.5  # the change in a vertex's area normal, over its length
_GRID = 32  # cells across the table that gives a normal's bits
_LEEWAY = 0.15  # radians: the width of a cell of the table, and some turning within a step


class Pose(NamedTuple):
    positions: Floats  # (v, 3)
    inset: Floats  # (v, 3) the same, with each body shrunk by a hair
    boxes: Floats  # (n, 6)
    facing: Ints  # (n,) bits


class Poses:
    """The poses at the start and end of a step. A surface is refitted only if it has moved."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.links = np.concatenate([self._links_of(s) for s in range(len(layout.offsets))])
        nodes = len(self.links)
        inner = self.links[:, ITEM] < 0
        closing = np.bincount(self.links[inner, SKIP], minlength=nodes + 1)[:nodes]
        self.depth = int(np.cumsum(inner - closing).max(initial=0))
        self._vertex_facing = np.zeros(len(layout.rest), np.int64)
        normals = _area_normals(layout)
        self.rest_normals, self._shape = units(normals), _affine_basis(layout, normals)
        unknown = np.full_like(layout.rest, np.nan)
        self.end = Pose(
            unknown, layout.rest.copy(), np.empty((nodes, 6)), np.zeros(nodes, np.int64)
        )
        self._fit(self.end, layout.rest, np.arange(len(layout.offsets)))
        self.start = deepcopy(self.end)

    def begin_step(self, start: Floats) -> None:
        # A step usually starts where the last one ended, which has been fitted already.
        self.start, self.end = self.end, self.start
        self._fit(self.start, start, self._layout.moving)

    def move_end(self, end: Floats) -> None:
        self._fit(self.end, end, self._layout.moving)

    def _links_of(self, surface: int) -> Ints:
        layout = self._layout
        if "links" not in (known := layout.known[surface]):
            boxes = element_boxes(layout.rest, layout.triangles_of(surface))
            known["links"] = build_tree(boxes).links
        links = np.array(known["links"], np.int64)
        links[:, SKIP] += layout.table[surface, ROOT]
        links[links[:, ITEM] >= 0, ITEM] += layout.table[surface, FIRST_TRIANGLE]
        return links

    def _fit(self, pose: Pose, positions: Floats, surfaces: Ints) -> None:
        layout = self._layout
        _fit_surface(
            len(surfaces), surfaces, layout.table, layout.insets, layout.topology.triangles,
            self.links, _facing_table(), self._shape, positions, self._vertex_facing, pose,
        )  # fmt: skip


def _area_normals(layout: Layout) -> Floats:
    triangles = layout.topology.triangles
    triangles = triangles[layout.table[layout.owners[triangles[:, 0]], TOUCHES_ITSELF] > 0]
    normals = np.zeros_like(layout.rest)
    np.add.at(normals, triangles, 2.0 * area_vectors(layout.rest, triangles)[:, None])
    return normals


def _affine_basis(layout: Layout, normals: Floats) -> Floats:
    """(2, v, 3): the normals at rest, and their weights in a least-squares linear map."""
    basis = np.stack([normals, normals])
    for surface in np.flatnonzero(layout.table[:, TOUCHES_ITSELF]):
        rows = layout.vertices_of(surface)
        basis[1, rows] = normals[rows] @ np.linalg.pinv(normals[rows].T @ normals[rows])
    return basis


@cache
def _facing_table() -> Ints:
    """The bits of a normal, by its sign in z and its place on the octahedron."""
    k = np.arange(_DIRECTIONS)
    z, turn = (2 * k + 1) / _DIRECTIONS - 1, k * np.pi * (3 - 5**0.5)
    directions = np.array([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
    steps = np.linspace(-1, 1, _GRID + 1)
    sign, x, y = np.meshgrid([-1.0, 1.0], steps, steps, indexing="ij")
    normals = units(np.stack([x, y, sign * np.maximum(1 - abs(x) - abs(y), 0)], axis=-1))
    return np.asarray((normals @ directions > _LEEWAY) @ (1 << k.astype(np.int64)) | UNBENT)


@inline
def _facing_bits(table: Ints, normal: Vec) -> int:
    length = abs(normal[0]) + abs(normal[1]) + abs(normal[2])
    if not 1e-300 < length < math.inf:
        return -1
    x = int(0.5 * _GRID * normal[0] / length + 0.5 * (_GRID + 1))
    y = int(0.5 * _GRID * normal[1] / length + 0.5 * (_GRID + 1))
    return int(table[int(normal[2] > 0.0), x, y])


@inline
def _copy_changes(source: Floats, target: Floats, first: int, stop: int) -> bool:
    changed = False
    for v in range(first, stop):
        for k in range(3):
            changed |= target[v, k] != source[v, k]
            target[v, k] = source[v, k]
    return changed


@inline
def _mark_bent(normals: Floats, shape: Floats, first: int, stop: int, facing: Ints) -> None:
    rest, weights = shape[0], shape[1]
    x = y = z = ZERO
    for v in range(first, stop):
        weight = load(weights, v)
        x = add_scaled(x, normals[v, 0], weight)
        y = add_scaled(y, normals[v, 1], weight)
        z = add_scaled(z, normals[v, 2], weight)
    for v in range(first, stop):
        expected = dot(x, load(rest, v)), dot(y, load(rest, v)), dot(z, load(rest, v))
        change = sub(load(normals, v), expected)
        if dot(change, change) > _BENT * _BENT * dot(expected, expected):
            facing[v] &= UNBENT - 1


@kernel(grain=1)
def _fit_surface(
    i: int,
    surfaces: Ints,
    table: Ints,
    insets: Floats,
    triangles: Ints,
    links: Ints,
    facing_table: Ints,
    shape: Floats,
    positions: Floats,
    vertex_facing: Ints,
    pose: Pose,
) -> None:
    s, inset, boxes, facing = surfaces[i], pose.inset, pose.boxes, pose.facing
    first, stop = table[s, FIRST_VERTEX], table[s + 1, FIRST_VERTEX]
    if not _copy_changes(positions, pose.positions, first, stop):
        return
    for v in range(first, stop):
        save(inset, v, ZERO)
        vertex_facing[v] = -1
    if table[s, IS_BODY]:
        for t in range(table[s, FIRST_TRIANGLE], table[s + 1, FIRST_TRIANGLE]):
            a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
            origin = load(positions, a)
            normal = cross(sub(load(positions, b), origin), sub(load(positions, c), origin))
            bits = _facing_bits(facing_table, normal) if table[s, TOUCHES_ITSELF] else 0
            for v in (a, b, c):
                save(inset, v, add(load(inset, v), normal))
                vertex_facing[v] &= bits
    if table[s, TOUCHES_ITSELF]:
        _mark_bent(inset, shape, first, stop, vertex_facing)
    for v in range(first, stop):
        save(inset, v, add_scaled(load(positions, v), -insets[s], unit(load(inset, v))))
    for node in range(table[s + 1, ROOT] - 1, table[s, ROOT] - 1, -1):
        t = links[node, ITEM]
        if t < 0:
            join_children(boxes, links, node)
            facing[node] = facing[node + 1] & facing[links[node + 1, SKIP]]
        else:
            a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
            facing[node] = vertex_facing[a] & vertex_facing[b] & vertex_facing[c]
            for k in range(3):
                x, y, z = positions[a, k], positions[b, k], positions[c, k]
                boxes[node, k], boxes[node, k + 3] = min(x, y, z), max(x, y, z)
