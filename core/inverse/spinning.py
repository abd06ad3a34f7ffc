"""The adjoints of what a step does with a free body's rigid motion."""

import numpy as np

from ..arrays import Floats
from ..energies.potential import Potential
from ..model.momenta import Momenta
from ..model.step import Step
from ..stepping.newton import Newton
from ..stepping.rigid_flow import rotation_terms
from ..stepping.update import momentum_balance

NUDGE = 1e-5  # of the inertia, and in radians a step
_PAIRS = np.eye(9).reshape(9, 3, 3)
_SYMMETRIC = (_PAIRS + _PAIRS.swapaxes(1, 2)).reshape(9, 9) / 2


def balancing_velocity(potential: Potential, newton: Newton) -> Floats:
    """(n, 3) m/s: what the balance of momentum adds."""
    shape, (centre,), (move,) = momentum_balance(potential, newton)
    return (move[:3] + np.cross(move[3:], shape - centre)) / potential.step.formula.tau[0]


def through_balance(newton: Newton, slope: Floats) -> tuple[Floats, Floats]:
    """From the gradient along that velocity: those along the external forces and the point."""
    model, nodal, tau = newton.model, newton.potential.nodal, newton.step.formula.tau[0]
    shape, _, given = momentum_balance(newton.potential, newton)
    stiffness = np.asarray(nodal.stiffness)
    weights = tau * stiffness[:, None]
    fit = Momenta.of(model.starts, stiffness, shape, *[slope / weights] * 3)
    fit.motion[:, 3:] *= given[0, 3:].any()  # a squeezed body's spin is not balanced
    forces = fit.field(fit.motion, model.owners, shape)
    if not model.turns[0]:
        return forces, np.zeros_like(forces)
    left = nodal.added_to(newton.reactions, newton.x, newton.step.formula.x0)
    left -= stiffness[:, None] * fit.field(given, model.owners, shape)
    point = np.cross(slope - weights * forces, given[0, 3:] / tau)
    return forces, point + np.cross(left, fit.motion[0, 3:])


def through_rotation(step: Step, weights: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """From (3, n, 3) gradients along x₀, v₀ and the predictor: those along the start's x and v.

    The rotation's terms are linear in each node's arm, and are differenced in the inertia and spin.
    """
    model, state, h = step.model, step.state, step.interval.seconds
    momenta, shares = state.momenta(model), model.masses[:, None] / model.masses.sum()
    inertia, spin, arms = momenta.inertia[0], momenta.motion[0, 3:], state.x - momenta.centre[0]
    sizes = np.repeat([NUDGE * np.abs(inertia).max(), NUDGE / h], [9, 3])
    ways = (
        np.block([[_SYMMETRIC, np.zeros((9, 3))], [np.zeros((3, 9)), np.eye(3)]]) * sizes[:, None]
    )
    points = np.append(inertia, spin) + np.vstack([ways, -ways, 0.0 * ways[0]])
    every, table = np.ones(len(points), np.bool_), np.tile(weights, (len(points), 1))
    terms = rotation_terms(points[:, :9].copy(), points[:, 9:], every, table, h, state.h)
    terms = terms.reshape(-1, 3, 3, 3)  # by point, term, column and row
    works = np.einsum("ptji,tij->p", terms, slopes.swapaxes(1, 2) @ arms)
    on_inertia, on_spin = np.split((works[:12] - works[12:24]) / (2 * sizes), [9])

    turning = np.linalg.solve(inertia.reshape(3, 3), on_spin)  # along the angular momentum
    moments = on_inertia.reshape(3, 3) - np.outer(turning, spin)
    x = np.einsum("tji,tni->nj", terms[-1], slopes)
    x -= shares * x.sum(axis=0)
    x += shares * (2 * np.trace(moments) * arms - arms @ (moments + moments.T))
    x += shares * np.cross(state.v - momenta.motion[0, :3], turning)
    return x, shares * np.cross(turning, arms)
