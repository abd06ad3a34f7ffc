"""The end of a step: velocities and history, from the positions that Newton's method has found."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.kernel import kernel
from ..backend.memory import upload
from ..backend.vectors import add, cross, load, save, scale, sub
from ..energies.potential import Potential
from ..model.momenta import Momenta
from ..model.state import State
from .integrators import Integrator
from .newton import Newton

SMOOTH = 0.05  # a step that strains or turns an edge by more, beyond its predictor, would ring
# The torque of opposed forces depends on where their arms are taken. Once each alone would move a
# body by this share of its radius in a step, that balance is unstable and `x` tells its spin.
SQUEEZED = 0.1


def updated(newton: Newton, integrator: Integrator) -> State:
    """With the multipliers of the start."""
    step, x = newton.step, newton.x
    start, formula, h = step.state, step.formula, step.interval.seconds
    v, moved, gained, deviation = results = tuple(np.empty_like(x) for _ in range(4))
    shape, centres, balance = momentum_balance(newton.potential, newton)
    given = start.x, start.v, formula.x0, x, newton.predictor, shape
    of_bodies = 1.0 / formula.tau, centres, balance.reshape(-1, 3)
    _update(len(x), step.model.owners, given, of_bodies, results)
    end = replace(
        start,
        frame=step.interval.end,
        h=h,
        x=x,
        v=v,
        moved=moved,
        gained=gained,
        deviation=deviation,
        reactions=newton.reactions,
        nonlinearity=newton.nonlinearity,
        earlier=(start.deviation, *start.earlier[:1]) if h == start.h else (),
    )
    return _with_acceleration(newton, end) if integrator.when_smooth else end


def momentum_balance(potential: Potential, newton: Newton) -> tuple[Floats, Floats, Floats]:
    """A free body's momenta follow from the external forces alone, since internal ones cancel.

    So its rigid velocity is taken from those, and not from `x`, which PCG finds only roughly.
    Returns the shape in which forces balance, its centres, and the (b, 6) rigid move `x` lacks.
    """
    step, nodal, x, shape = potential.step, potential.nodal, newton.x, newton.point
    model, count = step.model, len(step.is_floating)
    if not step.is_floating.any():
        return shape, np.zeros((count, 3)), np.zeros((count, 6))
    if not model.turns.all():  # the linear law never leaves its rest shape
        shape = shape + upload(~model.turns[model.owners, None] * 1.0) * (
            upload(model.rest) - shape
        )
    forces, lacking = nodal.added_to(newton.reactions, x, step.formula.x0), np.empty_like(x)
    _divide(len(x), nodal.stiffness, forces, lacking)
    fit = Momenta.of(model.starts, nodal.stiffness, shape, lacking, lacking, forces)
    move = np.where(step.is_floating[:, None], fit.motion, 0.0)
    radii = np.sqrt(fit.inertia[:, ::4].sum(axis=1) / 2)
    if (strained := fit.load * step.formula.tau**2 > SQUEEZED * model.body_masses * radii).any():
        is_loaded = step.state.momenta(model).is_loaded | [bool(b.spec.loads) for b in model.bodies]
        move[strained & is_loaded, 3:] = 0.0
    return shape, fit.centre, move


def _with_acceleration(newton: Newton, end: State) -> State:
    """For Newmark's rule, under which the velocity of a held node would ring after a jolt."""
    model, start, formula = newton.model, newton.step.state, newton.step.formula
    v, mean, acceleration = end.v, end.moved * (1.0 / end.h), np.empty_like(end.v)
    if newton.firmness is not None:
        v += newton.firmness * newton.firmness * (mean - v)
    is_smooth = ~(start.momenta(model).is_loaded | end.momenta(model).is_loaded)
    for b, (body, rows) in enumerate(zip(model.bodies, model.rows, strict=True)):
        v[rows][body.free :] = mean[rows][body.free :]
        acceleration[rows] = (v[rows] - formula.v0[rows]) * float(1.0 / formula.tau[b])
        is_smooth[b] = is_smooth[b] and body.distortion(end.deviation[rows]) < SMOOTH
    return replace(end, v=v, gained=v - start.v, acceleration=acceleration, is_smooth=is_smooth)


@kernel(grain=8192)
def _divide(i: int, divisors: Floats, field: Floats, out: Floats) -> None:
    save(out, i, scale(1.0 / divisors[i], load(field, i)))


@kernel(grain=4096)
def _update(i: int, owners: Ints, given: Any, of_bodies: Any, results: Any) -> None:
    (x_before, v_before, x0, x, predictor, shape), b = given, owners[i]
    frequencies, centres, balance = of_bodies
    end, arm = load(x, i), sub(load(shape, i), load(centres, b))
    lacking = add(load(balance, 2 * b), cross(load(balance, 2 * b + 1), arm))
    v = scale(frequencies[b], add(sub(end, load(x0, i)), lacking))
    save(results[0], i, v)
    save(results[1], i, sub(end, load(x_before, i)))
    save(results[2], i, sub(v, load(v_before, i)))
    save(results[3], i, sub(end, load(predictor, i)))
