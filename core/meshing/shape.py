"""From a draft's lattice cells to cells that follow the surface and enclose its volume."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.tets import distortions
from .cover import Cover
from .draft import Draft
from .finish import finish
from .fit import Fitter, Targets
from .peel import boundary, peel
from .samples import Outline

# Lengths here are in lattice spacings. A pull weighs the outline against the cells' shape.
ROUGH_PULLS = ((20.0, 50.0), (100.0, 100.0))  # flattened cells are peeled off after each stage
THINNEST_WALL = 0.16
HARMLESS = 1.35  # distortion that costs nothing; the cells of a cubic brick reach 1.3
FLATTENED = 1.8  # distortion
ONE_SIDED = 0.7  # the length of the mean normal of a cell's nodes


class Shaped(NamedTuple):
    nodes: Floats  # in the shell's frame
    cells: Ints
    seeds: Ints  # for each sample of the survey, a cell of its own part that is near it


def shape_cells(draft: Draft, volume: float) -> Shaped:
    """Fit the draft, whose cover is peeled further in place."""
    cover, spacing = draft.cover, draft.lattice.spacing
    nodes = cover.nodes / spacing
    harmless = np.maximum(distortions(nodes, cover.cells) + 1e-6, HARMLESS)
    outline, padding = _padded(draft.survey.outline, spacing)
    targets = _targets(draft, outline)

    def fitter_now() -> Fitter:
        targets.anchors[:] = _heirs(cover)[targets.anchors]
        faces = boundary(cover.cells, cover.twins, cover.kept)
        return Fitter(nodes, cover.cells[cover.kept], faces, harmless[cover.kept])

    for pulls in ROUGH_PULLS:
        fitter = fitter_now()
        for pull in pulls:
            fitter.pull(pull * fitter.quadrics(targets))
        owners = np.bincount(targets.anchors, minlength=len(nodes)) > 0
        wanted = np.concatenate([_spikes(cover, owners), _flattened(cover, fitter)])
        peel(cover.cells, cover.twins, cover.kept, wanted, draft.needed & owners)
    finish(fitter_now(), targets, (volume + padding) / spacing**3)
    return _compact(draft, nodes * spacing)


def _padded(outline: Outline, spacing: float) -> tuple[Outline, float]:
    """Thicken the walls that no well-shaped cell could fit, and say what volume that adds."""
    entries, exits = outline.normals[::2], outline.normals[1::2]
    thickness = (
        np.einsum("ix,ix->i", outline.points[1::2] - outline.points[::2], exits - entries) / 2
    )
    opposed = np.einsum("ix,ix->i", entries, exits) < -ONE_SIDED
    pads = np.repeat(opposed * np.maximum(THINNEST_WALL * spacing - thickness, 0.0) / 2, 2)
    points = outline.points + pads[:, None] * outline.normals
    return outline._replace(points=points), float((pads * outline.areas).sum())


def _targets(draft: Draft, outline: Outline) -> Targets:
    """The outline, and a thinned share of the artist's triangles."""
    survey, spacing = draft.survey, draft.lattice.spacing
    drawn = survey.samples.points[survey.inner.stop :]
    places = np.floor(drawn * (3 / spacing)).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    chosen = np.unique(places, return_index=True)[1]
    sources = np.concatenate([arange(len(outline.areas)), survey.inner.stop + chosen])
    return Targets(
        np.vstack([outline.points, drawn[chosen]]) / spacing,
        np.vstack([outline.normals, survey.drawn_normals[chosen]]),
        np.concatenate([outline.areas / spacing**2, np.zeros(len(chosen))]),
        draft.cover.node_of_sample[sources],
    )


def _heirs(cover: Cover) -> Ints:
    """Each node itself or, if it has lost all its cells, one near it in its part."""
    alive = np.bincount(cover.cells[cover.kept].ravel(), minlength=len(cover.nodes)) > 0
    heir = np.where(alive, arange(len(alive)), -1)
    orphaned = cover.cells[~alive[cover.cells].all(axis=1)]
    while len(orphaned):  # every part keeps some cells, so this spreads to all of its nodes
        found = heir[orphaned].max(axis=1)
        cell, corner = np.nonzero((heir[orphaned] < 0) & (found >= 0)[:, None])
        heir[orphaned[cell, corner]] = found[cell]
        orphaned = orphaned[found < 0]
    return heir


def _spikes(cover: Cover, owners: Bools) -> Ints:
    """Cells with a node of their own that is the nearest to no target."""
    valence = np.bincount(cover.cells[cover.kept].ravel(), minlength=len(owners))
    return np.flatnonzero(cover.kept & ((valence == 1) & ~owners)[cover.cells].any(axis=1))


def _flattened(cover: Cover, fitter: Fitter) -> Ints:
    """Cells that are being pressed flat because all their nodes belong on one side, worst first."""
    cells = np.flatnonzero(cover.kept & fitter.exposed[cover.cells].all(axis=1))
    corners = cover.cells[cells]
    agreement = np.linalg.norm(fitter.normals()[corners].mean(axis=1), axis=1)
    distortion = distortions(fitter.nodes, corners)
    order = np.argsort(-distortion, kind="stable")
    return cells[order[((agreement > ONE_SIDED) & (distortion > FLATTENED))[order]]]


def _compact(draft: Draft, nodes: Floats) -> Shaped:
    cover, count = draft.cover, len(draft.survey.samples.points)
    home, cells = cover.cell_of_sample[:count], cover.cells[cover.kept]
    some_cell = np.zeros(len(nodes), np.int64)
    some_cell[cells] = arange(len(cells))[:, None]
    nearby = some_cell[_heirs(cover)[cover.node_of_sample[:count]]]
    seeds = np.where(cover.kept[home], (np.cumsum(cover.kept, dtype=np.int64) - 1)[home], nearby)
    used, cells = np.unique(cells, return_inverse=True)
    return Shaped(nodes[used], cells.reshape(-1, 4), seeds)
