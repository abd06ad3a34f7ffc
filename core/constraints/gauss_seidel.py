"""Projected Gauss-Seidel on Signorini's condition and the true Coulomb cone (Duriez et al. 2006).

Each sweep is followed by a step along the earlier sweeps' direction, as in conjugate gradients
(Silcowitz-Hansen, Niebe and Erleben 2010). Islands are solved side by side. On a GPU an island has
a block of threads, which all settle each contact and then share out its effect on the nodes.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend import thread_block
from ..backend.compiler import inline, subroutine
from ..backend.kernel import kernel
from ..backend.matrices import (
    Mat,
    apply,
    apply_transposed,
    cofactor,
    determinant,
    load_matrix,
    plus_identity,
)
from ..backend.memory import download, upload
from ..backend.vectors import ZERO, Vec, add, add_scaled, dot, load, norm, save, scale, sub
from .compliance import Compliance, contact_motion, push

REDUCTION = 0.01  # of the first sweep's error
FINEST = 1e-3  # of a contact's tolerance: no error below this is worth a sweep


@dataclass(frozen=True, eq=False)
class FrictionProblem:
    """Find forces in the cone such that `free + W (forces - as given)` obeys Coulomb's law."""

    compliance: Compliance
    free: Floats  # (c, 3) m: the gap, then the slip over the step
    friction: Floats  # (c,)
    limits: Floats  # (c, 2) N: a needle's least and most force along its axis; 0 for a contact
    tolerance: Floats  # (c,) m
    softness: Floats  # (c,) m/N, 0 for a hard contact
    islands: Ints  # (i, 4): a run of `members`, then the run of the compliance's motion
    members: Ints  # the contacts, island by island

    def contacts_of(self, island: int) -> Ints:
        return self.members[self.islands[island, 0] : self.islands[island, 1]]

    def is_plain(self, island: int) -> bool:
        """It has only hard contacts."""
        contacts = self.contacts_of(island)
        return not (self.softness[contacts].any() or self.limits[contacts].any())


def relax(problem: FrictionProblem, forces: Floats, sweeps: int) -> tuple[Floats, int]:
    """Improve `forces` in place.

    Returns each island's error in tolerances, 0 where it converged, and the sweeps used.
    """
    compliance, count = problem.compliance, len(problem.islands)
    contacts = (
        compliance.diagonal,
        problem.free,
        problem.friction,
        problem.limits,
        problem.tolerance,
        problem.softness,
    )
    unknowns = (upload(forces), compliance.motion)
    before = tuple(array.copy() for array in unknowns)
    direction = tuple(map(np.zeros_like, unknowns))
    outcomes = np.zeros((count, 2), like=compliance.motion)
    _relax(
        count,
        upload((problem.islands, problem.members, sweeps)),
        compliance.arrays,
        upload(contacts),
        (unknowns, before, direction),
        outcomes,
    )
    forces[:], outcomes = download((unknowns[0], outcomes))
    return outcomes[:, 0], int(outcomes[:, 1].max(initial=0))


@inline
def goal_after(first_error: float) -> float:
    """The error to stop at, in tolerances."""
    return min(max(REDUCTION * first_error, FINEST), 0.25)


@kernel(grain=1, cooperative=True)
def _relax(
    island: int, plan: Any, compliance: Any, contacts: Any, vectors: Any, outcomes: Floats
) -> None:
    islands, all_members, sweeps = plan
    members = all_members[islands[island, 0] : islands[island, 1]]
    forces, motion = vectors[0]
    goal, previous = 1.0, 0.0
    for sweep in range(sweeps):
        error, progress = _sweep(members, compliance, contacts, forces, motion)
        goal = goal_after(error) if sweep == 0 else goal
        outcomes[island, 0], outcomes[island, 1] = error if error > goal else 0.0, sweep + 1
        if not error > goal or sweep == sweeps - 1:
            break
        ratio = progress / previous if progress < previous else 0.0
        _extrapolate(members, islands[island, 2], islands[island, 3], ratio, vectors)
        previous = progress


@subroutine
def _sweep(
    members: Ints, compliance: Any, contacts: Any, forces: Floats, motion: Floats
) -> tuple[float, float]:
    """Returns the largest move in tolerances, and the sum of the moves' squared W-norms."""
    diagonal, free, friction, limits, tolerance, softness = contacts
    worst, progress = 0.0, 0.0
    for c in members:
        w, old = load_matrix(diagonal, c), load(forces, c)
        u = add(load(free, c), contact_motion(compliance, motion, c))
        if softness[c] > 0.0:
            u, w = add_scaled(u, softness[c], old), plus_identity(w, softness[c])
        unloaded = sub(u, apply(w, old))
        if limits[c, 1] > 0.0:
            change = sub(_slide(w, unloaded, limits[c, 0], limits[c, 1]), old)
        else:
            change = sub(_settle(w, unloaded, old, friction[c]), old)
        move = apply(w, change)
        if norm(move) > 1e-12 * tolerance[c] or old[0] + change[0] == 0.0 != old[0]:
            thread_block.meet()
            save(forces, c, add(old, change))
            push(compliance, motion, c, change)
            thread_block.meet()
            worst, progress = max(worst, norm(move) / tolerance[c]), progress + dot(change, move)
    return worst, progress


@inline
def _settle(w: Mat, unloaded: Vec, force: Vec, friction: float) -> Vec:
    """The force of one contact, from its last `force` on, while the others stand."""
    if unloaded[0] >= 0.0 or not w[0][0] > 0.0:
        return ZERO
    stuck = _holding(w, unloaded)
    if stuck[0] > 0.0 and stuck[1] ** 2 + stuck[2] ** 2 <= (friction * stuck[0]) ** 2:
        return stuck
    # One step length for both tangents keeps the force exactly opposite to the slip.
    step = 1.0 / (max(w[1][1], w[2][2]) + abs(w[1][2]))
    normal, first, second = force
    for _ in range(3):
        normal = max(-(unloaded[0] + w[1][0] * first + w[2][0] * second) / w[0][0], 0.0)
        slip = add(unloaded, apply(w, (normal, first, second)))
        first, second = first - step * slip[1], second - step * slip[2]
        size, limit = math.sqrt(first * first + second * second), friction * normal
        if size > limit:
            first, second = first * limit / size, second * limit / size
    return normal, first, second


@inline
def _slide(w: Mat, unloaded: Vec, least: float, most: float) -> Vec:
    """The force that keeps a point on a needle's line, and still along it as far as it may."""
    if least == 0.0 and unloaded[0] >= 0.0:  # a tip that has not arrived
        return ZERO
    along = min(max(_holding(w, unloaded)[0], least), most)
    _, first, second = add_scaled(unloaded, along, w[0])
    inverse = -1.0 / (w[1][1] * w[2][2] - w[1][2] * w[2][1])
    return (
        along,
        inverse * (w[2][2] * first - w[2][1] * second),
        inverse * (w[1][1] * second - w[1][2] * first),
    )


@inline
def _holding(w: Mat, unloaded: Vec) -> Vec:
    return scale(-1.0 / determinant(w), apply_transposed(cofactor(w), unloaded))


@subroutine
def _extrapolate(members: Ints, start: int, stop: int, ratio: float, vectors: Any) -> None:
    (forces, motion), (forces_before, motion_before), (force_steps, motion_steps) = vectors
    thread_block.meet()
    for i in range(thread_block.rank(), len(members), thread_block.size()):
        c = members[i]
        force = add_scaled(load(forces, c), ratio, load(force_steps, c))
        save(force_steps, c, sub(force, load(forces_before, c)))
        save(forces, c, force)
        save(forces_before, c, force)
    now, before, steps = motion[start:stop], motion_before[start:stop], motion_steps[start:stop]
    for k in range(thread_block.rank(), len(now), thread_block.size()):
        now[k] += np.float32(ratio) * steps[k]
        steps[k], before[k] = now[k] - before[k], now[k]
    thread_block.meet()
