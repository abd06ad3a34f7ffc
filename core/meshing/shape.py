"""From a draft's lattice cells to cells that follow the surface."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.tets import distortions, signed_volumes
from .draft import Draft
from .fit import Fitter, Targets
from .peel import boundary, peel

# How strongly the outline pulls against the cells' shape, round by round. Flattened cells are
# peeled off between stages.
STAGES = ((10.0, 20.0), (40.0, 40.0), (100.0, 100.0, 200.0))
SWEEPS = 4
FLATTENED = 1.8


class Shaped(NamedTuple):
    nodes: Floats  # in the shell's frame
    cells: Ints
    seeds: Ints  # for each sample of the survey, a cell of its own part that is near it


def shape_cells(draft: Draft, volume: float) -> Shaped:
    cover, spacing = draft.cover, draft.lattice.spacing
    nodes = cover.nodes / spacing
    targets, sources = _targets(draft)
    for stage, pulls in enumerate(STAGES):
        targets.anchors[:] = _living(draft, targets.anchors, sources)
        faces = boundary(cover.cells, cover.twins, cover.kept)
        fitter = Fitter(nodes, cover.cells[cover.kept], faces, targets)
        for pull in pulls:
            fitter.pull(pull * fitter.quadrics(), SWEEPS)
        if stage < len(STAGES) - 1:
            peel(cover.cells, cover.twins, cover.kept, _flattened(draft, fitter), draft.needed)
    return _compact(draft, nodes * spacing)


def _targets(draft: Draft) -> tuple[Targets, Ints]:
    """The outline, and a thinned share of the artist's triangles; and which samples those are."""
    outline, spacing, points = (
        draft.survey.outline,
        draft.lattice.spacing,
        draft.survey.samples.points,
    )
    drawn = np.arange(draft.survey.inner.stop, len(points))
    places = np.floor(points[drawn] * (3 / spacing)).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    drawn = drawn[np.unique(places, return_index=True)[1]]
    sources = np.concatenate([np.arange(len(outline.areas)), drawn])
    targets = Targets(
        np.vstack([outline.points, points[drawn]]) / spacing,
        np.vstack([outline.normals, np.zeros((len(drawn), 3))]),
        np.concatenate([outline.areas / spacing**2, np.zeros(len(drawn))]),
        draft.cover.node_of_sample[sources],
    )
    return targets, sources


def _living(draft: Draft, anchors: Ints, samples: Ints) -> Ints:
    """Replace the anchors that have lost all their cells by nodes near their samples."""
    cover = draft.cover
    alive = np.bincount(cover.cells[cover.kept].ravel(), minlength=len(cover.nodes)) > 0
    heir = np.where(alive, np.arange(len(alive)), -1)
    orphaned = cover.cells[~alive[cover.cells].all(axis=1)]
    while len(orphaned):  # every part keeps some cells, so this spreads to all of its nodes
        found = heir[orphaned].max(axis=1)
        cell, corner = np.nonzero((heir[orphaned] < 0) & (found >= 0)[:, None])
        heir[orphaned[cell, corner]] = found[cell]
        orphaned = orphaned[found < 0]
    return heir[anchors]


def _flattened(draft: Draft, fitter: Fitter) -> Ints:
    """Cells that are being pressed flat because all their nodes belong on one side."""
    cells = np.flatnonzero(draft.cover.kept)
    cells = cells[fitter.exposed[draft.cover.cells[cells]].all(axis=1)]
    corners = draft.cover.cells[cells]
    agreement = np.linalg.norm(fitter.normals()[corners].mean(axis=1), axis=1)
    distortion = distortions(fitter.nodes, corners)
    order = np.argsort(-distortion, kind="stable")
    return cells[order[((agreement > 0.7) & (distortion > FLATTENED))[order]]]


def _compact(draft: Draft, nodes: Floats) -> Shaped:
    cover = draft.cover
    count = len(draft.survey.samples.points)
    home, cells = cover.cell_of_sample[:count], cover.cells[cover.kept]
    some_cell = np.empty(len(nodes), np.int64)
    some_cell[cells] = np.arange(len(cells))[:, None]
    nearby = some_cell[_living(draft, cover.node_of_sample[:count], home)]
    seeds = np.where(cover.kept[home], (np.cumsum(cover.kept) - 1)[home], nearby)
    used, cells = np.unique(cells, return_inverse=True)
    return Shaped(nodes[used], cells.reshape(-1, 4), seeds)
