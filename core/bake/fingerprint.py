"""A short record of a scene, from which to tell what has changed in it.

It follows the dataclasses, and lists no fields. A field that has its default is left out, so a
record stays true when a later version adds fields.
"""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from ..arrays import arange
from ..scene.model import Scene
from ..scene.motion import Key, key_rows
from ..scene.wording import shown

MANY_KEYS = 64  # more are kept as a checksum
_KIND = "class"  # no field can have this name
_IDLE = ("notes", "frame_end")  # they change no frame
_SCALARS = (str, int, float, type(None))
_UNSPOKEN = ("material", "shape")  # a scene file's keys leave these out: beam.young


def fingerprint(thing: Any) -> Any:
    """Plain JSON, with checksums in place of arrays and of long lists of keys."""
    if isinstance(thing, np.generic):
        return thing.item()
    if isinstance(thing, _SCALARS):
        return thing
    if isinstance(thing, tuple) and len(thing) > MANY_KEYS and isinstance(thing[0], Key):
        return fingerprint(key_rows(thing))
    if is_dataclass(thing):
        held = {field: _of_field(thing, field.name) for field in _fields(thing)}
        unusual = {field.name: it for field, it in held.items() if it != _default(field)}
        return {_KIND: type(thing).__name__, **unusual}
    if isinstance(thing, np.ndarray):
        return {
            "shape": list(thing.shape),
            "sha256": hashlib.sha256(_plain(thing)).hexdigest()[:32],
        }
    if isinstance(thing, tuple | list):
        return [fingerprint(item) for item in thing]
    raise TypeError(f"A scene cannot hold a {type(thing).__name__}.")


def changes(recorded: Any, frame_end: int, scene: Scene) -> list[str]:
    """A phrase for each way in which `scene` differs from the one that ended at `frame_end`."""
    comparison = _Comparison(min(frame_end, scene.frame_end), scene.frame_end > frame_end)
    return list(dict.fromkeys(comparison.of(recorded, scene, "scene")))


def _fields(thing: Any) -> list[Field[Any]]:
    return [field for field in fields(thing) if field.name not in _IDLE]


def _of_field(thing: Any, name: str) -> Any:
    value = getattr(thing, name)
    if _is_sampled(thing, value):
        return "".join(f"{zlib.crc32(_plain(frame)):08x}" for frame in value)
    return fingerprint(value)


def _is_sampled(thing: Any, value: Any) -> bool:
    """It has a row for each frame, so a longer bake has more of it."""
    return isinstance(value, np.ndarray) and hasattr(thing, "first_frame")


def _default(field: Field[Any]) -> Any:
    if field.default_factory is not MISSING:
        return fingerprint(field.default_factory())
    return MISSING if field.default is MISSING else fingerprint(field.default)


def _plain(array: Any) -> Any:
    return np.ascontiguousarray(array, "<f8" if array.dtype.kind == "f" else "<i8")


@dataclass(frozen=True)
class _Comparison:
    last: int  # the last frame that both scenes have
    is_longer: bool

    def of(self, old: Any, new: Any, path: str) -> Iterator[str]:
        if is_dataclass(new) and isinstance(old, dict) and old.get(_KIND) == type(new).__name__:
            yield from self._of_fields(old, new, path)
        elif isinstance(old, list) and isinstance(new, tuple | list) and _are_objects(old, new):
            yield from self._of_items(old, new, path)
        elif old != (now := fingerprint(new)) and not self._parts_later(old, new):
            values = all(map(_is_short, (old, now)))
            yield f"{path} was {_told(old)} and is {_told(now)}" if values else f"{path} differs"

    def _of_fields(self, old: dict[str, Any], new: Any, path: str) -> Iterator[str]:
        for field in _fields(new):
            name, value = field.name, getattr(new, field.name)
            before = old.get(name, _default(field))
            if _is_sampled(new, value) and isinstance(before, str):
                if (frame := self._parting(before, _of_field(new, name), new)) is not None:
                    yield f"{path} differs from frame {frame} on"
            elif is_dataclass(value) and name in _UNSPOKEN:
                yield from self.of(before, value, path)
            else:
                is_top = isinstance(new, Scene) and is_dataclass(value)
                yield from self.of(before, value, name if is_top else f"{path}.{name}")
        for name in sorted(old.keys() - {_KIND} - {field.name for field in fields(new)}):
            yield f"{path}.{name} was set, by another version of Pliant"

    def _of_items(self, old: list[Any], new: Any, path: str) -> Iterator[str]:
        before = [item.get("name") if isinstance(item, dict) else None for item in old]
        names = [getattr(item, "name", None) for item in new]
        if before == names:
            for i, (was, item, name) in enumerate(zip(old, new, names, strict=True)):
                yield from self.of(was, item, name or f"{path}[{i}]")
        elif None in before + names:
            yield f"{path} had {len(old)} and has {len(new)}"
        else:
            yield from name_changes(before, names, path)

    def _parting(self, old: str, new: str, samples: Any) -> int | None:
        """The first shared frame in which two rows of checksums differ. Each holds its last."""
        count = max(self.last - samples.first_frame, 0) + 1
        was, now = (np.frombuffer(text.encode(), "S8") for text in (old, new))
        rows = arange(count)
        differing = np.flatnonzero(was.take(rows, mode="clip") != now.take(rows, mode="clip"))
        return int(samples.first_frame + differing[0]) if len(differing) else None

    def _parts_later(self, old: Any, new: Any) -> bool:
        """Blender reads only the frames that are baked, so more of them may bring more motion."""
        if not self.is_longer:
            return False
        if _is_keyed(new) and (_is_keyed(old) or isinstance(old, float)):
            was, now = np.array(old if _is_keyed(old) else [(self.last, old)]).T, np.array(new).T
            frames = np.minimum([*was[0], *now[0]], self.last)
            return np.array_equal(np.interp(frames, *was), np.interp(frames, *now))
        if not (old is None and is_dataclass(new) and hasattr(new, "first_frame")):
            return False
        sampled = [value for value in vars(new).values() if _is_sampled(new, value)]
        return all((rows[: self.last - new.first_frame + 1] == rows[0]).all() for rows in sampled)


def name_changes(before: list[Any], now: list[Any], path: str) -> list[str]:
    gone = [f"{shown(name)} is gone" for name in before if name not in now]
    new = [f"{shown(name)} is new" for name in now if name not in before]
    return gone + new or ([f"{path} are in another order"] if before != now else [])


def _are_objects(old: list[Any], new: Any) -> bool:
    return any(isinstance(item, dict) for item in old) or any(map(is_dataclass, new))


def _is_keyed(value: Any) -> bool:
    """It is pairs of a frame and a number."""
    pairs = value if isinstance(value, tuple | list) else ()
    return bool(pairs) and all(
        isinstance(pair, tuple | list) and list(map(type, pair)) == [float, float] for pair in pairs
    )


def _is_short(value: Any) -> bool:
    if isinstance(value, list):
        return len(value) <= 3 and all(map(_is_short, value))
    return isinstance(value, _SCALARS)


def _told(value: Any) -> str:
    return "not set" if value is None else repr(value)
