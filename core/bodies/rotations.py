"""How the neighbourhood of each node has turned from rest."""

from typing import Any

import numpy as np

from ..arrays import Bools, Floats, arange
from ..backend.compiler import inline
from ..backend.kernel import host_kernel, kernel
from ..backend.lanes import LANES
from ..backend.matrices import NOTHING, Mat, nearest_rotation, plus_outer, save_matrix
from ..backend.memory import on_gpu
from ..backend.tiles import gather, write_rows
from ..backend.vectors import load, sub
from ..linalg.graph import Graph

# In a tile of matrices: the first, second and third column of each, and then each as a whole.
_ROWS = np.append(3 * arange(LANES) + arange(3)[:, None], arange(LANES)).astype(np.uint32)


def gradient_weights(graph: Graph, rest: Floats, chosen: Bools) -> Floats:
    """The weight of each chosen node's row entries in a least-squares deformation gradient."""
    starts, _, neighbours, _ = graph.rows
    counts = np.diff(starts).astype(np.int64)
    neighbours, counts = neighbours[np.repeat(chosen, counts)], counts[chosen]
    owners = np.repeat(arange(len(counts)), counts)
    arms = rest[neighbours] - rest[chosen][owners]
    firsts = np.cumsum(counts, dtype=np.int64) - counts
    spreads = np.add.reduceat(arms[:, :, None] * arms[:, None], firsts)
    return np.einsum("kij,kj->ki", np.linalg.inv(spreads)[owners], arms).astype(np.float32)


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation of each (3, 3) matrix's polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def node_rotations(count: int, graph: Graph, weights: Floats, x: Floats) -> Floats:
    """(count, 9). `weights` are those of the graph's row entries in a deformation gradient."""
    if on_gpu(x):
        result = np.empty((count, 9), like=x)
        _rotate_node(count, graph.rows, weights, x, result)
        return result
    tiles = np.empty((-(-count // LANES), LANES, 9))
    _rotate_tile(len(tiles), count, graph.rows, weights, x, _ROWS, tiles)
    return tiles.reshape(-1, 9)[:count]


@inline
def _gradient(i: int, rows: Any, weights: Floats, x: Floats) -> Mat:
    starts, _, neighbours, _ = rows
    own, gradient = load(x, i), NOTHING
    for k in range(starts[i], starts[i + 1]):
        gradient = plus_outer(gradient, sub(load(x, neighbours[k]), own), load(weights, k))
    return gradient


@kernel()
def _rotate_node(i: int, rows: Any, weights: Floats, x: Floats, out: Floats) -> None:
    save_matrix(out, i, nearest_rotation(_gradient(i, rows, weights, x)))


@host_kernel(grain=32)
def _rotate_tile(
    t: int, count: int, rows: Any, weights: Floats, x: Floats, places: Any, out: Floats
) -> None:
    tile = out[t]
    for lane in range(LANES):
        save_matrix(tile, lane, _gradient(min(LANES * t + lane, count - 1), rows, weights, x))
    first, second = gather(tile, (places, 0)), gather(tile, (places, LANES))
    rotation = nearest_rotation((first, second, gather(tile, (places, 2 * LANES))))
    write_rows(tile, tile, (places, 3 * LANES), rotation)
