"""Equilibrium under gravity and loads, by pseudo-transient continuation (Kelley and Keyes 1998).

Steps of backward Euler that each start from standstill grow longer until they are Newton's method
on the static equations. Inertia keeps the early ones safe, and contact and friction are those of
any other step. Pins and colliders stay where they are in the first frame.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, arange
from ..backend.memory import download, upload
from ..energies.potential import external_energies
from ..energies.soft_pins import Tethers
from ..errors import Cancelled
from ..linalg.preconditioner import SolveFailed
from ..model.model import Model
from ..model.state import State
from ..model.step import Interval
from ..scene.wording import shown
from ..stabilisation.stabiliser import Stabiliser
from .integrators import INTEGRATORS
from .statistics import Statistics
from .step import Method, take_step

REACH = 0.03  # of its size: a body that is farther above everything is meant to fall
FIRST_FALL = 0.005  # of the smallest body's size: how far gravity alone would take it in a step
LONGEST_FALL, LONGEST_PINNED_FALL = 1.0, 100.0
STILL = 1e-4  # of how far a body has come, for the last step
SLOW = 1e-3  # of gravity: what is left of a body's acceleration when it is nearly at rest
MOST_STEPS = 300
METHOD = Method(INTEGRATORS["euler"], passes=8)

UNSUPPORTED = "{} was not settled, since nothing holds it up. It starts as it was placed."
RESTLESS = (
    "{} was not settled, since it slides, rolls or finds no rest. It starts as it was placed."
)


def settled(model: Model, start: State, cancelled: Callable[[], bool]) -> tuple[State, list[str]]:
    """The state in which the bodies are at rest but for their given speeds, and any warnings."""
    scene = replace(model.scene, fields=(), needles=())
    restless, end = np.zeros(len(model.bodies), np.bool_), None
    if not (pull := _pull(Model(scene, model.bodies), start)):
        return start, []
    while not end and (held := _held_up(model, start, restless)).any():
        part = Model(scene, [model.bodies[b] for b in np.flatnonzero(held)])
        placed = State.at_rest(part, start.frame, start.h, start.x[held[model.owners]])
        end, moving = _relax(part, placed, pull, cancelled)
        if moving.any():
            restless[np.flatnonzero(held)[moving]], end = True, None
    warnings = [
        (RESTLESS if restless[b] else UNSUPPORTED).format(shown(model.bodies[b].spec.name))
        for b in np.flatnonzero(~held)
    ]
    if not end:
        return start, warnings
    x, is_loose = start.x.copy(), ~held[model.owners, None]
    x[held[model.owners]] = download(end.x)
    past = {
        name: is_loose * getattr(start, name) for name in ("gained", "deviation", "acceleration")
    }
    state = replace(start, x=x, moved=np.where(is_loose, start.moved, start.h * start.v), **past)
    # Contacts are known by their place among all the bodies, or else are found afresh.
    if held.all():
        state = replace(state, reactions=download(end.reactions), multipliers=end.multipliers)
    return state, warnings


def _pull(model: Model, start: State) -> float:
    """m/s²: the most that the external forces on a body come to, for its mass."""
    instant = Interval(start.frame, start.frame, start.h)
    step = METHOD.integrator.predict(model, start, instant)
    steady = [each.force for each in external_energies(step) if not isinstance(each, Tethers)]
    sizes = sum((np.linalg.norm(force, axis=1) for force in steady), 0.0 * model.masses)
    return float((np.add.reduceat(sizes, model.starts[:-1]) / model.body_masses).max())


def _is_held(model: Model, frame: float) -> Bools:
    return np.array([body.is_pinned or body.tuning(frame).is_tethered for body in model.bodies])


def _held_up(model: Model, start: State, excluded: Bools) -> Bools:
    """The bodies that are pinned, or would land at once on a collider or on another of these."""
    world, held = model.world, _is_held(model, start.frame) & ~excluded
    drop = REACH * np.array(model.scene.gravity) / (model.gravity or 1.0)
    while world and not (held | excluded).all():
        lower = start.x + np.outer((model.sizes * ~held)[model.owners], drop)
        planes = np.stack([world.planes_at(start.frame).poses] * 2, 1)
        before, after = world.vertices(start.x, start.frame), world.vertices(lower, start.frame)
        contacts = world.detector.find(before, after, planes, start.multipliers.contacts.keys)
        pairs = contacts.surfaces[contacts.crossed | (contacts.gaps(after) < 0.0)]
        firm = np.concatenate([held, np.ones(len(world.names) - len(held), np.bool_)])
        landed = np.isin(arange(len(held)), pairs[firm[pairs].any(axis=1)]) & ~excluded
        if not (landed & ~held).any():
            break
        held |= landed
    return held


def _relax(
    model: Model, start: State, pull: float, cancelled: Callable[[], bool]
) -> tuple[State, Bools]:
    """The state at rest, and which bodies have found none."""
    state, sizes, floating = start, model.sizes, ~_is_held(model, start.frame)
    fall, moving = FIRST_FALL * sizes.min(), np.ones(len(sizes), np.bool_)
    for _ in range(MOST_STEPS):
        if cancelled():
            raise Cancelled
        result = _creep(model, state, math.sqrt(fall / pull))
        if result is None:
            fall = max(fall / 8, 1e-6 * sizes.min())
            continue
        moves, ways = (_distances(model, result, other) for other in (state, start))
        state, moving = result, moves > SLOW * fall
        if (gone := floating & (ways > sizes)).any():
            return state, gone
        touching = len(state.multipliers.contacts.keys) or floating.any()
        is_still = (moves <= STILL * ways + (1e-6 if touching else 1e-9) * sizes).all()
        if is_still and not moving.any():
            break
        if (moves < 0.1 * sizes).all():
            fall = min(4 * fall, (LONGEST_FALL if touching else LONGEST_PINNED_FALL) * sizes.min())
    return state, moving


def _creep(model: Model, state: State, h: float) -> State | None:
    """One step from standstill, or None if it fails."""
    still, instant = (
        State.at_rest(model, state.frame, h, state.x),
        Interval(state.frame, state.frame, h),
    )
    state = replace(still, reactions=state.reactions, multipliers=state.multipliers).mapped(upload)
    try:
        outcome = take_step(
            model, state, instant, METHOD, Stabiliser(model, state, instant), Statistics()
        )
    except (SolveFailed, np.linalg.LinAlgError):
        return None
    is_sound = not (outcome.diverged.any() or len(outcome.violated))
    return outcome.state if is_sound and np.isfinite(outcome.state.x).all() else None


def _distances(model: Model, first: State, second: State) -> Floats:
    """For each body, the root mean square over its mass."""
    squares = model.masses * ((download(first.x) - download(second.x)) ** 2).sum(axis=1)
    return np.sqrt(np.add.reduceat(squares, model.starts[:-1]) / model.body_masses)
