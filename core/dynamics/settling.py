"""Equilibrium under gravity, by pseudo-transient continuation (Kelley and Keyes 1998).

Steps of backward Euler that each start from standstill grow longer until they are Newton's method
on the static equations. Inertia keeps the early ones safe, and contact and friction are those of
any other step. Pins and colliders stay where they are in the first frame.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Bools, arange
from ..contact.loads import Loads
from ..contact.resolve import Interval
from ..contact.world import World
from ..errors import Cancelled
from ..fem.body import SoftBody
from ..linalg.preconditioner import SolveFailed
from ..scene.model import Collider
from ..scene.wording import shown
from .integrators import backward_euler
from .ledger import Ledger
from .state import BodyState
from .step import SETTLED, State, System, step

REACH = 0.03  # of its size: a body that is farther above everything is meant to fall
FIRST_FALL = 0.005  # of the smallest body's size: how far gravity alone would take it in a step
LONGEST_FALL, LONGEST_PINNED_FALL = 1.0, 100.0
STILL = 1e-4  # of how far a body has come, for the last step
SLOW = 1e-3  # of gravity: what is left of a body's acceleration when it is nearly at rest
MOST_STEPS = 300
PASSES = 8

UNSUPPORTED = "{} was not settled, since nothing holds it up. It starts as it was placed."
RESTLESS = (
    "{} was not settled, since it slides, rolls or finds no rest. It starts as it was placed."
)


def settled(
    system: System, colliders: Sequence[Collider], start: State, cancelled: Callable[[], bool]
) -> tuple[State, list[str]]:
    """The state in which the bodies are at rest but for their given speeds, and any warnings."""
    if not system.bodies[0].pull:
        return start, []
    restless = np.zeros(len(system.bodies), np.bool_)
    while True:
        held = _held_up(system, start, restless)
        chosen = np.flatnonzero(held)
        bodies, states = [system.bodies[b] for b in chosen], list(start.bodies)
        if not bodies:
            end = start
            break
        world = system.world if held.all() else system.world and World(bodies, colliders)
        part = System(bodies, world, backward_euler, PASSES, judged=True)
        end, moving = _relax(
            part, State(start.frame, [states[b] for b in chosen], Loads()), cancelled
        )
        if not moving.any():
            break
        restless[chosen[moving]] = True
    for b, state in zip(chosen, end.bodies, strict=False):
        given = _standing(replace(states[b], x=state.x), states[b].h)
        # Contacts are known by their place among all the bodies, or else are found afresh.
        contact = state.contact if held.all() else given.contact
        states[b] = replace(given, v=states[b].v, moved=given.h * states[b].v, contact=contact)
    warnings = [
        (RESTLESS if restless[b] else UNSUPPORTED).format(shown(system.bodies[b].spec.name))
        for b in np.flatnonzero(~held)
    ]
    return State(start.frame, states, end.loads if held.all() else start.loads), warnings


def _held_up(system: System, start: State, excluded: Bools) -> Bools:
    """The bodies that are pinned, or would land at once on a collider or on another of these."""
    world, bodies = system.world, system.bodies
    held = np.array([not body.floating for body in bodies]) & ~excluded
    while world and not (held | excluded).all():
        places = [state.x for state in start.bodies]
        drop = REACH * np.array(bodies[0].gravity) / bodies[0].pull
        lower = [
            x + drop * body.size * (not stays)
            for x, body, stays in zip(places, bodies, held, strict=True)
        ]
        planes = world.planes_at(start.frame).poses
        before, after = world.vertices(places, start.frame), world.vertices(lower, start.frame)
        contacts = world.detector.find(before, after, np.stack([planes] * 2, 1), start.loads.keys)
        pairs = contacts.surfaces[contacts.crossed | (contacts.gaps(after) < 0.0)]
        firm = np.concatenate([held, np.ones(len(world.names) - len(bodies), np.bool_)])
        landed = np.isin(arange(len(bodies)), pairs[firm[pairs].any(axis=1)]) & ~excluded
        if not (landed & ~held).any():
            break
        held |= landed
    return held


def _relax(system: System, start: State, cancelled: Callable[[], bool]) -> tuple[State, Bools]:
    """The state at rest, and which bodies have found none."""
    bodies, state = system.bodies, start
    sizes, pull = np.array([body.size for body in bodies]), bodies[0].pull
    floating = np.array([body.floating for body in bodies])
    fall, moving = FIRST_FALL * sizes.min(), np.ones(len(bodies), np.bool_)
    for _ in range(MOST_STEPS):
        if cancelled():
            raise Cancelled
        result = _creep(system, state, math.sqrt(fall / pull))
        if result is None:
            fall = max(fall / 8, 1e-6 * sizes.min())
            continue
        moves, ways = (_distances(bodies, result, other) for other in (state, start))
        state, moving = result, moves > SLOW * fall
        if (gone := floating & (ways > sizes)).any():
            return state, gone
        touching = len(state.loads.keys) or floating.any()
        if (
            not moving.any()
            and (moves <= STILL * ways + (1e-6 if touching else 1e-9) * sizes).all()
        ):
            break
        if (moves < 0.1 * sizes).all():
            fall = min(4 * fall, (LONGEST_FALL if touching else LONGEST_PINNED_FALL) * sizes.min())
    return state, moving


def _creep(system: System, state: State, h: float) -> State | None:
    """One step from standstill, or None if it fails."""
    state = replace(state, bodies=[_standing(body, h) for body in state.bodies])
    try:
        outcome = step(system, state, Interval(state.frame, state.frame, h), Ledger())
    except (SolveFailed, np.linalg.LinAlgError):
        return None
    finite = all(np.isfinite(body.x).all() for body in outcome.state.bodies)
    sound = finite and max(outcome.errors) <= SETTLED and not len(outcome.violated)
    return outcome.state if sound else None


def _standing(state: BodyState, h: float) -> BodyState:
    still = np.zeros_like(state.x)
    return BodyState(state.x, still, h, still, still, still, state.contact, acceleration=still)


def _distances(bodies: Sequence[SoftBody], first: State, second: State) -> np.ndarray:
    """For each body, the root mean square over its mass."""
    gaps = (a.x - b.x for a, b in zip(first.bodies, second.bodies, strict=True))
    return np.sqrt([np.vdot(g, b.masses * g) / b.mass for g, b in zip(gaps, bodies, strict=True)])
