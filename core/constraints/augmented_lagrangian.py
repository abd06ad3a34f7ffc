"""The solver behind Gauss-Seidel, for where that stalls, as it does under a much heavier body.

An augmented Lagrangian turns the contact problem into a few smooth, convex ones, and Newton's
method with an exact line search solves each whatever its conditioning (Castro, Permenter and Han
2023). De Saxcé's term, taken from the round before, makes the limit obey Coulomb's law.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Floats, arange

GIVES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-5)  # of a contact's own compliance, in each round
ITERATIONS = 8  # in a round
PRECISION = 1e-3  # of a contact's tolerance


def solve_densely(
    w: Floats, motion: Floats, forces: Floats, friction: Floats, tolerance: Floats
) -> Floats:
    """Better (c, 3) `forces`, under which the contacts now have the gaps and slips `motion`."""
    own = w.diagonal().reshape(-1, 3).mean(1, keepdims=True)
    enough = PRECISION * tolerance[:, None]
    for give in GIVES:
        shift = np.zeros_like(motion)
        shift[:, 0] = friction * np.hypot(motion[:, 1], motion[:, 2])
        softness, before = give * own, forces
        for _ in range(ITERATIONS):
            trial = before - (motion + shift) / softness
            change, response = _newton_step(w, trial, forces, friction, softness)
            length = _search_line(trial, forces, change, response, friction, softness)
            forces, motion = forces + length * change, motion + length * response
            if (np.abs(response) < enough).all():
                break
        if (violations(motion, forces, friction, own) < enough[:, 0]).all():
            break
    return _onto_cone(forces, friction)


def violations(motion: Floats, forces: Floats, friction: Floats, own: Floats) -> Floats:
    """(c,) m: how far each contact is from Coulomb's law. `own` is its (c, 1) compliance."""
    trial = forces - motion / own
    trial[:, 0] -= friction * np.hypot(motion[:, 1], motion[:, 2]) / own[:, 0]
    return np.linalg.norm(own * (forces - _onto_cone(trial, friction)), axis=1)


def _onto_cone(y: Floats, friction: Floats) -> Floats:
    """The nearest forces that friction allows."""
    sideways = np.hypot(y[:, 1], y[:, 2])
    normal = np.maximum(np.maximum(y[:, 0], (y[:, 0] + friction * sideways) / (1 + friction**2)), 0)
    result = y * np.minimum(friction * normal / (sideways + 1e-100), 1.0)[:, None]
    result[:, 0] = normal
    return result


def _newton_step(
    w: Floats, trial: Floats, forces: Floats, friction: Floats, softness: Floats
) -> tuple[Floats, Floats]:
    """The change of the forces, and of the motion. The projection's derivative is Bᵀ B."""
    wanted = _onto_cone(trial, friction)
    change, loaded = wanted - forces, np.flatnonzero(wanted[:, 0] > 0)
    if len(loaded):
        roots = _root_of_derivative(trial[loaded], wanted[loaded, 0], friction[loaded])
        rows = (3 * loaded[:, None] + arange(3)).ravel()
        half = (roots @ w[rows].reshape(len(loaded), 3, -1)).reshape(len(rows), -1)
        system = (roots @ half.T[rows].reshape(len(loaded), 3, -1)).reshape(len(rows), -1)
        system[np.diag_indices_from(system)] += np.repeat(softness[loaded, 0], 3)
        factor = cho_factor(system.T, overwrite_a=True, check_finite=False)
        held = cho_solve(factor, half @ change.ravel(), check_finite=False)
        change[loaded] -= np.einsum("cij,ci->cj", roots, held.reshape(-1, 3))
    return change, (w @ change.ravel()).reshape(-1, 3)


def _root_of_derivative(trial: Floats, normal: Floats, friction: Floats) -> Floats:
    """(c, 3, 3): the identity where a contact sticks; along and around the cone where it slides."""
    sideways = np.hypot(trial[:, 1], trial[:, 2]) + 1e-100
    x, y = trial[:, 1] / sideways, trial[:, 2] / sideways
    along = np.column_stack([np.ones_like(x), friction * x, friction * y])
    around = np.column_stack([np.zeros_like(x), -y, x])
    roots = np.zeros((len(trial), 3, 3))
    roots[:, 0] = along / np.sqrt(1 + friction**2)[:, None]
    roots[:, 1] = around * np.sqrt(friction * normal / sideways)[:, None]
    roots[sideways <= friction * trial[:, 0]] = np.eye(3)
    return roots


def _search_line(
    trial: Floats,
    forces: Floats,
    change: Floats,
    response: Floats,
    friction: Floats,
    softness: Floats,
) -> float:
    """Where along the step the convex cost is least, by bisection on its slope."""

    def slope(length: float) -> float:
        wanted = _onto_cone(trial - length * response / softness, friction)
        return float(np.vdot(response, forces + length * change - wanted))

    if slope(1.0) <= -1e-3 * slope(0.0):
        return 1.0
    low, high = 1e-6, 1.0
    for _ in range(9):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    return high
