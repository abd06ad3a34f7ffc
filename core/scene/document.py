"""A scene file as nested tables, with only known keys and a name for every object."""

import tomllib
from collections.abc import Collection
from itertools import count
from pathlib import PureWindowsPath
from typing import Any

from ..errors import InputError
from . import schema, values
from .text import decode
from .validate import check_names

Table = dict[str, Any]


def parse_document(data: bytes) -> Table:
    try:
        return tomllib.loads(decode(data, errors="strict"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line."
        if "'\\'" in str(error) or "hex value" in str(error):
            remedy = "Write a path with / or put it in 'single quotes'."
        raise InputError(f"this is not valid TOML: {error}. {remedy}") from None


def structured(document: Table) -> Table:
    """The document with all its sections, each of the right kind."""
    if values.integer(document.get("version", 1), "version", 1, 10**9) > schema.VERSION:
        raise InputError(
            f"version {document['version']} is newer than this Pliant reads, which is "
            f"{schema.VERSION}. Update Pliant."
        )
    document = values.table(document, "the file", schema.DOCUMENT)
    document["scene"] = values.table(document.get("scene", {}), "scene", schema.SCENE)
    document["solver"] = values.table(document.get("solver", {}), "solver", schema.SOLVER)
    document["body"] = _tables(document, "body", "body")
    document["collider"] = _tables(document, "collider", "collider")
    document["blade"] = _tables(document, "blade", "blade")
    document["needle"] = _tables(document, "needle", "needle")
    document["field"] = _tables(document, "field", "field")
    if not document["body"]:
        raise InputError('there is no body. Add a [[body]] table with mesh = "a file".')
    _name_objects(document)
    for collider in document["collider"]:
        values.table(collider, collider["name"], schema.COLLIDER)
    for blade in document["blade"]:
        values.table(blade, blade["name"], schema.BLADE)
    for needle in document["needle"]:
        values.table(needle, needle["name"], schema.NEEDLE)
    for field in document["field"]:
        values.table(field, field["name"], schema.FIELD)
    for body in document["body"]:
        _check_body(body)
    return document


def _check_body(body: Table) -> None:
    name = body["name"]
    _check_keys(body, name, schema.BODY)
    for kind, keys in (("pin", schema.PIN), ("region", schema.REGION), ("paint", schema.PAINT)):
        body[kind] = _tables(body, kind, f"body.{kind}")
        for i, item in enumerate(body[kind]):
            _check_keys(item, f"{name}.{kind}[{i}]", keys)
            if kind != "paint" and not {"box", "vertices", "depth"} & set(item):
                raise InputError(f"{name}.{kind}[{i}] needs box = [[x, y, z], [x, y, z]].")


def _check_keys(table: Table, field: str, keys: Collection[str]) -> None:
    if "material" in keys and (misplaced := set(table) & set(schema.MATERIAL)):
        key = min(misplaced)
        raise InputError(f"{field}.{key} belongs in its material: material = {{ {key} = ... }}.")
    values.table(table, field, keys)


def _tables(parent: Table, key: str, header: str) -> list[Table]:
    listed = parent.get(key, [])
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise InputError(f"{header} must be a list of tables. Start each with [[{header}]].")
    return listed


def _name_objects(document: Table) -> None:
    """An object with no name takes its mesh file's, with a number where that is in use."""
    objects = [(kind, item) for kind in schema.OBJECTS for item in document[kind]]
    named = [(k, values.text(item["name"], f"{k}.name")) for k, item in objects if "name" in item]
    for left_out in ("blade", "collider"):  # those two share a name to make a knife
        check_names([name for kind, name in named if kind != left_out])
    taken = {name for _, name in named}
    for kind, item in objects:
        if "name" not in item:
            mesh = item.get("mesh")
            stem = (isinstance(mesh, str) and PureWindowsPath(mesh).stem.strip()) or kind
            spellings = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
            item["name"] = next(name for name in spellings if name not in taken)
            taken.add(item["name"])
