"""One step of the whole scene (Zeng 2023, Algorithm 3, inside a Newton loop)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..contact.resolve import ContactStep, Loads
from ..contact.world import World
from ..fem.body import SoftBody
from .integrators import Integrator
from .ledger import Ledger
from .newton import BodyStep
from .state import BodyState

SETTLED = 0.1  # a Newton pass that strains or turns no edge by more than this is the last


@dataclass(frozen=True, eq=False)
class System:
    """What stays the same through a bake."""

    bodies: Sequence[SoftBody]
    world: World | None  # None where nothing can touch
    gravity: Floats  # m/s²
    integrator: Integrator
    newton_passes: int  # at most
    judged: bool  # False where nothing depends on whether Newton's method converged


@dataclass(frozen=True, eq=False)
class State:
    frame: float
    bodies: Sequence[BodyState]
    loads: Loads


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    error: float  # the largest strain or angle of the last Newton pass
    clear: bool  # every contact holds
    islands: Ints  # of each body


def step(system: System, state: State, h: float, frame: float, ledger: Ledger) -> Outcome:
    """Advance by `h` seconds, to `frame`. Raises `SolveFailed` if the numbers break down."""
    with ledger.timing("integration"):
        movers = [
            BodyStep(body, start.resampled(h), system.integrator, system.gravity, frame)
            for body, start in zip(system.bodies, state.bodies, strict=True)
        ]
        positions = [start.x for start in state.bodies]
        contact = system.world and ContactStep(
            system.world, positions, state.loads, state.frame, frame
        )

    errors, clear = [np.inf] * len(movers), True
    for _ in range(system.newton_passes):
        with ledger.timing("free motion"):
            for mover, error in zip(movers, errors, strict=True):
                if error > SETTLED:
                    mover.move_freely()
        if contact:
            with ledger.timing("contact"):
                clear = contact.resolve(movers)
        errors = [mover.error() if system.judged else 0.0 for mover in movers]
        ledger.counts["newton_iterations"] += 1
        if not max(errors) > SETTLED:
            break

    with ledger.timing("integration"):
        ends = [mover.finish() for mover in movers]
    if not contact:
        return Outcome(State(frame, ends, state.loads), max(errors), clear, np.arange(len(ends)))
    ledger.counts.update(contact_passes=contact.passes, contact_sweeps=contact.sweeps)
    return Outcome(State(frame, ends, contact.loads), max(errors), clear, contact.islands)
