"""Solving for the forces of a given set of contacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..linalg.preconditioner import StaleFactor
from .compliance import Compliance, Party
from .gauss_seidel import Problem, relax
from .islands import label_islands
from .jacobian import Jacobian

SWEEPS = 200
YIELD = 0.5  # of a contact's own compliance, added where contacts have to give way
MEMORY = 0.9  # of its last force, which a contact that gives way holds without yielding


@dataclass(frozen=True, eq=False)
class Demands:
    """What each contact asks for."""

    motion: Floats  # (c, 3) m: the gap, then the slip over the step
    friction: Floats  # (c,)
    tolerance: Floats  # (c,) m
    yielding: Bools  # (c,) it may give way


@dataclass(frozen=True, eq=False)
class Solution:
    forces: Floats  # (c, 3) N, on side A
    node_forces: dict[int, Floats]  # (n, 3) N, for each body that has contacts
    islands: Ints  # of each body
    sweeps: int


def solve_forces(
    jacobian: Jacobian,
    demands: Demands,
    guess: Floats,
    factors: Sequence[StaleFactor],
    felt: Sequence[Floats],
) -> Solution:
    """Start from the world forces `guess`. The demands were measured under the `felt` forces."""
    islands = label_islands(jacobian.bodies.reshape(-1, 2), len(factors))
    by_body = np.argsort(jacobian.bodies, kind="stable")
    ends = np.searchsorted(jacobian.bodies[by_body], np.arange(len(factors) + 1))
    sides = {
        b: by_body[ends[b] : ends[b + 1]]
        for b in np.argsort(islands, kind="stable").tolist()
        if ends[b] < ends[b + 1]
    }

    def at_nodes(b: int, forces: Floats) -> Floats:
        return jacobian.node_forces(sides[b], forces, len(felt[b]))

    parties = [Party(factors[b], sides[b], at_nodes(b, guess) - felt[b]) for b in sides]
    compliance, local = Compliance.of(jacobian, parties), jacobian.to_local(guess)
    # A yielding contact is a spring around its last force, so that some solution always exists.
    softness = YIELD * demands.yielding * compliance.diagonal[:, 0]
    problem = Problem(
        compliance,
        demands.motion - MEMORY * softness[:, None] * local,
        demands.friction,
        demands.tolerance,
        softness,
        *_island_runs(islands, jacobian, list(sides), compliance.spans),
    )
    _, sweeps = relax(problem, local, SWEEPS)
    forces = jacobian.to_world(local)
    return Solution(forces, {b: at_nodes(b, forces) for b in sides}, islands, sweeps)


def _island_runs(
    labels: Ints, jacobian: Jacobian, parties: list[int], spans: Ints
) -> tuple[Ints, Ints]:
    """The `islands` and `members` of a `Problem`. The parties are in order of their islands."""
    bodies = jacobian.bodies.reshape(-1, 2).max(1)
    movable = np.flatnonzero(bodies >= 0)
    members = movable[np.argsort(labels[bodies[movable]], kind="stable")]
    names, firsts = np.unique(labels[parties], return_index=True)
    contacts = np.append(np.searchsorted(labels[bodies[members]], names), len(members))
    motions = spans[np.append(firsts, len(parties))]
    return np.column_stack([contacts[:-1], contacts[1:], motions[:-1], motions[1:]]), members
