"""Long lists of keys as arrays, so that a checkpoint looks at one thing and not at thousands."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from .model import Scene
from .motion import Key, key_of, key_rows

MANY_KEYS = 64  # below this, a key in an object of its own costs nothing that can be measured


class PackedKeys(Sequence[Any]):
    """Reads as a tuple of `Key` if its rows have seven numbers, and else of (frame, value)."""

    def __init__(self, rows: Floats) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PackedKeys(self.rows[index])
        row = self.rows[index].tolist()
        return key_of(row) if len(row) == 7 else tuple(row)


def are_many_keys(thing: Any) -> bool:
    return isinstance(thing, tuple) and len(thing) > MANY_KEYS and isinstance(thing[0], Key)


def packed(scene: Scene) -> Scene:
    """A checked scene for the solver. It moves exactly as before."""
    result: Scene = _packed(scene)
    return result


def _packed(thing: Any) -> Any:
    """`thing` itself, where it has no long list of keys."""
    if are_many_keys(thing):
        return PackedKeys(key_rows(thing))
    if isinstance(thing, tuple):
        if len(thing) > MANY_KEYS and isinstance(thing[0], tuple):
            return PackedKeys(np.array(thing, np.float64))
        items = tuple(map(_packed, thing))
        return thing if all(a is b for a, b in zip(items, thing, strict=True)) else items
    if is_dataclass(thing) and not isinstance(thing, type):
        held = {field.name: getattr(thing, field.name) for field in fields(thing)}
        changed = {name: new for name, old in held.items() if (new := _packed(old)) is not old}
        return replace(thing, **changed) if changed else thing
    return thing
