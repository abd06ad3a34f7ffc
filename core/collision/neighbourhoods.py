"""Which parts of a body are too near each other at rest to collide.

Unless it is bent, a skin meets itself within a few cells only where it is creased already or
faces itself across a gap. So each node of the tree has a neighbourhood, out to that distance or to
the nearest part that faces it, and what lies inside is not tested while both stay unbent. Points
within a cell of each other at rest, as where an eye enters a head, never collide unless they face
each other squarely.
"""

from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline
from ..backend.kernel import host_kernel, kernel
from ..backend.memory import download
from ..backend.vectors import ZERO, Vec, add, add_scaled, dot, load, norm, sub
from ..geometry.bvh import ITEM, SKIP, overlaps
from ..geometry.normals import face_normals
from .candidates import SIDE_A, SIDE_B, VERTICES, WEIGHTS, Candidates
from .layout import REACH, ROOT, TOUCHES_ITSELF, Layout

_SQUARELY = 0.8  # the cosine within which two parts face each other across a gap
_CREASED = 0.5  # the same for parts that are a cell or more apart
_WIDEST = 5.0  # cells
_ON_CUT = 1.8  # of a pair's weights, which add up to 2: both lie on the faces of cuts
_LEAST_FREE = 0.05  # of a pair's weights, below which pins decide where it goes

# Columns of a node, after the centre of a ball that holds the centres of its triangles.
_RADIUS, _EXTENT = 3, 4


def neighbourhoods_of(layout: Layout, boxes: Floats, links: Ints, owners: Ints) -> Floats:
    """(n, 5) for the nodes of the trees, given their boxes at rest and their surfaces."""
    count = len(links)
    nodes, wanted = np.zeros((count, 5)), layout.table[:, TOUCHES_ITSELF] > 0
    for surface, known in enumerate(layout.known):
        own, earlier = nodes[slice(*layout.table[surface : surface + 2, ROOT])], known.get("near")
        if earlier is not None:
            own[:], wanted[surface] = earlier, False
        known["near"] = own  # a view, which is filled below
    inside = np.flatnonzero(wanted[owners])
    leaves = inside[links[inside, ITEM] >= 0]
    if not len(leaves):
        return nodes
    triangles = layout.topology.triangles[links[leaves, ITEM]]
    centres, normals = np.zeros((2, count, 3))
    centres[leaves], normals[leaves] = (
        layout.rest[triangles].mean(1),
        face_normals(layout.rest, triangles),
    )
    extents, owners = np.empty(len(leaves)), owners[leaves]
    roots, cells = layout.table[owners, ROOT], layout.cells[owners]
    _nearest_facing(len(leaves), leaves, roots, cells, boxes, links, centres, normals, extents)
    # A triangle answers for its edges and corners, which the triangles around it share.
    at_vertices = np.full(len(layout.rest), np.inf)
    np.minimum.at(at_vertices, triangles, extents[:, None])

    # The leaves under a node are a run, so each node's bounds are minima over that run.
    runs = leaves.searchsorted(np.column_stack([inside, links[inside, SKIP]]).ravel())
    bounds = np.column_stack(
        [centres[leaves], -centres[leaves], at_vertices[triangles].min(axis=1)]
    )
    least = np.minimum.reduceat(np.vstack([bounds, bounds[-1]]), runs)[::2]
    low, high = least[:, :3], -least[:, 3:6]
    radii = 0.5 * np.linalg.norm(high - low, axis=1)
    nodes[inside] = np.column_stack([0.5 * (low + high), radii, 0.99 * least[:, 6]])
    return nodes


@inline
def are_neighbours(nodes: Floats, a: int, b: int) -> bool:
    """Whether one of two nodes lies wholly in the other's neighbourhood."""
    apart = sub(load(nodes, a), load(nodes, b))
    spare = max(nodes[a, _EXTENT], nodes[b, _EXTENT]) - nodes[a, _RADIUS] - nodes[b, _RADIUS]
    return bool(dot(apart, apart) < spare * abs(spare))


@inline
def _rises_above(boxes: Floats, node: int, point: Vec, normal: Vec) -> float:
    height = 0.0
    for k in range(3):
        height += normal[k] * (boxes[node, k + 3 * (normal[k] > 0.0)] - point[k])
    return height


@host_kernel(grain=64)
def _nearest_facing(
    i: int,
    leaves: Ints,
    roots: Ints,
    cells: Floats,
    boxes: Floats,
    links: Ints,
    centres: Floats,
    normals: Floats,
    extents: Floats,
) -> None:
    centre, normal = load(centres, leaves[i]), load(normals, leaves[i])
    node, best = roots[i], _WIDEST * cells[i]
    while node < links[roots[i], SKIP]:
        near = overlaps(
            boxes, node, sub(centre, (best, best, best)), add(centre, (best, best, best))
        )
        if not near or _rises_above(boxes, node, centre, normal) <= 1e-6 * cells[i]:
            node = links[node, SKIP]
            continue
        if links[node, ITEM] >= 0:
            offset = sub(load(centres, node), centre)
            distance = norm(offset)
            facing = min(dot(normal, offset), -dot(load(normals, node), offset))
            # Across a narrow gap, the nearest centre may lie well to one side.
            opposite = dot(normal, load(normals, node)) < -_SQUARELY
            if facing > (0.0 if opposite else _CREASED * max(distance, cells[i])):
                best = min(best, distance)
        node += 1
    extents[i] = best


def movable(candidates: Candidates, layout: Layout, rest_normals: Floats) -> Candidates:
    """On the host, those that a force could part: not what pins hold, or the body's own shape."""
    marks = np.empty(len(candidates.ids), np.bool_, like=candidates.ids)
    if len(marks):
        rest = layout.rest, rest_normals, layout.parted, layout.free, layout.thickness, layout.cells
        _mark_movable(len(marks), *candidates, rest, marks)
    if not marks.any():
        return Candidates.blank(0)
    return download(candidates) if marks.all() else download(candidates).take(download(marks))


@kernel(grain=2048)
def _mark_movable(i: int, ids: Ints, values: Floats, at_rest: Any, marks: Bools) -> None:
    rest, rest_normals, parted, free, thicknesses, cells = at_rest
    apart, inward, freedom, on_cut = ZERO, ZERO, 0.0, 0.0
    for k in range(4):
        v, weight = ids[i, VERTICES + k], values[i, WEIGHTS + k]
        apart = add_scaled(apart, weight, load(rest, v))
        inward = add_scaled(inward, -weight, load(rest_normals, v))
        freedom += abs(weight) * free[v]
        on_cut += abs(weight) * parted[v]
    body, distance = ids[i, SIDE_A], norm(apart)
    squarely = dot(inward, apart) > 2.0 * _SQUARELY * distance
    squarely |= on_cut > _ON_CUT and dot(inward, inward) > 1.0 and dot(inward, apart) > 0.0
    least = max(REACH * thicknesses[body], 0.0 if squarely else cells[body])
    marks[i] = freedom > _LEAST_FREE and (body != ids[i, SIDE_B] or distance > least)
