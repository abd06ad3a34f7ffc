"""Lumped masses that have the material's own moments of inertia.

Lumping moves mass out to the corners of its cell, as the trapezoidal rule does. So a bar that is
four cells across has 15% too much inertia. The remedy is that rule's end correction (Gregory's):
each node draws mass from its two neighbours along an axis, which keeps the total and the centre.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...meshing.moments import FULL, centres_and_spreads
from .ghost_penalty import onward_nodes

GIVEN = 1 / 6  # of what a node can spare: the most that each of its six neighbours may draw


def with_true_inertia(
    masses: Floats, least: Floats, cells: Ints, shares: Floats, moments: Floats
) -> Floats:
    """No node is left with less than its `least`. `shares` are (m, 8) of each cell's corners."""
    count, onward = len(masses), onward_nodes(cells, len(masses))[:-1]
    centres, spreads = centres_and_spreads(np.where(moments[:, :1] > 0.0, moments, FULL))
    excess = np.clip(0.25 - centres**2 - spreads.diagonal(0, 1, 2), 0.0, 0.25)  # cells squared
    spare, result = np.append(GIVEN * (masses - least), 0.0), np.append(masses, 0.0)
    for axis in range(3):
        ahead, behind = onward[:, axis], onward[:, 3 + axis]
        wanted = np.bincount(cells.ravel(), (shares * excess[:, axis, None]).ravel(), count) / 2
        room = np.minimum(spare[ahead], spare[behind])
        # What a node at the surface cannot draw is left to its heavier neighbour.
        inner = np.where(spare[ahead] > spare[behind], ahead, behind)
        passed = np.bincount(inner, np.maximum(wanted - room, 0.0), count + 1)[:-1]
        drawn = np.minimum(np.minimum(wanted, room) + passed, 2.0 * room)
        result[:-1] += 2.0 * drawn
        result -= np.bincount(np.append(ahead, behind), np.tile(drawn, 2), count + 1)
    return np.maximum(result[:-1], least)
