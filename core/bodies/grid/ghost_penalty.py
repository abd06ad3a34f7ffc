"""Steadying the nodes that almost no material rests on.

Each is tied to the straight continuation of two steadier nodes on a grid line. This is the ghost
penalty of Burman (2010) on a single edge: it leaves every constant strain alone, and with one tie
for each such node it cannot lock the rest.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ...meshing.moments import CORNERS, shape_integrals

WEAK = 0.1  # of the stiffness that one typical cell gives a node
STIFFEST_BRACE = 1.0  # μ times a cell's edge; a full cell bends with about 0.2
LONGEST_CHAIN = 3  # of ties that lean on ties


def typical_fill(fill: Floats) -> float:
    """The fill of the cell that a random bit of material is in."""
    return float(fill @ fill / fill.sum())


def bracing(cells: Ints, fill: Floats, count: int) -> Floats:
    """(m,): how firmly each cell that is emptier than those around it is kept from crumpling.

    It goes with the cube of the fuller cell's fill, as a wall's own stiffness does.
    """
    at_nodes = np.zeros(count)
    np.maximum.at(at_nodes, cells, fill[:, None])
    fullest = np.maximum(at_nodes[cells].max(axis=1), typical_fill(fill))
    return np.asarray(STIFFEST_BRACE * fullest * (fullest - fill) ** 2)


def find_ties(cells: Ints, moments: Floats, count: int) -> tuple[Ints, Bools]:
    """(k, 3) weak nodes with the two that each continues, and which of `count` have no such two."""
    fill, gradients = moments[:, 0], shape_integrals(moments)[1]
    stiffness = np.square(gradients).sum(axis=2) / fill[:, None] * (16 / 3)
    support = np.bincount(cells.ravel(), stiffness.ravel(), count + 1)
    steady = support >= WEAK * typical_fill(fill)
    onward = onward_nodes(cells, count)
    ties = []
    for _ in range(LONGEST_CHAIN):
        weak = np.flatnonzero(~steady[:count])
        near = onward[weak]
        far = onward[near, arange(6)]
        scores = np.where(steady[near] & steady[far], support[near] * support[far], -1.0)
        rows = np.flatnonzero(scores.max(axis=1) >= 0.0)
        way = scores[rows].argmax(axis=1)
        ties.append(np.column_stack([weak[rows], near[rows, way], far[rows, way]]))
        steady[weak[rows]] = True
    return np.concatenate(ties), ~steady[:count]


def onward_nodes(cells: Ints, count: int) -> Ints:
    """(count + 1, 6): the next node in each direction, or `count` where there is none."""
    onward = np.full((count + 1, 6), count, np.int64)
    for axis in range(3):
        tails, heads = np.nonzero((CORNERS - CORNERS[:, None] == np.eye(3)[axis]).all(axis=2))
        onward[cells[:, tails], axis] = cells[:, heads]
        onward[cells[:, heads], 3 + axis] = cells[:, tails]
    return onward
