"""Choosing a lattice, and the cells of it that make about the wanted number of nodes."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools
from .cover import Cover, cover
from .crumbs import tethers
from .lattice import Faces, Lattice, fit_lattice, flat_faces
from .samples import Survey, join, survey
from .shell import Shell
from .trim import trim

TRIALS = 8
CLOSE_ENOUGH = 0.07
FINEST = 2e-5  # of the model's size
MANY_NODES = 20_000  # from here on, cells are small enough to be sampled less densely


class Draft(NamedTuple):
    lattice: Lattice
    survey: Survey
    cover: Cover
    needed: Bools  # (n,) nodes that hold a tip, an edge or a thin part

    @property
    def node_count(self) -> int:
        return int(np.count_nonzero(np.bincount(self.cover.cells[self.cover.kept].ravel())))


def draft_cells(shell: Shell, nodes: int) -> Draft:
    """Try spacings until one gives a count near `nodes`, and return the nearest."""
    faces, parts = flat_faces(shell), 4 if nodes < MANY_NODES else 3
    spacings = np.geomspace(1.0, FINEST, 200)
    expected = shell.volume / spacings**3 + 0.65 * shell.areas.sum() / spacings**2
    aim, too_low, too_high = math.log(nodes), -math.inf, math.inf
    best, least = None, math.inf
    for _ in range(TRIALS):
        spacing = math.exp(np.interp(aim, np.log(expected), np.log(spacings)))
        draft = _draft(shell, faces, spacing, parts)
        miss = math.log(draft.node_count / nodes)
        if abs(miss) < least:
            best, least = draft, abs(miss)
        if least < CLOSE_ENOUGH:
            break
        too_low, too_high = (aim, too_high) if miss < 0.0 else (too_low, aim)
        aim -= miss
        if not too_low < aim < too_high:
            aim = 0.5 * (too_low + too_high)
    assert best is not None
    return best


def _draft(shell: Shell, faces: Faces, spacing: float, parts: int) -> Draft:
    lattice = fit_lattice(shell, faces, spacing)
    found = survey(shell, lattice, parts)
    samples = join(found.samples, tethers(found, spacing))
    covered = cover(lattice, samples)
    needed = trim(covered, found.outline, spacing)
    return Draft(lattice, found, covered, needed)
