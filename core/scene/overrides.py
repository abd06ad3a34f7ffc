"""Changing a scene file's values with KEY=VALUE, as `--set` does."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import schema
from .wording import suggestion

Table = dict[str, Any]
Place = tuple[Table, tuple[str, ...]]  # a table, and the keys that lead from it to a value

_TEXT = ("name", "mesh", "preset", "model", "integrator", "discretization")


def apply_overrides(document: Table, overrides: list[str], folder: Path) -> None:
    """Change `document`, whose objects all have names. Paths in it are relative to `folder`."""
    places = dict(_places(document))
    for override in overrides:
        # A name may hold "=", so the key is the shortest start that is a known one.
        starts = [override[: sign.start()] for sign in re.finditer("=", override)]
        if not starts:
            raise InputError(f"--set {override}: write KEY=VALUE, such as scene.fps=30.")
        key = next((start for start in starts if start.strip() in places), None)
        if key is None:
            objects = [item for kind in schema.OBJECTS for item in document[kind]]
            names = ", ".join(dict.fromkeys(item["name"] for item in objects))
            hint = suggestion(starts[0], places) or "Check its spelling."
            raise InputError(
                f"--set {starts[0]}: there is no such key. {hint} Keys are scene.FIELD, "
                f"solver.FIELD and NAME.FIELD, and the names are: {names}."
            )
        table, (*parents, field) = places[key.strip()]
        for parent in parents:
            table = _inner(table, parent)
        table[field] = parse_value(override[len(key) + 1 :].strip(), field, folder)


def _places(document: Table) -> Iterator[tuple[str, Place]]:
    """Every key that can be set, and where its value goes."""
    for section, keys in (("scene", schema.SCENE), ("solver", schema.SOLVER)):
        yield from ((f"{section}.{key}", (document, (section, key))) for key in keys)
    for body in document["body"]:
        yield from _fields(body["name"], body, schema.BODY, "material", schema.MATERIAL)
        for i, pin in enumerate(body["pin"]):
            yield from _fields(f"{body['name']}.pin[{i}]", pin, schema.PIN)
        for i, load in enumerate(body["load"]):
            yield from _fields(f"{body['name']}.load[{i}]", load, schema.LOAD)
        for i, region in enumerate(body["region"]):
            name = f"{body['name']}.region[{i}]"
            yield from _fields(name, region, schema.REGION, "material", schema.MATERIAL)
        for i, paint in enumerate(body["paint"]):
            name = f"{body['name']}.paint[{i}]"
            yield from _fields(name, paint, schema.PAINT, "material", schema.MATERIAL)
    for field in document["field"]:
        yield from _fields(field["name"], field, schema.FIELD)
    for collider in document["collider"]:
        plane = schema.PLANE if "plane" in collider else ()
        yield from _fields(collider["name"], collider, schema.COLLIDER, "plane", plane)
    for needle in document["needle"]:
        yield from _fields(needle["name"], needle, schema.NEEDLE)
    flats = {collider["name"] for collider in document["collider"]}
    for blade in document["blade"]:  # a knife's value is set where it is written
        own = tuple(key for key in schema.BLADE if key in blade or key not in schema.COLLIDER)
        yield from _fields(blade["name"], blade, own if blade["name"] in flats else schema.BLADE)


def _fields(
    name: str,
    table: Table,
    keys: tuple[str, ...],
    inner: str = "",
    inner_keys: tuple[str, ...] = (),
) -> Iterator[tuple[str, Place]]:
    for key in keys:
        yield f"{name}.{key}", (table, (key,))
    for key in inner_keys:
        yield f"{name}.{key}", (table, (inner, key))
        yield f"{name}.{inner}.{key}", (table, (inner, key))


def _inner(table: Table, key: str) -> Table:
    if key == "material" and isinstance(table.get(key), str):
        table[key] = {"preset": table[key]}
    inner = table.setdefault(key, {})
    return inner if isinstance(inner, dict) else {}  # the reader refuses what is there


def parse_value(written: str, field: str, folder: Path) -> Any:
    """A TOML value. Text needs no quotes, since a shell takes them off."""
    is_path = field == "mesh" or (field == "preset" and written.lower().endswith(".toml"))
    if is_path and not os.path.exists(folder / written) and os.path.exists(written):
        return str(Path(written).absolute())
    if field in _TEXT and not written.startswith(('"', "'")):
        return written
    for spelling in (written, f"[{written}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"] if written else ""
        except (ValueError, RecursionError):
            continue
    try:
        return float(written)  # ".5" and "1." are not TOML
    except ValueError:
        return {"True": True, "False": False}.get(written, written)
