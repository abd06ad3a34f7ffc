"""From a draft's lattice cells to cells that follow the surface and enclose its volume."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.locate import Locator
from ..geometry.tets import distortions, signed_volumes
from .cover import Cover
from .draft import Draft
from .fit import Fitter, Targets
from .peel import boundary, peel

# Lengths here are in lattice spacings. A pull weighs the outline against the cells' shape.
ROUGH_PULLS = ((20.0, 50.0), (100.0, 100.0))  # flattened cells are peeled off after each stage
PULL = 250.0
ROUNDS = 4
SWEEPS = 4
HARMLESS = 1.35  # distortion that costs nothing; the cells of a cubic brick reach 1.3
FLATTENED = 1.8  # distortion
ONE_SIDED = 0.7  # the length of the mean normal of a cell's nodes
OVERREACH = 0.3  # the negative weight from which a point draws its cell after it
FLAT_AREA = 4.0  # a plane with this much of the outline is not swollen to make up volume
WIDE_SHARE = 0.03  # and one with this share of it holds its nodes exactly
SNAP, SNAP_PULL = 0.1, 3000.0  # from how far, and how much harder
MOST_SWELL = 0.15


class Shaped(NamedTuple):
    nodes: Floats  # in the shell's frame
    cells: Ints
    seeds: Ints  # for each sample of the survey, a cell of its own part that is near it


def shape_cells(draft: Draft, volume: float) -> Shaped:
    """Fit the draft, whose cover is peeled further in place."""
    cover, spacing = draft.cover, draft.lattice.spacing
    nodes = cover.nodes / spacing
    harmless = np.maximum(distortions(nodes, cover.cells) + 1e-6, HARMLESS)
    targets = _targets(draft)

    def fitter_now() -> Fitter:
        targets.anchors[:] = _heirs(cover)[targets.anchors]
        faces = boundary(cover.cells, cover.twins, cover.kept)
        return Fitter(nodes, cover.cells[cover.kept], faces, harmless[cover.kept])

    for pulls in ROUGH_PULLS:
        fitter = fitter_now()
        for pull in pulls:
            fitter.pull(pull * fitter.quadrics(targets), SWEEPS)
        peel(cover.cells, cover.twins, cover.kept, _flattened(cover, fitter), draft.needed)
    _finish(fitter_now(), targets, volume / spacing**3)
    return _compact(draft, nodes * spacing)


def _targets(draft: Draft) -> Targets:
    """The outline, and a thinned share of the artist's triangles."""
    survey, spacing = draft.survey, draft.lattice.spacing
    outline, drawn = survey.outline, survey.samples.points[survey.inner.stop :]
    places = np.floor(drawn * (3 / spacing)).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    chosen = np.unique(places, return_index=True)[1]
    sources = np.concatenate([np.arange(len(outline.areas)), survey.inner.stop + chosen])
    return Targets(
        np.vstack([outline.points, drawn[chosen]]) / spacing,
        np.vstack([outline.normals, survey.drawn_normals[chosen]]),
        np.concatenate([outline.areas / spacing**2, np.zeros(len(chosen))]),
        draft.cover.node_of_sample[sources],
    )


def _heirs(cover: Cover) -> Ints:
    """Each node itself or, if it has lost all its cells, one near it in its part."""
    alive = np.bincount(cover.cells[cover.kept].ravel(), minlength=len(cover.nodes)) > 0
    heir = np.where(alive, np.arange(len(alive)), -1)
    orphaned = cover.cells[~alive[cover.cells].all(axis=1)]
    while len(orphaned):  # every part keeps some cells, so this spreads to all of its nodes
        found = heir[orphaned].max(axis=1)
        cell, corner = np.nonzero((heir[orphaned] < 0) & (found >= 0)[:, None])
        heir[orphaned[cell, corner]] = found[cell]
        orphaned = orphaned[found < 0]
    return heir


def _flattened(cover: Cover, fitter: Fitter) -> Ints:
    """Cells that are being pressed flat because all their nodes belong on one side, worst first."""
    cells = np.flatnonzero(cover.kept & fitter.exposed[cover.cells].all(axis=1))
    corners = cover.cells[cells]
    agreement = np.linalg.norm(fitter.normals()[corners].mean(axis=1), axis=1)
    distortion = distortions(fitter.nodes, corners)
    order = np.argsort(-distortion, kind="stable")
    return cells[order[((agreement > ONE_SIDED) & (distortion > FLATTENED))[order]]]


def _finish(fitter: Fitter, targets: Targets, volume: float) -> None:
    """Reach out to tips, swell curved parts by what chords cut off, and land on flat faces."""
    plane_areas = _plane_areas(targets)
    curved = plane_areas < FLAT_AREA
    on_lattice = np.abs(targets.normals).max(axis=1) > 1.0 - 1e-9
    wide = ~curved & (on_lattice | (plane_areas > WIDE_SHARE * targets.areas.sum()))
    swell = 0.0
    for rounds_left in range(ROUNDS - 1, -1, -1):
        lack = volume - signed_volumes(fitter.nodes, fitter.cells).sum()
        swell = min(max(swell + lack / targets.areas.sum(), 0.0), MOST_SWELL)
        goal = targets._replace(points=targets.points + swell * curved[:, None] * targets.normals)
        if not rounds_left:
            goal = goal._replace(
                areas=goal.areas * np.where(_within_snap(fitter, goal) & wide, SNAP_PULL, 1.0)
            )
        quadrics = fitter.quadrics(goal) + _reach(fitter, targets)
        fitter.pull(PULL * quadrics, SWEEPS)


def _plane_areas(targets: Targets) -> Floats:
    """For each target, the area of the outline that lies in its tangent plane."""
    offsets = np.einsum("ix,ix->i", targets.points, targets.normals)
    keys = np.round(targets.normals * 500).astype(np.int64) @ (1, 1 << 10, 1 << 20)
    keys += np.round(offsets * 100).astype(np.int64) << 30
    plane = np.unique(keys, return_inverse=True)[1]
    return np.bincount(plane, targets.areas)[plane]


def _within_snap(fitter: Fitter, targets: Targets) -> Bools:
    gaps = targets.points - fitter.nodes[targets.anchors]
    return np.asarray(np.abs(np.einsum("ix,ix->i", gaps, targets.normals)) < SNAP)


def _reach(fitter: Fitter, targets: Targets) -> Floats:
    """Quadrics that draw each node towards the point that its cells extrapolate to the most."""
    drawn, (start, star) = targets.areas == 0.0, fitter.stars
    points = targets.points[drawn]
    seeds = star[start[targets.anchors[drawn]]] // 4
    found, weights = Locator(fitter.nodes, fitter.cells).locate(points, seeds)
    overreach = -weights.min(axis=1)
    far = np.flatnonzero(overreach > OVERREACH)
    far = far[np.argsort(overreach[far], kind="stable")]
    corners, shares = fitter.cells[found[far]], np.maximum(weights[far], 0.0)
    shares /= shares.sum(axis=1, keepdims=True)
    gaps = points[far] - np.einsum("ik,ikx->ix", shares, fitter.nodes[corners])
    lengths = np.linalg.norm(gaps, axis=1)
    point, corner = np.nonzero(shares > 0.2)
    node, last = np.unique(corners[point, corner][::-1], return_index=True)
    point, corner = point[::-1][last], corner[::-1][last]
    ways = gaps[point] / lengths[point, None]
    offsets = np.einsum("ix,ix->i", ways, fitter.nodes[node])
    offsets += lengths[point] * (1.0 - OVERREACH / overreach[far[point]])
    quadrics = np.zeros((len(fitter.nodes), 4, 3))
    rows = np.column_stack([ways, offsets]) * shares[point, corner, None]
    quadrics[node] = rows[:, :, None] * ways[:, None]
    return quadrics


def _compact(draft: Draft, nodes: Floats) -> Shaped:
    cover, count = draft.cover, len(draft.survey.samples.points)
    home, cells = cover.cell_of_sample[:count], cover.cells[cover.kept]
    some_cell = np.zeros(len(nodes), np.int64)
    some_cell[cells] = np.arange(len(cells))[:, None]
    nearby = some_cell[_heirs(cover)[cover.node_of_sample[:count]]]
    seeds = np.where(cover.kept[home], (np.cumsum(cover.kept) - 1)[home], nearby)
    used, cells = np.unique(cells, return_inverse=True)
    return Shaped(nodes[used], cells.reshape(-1, 4), seeds)
