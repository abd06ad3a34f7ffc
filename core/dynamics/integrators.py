"""Implicit integrators, each as x = x₀ + τ v and v = v₀ + τ a at the end of the step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..arrays import Floats
from .state import BodyState


@dataclass(frozen=True, eq=False)
class Formula:
    x0: Floats
    v0: Floats
    tau: float  # s
    ahead: bool  # linearise where the body would coast to, not where it is
    keeps_acceleration: bool = False  # the next step may need the one that this ends with


def backward_euler(state: BodyState) -> Formula:
    """The papers' integrator. It is first order, and soon damps wobble and spin."""
    return Formula(state.x, state.v, state.h, ahead=False)


def bdf2(state: BodyState) -> Formula:
    """Second order: it keeps the motion that the step resolves and damps the rest."""
    x0, v0 = state.x + state.moved * (1 / 3), state.v + state.gained * (1 / 3)
    return Formula(x0, v0, 2 / 3 * state.h, ahead=True)


def newmark(state: BodyState) -> Formula:
    """Average acceleration (Newmark 1959; Weiss, section 2.6), which damps nothing.

    It would ring for ever against whatever it hit, so a body in contact has no acceleration to go
    on from, and is stepped by BDF2 until it is free again.
    """
    if state.acceleration is None:
        return replace(bdf2(state), keeps_acceleration=True)
    tau = state.h / 2
    x0, v0 = state.x + tau * state.v, state.v + tau * state.acceleration
    return Formula(x0, v0, tau, ahead=True, keeps_acceleration=True)


Integrator = Callable[[BodyState], Formula]

INTEGRATORS: dict[str, Integrator] = {"bdf2": bdf2, "euler": backward_euler, "newmark": newmark}


def second_start(
    integrator: Integrator, starts: Sequence[BodyState], ends: Sequence[BodyState]
) -> list[BodyState] | None:
    """What to take a step again from, if Newmark took any body into a contact or a jolt."""
    if integrator is not newmark:
        return None
    again = [
        replace(start, acceleration=None)
        if start.acceleration is not None and end.acceleration is None
        else start
        for start, end in zip(starts, ends, strict=True)
    ]
    return again if again != list(starts) else None
