"""What is given in one step: the model, the state that it starts from, and the integrator."""

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Bools, Floats
from ..bodies.body import Tuning
from .model import Model
from .state import State


class Interval(NamedTuple):
    start: float  # frame
    end: float  # frame
    seconds: float


@dataclass(frozen=True, eq=False)
class Formula:
    """An implicit integrator, as x = x₀ + τ v and v = v₀ + τ a at the end of the step."""

    x0: Floats  # (n, 3) m
    v0: Floats  # (n, 3) m/s
    tau: Floats  # (b,) s
    predictor: Floats  # (n, 3) m, where the nodes would go with no force but their own cohesion


@dataclass(frozen=True, eq=False)
class Step:
    model: Model
    state: State
    interval: Interval
    formula: Formula
    tunings: list[Tuning]  # of each body, at the end
    is_floating: Bools  # (b,) no pin holds it, so it keeps its momentum
