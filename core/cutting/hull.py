"""A surface made ready for cutting: welded, closed, and knowing where its material is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.holes import close_holes
from ..geometry.normals import area_vectors
from ..geometry.soup import face_outward, weld
from .crossings import Soup, scramble, tremor

SHAKE = 1e-7  # of the model's size


@dataclass(frozen=True, eq=False)
class Hull:
    """The given vertices and triangles come first, and keep their order and winding."""

    soup: Soup  # welded and shaken
    places: Floats  # (p, 3) m, not shaken
    drawn: Ints  # (t, 3) each triangle over its own, unwelded vertices
    facing: Ints  # (t,) +1 outward, -1 inward, 0 for one that bounds no material
    leaders: Ints  # (p,) the vertex that each is welded to
    given: tuple[int, int]  # how many vertices and triangles

    @staticmethod
    def of(vertices: Floats, triangles: Ints, messy: bool) -> "Hull":
        """A surface that is not `messy` is welded already, and faces outward."""
        drawn, leaders = triangles.astype(np.int64), arange(len(vertices))
        outward: Ints = drawn
        if messy:
            kept, welded, numbers = weld(vertices, drawn)
            outward = kept[face_outward(vertices[kept], welded)]
            leaders = np.where(numbers < 0, leaders, kept[numbers])
        places, closed = close_holes(vertices, outward)
        joined, lids = leaders[drawn], closed[len(outward) :]
        facing = _facing(joined, outward)
        # Repeated and collapsed triangles get corners of their own, so that they are no ties.
        idle = np.flatnonzero(facing == 0)
        joined[idle] = len(places) + arange(3 * len(idle)).reshape(-1, 3)
        leaders = np.concatenate([leaders, arange(len(vertices), len(places)), drawn[idle].ravel()])
        places = np.vstack([places, vertices[drawn[idle].ravel()]])
        shake = SHAKE * np.ptp(vertices[drawn.ravel()], axis=0).max()
        return Hull(
            Soup(places + shake * tremor(arange(len(places)), 0), np.vstack([joined, lids])),
            places,
            np.vstack([drawn, lids]),
            np.concatenate([facing, np.ones(len(lids), np.int64)]),
            leaders,
            (len(vertices), len(drawn)),
        )

    @cached_property
    def is_inside_out(self) -> bool:
        """Most of the given surface faces inward, as inside faces then should."""
        count = self.given[1]
        areas = np.linalg.norm(area_vectors(self.places, self.drawn[:count]), axis=1)
        return bool(areas @ self.facing[:count] < 0.0)

    def holds(self, points: Floats) -> Bools:
        """Which points are in the material, by their winding number."""
        beyond = points.copy()
        beyond[:, 0] = 2 * self.soup.tree.boxes[0, 3] - self.soup.tree.boxes[0, 0]
        return np.asarray(self.soup.crossings(points, beyond, self.facing) != 0)


def _facing(triangles: Ints, outward: Ints) -> Ints:
    def names(rows: Ints) -> Ints:
        return np.asarray(scramble(rows, np.roll(rows, 1, axis=1)).sum(axis=1))

    along, against, known = names(triangles), names(triangles[:, ::-1]), names(outward)
    first = np.zeros(len(triangles), np.int64)
    first[np.unique(np.minimum(along, against), return_index=True)[1]] = 1
    return np.asarray(first * (np.isin(along, known).astype(np.int64) - np.isin(against, known)))
