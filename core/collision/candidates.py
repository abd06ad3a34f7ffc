"""The table of pairs that touch, before contact reduction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.lists import Lists

# Columns of `Touches.ids`: the key, four vertices, and the two surfaces.
KEY, VERTICES, SIDE_A, SIDE_B, ID_COLUMNS = 0, 1, 5, 6, 7
# Columns of `Touches.values`. The features are `normal . sum(weights * x) - level` apart.
# CLEARANCE is how far apart they were at the start, and TIME is when they cross, or NEVER.
WEIGHTS, NORMAL, LEVEL, CLEARANCE, TIME, VALUE_COLUMNS = 0, 4, 7, 8, 9, 10

# A key is a kind and two numbers. An edge or a vertex is numbered 3 * triangle + corner.
ON_FACE, ON_EDGE, ON_PLANE, IN_SURFACE = range(4)
KIND_SHIFT, FIRST_SHIFT, NUMBER = 60, 30, (1 << 30) - 1

OVERLAPPING = -1.0  # the clearance of a pair that began on the wrong side


class Candidates(NamedTuple):
    ids: Ints  # (n, ID_COLUMNS) int64
    values: Floats  # (n, VALUE_COLUMNS)

    @staticmethod
    def blank(count: int) -> "Candidates":
        return Candidates(np.empty((count, ID_COLUMNS), np.int64), np.empty((count, VALUE_COLUMNS)))

    @staticmethod
    def lists() -> Lists:
        """For a kernel to fill."""
        return Lists((ID_COLUMNS, np.int64), (VALUE_COLUMNS, np.float64))

    @staticmethod
    def join(parts: Sequence["Candidates"]) -> "Candidates":
        parts = [part for part in parts if len(part.ids)]
        if len(parts) <= 1:
            return parts[0] if parts else Candidates.blank(0)
        return Candidates(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Bools | slice) -> "Candidates":
        return Candidates(self.ids[rows], self.values[rows])

    def gaps(self, positions: Floats) -> Floats:
        """(n,) m between the features, with the vertices at `positions`."""
        apart = np.einsum("ck,ckx,cx->c", self.weights, positions[self.vertices], self.normals)
        return np.asarray(apart - self.values[:, LEVEL])

    @property
    def keys(self) -> Ints:
        return self.ids[:, KEY]

    @property
    def vertices(self) -> Ints:
        return self.ids[:, VERTICES:SIDE_A]

    @property
    def weights(self) -> Floats:
        return self.values[:, WEIGHTS:NORMAL]

    @property
    def normals(self) -> Floats:
        return self.values[:, NORMAL:LEVEL]


def among(keys: Ints, known: Ints) -> Bools:
    """Which keys are in a sorted array."""
    if not len(known):
        return np.zeros(len(keys), bool)
    return np.asarray(known.take(known.searchsorted(keys), mode="clip") == keys)
