"""Prescribed motion of pins, colliders and blades. Frames are the scene's, and may be fractions."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import Floats
from ..elementary import sin_cos


@dataclass(frozen=True)
class Key:
    """An offset from the placement at the first frame."""

    frame: float
    location: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m
    rotation: tuple[float, float, float] = (0.0, 0.0, 0.0)  # degrees, XYZ Euler


@dataclass(frozen=True)
class Keys:
    """Rigid motion, interpolated linearly and held beyond the first and last key."""

    keys: Sequence[Key]  # in order of frame
    pivot: tuple[float, float, float] | None = None  # None: the centre of the points' bounds

    def move(self, points: Floats, frame: float) -> Floats:
        """Where `points`, given as placed, are at `frame`."""
        after = bisect(self.keys, frame, key=lambda key: key.frame)
        frames, *channels = key_rows(self.keys[max(after - 1, 0) : after + 1]).T
        offset = np.array([np.interp(frame, frames, channel) for channel in channels])
        pivot = (points.min(0) + points.max(0)) / 2 if self.pivot is None else np.array(self.pivot)
        return (points - pivot) @ euler_matrix(offset[3:]).T + pivot + offset[:3]


@dataclass(frozen=True, eq=False)
class Samples:
    """Any motion, as the position of every point in each frame."""

    first_frame: int
    positions: Floats  # (frames, points, 3) m

    def move(self, points: Floats, frame: float) -> Floats:
        """Where the sampled `points` are at `frame`."""
        last = len(self.positions) - 1
        time = min(max(frame - self.first_frame, 0.0), last)
        before = int(time)
        start, end = self.positions[[before, min(before + 1, last)]].astype(np.float64)
        return start + (time - before) * (end - start)


Motion: TypeAlias = Keys | Samples
Keyed: TypeAlias = float | Sequence[tuple[float, float]]  # or (frame, value) pairs, in order


def key_rows(keys: Sequence[Key]) -> Floats:
    """(k, 7): the frame, location and rotation of each key."""
    return np.array([(key.frame, *key.location, *key.rotation) for key in keys], np.float64)


def key_of(row: Sequence[float]) -> Key:
    return Key(row[0], (row[1], row[2], row[3]), (row[4], row[5], row[6]))


def value_at(keyed: Keyed, frame: float) -> float:
    """Interpolated linearly, and held beyond the first and last key."""
    if isinstance(keyed, int | float):
        return float(keyed)
    after = bisect(keyed, frame, key=lambda key: key[0])
    (start, first), (end, last) = keyed[max(after - 1, 0)], keyed[min(after, len(keyed) - 1)]
    return first + (last - first) * (frame - start) / (end - start) if end > start else float(first)


def euler_matrix(degrees: Floats) -> Floats:
    """The rotation about X, then Y, then Z."""
    (sx, cx), (sy, cy), (sz, cz) = map(sin_cos, np.radians(degrees).tolist())
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    return about_z @ about_y @ about_x
