"""Implicit integrators, each as x = x₀ + τ v and v = v₀ + τ a at the end of the step."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Floats
from .state import BodyState


@dataclass(frozen=True, eq=False)
class Formula:
    x0: Floats
    v0: Floats
    tau: float  # s
    ahead: bool  # linearise where the body would coast to, not where it is


def backward_euler(state: BodyState) -> Formula:
    """The papers' integrator. It is first order, and soon damps wobble and spin."""
    return Formula(state.x, state.v, state.h, ahead=False)


def bdf2(state: BodyState) -> Formula:
    """Second order: it keeps the motion that the step resolves and damps the rest."""
    x0, v0 = state.x + state.moved * (1 / 3), state.v + state.gained * (1 / 3)
    return Formula(x0, v0, 2 / 3 * state.h, ahead=True)


Integrator = Callable[[BodyState], Formula]

INTEGRATORS: dict[str, Integrator] = {"bdf2": bdf2, "euler": backward_euler}
