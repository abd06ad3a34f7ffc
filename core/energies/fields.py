"""Force fields, as Blender applies them to a particle of unit mass.

Each gives an acceleration less a rate times the velocity, so that a step can take drag implicitly.
Turbulence is three octaves of value noise (Lewis 1989), and differs from Blender's in its pattern.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.compiler import inline, subroutine
from ..backend.kernel import kernel
from ..backend.memory import fixed
from ..backend.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    save,
    scale,
    sub,
    unit,
)
from ..model.model import Model
from ..model.step import Step
from ..scene.model import Field
from ..scene.motion import value_at
from ..scene.words import FALLOFFS, KINDS, SHAPES, SIDES
from .energy import NodalEnergy

WIND, FORCE, VORTEX, TURBULENCE, DRAG, GRAVITY = range(len(KINDS))
POINT, LINE, PLANE = range(len(SHAPES))
SPHERE, TUBE, CONE = range(len(FALLOFFS))
BOTH, FRONT, BACK = range(len(SIDES))
GUSTS = 0.42  # the first octave's amplitude, which makes the noise about as strong as Blender's


def force_fields(step: Step) -> NodalEnergy | None:
    """Linear within a step, about where the nodes are heading, and implicit in their drag."""
    model, state, h = step.model, step.state, step.interval.seconds
    if not model.scene.fields:
        return None
    x, v = state.x + h * state.v, state.v + (h / state.h) * state.gained
    push, rate = accelerations(model.scene.fields, model.derived(_felt), step.interval.end, x, v)
    slowing = np.maximum(rate, 0.0)  # a negative rate could leave the Hessian indefinite
    force = (push + (slowing - rate)[:, None] * v) * model.masses[:, None]
    return NodalEnergy(force, slowing * (model.masses / step.formula.tau[model.owners]))


def _felt(model: Model) -> Floats:
    weights = np.array([body.spec.field_weight for body in model.bodies], np.float64)
    return fixed(weights[model.owners])


def accelerations(
    fields: Sequence[Field], weights: Floats, frame: float, x: Floats, v: Floats
) -> tuple[Floats, Floats]:
    """(n, 3) m/s², and (n,) the rate, 1/s, at which velocity is lost besides.

    Each node feels every field but gravity by its one of the (n,) `weights`.
    """
    pushes, rates = np.zeros_like(x), np.zeros(len(x), like=x)
    for field in fields:
        _add_field(len(x), *_at(field, frame), weights, x, v, pushes, rates)
    return pushes, rates


def _at(field: Field, frame: float) -> tuple[Any, ...]:
    """The field in one frame, as the kernel's arguments."""

    def now(*names: str) -> tuple[float, ...]:
        settings = (getattr(field, name) for name in names)
        return tuple(math.inf if value is None else value_at(value, frame) for value in settings)

    ends = np.array([field.location, np.add(field.location, field.direction)], np.float64)
    origin, tip = ends if field.motion is None else field.motion.move(ends, frame)
    axis = (tip - origin) / (np.linalg.norm(tip - origin) or 1.0)
    kind = KINDS.index(field.kind), SHAPES.index(field.shape), int(field.inverse_square), field.seed
    length = float(field.falloff_length)
    falloff = (
        FALLOFFS.index(field.falloff),
        SIDES.index(field.side),
        (*now("power", "min_distance", "max_distance"), length),
        (
            *now("radial_power", "min_radius", "max_radius"),
            1.0 if field.falloff == "cone" else length,
        ),
    )
    return kind, tuple(origin), tuple(axis), now("strength", "flow", "size"), falloff


@inline
def _fade(distance: float, curve: tuple[float, float, float, float]) -> float:
    power, least, most, length = curve
    return 0.0 if distance > most else (1.0 + max(distance - least, 0.0) / length) ** -power


@inline
def _falloff(falloff: Any, distance: float, height: float, radius: float) -> float:
    """`height` is along the field's axis, and `radius` from it."""
    form, side, along, across = falloff
    if (side == FRONT and height < 0.0) or (side == BACK and height > 0.0):
        return 0.0
    if form == SPHERE:
        return _fade(distance, along)
    width = radius if form == TUBE else math.atan2(radius, height) * (180.0 / math.pi)
    return _fade(abs(height), along) * _fade(width, across)


@inline
def _random(key: int) -> Vec:
    """Three numbers from -1 to 1."""
    for _ in range(3):
        key &= 0xFFFFFFFF
        key = (key ^ key >> 16) * 0x45D9F3B
    key ^= key >> 16
    return (key & 1023) / 511.5 - 1, (key >> 10 & 1023) / 511.5 - 1, (key >> 20 & 1023) / 511.5 - 1


@subroutine
def _noise(place: Vec, seed: int) -> Vec:
    total = ZERO
    for corner in range(8):
        key, weight = seed, 1.0
        for k in range(3):
            below, up = math.floor(place[k]), corner >> k & 1
            part = place[k] - below
            blend = part * part * (3.0 - 2.0 * part)
            key = (key * 1_000_003 + int(below) + up) & 0xFFFFFFFF
            weight *= blend if up else 1.0 - blend
        total = add_scaled(total, weight, _random(key))
    return total


@inline
def _turbulence(place: Vec, seed: int) -> Vec:
    total, amplitude = ZERO, GUSTS
    for octave in range(3):
        total = add_scaled(total, amplitude, _noise(place, 3 * seed + octave))
        place, amplitude = scale(2.0, place), amplitude / 2.0
    return total


@kernel(grain=1024)
def _add_field(
    i: int,
    nature: tuple[int, int, int, int],
    origin: Vec,
    axis: Vec,
    amounts: Vec,
    falloff: Any,
    weights: Floats,
    x: Floats,
    v: Floats,
    pushes: Floats,
    rates: Floats,
) -> None:
    (kind, shape, inverse_square, seed), (strength, flow, size) = nature, amounts
    arm = sub(load(x, i), origin)
    height = dot(arm, axis)
    radial = add_scaled(arm, -height, axis)
    away = arm
    if shape != POINT:
        away = radial if shape == LINE or kind == VORTEX else scale(height, axis)
    distance = norm(away)
    share = _falloff(falloff, distance, height, norm(radial))
    weight = 1.0 if kind == GRAVITY else weights[i]
    if not (share > 0.0 and weight != 0.0):
        return
    strength, rate, push = strength * share, flow * share, ZERO
    if kind in (WIND, GRAVITY):
        push = scale(strength, axis)
    elif kind == FORCE and distance > 1e-7:
        push = scale(strength / distance ** (3 if inverse_square else 1), away)
    elif kind == VORTEX and shape == POINT:
        push = scale(strength * distance, unit(cross(axis, arm)))
    elif kind == VORTEX:  # it brings things to a spin of `strength`, and holds them in their orbit
        push, rate = add_scaled(scale(strength, cross(axis, arm)), -(strength**2), radial), rate + 1
    elif kind == TURBULENCE:
        push = scale(strength, _turbulence(scale(1.0 / size, add(arm, axis)), seed))
    elif kind == DRAG:
        rate += strength * norm(load(v, i))
    save(pushes, i, add_scaled(load(pushes, i), weight, push))
    rates[i] += weight * rate
