"""Contact on bodies with so many contacts that their compliance is not worth building.

It is applied instead, by the two triangular solves (the unbuilt form: Zeng 2023, 4.2.2). A diagonal
bound stands in for it while Gauss-Seidel settles the rest of the island, and that is repeated with
Nesterov's momentum and restarts (Beck and Teboulle 2009; O'Donoghue and Candès 2015).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..backend.memory import download, upload
from .compliance import Party
from .gauss_seidel import FrictionProblem, goal_after, relax
from .jacobian import Jacobian

ITERATIONS = 150
INNER_SWEEPS = 8
SMALL = 250_000  # contacts times touching nodes: below this the compliance is always built


def worth_building(party: Party) -> bool:
    contacts, touching = len(party.sides), len(party.touching)
    return contacts * touching < SMALL or party.body.factor.affords(contacts, touching)


def diagonal_bound(jacobian: Jacobian, parties: Sequence[Party]) -> Floats:
    """(c,) m/N: about the least diagonal that is softer than the parties' part of W.

    Its shape is that of loose nodes whose mass is split among their contacts. Its size comes from
    the softest motion there is, a push on all the contacts at once.
    """
    bound = np.zeros(len(jacobian.frames))
    for party in parties:
        nodes, weights = jacobian.nodes[party.sides], np.abs(jacobian.weights[party.sides])
        inertia = download(party.body.matrix.inertia)
        crowding = np.bincount(nodes.ravel(), weights.ravel(), len(inertia)) / inertia
        shape, forces = np.zeros_like(bound), np.zeros((len(bound), 3))
        rows = party.sides // 2
        shape[rows] = (weights * crowding[nodes]).sum(1)
        forces[rows, 0] = 1.0 / shape[rows]
        motion = _answer(jacobian, [party], forces)[rows]
        bound += shape * min(2.0 * np.abs(motion).max(), 1.0)
    return bound


def relax_unbuilt(
    problem: FrictionProblem,
    jacobian: Jacobian,
    parties: Sequence[Party],
    bound: Floats,
    forces: Floats,
) -> int:
    """Improve `forces` in place, in the islands of `problem`. Returns the iterations used."""
    motion = sum(_motion_under(jacobian, p, p.unfelt) for p in parties)
    ahead, motion_ahead, run, goal = forces.copy(), motion, 0, 1.0
    for iteration in range(ITERATIONS):
        before, motion_before, soft = forces.copy(), motion, bound[:, None]
        free = problem.free + motion_ahead - soft * ahead
        relax(replace(problem, free=free, softness=problem.softness + bound), forces, INNER_SWEEPS)
        move = soft * (forces - ahead)
        error = float((np.abs(move).max(1) / problem.tolerance).max())
        goal = goal_after(error) if iteration == 0 else goal
        if not error > goal:
            break
        motion = motion + _answer(jacobian, parties, forces - before)
        excess = np.vdot(forces - ahead, motion - motion_ahead) / np.vdot(forces - ahead, move)
        bound = bound * (1.5 * excess if excess > 1.0 else 1.0)
        run = 0 if excess > 1.0 or np.vdot(move, forces - before) < 0.0 else run + 1
        momentum = run / (run + 3)
        ahead = forces + momentum * (forces - before)
        motion_ahead = motion + momentum * (motion - motion_before)
    return iteration + 1


def _answer(jacobian: Jacobian, parties: Sequence[Party], forces: Floats) -> Floats:
    """The parties' part of W times `forces`."""
    world, motion = jacobian.to_world(forces), np.zeros_like(forces)
    for party in parties:
        at_nodes = jacobian.node_forces(party.sides, world, len(party.unfelt))
        motion += _motion_under(jacobian, party, at_nodes)
    return motion


def _motion_under(jacobian: Jacobian, party: Party, node_forces: Floats) -> Floats:
    return jacobian.motion(party.sides, download(party.body.apply_inverse(upload(node_forces))))
