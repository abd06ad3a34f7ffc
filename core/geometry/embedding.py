"""Points carried by nodes: each is a fixed weighted sum of a few of them."""

import numpy as np

from ..arrays import Floats, Ints
from ..backend.kernel import kernel
from ..backend.memory import on_gpu, upload
from ..backend.vectors import ZERO, add_scaled, load, save


@kernel(grain=4096)
def _carry(i: int, nodes: Ints, weights: Floats, positions: Floats, out: Floats) -> None:
    point = ZERO
    for k in range(nodes.shape[1]):
        point = add_scaled(point, weights[i, k], load(positions, nodes[i, k]))
    save(out, i, point)


def carry(skin_nodes: Ints, skin_weights: Floats, positions: Floats) -> Floats:
    """Where a skin's vertices are, (v, 3), when its nodes are at `positions`, (n, 3)."""
    skin = (
        np.ascontiguousarray(skin_nodes, np.int32),
        np.ascontiguousarray(skin_weights, np.float64),
    )
    if on_gpu(positions):
        skin = upload(skin)
    else:
        positions = np.ascontiguousarray(positions, np.float64)
    out = np.empty((len(skin_nodes), 3), like=positions)
    _carry(len(out), *skin, positions, out)
    return out
