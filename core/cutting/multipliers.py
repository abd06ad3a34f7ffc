"""Carrying contact forces through a cut, which numbers the world's surfaces afresh."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints, arange
from ..collision.candidates import FIRST_SHIFT, IN_SURFACE, KIND_SHIFT, NUMBER, ON_PLANE
from ..collision.world import World
from ..model.multipliers import ContactForces
from .crossings import scramble


def carried(
    contacts: ContactForces, before: World, after: World, parents: Sequence[int]
) -> ContactForces:
    """The forces on vertices and triangles that are still there. Each body had one of `parents`."""
    if not len(contacts.keys):
        return ContactForces()
    origins = np.append(parents, arange(len(before.bodies), len(before.surfaces)))
    (vertices, at_vertices), (triangles, at_triangles) = _heirs(before, after, origins)
    kinds, sides = contacts.keys >> KIND_SHIFT, contacts.surfaces.copy()
    numbers = np.column_stack([contacts.keys >> FIRST_SHIFT & NUMBER, contacts.keys & NUMBER])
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
    return ContactForces(keys, contacts.forces[kept][first], sides[kept][first])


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
