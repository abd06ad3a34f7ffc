"""Finding the cell that should carry a point, by walking from a cell of the same part.

The walk goes only between cells that share a node, so it tells apart cells that overlap or almost
touch. A point outside gets the cell nearby that extrapolates least.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline, subroutine
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, dot, load, sub
from .graphs import group

REMOTENESS = 0.3  # the cost of being an edge's length from a cell's centre, against a weight of -1
DOUBTFUL = 0.8  # a cost at which the walk may have stopped short


class Locator:
    def __init__(self, nodes: Floats, cells: Ints) -> None:
        self.cells = np.ascontiguousarray(cells, np.int64)
        self.stars = group(cells, len(nodes))
        origins = nodes[cells[:, 0]]
        a, b, c = (nodes[cells[:, k]] - origins for k in (1, 2, 3))
        rows = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
        rows /= np.einsum("ij,ij->i", rows[:, 0], a)[:, None, None]
        centres = origins + (a + b + c) / 4
        self.frames = np.concatenate([centres[:, None], rows], axis=1).reshape(-1, 3)
        self.remoteness = REMOTENESS / np.square(a).sum(axis=1).mean()

    def locate(self, points: Floats, seeds: Ints) -> tuple[Ints, Floats]:
        """The cell of each point, starting from the cell in `seeds`, and its four weights."""
        found, weights = np.array(seeds, np.int64), np.empty((len(points), 4))
        points = np.ascontiguousarray(points, np.float64)
        _walk(
            len(points),
            self.cells,
            *self.stars,
            self.frames,
            self.remoteness,
            points,
            found,
            weights,
        )
        return found, weights

    def follow(self, starts: Floats, ends: Floats, seeds: Ints, stride: float) -> Ints:
        """The cells at the ends of straight paths through material, taken in short strides."""
        found = np.array(seeds, np.int64)
        lengths = np.linalg.norm(ends - starts, axis=1)
        for gone in np.arange(stride, lengths.max(initial=0.0), stride, dtype=float):
            going = np.flatnonzero(lengths > gone)
            points = starts[going] + (gone / lengths[going])[:, None] * (ends - starts)[going]
            found[going] = self.locate(points, found[going])[0]
        return found


@inline
def _weights(frames: Floats, cell: int, point: Vec) -> tuple[float, float, float, float]:
    offset = sub(point, load(frames, 4 * cell))
    u = 0.25 + dot(load(frames, 4 * cell + 1), offset)
    v = 0.25 + dot(load(frames, 4 * cell + 2), offset)
    w = 0.25 + dot(load(frames, 4 * cell + 3), offset)
    return 1.0 - u - v - w, u, v, w


@inline
def _cost(frames: Floats, remoteness: float, cell: int, point: Vec) -> float:
    """Zero inside the cell, and outside it the size of the negative weights plus a distance."""
    t, u, v, w = _weights(frames, cell, point)
    overreach = 0.5 * (math.fabs(t) + math.fabs(u) + math.fabs(v) + math.fabs(w) - 1.0)
    offset = sub(point, load(frames, 4 * cell))
    return overreach + remoteness * dot(offset, offset) if overreach > 1e-12 else 0.0


@subroutine
def _descend(
    cells: Ints, start: Ints, star: Ints, frames: Floats, remoteness: float, point: Vec, cell: int
) -> tuple[int, float]:
    """Step to the cheapest neighbour until there is none, and return that cell and its cost."""
    centre, least = -1, _cost(frames, remoteness, cell, point)
    while centre != cell:
        centre = cell
        for corner in range(4):
            if least == 0.0:
                break
            node = cells[centre, corner]
            for k in range(start[node], start[node + 1]):
                cost = _cost(frames, remoteness, star[k] >> 2, point)
                if cost < least:
                    least, cell = cost, star[k] >> 2
    return cell, least


@host_kernel(grain=1024)
def _walk(
    i: int,
    cells: Ints,
    start: Ints,
    star: Ints,
    frames: Floats,
    remoteness: float,
    points: Floats,
    found: Ints,
    weights: Floats,
) -> None:
    point = load(points, i)
    cell, cost = _descend(cells, start, star, frames, remoteness, point, found[i])
    if cost > DOUBTFUL:  # a large cell can hide the smaller ones behind it: go by distance first
        other = _descend(cells, start, star, frames, 1e3 * remoteness, point, cell)[0]
        other, other_cost = _descend(cells, start, star, frames, remoteness, point, other)
        cell = other if other_cost < cost else cell
    found[i] = cell
    weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3] = _weights(frames, cell, point)
