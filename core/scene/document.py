"""A scene file as nested tables, with only known keys and a name for every object."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from itertools import count
from pathlib import PureWindowsPath
from typing import Any

from ..errors import InputError
from . import schema, values
from .text import decode, unescaped
from .validate import check_names

Table = dict[str, Any]


def parse_document(data: bytes) -> Table:
    try:
        return tomllib.loads(decode(data, errors="strict"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {error.encoding.upper()} text. Save the file as UTF-8."
        ) from None
    except (ValueError, RecursionError) as error:
        remedy = _remedy(str(error), decode(data))
        raise InputError(f"this is not valid TOML: {error}. {remedy}") from None


def _remedy(complaint: str, text: str) -> str:
    """What to do about the place that the parser names, where the cause may be hard to see."""
    if "'\\'" in complaint or "hex value" in complaint or "Unicode scalar" in complaint:
        return "Write a path with / or put it in 'single quotes'."
    if place := re.search(r"line (\d+), column (\d+)", complaint):
        line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
        if not (found := line[column : column + 1]).isascii():
            name = unicodedata.name(found, f"U+{ord(found):04X}").lower()
            return f"It has a {name} there. Type a plain character in its place."
        if re.match(r"\d,\d", line[max(column - 1, 0) :]):
            return "Write a number with a decimal point and no commas, and a list in [brackets]."
    return "Correct that line."


def default_name(mesh: str) -> str:
    """What an object is called after its mesh file."""
    return PureWindowsPath(unescaped(mesh)).stem.strip()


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
    parts = schema.PIN, schema.REGION, schema.PAINT, schema.LOAD
    for kind, keys in zip(schema.BODY_PARTS, parts, strict=True):
        body[kind] = _tables(body, kind, f"body.{kind}")
        for i, item in enumerate(body[kind]):
            _check_keys(item, f"{name}.{kind}[{i}]", keys)
            if kind != "paint" and not {"box", "vertices", "depth"} & set(item):
                raise InputError(f"{name}.{kind}[{i}] needs box = [[x, y, z], [x, y, z]].")
            if kind == "load" and "force" not in item:
                raise InputError(f"{name}.load[{i}] needs force = [x, y, z], in newtons.")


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
            stem = (isinstance(mesh, str) and default_name(mesh)) or kind
            spellings = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
            item["name"] = next(name for name in spellings if name not in taken)
            taken.add(item["name"])
