"""Solving for the forces of a given set of rows."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.memory import download
from ..model.model import Model
from .augmented_lagrangian import solve_densely, violations
from .compliance import Compliance, Party
from .constraint import Rows
from .gauss_seidel import FrictionProblem, relax
from .islands import label_islands, nearest_pairs
from .jacobian import Jacobian
from .unbuilt import diagonal_bound, relax_unbuilt, worth_building

SWEEPS = 200
STALLED = 0.05  # of the tolerance: an island that is left with more goes to Newton's method
MOST_DENSE = 500  # contacts in one dense solve
YIELD = 0.5  # of a contact's own compliance, added where contacts have to give way
MEMORY = 0.9  # of its last force, which a contact that gives way holds without yielding


@dataclass(frozen=True, eq=False)
class Solution:
    forces: Floats  # (c, 3) N, on side A
    islands: Ints  # of each body
    counts: Counter[str]  # for the report


def solve_forces(
    model: Model, rows: Rows, felt: Floats, yielding: Bools, may_rescue: bool
) -> Solution:
    """The rows' motions were measured under the (n, 3) forces `felt`. Some may be `yielding`.

    With `may_rescue`, islands where Gauss-Seidel stalls go on to the dense solver.
    """
    jacobian, guess = rows.jacobian, rows.forces
    islands = label_islands(jacobian.bodies.reshape(-1, 2), len(model.bodies))
    unfelt = jacobian.reactions(guess, model.starts) - felt
    parties = {
        b: Party.of(model.bodies[b], jacobian, sides, unfelt[model.rows[b]])
        for b, sides in _sides_by_island(jacobian, islands).items()
    }
    built = {b: party for b, party in parties.items() if worth_building(party)}
    unbuilt = {b: party for b, party in parties.items() if b not in built}
    for b, party in parties.items():
        party.body.factor.touched = party.touching if b in built else party.touching[:0]
    compliance, local = Compliance.of(jacobian, list(built.values())), jacobian.to_local(guess)
    bound = diagonal_bound(jacobian, list(unbuilt.values()))

    # A yielding contact is a spring around its last force, so that some solution always exists.
    softness = YIELD * yielding * (download(compliance.diagonal[:, 0]) + bound)
    free = rows.motion - MEMORY * softness[:, None] * local
    names, runs, members = _island_runs(islands, jacobian, list(built), compliance.spans)
    large = np.isin(names, islands[list(unbuilt)]) if unbuilt else np.zeros(len(names), np.bool_)
    problem = FrictionProblem(
        compliance,
        free,
        rows.friction,
        rows.limits,
        rows.tolerance,
        softness,
        runs[~large],
        members,
    )
    counts = _solve_built(problem, jacobian, local, may_rescue)
    if unbuilt:
        problem = replace(problem, islands=runs[large])
        counts["contact_sweeps"] += relax_unbuilt(
            problem, jacobian, list(unbuilt.values()), bound, local
        )
    return Solution(jacobian.to_world(local), islands, counts)


def _solve_built(
    problem: FrictionProblem, jacobian: Jacobian, forces: Floats, may_rescue: bool
) -> Counter[str]:
    errors, sweeps = relax(problem, forces, SWEEPS)
    stalled = [
        island
        for island in np.flatnonzero(may_rescue & (errors > STALLED))
        if problem.is_plain(island)
    ]
    if stalled:
        on_host = replace(problem, compliance=problem.compliance.downloaded())
        for island in stalled:
            _rescue(on_host, island, jacobian, forces)
        problem.compliance.motion[:] = on_host.compliance.motion
        sweeps += relax(replace(problem, islands=problem.islands[stalled]), forces, SWEEPS)[1]
    return Counter(contact_passes=1, contact_sweeps=sweeps, contact_rescues=len(stalled))


def _rescue(problem: FrictionProblem, island: int, jacobian: Jacobian, forces: Floats) -> None:
    """Solve a stalled island densely or, if it is large, the part around its worst contact."""
    compliance, contacts = problem.compliance, problem.contacts_of(island)
    motion = problem.free[contacts] + compliance.motions(contacts)
    if len(contacts) > MOST_DENSE:
        own = compliance.diagonal[contacts, :1]
        errors = violations(motion, forces[contacts], problem.friction[contacts], own)
        worst = int(np.argmax(errors / problem.tolerance[contacts]))
        near = nearest_pairs(jacobian.bodies.reshape(-1, 2)[contacts], worst)[:MOST_DENSE]
        contacts, motion = contacts[near], motion[near]
    w = compliance.dense(contacts)
    demands = (problem.friction[contacts], problem.tolerance[contacts])
    with suppress(np.linalg.LinAlgError):  # rounding made W indefinite: the sweeps' forces stand
        better = solve_densely(w, motion, forces[contacts], *demands)
        compliance.add_forces(contacts, better - forces[contacts])
        forces[contacts] = better


def _sides_by_island(jacobian: Jacobian, islands: Ints) -> dict[int, Ints]:
    """The sides of each body that has any, with the bodies in order of their islands."""
    order = np.argsort(jacobian.bodies, kind="stable")
    ends = np.searchsorted(jacobian.bodies[order], arange(len(islands) + 1))
    bodies = np.argsort(islands, kind="stable").tolist()
    return {b: order[ends[b] : ends[b + 1]] for b in bodies if ends[b] < ends[b + 1]}


def _island_runs(
    labels: Ints, jacobian: Jacobian, built: list[int], spans: Ints
) -> tuple[Ints, Ints, Ints]:
    """The labels of the islands that have contacts, and a problem's `islands` and `members`."""
    bodies = jacobian.bodies.reshape(-1, 2).max(1)
    movable = np.flatnonzero(bodies >= 0)
    members = movable[np.argsort(labels[bodies[movable]], kind="stable")]
    names, firsts = np.unique(labels[bodies[members]], return_index=True)
    contacts = np.append(firsts, len(members))
    motions = spans[np.append(np.searchsorted(labels[built], names), len(built))]
    runs = np.column_stack([contacts[:-1], contacts[1:], motions[:-1], motions[1:]])
    return names, runs, members
