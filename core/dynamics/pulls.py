"""What soft pins and force fields do to a body. Both are linear within a step, and implicit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..device.memory import upload
from ..fem.body import SoftBody
from ..scene.model import Field, Scene
from ..scene.motion import value_at
from .state import BodyState

if TYPE_CHECKING:
    from .posture import Posture

INSTANT = 1 / 64  # of a frame


@dataclass(frozen=True, eq=False)
class Pulls:
    """The force `push + stiffness (goal - x) - drag v` at the end of a step: (n, 3), or 0."""

    push: Floats | float  # N
    stiffness: Floats | float  # N/m
    goal: Floats | float  # m
    drag: Floats | float  # kg/s


def pulls_on(
    body: SoftBody,
    state: BodyState,
    fields: Sequence[Field],
    frames: tuple[float, float],
) -> Pulls | None:
    """For the step from `state` between two frames. None if nothing pulls."""
    if not (fields or body.tethered):
        return None
    pulls = _of_springs(body, state, frames) if body.tethered else Pulls(0.0, 0.0, 0.0, 0.0)
    if not fields:
        return pulls
    x, v = state.x + state.h * state.v, state.v + state.gained
    push, drag = (body.masses * part for part in _felt(body, fields, frames[1], x, v))
    return replace(pulls, push=push + pulls.push, drag=drag + pulls.drag)


def _of_springs(body: SoftBody, state: BodyState, frames: tuple[float, float]) -> Pulls:
    push, stiffness, goal, drag = np.zeros((4, *state.x.shape))
    for springs in body.springs:
        rows, (own, damping) = springs.rows, springs.constants(frames[1])
        targets, way = springs.targets(body, state.x, *frames)
        push[rows] += damping * way * (1.0 / state.h)
        drag[rows] += damping
        stiffness[rows] += own
        goal[rows] += own * targets
    return Pulls(*upload((push, stiffness, goal / (stiffness + 1e-300), drag)))


def posture_of(body: SoftBody, frame: float) -> "Posture | None":
    if not body.tethered:
        return None
    from .posture import Posture  # other scenes load none of it

    return Posture.of(body, frame)


def stress_in(body: SoftBody, x: Floats, frame: float) -> Floats:
    """The von Mises stress of each cell."""
    body.tune(frame)
    posture = posture_of(body, frame)
    return body.stiffness_scale * body.elements.stress(posture.strained(x) if posture else x)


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
    slowing = np.maximum(rate, 0.0)
    return push + (slowing - rate) * v, slowing
