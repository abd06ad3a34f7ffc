"""One step of the whole scene: Zeng (2023), Algorithm 3, inside Newton's method."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Ints
from ..constraints.solver import ConstraintSolver
from ..energies.poses import Poses
from ..energies.potential import Potential
from ..model.model import Model
from ..model.state import State
from ..model.step import Interval
from ..stabilisation.stabiliser import Stabiliser
from .integrators import Integrator
from .newton import Newton
from .statistics import Statistics
from .update import updated


@dataclass(frozen=True)
class Method:
    integrator: Integrator
    passes: int  # of Newton's method, at most
    is_judged: bool = True  # False where nothing depends on whether it converged
    newton: type[Newton] = Newton  # a fit's own two record what they do
    constraints: type[ConstraintSolver] = ConstraintSolver


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    diverged: Bools  # for each body
    islands: Ints  # of each body
    violated: Ints  # (k, 2) the surfaces of the contacts that do not hold
    newton: Newton


def take_step(
    model: Model,
    state: State,
    interval: Interval,
    method: Method,
    stabiliser: Stabiliser,
    statistics: Statistics,
) -> Outcome:
    """Minimise the incremental potential, subject to the constraints. Raises `SolveFailed`."""
    with statistics.timing("integration"):
        step, poses = method.integrator.predict(model, state, interval), Poses(model, interval.end)
        potential = Potential(step, poses, stabiliser.energies(step))
        newton = method.newton(potential, method.integrator, method.passes)
        constraints = method.constraints(step, stabiliser)

    while True:
        with statistics.timing("free motion"):
            newton.linearise()
            newton.solve()
        with statistics.timing("contact"):
            constraints.project(newton)
            newton.is_lenient = stabiliser.is_rough
            if not newton.has_converged():
                continue
            constraints.enforce(newton)
        if newton.has_converged() or (constraints.is_blocked and newton.done > 1):
            break

    with statistics.timing("integration"):
        diverged = newton.diverged() if method.is_judged else np.zeros_like(newton.active)
        end = updated(newton, method.integrator)
        end = replace(end, multipliers=constraints.multipliers(), approach=constraints.approach())
    statistics.counts.update(constraints.counts, newton_iterations=newton.done)
    violated = stabiliser.unexcused(constraints.violated)
    return Outcome(stabiliser.finish(step, end), diverged, constraints.islands, violated, newton)
