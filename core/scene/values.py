"""Checks of single values. Each names the field in its message and returns a plain value."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from ..errors import InputError
from .model import Box, Triple
from .wording import choose_from, shown

LARGEST = 1e9  # of any length, speed or angle; beyond it a value is a mistake

Kind = TypeVar("Kind")


def refuse(field: str, wanted: str, value: object, remedy: str = "") -> NoReturn:
    raise InputError(f"{field} must be {wanted}, not {shown(value)}. {remedy}".rstrip())


def number(value: Any, field: str, least: float = -LARGEST, most: float = LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        refuse(
            field, "a number", value, "Write it with no quotes or unit." * isinstance(value, str)
        )
    if not -math.inf < cast(float, value) < math.inf:
        refuse(field, "a finite number", value)
    if value < least:
        refuse(field, f"at least {least:,.10g}", value)
    if not value <= most:
        refuse(field, f"at most {most:,.10g}", value)
    return float(value)


def positive(value: Any, field: str, least: float, most: float = LARGEST) -> float:
    if number(value, field, -math.inf, most) <= 0:
        refuse(field, "above 0", value)
    return number(value, field, least, most)


def integer(value: Any, field: str, least: int, most: int) -> int:
    checked = number(value, field, least, most)
    if not checked.is_integer():
        refuse(field, "a whole number", value, f"The nearest is {round(checked)}.")
    return int(checked)


def flag(value: Any, field: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(field, "true or false", value)
    return bool(value)


def text(value: Any, field: str) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        refuse(field, "text that is not empty", value)
    return value


def choice(value: Any, field: str, choices: Collection[str]) -> str:
    if text(value, field) not in choices:
        raise InputError(f"{field} cannot be {shown(value)}. {choose_from(value, choices)}")
    return str(value)


def items(value: Any, field: str, wanted: str = "a list", count: int | None = None) -> list[Any]:
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(listed, list | tuple) or count not in (None, len(listed)):
        refuse(field, wanted, value)
    return list(listed)


def triple(value: Any, field: str, most: float = LARGEST) -> Triple:
    listed = items(value, field, "three numbers, [x, y, z]", 3)
    x, y, z = (number(item, field, -most, most) for item in listed)
    return x, y, z


def box(value: Any, field: str) -> Box:
    corners = items(value, field, "two corners, [[x, y, z], [x, y, z]]", 2)
    low, high = (triple(corner, field, math.inf) for corner in corners)
    if any(np.greater(low, high)):
        ordered = np.sort([low, high], axis=0).tolist()
        refuse(field, "its lowest corner and then its highest", value, f"Did you mean {ordered}?")
    return low, high


def instance(value: Any, field: str, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        refuse(field, f"a {kind.__name__}", value)
    return value


def table(value: Any, field: str, keys: Collection[str]) -> dict[str, Any]:
    """A copy of a table that has none but the given keys."""
    if not isinstance(value, Mapping):
        refuse(field, "a table", value)
    for key in value:
        if key not in keys:
            raise InputError(f"{field} has an unknown key {shown(key)}. {choose_from(key, keys)}")
    return dict(value)
