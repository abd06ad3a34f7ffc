"""A hull and the sheets that blades have swept, divided wherever they pass through each other.

This is a mesh arrangement (Zhou, Grinspun, Zorin and Jacobson 2016). Each new point is named after
the edges and triangles that make it, so it keeps its name as the sheets grow.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import expand
from ..geometry.rows import pair_keys
from .crossings import EARLIER, LATER, START, scramble
from .triangulate import GRID, triangulate


class Arrangement(NamedTuple):
    points: Floats  # the given ones, then those where triangles meet
    names: Ints  # of the latter
    divided: Ints  # the triangles that meet another
    parts: Ints  # (f, 3) what they are divided into
    sources: Ints  # (f,) the triangle of each part
    links: Ints  # (k, 2) the edges along which they meet, directed as meetings are
    pairs: Ints  # (k, 2) the later and the earlier triangle at each


def arrange(points: Floats, triangles: Ints, meetings: Ints) -> Arrangement:
    meetings = meetings[np.argsort(pair_keys(*meetings[:, :START].T), kind="stable")]
    pierced = meetings[:, START:].reshape(-1, 3)
    names, first, ends = np.unique(scramble(*pierced.T), return_index=True, return_inverse=True)
    pierced, ends = pierced[first], len(points) + ends.reshape(-1, 2)
    shares = _shares(points, pierced[:, :2], triangles[pierced[:, 2]])[0]
    known, points = len(points), np.vstack([points, _along(points, pierced[:, :2], shares)])

    trios, places, segments = _triple_points(points, triangles, meetings, ends)
    stops = np.repeat(len(points) + arange(len(places)), 3)
    points = np.vstack([points, places])
    links, segments = _links(points, ends, segments.ravel(), stops)
    pairs = meetings[segments, :START]
    on_edges = np.full((len(points), 2), -1, np.int64)
    on_edges[known : known + len(pierced)] = pierced[:, :2]
    along = np.zeros(len(points))
    along[known : known + len(pierced)] = shares
    divided = _divide(points, triangles, links, pairs, on_edges, along)
    return Arrangement(points, np.concatenate([names, scramble(*~trios.T)]), *divided, links, pairs)


def _shares(points: Floats, edges: Ints, triangles: Ints) -> tuple[Floats, Bools]:
    """How far along each edge its triangle's plane lies, and whether that is between its ends."""
    a, b, c = points[triangles.T]
    tail, head = np.einsum("ekx,kx->ek", points[edges.T] - a, np.cross(b - a, c - a))
    return np.clip(tail / np.where(tail == head, 1.0, tail - head), 0, 1), (tail > 0) != (head > 0)


def _along(points: Floats, edges: Ints, shares: Floats) -> Floats:
    tail, head = points[edges.T]
    return np.asarray(tail + shares[:, None] * (head - tail))


def _triple_points(
    points: Floats, triangles: Ints, meetings: Ints, ends: Ints
) -> tuple[Ints, Floats, Ints]:
    """Where three triangles meet: those three, the place, and the meetings of each two, or -1."""
    order = np.lexsort((meetings[:, EARLIER], meetings[:, LATER]))
    later = meetings[order, LATER]
    one, step = expand(np.searchsorted(later, later, side="right") - arange(len(later)) - 1)
    one, other = order[one], order[one + step + 1]
    apart = (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
    one, other = one[apart], other[apart]
    for _ in range(2):
        shares, crossed = _shares(points, ends[one], triangles[meetings[other, EARLIER]])
        one, other, shares = other[crossed], one[crossed], shares[crossed]
    trios = np.column_stack([meetings[one, :START], meetings[other, EARLIER]])
    keys, wanted = pair_keys(*meetings[:, :START].T), pair_keys(trios[:, 1], trios[:, 2])
    third = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    third = np.where(keys[third] == wanted, third, -1)
    return trios, _along(points, ends[other], shares), np.column_stack([one, other, third])


def _links(points: Floats, ends: Ints, segments: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The segments from end to end, broken at their stops; and the segment of each link."""
    segments, stops, each = segments[segments >= 0], stops[segments >= 0], arange(len(ends))
    tail, head = points[ends[segments].T]
    progress = np.einsum("kx,kx->k", points[stops] - tail, head - tail)
    progress = np.concatenate([np.tile([-np.inf, np.inf], len(ends)), progress])
    segments, stops = np.append(np.repeat(each, 2), segments), np.append(ends, stops)
    order = np.lexsort((progress, segments))
    segments, stops = segments[order], stops[order]
    joined = np.flatnonzero(segments[1:] == segments[:-1])
    return np.column_stack([stops[joined], stops[joined + 1]]), segments[joined]


def _divide(
    points: Floats, triangles: Ints, links: Ints, pairs: Ints, on_edges: Ints, along: Floats
) -> tuple[Ints, Ints, Ints]:
    divided, holder = np.unique(pairs.ravel(), return_inverse=True)
    order = np.argsort(holder, kind="stable")
    holder, wanted = holder[order], links[order // 2]
    # Corners are given the numbers 0 to 2, which puts them first.
    corners = (arange(len(divided))[:, None] << 32 | arange(3)).ravel()
    keys = np.append(corners, holder[:, None] << 32 | wanted + 3)
    keys, rows = np.unique(keys, return_inverse=True)
    owner, point = keys >> 32, (keys & 0xFFFFFFFF) - 3
    frame = triangles[divided[owner]]
    point = np.where(point < 0, frame[arange(len(point)), point.clip(max=0)], point)

    a, b, c = points[triangles[divided].T]
    u, v = b - a, c - a
    normal, length = np.cross(u, v), np.einsum("tx,tx->t", u, u) + 1e-300
    area = np.linalg.norm(normal, axis=1)
    shapes = np.column_stack([np.einsum("tx,tx->t", u, v), area]) / length[:, None]
    duals = (
        np.stack([np.cross(v, normal), np.cross(normal, u)], 1) / (area**2 + 1e-300)[:, None, None]
    )
    weights = np.einsum("kjx,kx->kj", duals[owner], points[point] - a[owner])
    places = np.rint(GRID * weights.clip(0, 1)).astype(np.int64).clip(1, GRID - 2)
    places[:, 1] = np.minimum(places[:, 1], GRID - 1 - places[:, 0])

    tail, head = (frame == end[:, None] for end in on_edges[point].T)
    steps = np.rint(GRID * along[point, None]).astype(np.int64).clip(1, GRID - 1)
    on_side = tail.any(axis=1) & head.any(axis=1)
    places[on_side] = (tail * (GRID - steps) + head * steps)[on_side, 1:]
    places[rows[: len(corners)]] = np.tile([[0, 0], [GRID, 0], [0, GRID]], (len(divided), 1))

    each = arange(len(divided) + 1)
    starts, link_starts = np.searchsorted(owner, each), np.searchsorted(holder, each)
    parts = triangulate(starts, places, link_starts, rows[len(corners) :].reshape(-1, 2), shapes)
    return divided, point[parts], divided[owner[parts[:, 0]]]
