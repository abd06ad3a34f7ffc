"""What soft pins and force fields do to a body. Both are linear within a step, and implicit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fem.body import SoftBody
from ..scene.model import Field, Scene
from ..scene.motion import value_at
from .state import BodyState

INSTANT = 1 / 64  # of a frame


@dataclass(frozen=True, eq=False)
class Pulls:
    """The force `push + stiffness (goal - x) - drag v` at the end of a step. All are (n, 3)."""

    push: Floats  # N
    stiffness: Floats  # N/m
    goal: Floats  # m
    drag: Floats  # kg/s


def pulls_on(
    body: SoftBody,
    state: BodyState,
    fields: Sequence[Field],
    frames: tuple[float, float],
) -> Pulls | None:
    """For the step from `state` between two frames. None if nothing pulls."""
    if not (fields or body.tethered):
        return None
    push, stiffness, goal, drag = (np.zeros_like(state.x) for _ in range(4))
    if fields:
        x, v = state.x + state.h * state.v, state.v + state.gained
        push, drag = (body.masses * part for part in _felt(body, fields, frames[1], x, v))
    for springs in body.springs if body.tethered else ():
        rows, (own, damping) = springs.rows, springs.constants(frames[1])
        targets, way = springs.targets(body, state.x, *frames)
        push[rows] += damping * way * (1.0 / state.h)
        drag[rows] += damping
        stiffness[rows] += own
        goal[rows] += own * targets
    return Pulls(push, stiffness, goal / (stiffness + 1e-300), drag)


def initial_state(body: SoftBody, scene: Scene) -> BodyState:
    """As `BodyState.initial`, but already moving with its soft pins and in the scene's fields."""
    frame, fields = scene.frame_start, scene.fields
    state = BodyState.initial(body, frame, scene.rate)
    body.tune(frame)
    if not (fields or body.tethered):
        return state
    h, v, gained = state.h, state.v.copy(), state.gained.copy()
    for springs in body.springs:
        rows, way = springs.rows, springs.targets(body, state.x, frame, frame + INSTANT)[1]
        share = value_at(springs.goal.strength, frame) * (
            1.0 if springs.goal.rigged else springs.weights
        )
        v[rows] += share * (way / (INSTANT * h) - v[rows])
    if fields:
        push, rate = _felt(body, fields, frame, state.x, v)
        # A drag that stops things within a few frames has no past worth extrapolating.
        gained[: body.free] += (h * (push - rate * v) * (rate * h < 1.0))[: body.free]
    moved, acceleration = h * (v - gained / 2), gained / h
    return replace(
        state, v=v, moved=moved, gained=gained, deviation=h * gained, acceleration=acceleration
    )


def _felt(
    body: SoftBody, fields: Sequence[Field], frame: float, x: Floats, v: Floats
) -> tuple[Floats, Floats]:
    """As `accelerations`, with no negative rate, which could leave the matrix indefinite."""
    from .fields import accelerations  # other scenes load none of it

    push, rate = accelerations(fields, body.spec.field_weight, frame, x, v)
    slowing = rate.clip(min=0.0)
    return push + (slowing - rate) * v, slowing
