"""All that has been cut in one piece, as triangles in its rest space."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..stateful import Stateful
from .crossings import Soup, tremor

# Of the body's size. A blade that runs exactly through vertices, or along a face, passes to one
# side of them all, and no two points of a sheet lie exactly in line with anything.
ASIDE, SHAKE = 2e-5 * np.array([0.53, 0.37, 0.76]), 1e-6


def no_triangles() -> Ints:
    return np.empty((0, 3), np.int64)


@dataclass(eq=False)
class Sheet:
    """Points and triangles are only appended, and arrays are replaced, never changed."""

    size: float  # m, of the whole body
    cell: float  # m
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    headings: Floats = field(default_factory=lambda: np.empty((0, 3)))  # how the cut came to each
    triangles: Ints = field(default_factory=no_triangles)
    idle: int = 0  # steps since it last gained triangles
    _soup: Soup | None = None

    @property
    def spacing(self) -> float:
        """m between the points."""
        return min(self.cell / 2, self.size / 32)

    def add_points(self, places: Floats, headings: Floats) -> Ints:
        numbers = len(self.points) + arange(len(places))
        shaken = places + self.size * (ASIDE + SHAKE * tremor(numbers, 1))
        self.points = np.vstack([self.points, shaken])
        self.headings = np.vstack([self.headings, headings])
        return numbers

    def add_triangles(self, triangles: Ints) -> None:
        self.triangles, self.idle = np.vstack([self.triangles, triangles]), 0

    def soup(self, *more: Ints) -> Soup:
        """Its triangles, and `more`."""
        if more:
            return Soup(self.points, np.vstack([self.triangles, *more]))
        if self._soup is None or self._soup.triangles is not self.triangles:
            self._soup = Soup(self.points, self.triangles)
        return self._soup


@dataclass(eq=False)
class Front(Stateful):
    """Something that adds to a sheet. Its triangles wait until they are known to part cells."""

    STATE: ClassVar[tuple[str, ...]] = ("waiting", "engaged", "progress")

    waiting: Ints = field(default_factory=no_triangles)
    engaged: bool = False  # it has parted cells, and is still in the piece
    progress: float = 0.0  # m that it has gone since it was last considered

    def commit(self, sheet: Sheet) -> None:
        sheet.add_triangles(self.waiting)
        self.waiting, self.engaged = no_triangles(), True

    def press_on(self, sheet: Sheet, places: Floats) -> None:
        """Go a little farther near these places, where the surface still hangs together."""
        raise NotImplementedError


def within(distance: float, points: Floats, places: Floats) -> Bools:
    """Which points are near any of the places."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(places).query(points, distance_upper_bound=distance)[0] < distance)
