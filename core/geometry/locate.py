"""Finding the cell that should carry a point, by walking from a cell of the same part.

The walk goes only between cells that share a node, so it tells apart cells that overlap or almost
touch. A point outside gets the cell nearby that extrapolates least.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..device.compiler import inline
from ..device.kernel import kernel
from ..device.vectors import Vec, dot, load, sub
from .graphs import group


class Locator:
    def __init__(self, nodes: Floats, cells: Ints) -> None:
        self.cells = np.ascontiguousarray(cells, np.int64)
        self.stars = group(cells, len(nodes))
        origins = nodes[cells[:, 0]]
        a, b, c = (nodes[cells[:, k]] - origins for k in (1, 2, 3))
        rows = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
        rows /= np.einsum("ij,ij->i", rows[:, 0], a)[:, None, None]
        self.frames = np.concatenate([origins[:, None], rows], axis=1).reshape(-1, 3)

    def locate(self, points: Floats, seeds: Ints) -> tuple[Ints, Floats]:
        """The cell of each point, starting from the cell in `seeds`, and its four weights."""
        found, weights = np.array(seeds, np.int64), np.empty((len(points), 4))
        points = np.ascontiguousarray(points, np.float64)
        _walk(len(points), self.cells, *self.stars, self.frames, points, found, weights)
        return found, weights

    def follow(self, starts: Floats, ends: Floats, seeds: Ints, stride: float) -> Ints:
        """The cells at the ends of straight paths through material, taken in short strides."""
        found = np.array(seeds, np.int64)
        lengths = np.linalg.norm(ends - starts, axis=1)
        for gone in np.arange(stride, lengths.max(initial=0.0), stride):
            going = np.flatnonzero(lengths > gone)
            points = starts[going] + (gone / lengths[going])[:, None] * (ends - starts)[going]
            found[going] = self.locate(points, found[going])[0]
        return found


@inline
def _weights(frames: Floats, cell: int, point: Vec) -> tuple[float, float, float, float]:
    offset = sub(point, load(frames, 4 * cell))
    u = dot(load(frames, 4 * cell + 1), offset)
    v = dot(load(frames, 4 * cell + 2), offset)
    w = dot(load(frames, 4 * cell + 3), offset)
    return 1.0 - u - v - w, u, v, w


@inline
def _overreach(frames: Floats, cell: int, point: Vec) -> float:
    """The size of the negative weights: zero inside the cell."""
    t, u, v, w = _weights(frames, cell, point)
    return 0.5 * (math.fabs(t) - t + math.fabs(u) - u + math.fabs(v) - v + math.fabs(w) - w)


@kernel(grain=1024)
def _walk(
    i: int,
    cells: Ints,
    start: Ints,
    star: Ints,
    frames: Floats,
    points: Floats,
    found: Ints,
    weights: Floats,
) -> None:
    point, centre = load(points, i), -1
    least = _overreach(frames, found[i], point)
    while centre != found[i]:
        centre = found[i]
        for corner in range(4):
            if least < 1e-12:
                break
            node = cells[centre, corner]
            for k in range(start[node], start[node + 1]):
                overreach = _overreach(frames, star[k] >> 2, point)
                if overreach < least:
                    least, found[i] = overreach, star[k] >> 2
    weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3] = _weights(frames, found[i], point)
