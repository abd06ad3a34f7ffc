"""The state in the first frame."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..backend.memory import download, upload
from ..energies.inertia import inertia
from ..energies.potential import external_energies
from ..model.model import Model
from ..model.momenta import Momenta
from ..model.state import State
from ..model.step import Interval
from ..scene.motion import value_at
from .integrators import INTEGRATORS
from .rigid_flow import rotation_terms

INSTANT = 1 / 64  # of a frame


def initial_state(model: Model) -> State:
    """The bodies as placed, with the past of ones that have been moving freely."""
    frame, h = model.scene.frame_start, INSTANT / model.scene.rate
    x, v = model.rest.copy(), _velocities(model)
    for body, rows in zip(model.bodies, model.rows, strict=True):
        if body.free < len(body.rest):
            here, there = (body.pins.node_targets(time) for time in (frame, frame + INSTANT))
            x[rows][body.free :], v[rows][body.free :] = here, (there - here) / h
        for springs in body.springs:
            goal, way = springs.goal, springs.targets(body, x[rows], frame, frame + INSTANT)[1]
            share = value_at(goal.strength, frame) * (1.0 if goal.rigged else springs.weights)
            v[rows][springs.rows] += share * (way / h - v[rows][springs.rows])
    state = replace(State.at_rest(model, frame, h, x), v=v)
    a = _accelerations(model, state)
    moved, deviation = h * v - h * h / 2 * a, h * h * a
    return replace(state, moved=moved, gained=h * a, deviation=deviation, acceleration=a)


def _velocities(model: Model) -> Floats:
    given = np.array([(*b.spec.velocity, *b.spec.angular_velocity) for b in model.bodies], float)
    return (
        State.at_rest(model, 0.0, 1.0, model.rest)
        .momenta(model)
        .field(given, model.owners, model.rest)
    )


def _accelerations(model: Model, state: State) -> Floats:
    """Of each body as if it were rigid: by the external forces, and by its own spin."""
    h, owners, momenta = state.h, model.owners, state.momenta(model)
    step = INTEGRATORS["euler"].predict(
        model, state, Interval(state.frame, state.frame + INSTANT, h)
    )
    total = sum(external_energies(step), inertia(step))
    given = map(upload, (0.0 * state.x, state.x + h * state.v, state.x))
    own = download(total.added_to(*given)) / model.masses[:, None]
    fit = Momenta.of(model.starts, model.masses, state.x, own, own, own).motion
    # A drag that stops a body within a frame leaves no past worth extrapolating.
    drag = np.add.reduceat(download(total.stiffness) * h - model.masses / h, model.starts[:-1])
    fit[drag > model.body_masses * model.scene.rate] = 0.0
    result = momenta.field(fit, owners, state.x)

    # What the predictor adds for rotation is half the acceleration times h².
    turning, plain = step.is_floating & model.turns, np.zeros((len(fit), 5))
    bends = rotation_terms(momenta.inertia, momenta.motion[:, 3:], turning, plain, h, h)[2::3]
    arms = state.x - momenta.centre[owners]
    result += 2 / h**2 * np.einsum("nji,nj->ni", bends.reshape(-1, 3, 3)[owners], arms)
    for body, rows in zip(model.bodies, model.rows, strict=True):
        result[rows][body.free :] = 0.0
    return result
