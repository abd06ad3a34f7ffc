"""One step of the whole scene (Zeng 2023, Algorithm 3, inside a Newton loop)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints, arange
from ..contact.loads import Loads
from ..contact.overlaps import Overlaps
from ..contact.resolve import ContactStep, Interval
from ..contact.world import World
from ..device.memory import active
from ..fem.body import SoftBody
from ..scene.model import Field, Needle
from .integrators import Integrator
from .ledger import Ledger
from .newton import BodyStep
from .state import BodyState

SETTLED = 0.15  # a Newton pass that strains or turns no edge by more than this is the last
YIELDING_PASSES = 3  # for a body whose contacts give way, which has no right answer to reach


@dataclass(frozen=True, eq=False)
class System:
    """What stays the same through a bake."""

    bodies: Sequence[SoftBody]
    world: World | None  # None where nothing can touch
    integrator: Integrator
    newton_passes: int  # at most
    judged: bool  # False where nothing depends on whether Newton's method converged
    needles: Sequence[Needle] = ()
    fields: Sequence[Field] = ()
    body_step: Callable[..., BodyStep] | None = None  # a fit's steps record themselves
    contact_step: Callable[..., ContactStep] | None = None


@dataclass(frozen=True, eq=False)
class State:
    frame: float
    bodies: Sequence[BodyState]
    loads: Loads
    yielding: frozenset[int] = frozenset()  # bodies whose contacts cannot all hold, and give way
    flat: frozenset[int] = frozenset()  # bodies so crushed that they would meet themselves all over


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    errors: Sequence[float]  # for each body, the largest strain or angle of its last Newton pass
    islands: Ints  # of each body
    violated: Ints  # (k, 2) the surfaces of the contacts that do not hold
    overlaps: Overlaps | None


def step(system: System, state: State, interval: Interval, ledger: Ledger) -> Outcome:
    """Raises `SolveFailed` if the numbers break down."""
    h, frame = interval.seconds, interval.end
    body_step, contact_step = system.body_step or BodyStep, system.contact_step or ContactStep
    if active.gpu:
        state = replace(state, bodies=[start.uploaded() for start in state.bodies])
    with ledger.timing("integration"):
        movers = [
            body_step(body, start.resampled(h), system.integrator, interval, system.fields)
            for body, start in zip(system.bodies, state.bodies, strict=True)
        ]
        contact = system.world and contact_step(
            system.world,
            [start.x for start in state.bodies],
            state.loads,
            interval,
            state.yielding,
            state.yielding | state.flat,
            system.needles,
        )

    numbers = unsettled = list(range(len(movers)))

    def judge(done: int) -> tuple[list[float], list[int]]:
        errors = [mover.error() if system.judged else 0.0 for mover in movers]
        going = (b for b in numbers if done < YIELDING_PASSES or b not in state.yielding)
        rough = [b for b in going if errors[b] > movers[b].goal(SETTLED)]
        return errors, rough if done < system.newton_passes else []

    for done in range(1, system.newton_passes + 1):
        ledger.counts["newton_iterations"] += 1
        with ledger.timing("free motion"):
            for b in unsettled:
                movers[b].move_freely()
        if contact:
            with ledger.timing("contact"):
                contact.meet(movers)
        errors, unsettled = judge(done)
        if contact and not unsettled:
            with ledger.timing("contact"):
                contact.enforce(movers)
            errors, unsettled = judge(done)
            if contact.blocked and done > 1:
                break
        if not unsettled:
            break

    with ledger.timing("integration"):
        ends = [mover.finish() for mover in movers]
    if not contact:
        state = State(frame, ends, state.loads, state.yielding, state.flat)
        return Outcome(state, errors, arange(len(ends)), np.empty((0, 2), np.int32), None)
    if contact.overlaps:
        braking = contact.overlaps.braking(system.bodies, [end.v for end in ends], h)
        ends = [replace(end, v=end.v + change) for end, change in zip(ends, braking, strict=True)]
    ledger.counts.update(contact.counts)
    state = State(frame, ends, contact.loads, state.yielding, state.flat)
    return Outcome(state, errors, contact.islands, contact.violated, contact.overlaps)
