"""Bodies in impossible places, such as between colliders that close."""

from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..model.model import Model
from ..model.state import State

CRUSHED_VOLUME, CRUSHED_SHARE = 0.3, 0.25  # a body is crushed if this share has so little volume
BALANCED = 0.2  # of the sum of their sizes: forces with a smaller total hold a body from two sides


def bodies_in(model: Model, surfaces: Ints) -> set[int]:
    return {s for s in set(surfaces.ravel().tolist()) if 0 <= s < len(model.bodies)}


def is_crushed(model: Model, state: State, b: int) -> bool:
    x = state.x[model.rows[b]]
    return model.bodies[b].elements.share_below(x, CRUSHED_VOLUME) > CRUSHED_SHARE


def is_pinched(model: Model, state: State, b: int) -> bool:
    """It is crushed between other things, and not by its own speed."""
    contacts = state.multipliers.contacts
    forces = contacts.forces * ((contacts.surfaces == b) @ np.array([1.0, -1.0]))[:, None]
    cancel = np.linalg.norm(forces.sum(0)) < BALANCED * np.linalg.norm(forces, axis=1).sum()
    return bool(cancel) and is_crushed(model, state, b)


def reviewed(model: Model, state: State, violated: Ints) -> State:
    """After a step: which bodies are still to yield, and which to pass through themselves."""
    blocked = bodies_in(model, violated)
    if blocked and model.world:
        model.world.detector.suspect_overlap()
    yielding = frozenset(blocked | {b for b in state.yielding if is_pinched(model, state, b)})
    first, second = state.multipliers.contacts.surfaces.T
    folded = state.flat | bodies_in(model, first[first == second])
    flat = frozenset(b for b in folded if is_crushed(model, state, b))
    if (yielding, flat) == (state.yielding, state.flat):
        return state
    return replace(state, yielding=yielding, flat=flat)
