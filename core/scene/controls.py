"""The checks of what drives a scene: motions, keyed values, pins and force fields."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from . import values, words
from .bounds import centre_inside
from .model import Field, Mesh, Pin
from .motion import Key, Keyed, Keys, Motion, Samples, key_of, key_rows
from .values import LARGEST, instance, integer, number, positive, refuse, triple

LAST_FRAME = 1_048_574  # Blender's own limit, on both sides of 0
_PLAIN = {int, float, np.int32, np.int64, np.float32, np.float64}


def checked_pin(pin: Pin, field: str, mesh: Mesh) -> Pin:
    instance(pin, field, Pin)
    if sum(held is not None for held in (pin.box, pin.vertices, pin.depth)) != 1:
        raise InputError(f"{field} needs either a box or a list of vertices, or else a depth.")
    if pin.weights is not None and pin.vertices is None:
        raise InputError(f"{field}.weights are for a list of vertices. Give it a strength instead.")
    strength = checked_keyed(pin.strength, f"{field}.strength", 0, 1)
    if pin.box is not None:
        box = values.box(pin.box, f"{field}.box")
        motion = checked_motion(pin.motion, field, None, lambda: centre_inside(mesh, box))
        return Pin(box, motion=motion, strength=strength)
    if pin.depth is not None:
        used = mesh.used_points()
        motion = checked_motion(pin.motion, field, len(mesh.points), lambda: centre_of(used))
        return Pin(
            motion=motion, strength=strength, depth=number(pin.depth, f"{field}.depth", 0, 1)
        )
    vertices = checked_indices(pin.vertices, f"{field}.vertices")
    check_indices(vertices, len(mesh.points), f"{field}.vertices")
    held = mesh.points[vertices] if len(vertices) else mesh.points
    motion = checked_motion(pin.motion, field, len(vertices), lambda: centre_of(held))
    weights = checked_weights(pin.weights, f"{field}.weights", len(vertices))
    return Pin(None, vertices, motion, weights, strength)


def checked_field(field: Any) -> Field:
    name = values.text(instance(field, "Each of scene.fields", Field).name, "A field's name")

    def keyed(key: str, least: float = 0.0, most: float = LARGEST) -> Keyed:
        return checked_keyed(getattr(field, key), f"{name}.{key}", least, most)

    location = triple(field.location, f"{name}.location")
    direction = triple(field.direction, f"{name}.direction")
    if math.hypot(*direction) == 0:
        refuse(f"{name}.direction", "a direction", field.direction, "Up is [0, 0, 1].")
    return Field(
        name=name,
        kind=values.choice(field.kind, f"{name}.kind", words.KINDS),
        strength=keyed("strength", -LARGEST),
        location=location,
        direction=direction,
        shape=values.choice(field.shape, f"{name}.shape", words.SHAPES),
        flow=keyed("flow", -LARGEST),
        size=keyed("size", 1e-9),
        seed=integer(field.seed, f"{name}.seed", 0, 10**9),
        inverse_square=values.flag(field.inverse_square, f"{name}.inverse_square"),
        falloff=values.choice(field.falloff, f"{name}.falloff", words.FALLOFFS),
        side=values.choice(field.side, f"{name}.side", words.SIDES),
        falloff_length=positive(field.falloff_length, f"{name}.falloff_length", 1e-9),
        power=keyed("power", most=100),
        min_distance=keyed("min_distance"),
        max_distance=None if field.max_distance is None else keyed("max_distance"),
        radial_power=keyed("radial_power", most=100),
        min_radius=keyed("min_radius"),
        max_radius=None if field.max_radius is None else keyed("max_radius"),
        motion=checked_motion(field.motion, name, 2, lambda: np.array(location)),
    )


def checked_keyed(value: Any, field: str, least: float, most: float) -> Keyed:
    """A number, or pairs in order of frame. Keys that all agree are a number."""
    if not isinstance(value, list | tuple | np.ndarray):
        return number(value, field, least, most)
    wanted = "a number, or keys as [[frame, value], [frame, value]]"
    if not (listed := values.items(value, field, wanted)):
        refuse(field, wanted, value)
    rows = _plain_rows(listed, 2)
    if rows is None or not least <= rows[:, 1].min() <= rows[:, 1].max() <= most:
        pairs = [values.items(pair, field, wanted, 2) for pair in listed]
        rows = np.array([(number(f, field), number(v, field, least, most)) for f, v in pairs])
    rows = _in_order(rows, field)
    return float(rows[0, 1]) if not np.ptp(rows[:, 1]) else tuple(map(tuple, rows.tolist()))


def checked_indices(indices: Any, field: str) -> Ints:
    listed = values.items(indices, field)
    if not all(issubclass(kind, int | np.integer) for kind in set(map(type, listed))):
        refuse(field, "whole numbers", indices)
    if (array := np.array(listed or np.empty(0, np.int64))).dtype == bool:
        refuse(field, "whole numbers", indices)
    return array


def checked_weights(weights: Any, field: str, count: int) -> Floats | None:
    if weights is None:
        return None
    listed = values.items(weights, field, f"{count} numbers, one for each vertex", count)
    real = all(issubclass(kind, int | float | np.number) for kind in set(map(type, listed)))
    if not (real and ((np.array(listed) >= 0) & (np.array(listed) <= 1)).all()):
        refuse(field, "numbers from 0 to 1", weights)
    return np.array(listed, np.float64)


def check_positions(positions: Floats, field: str) -> None:
    if not -LARGEST <= positions.min(initial=0) <= positions.max(initial=0) <= LARGEST:
        raise InputError(
            f"{field} has a coordinate that is not a number within {LARGEST:g} m of the origin. "
            "Check its points and its scale."
        )


def check_indices(indices: Any, count: int, field: str) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise InputError(f"{field} uses a point that the mesh lacks. Number them 0 to {count - 1}.")


def centre_of(points: Floats) -> Floats:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def checked_motion(
    motion: Any, field: str, points: int | None, centre: Callable[[], Floats]
) -> Motion | None:
    """`points` is how many points samples must have, or None where only keys make sense."""
    if motion is None:
        return None
    if isinstance(motion, Samples) and points is not None:
        positions = np.asarray(motion.positions)
        if positions.dtype.kind != "f" or positions.shape[1:] != (points, 3) or not len(positions):
            refuse(f"{field}.motion", f"floats of shape (frames, {points}, 3)", positions.shape)
        check_positions(positions, f"{field}.motion")
        first = integer(motion.first_frame, f"{field}.first_frame", -LAST_FRAME, LAST_FRAME)
        return Samples(first, positions)
    if isinstance(motion, Samples):
        raise InputError(f"{field} is a box or a plane, which samples cannot move. Give it keys.")
    listed = values.items(instance(motion, f"{field}.motion", Keys).keys, f"{field}.keys")
    rows = _in_order(_key_rows(listed, f"{field}.keys"), f"{field}.keys")
    pivot = triple(centre() if motion.pivot is None else motion.pivot, f"{field}.pivot")
    return Keys(tuple(map(key_of, rows.tolist())), pivot) if listed else None


def _key_rows(keys: list[Any], field: str) -> Floats:
    if set(map(type, keys)) <= {Key}:
        frames = _plain_rows([(key.frame,) for key in keys], 1)
        locations = _plain_rows([key.location for key in keys], 3)
        rotations = _plain_rows([key.rotation for key in keys], 3)
        if frames is not None and locations is not None and rotations is not None:
            return np.hstack([frames, locations, rotations])
    return key_rows([_key(key, f"{field}[{i}]") for i, key in enumerate(keys)])


def _plain_rows(rows: list[Any], width: int) -> Floats | None:
    """Sound rows of numbers, checked all at once. None leaves it to a check of each, to say why."""
    if set(map(type, rows)) <= {tuple, list, np.ndarray}:
        with suppress(TypeError, OverflowError):
            flat = list(chain.from_iterable(rows))
            if set(map(len, rows)) <= {width} and set(map(type, flat)) <= _PLAIN:
                array = np.array(flat, np.float64).reshape(-1, width)
                return array if (np.abs(array) <= LARGEST).all() else None
    return None


def _key(key: Key, field: str) -> Key:
    instance(key, field, Key)
    return Key(
        number(key.frame, f"{field}.frame"),
        triple(key.location, f"{field}.location"),
        triple(key.rotation, f"{field}.rotation"),
    )


def _in_order(rows: Floats, field: str) -> Floats:
    """Rows that each start with a frame of their own, sorted by it."""
    frames, order, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
    if len(frames) < len(rows):
        at = (counts > 1).argmax()
        raise InputError(f"{field} has {counts[at]} keys at frame {frames[at]:g}. Keep one.")
    return rows[order]
