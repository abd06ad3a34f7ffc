"""The last rounds of fitting: out to the tips, up to the true volume, and onto flat faces.

Lengths are in lattice spacings.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..geometry.locate import Locator
from ..geometry.tets import signed_volumes
from .fit import Fitter, Targets

ROUNDS = 4
PULL = 250.0  # weighs the outline against the cells' shape
BLOATED, HARDER = 1.02, 3.0  # while cells have this much of the volume, walls are pressed harder
ONE_PLANE = 0.7  # the squared norm of a quadric over its squared trace
MOST_SWELL = 0.15
OVERREACH = 0.3  # the negative weight from which a point draws its cell after it
FLAT_AREA = 4.0  # a plane with this much of the outline is not swollen to make up volume
WIDE_SHARE = 0.03  # and one with this share of it holds its nodes exactly
SNAP, SNAP_PULL = 0.1, 3000.0  # from how far it does so, and how much harder it pulls


def finish(fitter: Fitter, targets: Targets, volume: float) -> None:
    area, plane_areas = max(targets.areas.sum(), 1.0), _plane_areas(targets)
    curved = plane_areas < FLAT_AREA
    on_lattice = np.abs(targets.normals).max(axis=1) > 1.0 - 1e-9
    wide = ~curved & (on_lattice | (plane_areas > WIDE_SHARE * area))
    press, swell = 1.0, 0.0
    for rounds_left in reversed(range(ROUNDS)):
        enclosed = signed_volumes(fitter.nodes, fitter.cells).sum()
        if enclosed > BLOATED * volume and not swell:
            press *= HARDER
        # Flat triangles between nodes on a curved surface cut some of its volume off.
        swell = min(max(swell + (volume - enclosed) / area, 0.0), MOST_SWELL)
        goal = targets._replace(points=targets.points + swell * curved[:, None] * targets.normals)
        if not rounds_left:
            snapping = wide & _within_snap(fitter, goal)
            goal = goal._replace(areas=np.where(snapping, SNAP_PULL, 1.0) * goal.areas)
        quadrics = fitter.quadrics(goal)
        quadrics[_on_walls(quadrics)] *= press
        fitter.pull(PULL * (quadrics + _reach(fitter, targets)))


def _on_walls(quadrics: Floats) -> Bools:
    """Whether each node's planes are nearly one, so that pressing it leaves it free to slide."""
    matrices = quadrics[:, :3]
    traces = np.einsum("ikk->i", matrices)
    return np.asarray(np.square(matrices).sum(axis=(1, 2)) > ONE_PLANE * traces**2)


def _plane_areas(targets: Targets) -> Floats:
    """For each target, the area of the outline that lies in its tangent plane."""
    offsets = np.einsum("ix,ix->i", targets.points, targets.normals)
    keys = np.round(targets.normals * 500).astype(np.int64) @ (1, 1 << 10, 1 << 20)
    keys += np.round(offsets * 100).astype(np.int64) << 30
    plane = np.unique(keys, return_inverse=True)[1]
    return np.asarray(np.bincount(plane, targets.areas)[plane])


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
