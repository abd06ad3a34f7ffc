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
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.compiler import inline
from ..backend.kernel import kernel
from ..backend.matrices import NOTHING, apply, load_matrix, plus_outer, save_matrix
from ..backend.memory import fixed, on_gpu, upload
from ..backend.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, sub, unit
from ..geometry.bvh import ITEM, SKIP, build_tree, element_boxes, join_children
from ..geometry.normals import area_vectors, units
from .layout import FIRST_TRIANGLE, FIRST_VERTEX, IS_BODY, ROOT, TOUCHES_ITSELF, Layout

_DIRECTIONS = 62
UNBENT = 1 << _DIRECTIONS
_BENT = 0.5  # the change in a vertex's area normal, over its length
_GRID = 32  # cells across the table that gives a normal's bits
_LEEWAY = 0.15  # radians: the width of a cell of the table, and some turning within a step

# The most nodes under the top of what one task refits, stage by stage, and the parts of a sum.
_SUBTREES, _GPU_SUBTREES = (2048, math.inf), (32, 1024, 32768, math.inf)
_PARTS, _GPU_PARTS = 1, 256


class _Work(NamedTuple):
    """What refitting some of the surfaces takes."""

    vertices: Ints
    stages: tuple[tuple[Ints, Ints, Ints], ...]  # each task's start and surface, and the nodes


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
        self.depth = int(np.cumsum(inner - closing, dtype=np.int64).max(initial=0))
        normals = _area_normals(layout)
        self.rest_normals, self._shape = units(normals), _affine_basis(layout, normals)
        fixed((self.links, self.rest_normals, self._shape))
        unknown = np.full_like(layout.rest, np.nan)
        self.end = Pose(
            unknown, layout.rest.copy(), np.empty((nodes, 6)), np.zeros(nodes, np.int64)
        )
        self._vertex_facing = np.zeros(len(layout.rest), np.int64)
        self._fit(self.end, layout.rest, self._work_for(arange(len(layout.offsets)), _SUBTREES))
        self.start = Pose._make(array.copy() for array in self.end)
        self._work: dict[bool, _Work] = {}  # for the surfaces that move, on a GPU or not

    def begin_step(self, start: Floats) -> None:
        # A step usually starts where the last one ended, which has been fitted already.
        work = self._prepare(start)
        self.start, self.end = self.end, self.start
        self._fit(self.start, start, work)

    def move_end(self, end: Floats) -> None:
        work = self._prepare(end)
        self._fit(self.end, end, work)

    def _prepare(self, positions: Floats) -> _Work:
        if remote := on_gpu(positions):
            arrays = upload((self.start, self.end, self._vertex_facing))
            self.start, self.end, self._vertex_facing = arrays
        if remote not in self._work:
            subtrees = _GPU_SUBTREES if remote else _SUBTREES
            self._work[remote] = self._work_for(self._layout.moving, subtrees)
        return self._work[remote]

    def _links_of(self, surface: int) -> Ints:
        layout = self._layout
        if "links" not in (known := layout.known[surface]):
            boxes = element_boxes(layout.rest, layout.triangles_of(surface))
            known["links"] = build_tree(boxes).links
        links = np.array(known["links"], np.int64)
        links[:, SKIP] += layout.table[surface, ROOT]
        links[links[:, ITEM] >= 0, ITEM] += layout.table[surface, FIRST_TRIANGLE]
        return links

    def _work_for(self, surfaces: Ints, subtrees: tuple[float, ...]) -> _Work:
        layout, skips = self._layout, self.links[:, SKIP]
        owners = np.repeat(arange(len(layout.offsets)), np.diff(layout.table[:, ROOT]))
        nodes = np.flatnonzero(np.isin(owners, surfaces))
        sizes, stages, done = skips[nodes] - nodes, [], 0.0
        for most in subtrees:
            some = nodes[(sizes > done) & (sizes <= most)]
            if len(some):
                starts = np.flatnonzero(np.diff(np.maximum.accumulate(skips[some]), prepend=-1))
                stages.append((np.append(starts, len(some)), owners[some[starts]], some))
            done = most
        return fixed(_Work(np.flatnonzero(np.isin(layout.owners, surfaces)), tuple(stages)))

    def _fit(self, pose: Pose, positions: Floats, work: _Work) -> None:
        layout, count, facing = self._layout, len(work.vertices), self._vertex_facing
        moved = np.zeros(len(layout.offsets), np.bool_, like=positions)
        mesh = (work.vertices, layout.owners, layout.table, moved)
        _take_moves(count, mesh, positions, pose.positions)
        if not moved.any():
            return
        fans = layout.topology.fans, layout.topology.rims
        _face_vertices(count, mesh, fans, _facing_table(), pose, facing)
        parts = _GPU_PARTS if on_gpu(positions) else _PARTS
        maps = np.empty((len(moved) * parts, 9), like=positions)
        _fit_maps(len(maps), parts, layout.table, self._shape, pose.inset, maps)
        maps = maps.reshape(-1, parts, 9).sum(1) if parts > 1 else maps
        _inset_vertices(count, mesh, layout.insets, self._shape, maps, pose, facing)
        tree = layout.topology.triangles, self.links
        for stage in work.stages:
            _fit_boxes(len(stage[1]), stage, moved, tree, facing, pose)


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
    k = arange(_DIRECTIONS)
    z, turn = (2 * k + 1) / _DIRECTIONS - 1, k * np.pi * (3 - 5**0.5)
    directions = np.array([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
    steps = np.linspace(-1, 1, _GRID + 1)
    sign, x, y = np.meshgrid([-1.0, 1.0], steps, steps, indexing="ij")
    normals = units(np.stack([x, y, sign * np.maximum(1 - abs(x) - abs(y), 0)], axis=-1))
    return fixed(np.asarray((normals @ directions > _LEEWAY) @ (1 << k.astype(np.int64)) | UNBENT))


@inline
def _facing_bits(table: Ints, normal: Vec) -> int:
    length = abs(normal[0]) + abs(normal[1]) + abs(normal[2])
    if not 1e-300 < length < math.inf:
        return -1
    x = int(0.5 * _GRID * normal[0] / length + 0.5 * (_GRID + 1))
    y = int(0.5 * _GRID * normal[1] / length + 0.5 * (_GRID + 1))
    return int(table[int(normal[2] > 0.0), x, y])


@kernel(grain=4096)
def _take_moves(i: int, mesh: Any, source: Floats, target: Floats) -> None:
    vertices, owners, _, moved = mesh
    if load(source, vertices[i]) != load(target, vertices[i]):
        save(target, vertices[i], load(source, vertices[i]))
        moved[owners[vertices[i]]] = True


@kernel(grain=512)
def _face_vertices(
    i: int, mesh: Any, around: Any, facing_table: Ints, pose: Pose, facing: Ints
) -> None:
    """Each vertex's bits, and its area normal, which waits in `inset`."""
    (vertices, owners, table, moved), (fans, rims) = mesh, around
    v, x = vertices[i], pose.positions
    if not moved[owners[v]]:
        return
    origin, total, bits = load(x, v), ZERO, -1 if table[owners[v], TOUCHES_ITSELF] else 0
    for row in range(fans[v], fans[v + table[owners[v], IS_BODY]]):
        normal = cross(sub(load(x, rims[row, 0]), origin), sub(load(x, rims[row, 1]), origin))
        total = add(total, normal)
        bits &= _facing_bits(facing_table, normal) if bits else 0
    save(pose.inset, v, total)
    facing[v] = bits


@kernel(grain=4)
def _fit_maps(
    i: int, parts: int, table: Ints, shape: Floats, normals: Floats, maps: Floats
) -> None:
    """One part of the linear map that best takes a surface's normals at rest to these."""
    s, total = i // parts, NOTHING
    stop = table[s + table[s, TOUCHES_ITSELF], FIRST_VERTEX]
    for v in range(table[s, FIRST_VERTEX] + i % parts, stop, parts):
        total = plus_outer(total, load(normals, v), load(shape[1], v))
    save_matrix(maps, i, total)


@kernel(grain=2048)
def _inset_vertices(
    i: int, mesh: Any, insets: Floats, shape: Floats, maps: Floats, pose: Pose, facing: Ints
) -> None:
    vertices, owners, _, moved = mesh
    v, s = vertices[i], owners[vertices[i]]
    if not moved[s]:
        return
    normal, expected = load(pose.inset, v), apply(load_matrix(maps, s), load(shape[0], v))
    change = sub(normal, expected)
    if dot(change, change) > _BENT * _BENT * dot(expected, expected):
        facing[v] &= UNBENT - 1
    save(pose.inset, v, add_scaled(load(pose.positions, v), -insets[s], unit(normal)))


@kernel(grain=1)
def _fit_boxes(
    task: int, stage: Any, moved: Bools, tree: Any, vertex_facing: Ints, pose: Pose
) -> None:
    (starts, owners, nodes), (triangles, links) = stage, tree
    positions, boxes, facing = pose.positions, pose.boxes, pose.facing
    if not moved[owners[task]]:
        return
    for turn in range(starts[task + 1] - 1, starts[task] - 1, -1):
        node = nodes[turn]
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
