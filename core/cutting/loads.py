"""Carrying contact forces through a cut, which numbers the world's surfaces afresh."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, arange
from ..contact.detection.touches import (
    FIRST_SHIFT,
    IN_SURFACE,
    KIND_SHIFT,
    NUMBER,
    ON_PLANE,
)
from ..contact.loads import Loads
from ..contact.world import World
from .crossings import scramble


def carried(loads: Loads, before: World, after: World, parents: Sequence[int]) -> Loads:
    """The loads on vertices and triangles that are still there. Each body had one of `parents`.

    Needles take hold afresh.
    """
    if not len(loads.keys):
        return Loads()
    origins = np.append(parents, arange(len(before.bodies), len(before.surfaces)))
    (vertices, at_vertices), (triangles, at_triangles) = _heirs(before, after, origins)
    kinds, sides = loads.keys >> KIND_SHIFT, loads.surfaces.copy()
    numbers = np.column_stack([loads.keys >> FIRST_SHIFT & NUMBER, loads.keys & NUMBER])
    kept = kinds != IN_SURFACE  # overlaps are looked for afresh

    rows = np.flatnonzero(kinds == ON_PLANE)
    numbers[rows, 1] = vertices[numbers[rows, 1]]
    sides[rows, 0] = at_vertices[numbers[rows, 1]]
    rows = np.flatnonzero(kinds < ON_PLANE)
    found = triangles[numbers[rows] // 3]
    numbers[rows], owners = 3 * found + numbers[rows] % 3, at_triangles[found]
    sides[rows] = np.where(origins[owners[:, :1]] == sides[rows, :1], owners, owners[:, ::-1])

    kept &= (numbers >= 0).all(axis=1)
    keys = kinds << KIND_SHIFT | numbers[:, 0] << FIRST_SHIFT | numbers[:, 1]
    keys, first = np.unique(keys[kept], return_index=True)
    return Loads(keys, loads.forces[kept][first], sides[kept][first])


def shared_out(forces: Floats, sources: Sequence[Ints], masses: Sequence[Floats]) -> list[Floats]:
    """Node `forces` for each piece, with a split node's divided by the (n, 3) masses."""
    totals = np.bincount(np.concatenate(sources), np.concatenate(masses)[:, 0])[:, None]
    return [forces[own] * mass / totals[own] for own, mass in zip(sources, masses, strict=True)]


def _heirs(before: World, after: World, origins: Ints) -> list[tuple[Ints, Ints]]:
    """For vertices and for triangles: the new number of each old one or -1, and each's surface."""
    old, new = before.surfaces, after.surfaces
    counts = [
        np.array([(len(s.vertices), len(s.triangles)) for s in each], np.int64)
        for each in (old, new)
    ]
    was, now = (np.cumsum(count, axis=0, dtype=np.int64) - count for count in counts)
    heirs = [np.full(total, -1, np.int64) for total in counts[0].sum(axis=0)]
    for number, origin in enumerate(origins):
        pair = old[origin], new[number]
        if pair[0] is pair[1]:
            matches = [(arange(count),) * 2 for count in counts[1][number]]
        else:
            points = [scramble(*s.vertices.astype(np.float64).view(np.int64).T) for s in pair]
            faces = [scramble(*own[s.triangles].T) for own, s in zip(points, pair, strict=True)]
            matches = [np.intersect1d(a, b, return_indices=True)[1:] for a, b in (points, faces)]
        for kind, (gone, come) in enumerate(matches):
            heirs[kind][was[origin, kind] + gone] = now[number, kind] + come
    return [(heirs[k], np.repeat(arange(len(new)), counts[1][:, k])) for k in range(2)]
