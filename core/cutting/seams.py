"""Opening an arrangement along its sheets.

What lies in the material of each sheet becomes two inside faces, back to back. The faces around a
point then fall into wedges of material, and each wedge gets a vertex of its own.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from ..geometry.graphs import components
from ..geometry.rows import pair_keys
from .arrangement import arrange
from .crossings import scramble
from .hull import Hull


class Opened(NamedTuple):
    """The hull's points are the first vertices, and wedges follow."""

    triangles: Ints  # (f, 3) the outside, then all inside faces on the + side, then their backs
    sources: Ints  # (f,) the hull's triangles come first, then the sheets'
    sides: Ints  # (f,) on which side of its sheet an inside face's material is; 0 for the outside
    places: Floats  # (w, 3) m
    point_names: Ints  # (w,) shared by the wedges at one point
    names: Ints  # (w,) kept for as long as a wedge has the same faces


def open_seams(hull: Hull, points: Floats, triangles: Ints, meetings: Ints) -> Opened:
    """`points` and `triangles` are the hull's, then the sheets'."""
    own_points, own = len(hull.places), len(hull.drawn)
    cut = arrange(points, triangles, meetings)
    whole = np.ones(len(triangles), bool)
    whole[cut.divided] = False
    loose = own + np.flatnonzero(whole[own:])
    parts, sources = np.vstack([cut.parts, triangles[loose]]), np.append(cut.sources, loose)
    outer, inner = np.flatnonzero(sources < own), np.flatnonzero(sources >= own)
    inner = inner[hull.holds(cut.points[parts[inner]].mean(axis=1))]
    rows = np.concatenate([outer, inner, inner])
    parts, sources = parts[rows], sources[rows]
    sides = np.repeat(np.array([0, 1, -1], np.int64), [len(outer), len(inner), len(inner)])

    new = np.flatnonzero(parts.ravel() >= own_points)
    labels = _wedges(parts, sources, sides, cut.links, cut.pairs, own)[new]
    _, first, wedge = np.unique(labels, return_index=True, return_inverse=True)
    at = parts.ravel()[new[first]]
    point_names = np.append(scramble(arange(own_points, len(points))), cut.names)[at - own_points]
    members = np.unique(wedge << 32 | (3 * sources + sides + 1)[new // 3])
    names = point_names.copy()
    np.add.at(names, members >> 32, scramble(members & 0xFFFFFFFF))

    # The hull's own corners go back to being the artist's vertices.
    frames = sources[: len(outer)]
    corner = (parts[: len(outer), :, None] == triangles[frames][:, None]).argmax(axis=2)
    parts[: len(outer)] = hull.drawn[frames[:, None], corner]
    parts.ravel()[new] = own_points + wedge
    parts[sides > 0] = parts[sides > 0, ::-1]
    kept = np.flatnonzero(whole[:own])
    return Opened(
        np.vstack([hull.drawn[kept], parts]),
        np.append(kept, sources),
        np.append(np.zeros_like(kept), sides),
        cut.points[at],
        point_names,
        names,
    )


def _wedges(parts: Ints, sources: Ints, sides: Ints, links: Ints, pairs: Ints, own: int) -> Ints:
    """Label the corners. Faces join at an edge if they are on one side of each sheet there."""
    tails, heads = parts.ravel(), np.roll(parts, -1, axis=1).ravel()
    keys, edge = np.unique(
        np.append(pair_keys(tails, heads), pair_keys(*links.T)), return_inverse=True
    )
    link_at = np.full(len(keys), -1, np.int64)
    link_at[edge[len(tails) :]] = arange(len(links))
    edge, source, side = edge[: len(tails)], np.repeat(sources, 3), np.repeat(sides, 3)
    is_front = np.bincount(edge, side > 0, len(keys)) == 1
    quarter = np.where(is_front[edge], 0, side)

    met = np.flatnonzero(link_at[edge] >= 0)
    link = link_at[edge[met]]
    left = np.where(tails[met] == links[link, 0], 1, -1)
    in_later = source[met] == pairs[link, 0]
    of_later = np.where(in_later, side[met], left)
    of_earlier = np.where(in_later, -left, side[met]) * (pairs[link, 1] >= own)
    quarter[met] = 3 * of_later + of_earlier

    joint = len(tails) + 2 * np.unique(9 * edge + quarter, return_inverse=True)[1]
    corners = arange(len(tails))
    following = np.roll(corners.reshape(-1, 3), -1, axis=1).ravel()
    ends = np.append(joint + (tails > heads), joint + (tails < heads))
    return components(3 * len(tails), np.append(corners, following), ends)[: len(tails)]
