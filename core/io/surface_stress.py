"""Von Mises stress on the visible surface: averaged onto the nodes, then interpolated."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from .folder import Bake, Frame
from .history import History

_NEARBY_CELLS = 8
_CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], bool)


def surface_stress(bake: Bake, name: str, history: History | None = None) -> Iterator[Floats]:
    """For each frame, (v,) Pa. With the history of a cut body, for all that it ever shows."""
    changes = {bake.frames.start, *bake.cuts(name)}
    for number in bake.frames:
        frame = bake.frame(name, number)
        if number in changes:
            rest = (history.last if history else frame).rest_vertices
            places = history.vertices(number) if history else frame.vertices
            nodes, weights = _embedding(frame, rest, places)
        yield np.einsum("vk,vk->v", weights, _at_nodes(frame)[nodes])


def _at_nodes(frame: Frame) -> Floats:
    corners, count = frame.cells.ravel(), len(frame.nodes)
    totals = np.bincount(corners, np.repeat(frame.stress, frame.cells.shape[1]), count)
    return np.asarray(totals / np.maximum(np.bincount(corners, minlength=count), 1))


def _embedding(frame: Frame, rest: Floats, places: Floats) -> tuple[Ints, Floats]:
    """The two sides of a cut coincide at rest, so a cell must be near in this frame as well."""
    from scipy.spatial import cKDTree

    centres = np.hstack([frame.rest_nodes, frame.nodes])[frame.cells].mean(axis=1)
    ranks = list(range(1, min(_NEARBY_CELLS, len(centres)) + 1))
    near = cKDTree(centres).query(np.hstack([rest, places]), ranks)[1]
    on_grid, corners = frame.cells.shape[1] == 8, frame.rest_nodes[frame.cells]
    inverses = np.linalg.pinv(corners[:, [1, 3, 4] if on_grid else [1, 2, 3]] - corners[:, :1])
    best, cells = np.full((len(rest), 4), -np.inf), near[:, 0].copy()
    for candidates in near.T:
        along = np.einsum("vx,vxk->vk", rest - corners[candidates, 0], inverses[candidates])
        left = 1 - (along.max(axis=1) if on_grid else along.sum(axis=1))
        shares = np.column_stack([left, along])
        deeper = shares.min(axis=1) > best.min(axis=1) + 1e-9
        best[deeper], cells[deeper] = shares[deeper], candidates[deeper]
    best = best.clip(0, 1)
    if on_grid:
        best = np.where(_CUBE, best[:, None, 1:], 1 - best[:, None, 1:]).prod(axis=2)
    return frame.cells[cells], best / best.sum(axis=1, keepdims=True)
