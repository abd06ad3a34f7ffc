"""Solving for the forces of a given set of contacts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..linalg.preconditioner import StaleFactor
from .compliance import Compliance, Party
from .gauss_seidel import Problem, relax
from .islands import label_islands, nearest_pairs
from .jacobian import Jacobian
from .newton import solve_densely, violations

SWEEPS = 200
STALLED = (
    0.05  # of the tolerance: an island that the sweeps leave with more goes to Newton's method
)
MOST_DENSE = 600  # contacts in one dense solve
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
    rescues: int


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
    errors, sweeps = relax(problem, local, SWEEPS)
    stalled = np.flatnonzero(errors > STALLED)
    for island in stalled:
        _rescue(problem, island, jacobian, local)
    if len(stalled):
        sweeps += relax(replace(problem, islands=problem.islands[stalled]), local, SWEEPS)[1]
    forces = jacobian.to_world(local)
    return Solution(forces, {b: at_nodes(b, forces) for b in sides}, islands, sweeps, len(stalled))


def _rescue(problem: Problem, island: int, jacobian: Jacobian, forces: Floats) -> None:
    """Solve a stalled island densely or, if it is large, the part around its worst contact."""
    compliance, contacts = problem.compliance, problem.members[slice(*problem.islands[island, :2])]
    motion = problem.free[contacts] + compliance.motions(contacts)
    motion += problem.softness[contacts, None] * forces[contacts]
    if len(contacts) > MOST_DENSE:
        own = compliance.diagonal[contacts, :1]
        errors = violations(motion, forces[contacts], problem.friction[contacts], own)
        worst = int(np.argmax(errors / problem.tolerance[contacts]))
        near = nearest_pairs(jacobian.bodies.reshape(-1, 2)[contacts], worst)[:MOST_DENSE]
        contacts, motion = contacts[near], motion[near]
    w = compliance.dense(contacts)
    w[np.diag_indices_from(w)] += np.repeat(problem.softness[contacts], 3)
    demands = (problem.friction[contacts], problem.tolerance[contacts])
    with suppress(np.linalg.LinAlgError):  # rounding made W indefinite: the sweeps' forces stand
        better = solve_densely(w, motion, forces[contacts], *demands)
        compliance.add_forces(contacts, better - forces[contacts])
        forces[contacts] = better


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
