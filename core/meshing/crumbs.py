"""Small parts that touch nothing, such as eyes and buttons, are tied to the part beside them."""

import numpy as np

from ..geometry.graphs import components, expand
from .samples import Quadrature, Survey

SMALL = 0.05  # of the largest part's volume
NEAR = 0.25  # of the size of the large parts; what is farther off is a thing of its own
TIES = 12  # at most, for each crumb
SLACK = 0.5  # spacings by which a tie may be longer than a crumb's shortest


def tethers(survey: Survey, spacing: float) -> Quadrature:
    """Threads of no volume across the narrowest gap between each crumb and a large part."""
    points, threads, volumes = survey.samples
    part = components(threads.max() + 1, threads[:, :2], threads[:, 1:])[threads[:, 0]]
    sizes = np.maximum(np.bincount(part, volumes), 1e-9 * spacing**3 * np.bincount(part))
    small = (sizes < SMALL * sizes.max())[part]
    if not small.any():
        return Quadrature(points[:0], threads[:0], volumes[:0])

    from scipy.spatial import KDTree  # slow to import, and seldom needed

    outer = np.ones(len(points), bool)
    outer[survey.inner] = False
    crumbs, hosts = np.flatnonzero(small & outer), np.flatnonzero(~small & outer)
    reach = max(NEAR * np.ptp(points[hosts], axis=0).max(), spacing)
    tree = KDTree(points[hosts], balanced_tree=False, compact_nodes=False)
    gaps, nearest = tree.query(points[crumbs], eps=0.2, distance_upper_bound=reach)
    shortest = np.full(len(sizes), reach, float)
    np.minimum.at(shortest, part[crumbs], gaps)
    ties = np.flatnonzero(gaps <= shortest[part[crumbs]] + SLACK * spacing)
    ties = ties[np.argsort(part[crumbs[ties]], kind="stable")]
    counts = np.bincount(part[crumbs[ties]])
    owner, rank = expand(counts)
    ties = ties[rank % -(-counts[owner] // TIES) == 0]

    start, end = crumbs[ties], hosts[nearest[ties]]
    pieces = (4 * gaps[ties] / spacing).astype(np.int64) + 1
    tie, offset = expand(pieces + 1)
    start, end, share = start[tie], end[tie], offset / pieces[tie]
    own = threads.max() + 1 + tie
    tied = np.select([share == 0, share == 1], [threads[start, 0], threads[end, 0]], own)
    along = points[start] + share[:, None] * (points[end] - points[start])
    return Quadrature(along, np.column_stack([own, own, tied]), np.zeros(len(tie)))
