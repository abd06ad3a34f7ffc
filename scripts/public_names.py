"""All that a script, a scene file or a .blend file can depend on, as a line of text for each fact.

An addition only adds lines, so a later version has every line of an earlier one.
"""

import argparse
import inspect
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import pliant
from pliant.core.cli.main import main
from pliant.core.scene import conventions, presets, schema, validate, words

PACKAGE = Path(pliant.__file__).parent
FALL = Path(__file__).with_name("fixture_inputs") / "fall.toml"
REQUIRED = " is required"  # the one kind of line that may go, and that may not come

_TABLES = ("DOCUMENT", "SCENE", "SOLVER", "BODY", "MATERIAL", "PIN", "REGION", "PAINT")
_TABLES += ("COLLIDER", "PLANE", "BLADE", "NEEDLE", "FIELD", "KEY")
_CHOICES = {
    "solver.integrator": validate.INTEGRATORS,
    "body.discretization": validate.DISCRETIZATIONS,
    "body.up": conventions.AXES,
    "body.units": conventions.PER_METRE,
    "material.model": validate.MODELS,
    "field.kind": words.KINDS,
    "field.shape": words.SHAPES,
    "field.falloff": words.FALLOFFS,
    "field.side": words.SIDES,
}
_BETWEEN_PROCESSES = {"PLIANT_PACKAGE"}  # Pliant sets it for its own child
_PHASES = ("total", "compiling", "meshing", "set-up", "stepping", "writing")


def public_names() -> set[str]:
    return {f"{area} {line}" for area, lines in AREAS.items() for line in lines()}


def owner(line: str) -> str:
    """The line of the function or command that a required argument belongs to."""
    return re.sub(r"(\(\w+\)| \S+)$", "", line.removesuffix(REQUIRED))


def python() -> Iterator[str]:
    for name in pliant.__all__:
        thing = getattr(pliant, name)
        yield name
        if not inspect.isclass(thing):
            yield from _parameters(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} derives from {base.__name__}" for base in thing.__mro__[1:-2])
        else:
            yield from _parameters(name, thing)
            yield from _members(name, thing)


def _members(name: str, kind: type) -> Iterator[str]:
    if is_dataclass(kind):
        yield from (f"{name}.{field.name} is a field" for field in fields(kind))
    for member, value in inspect.getmembers(kind):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(value):
                yield from _parameters(f"{name}.{member}", value)


def _parameters(name: str, function: Any) -> Iterator[str]:
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        label = f"{name}({parameter.name})"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes {parameter.kind.description} arguments"
            continue
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{label} is a keyword"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{label} is at {place}"
        is_required = parameter.default is parameter.empty
        yield label + (REQUIRED if is_required else f" = {_written(parameter.default)}")


def _written(value: Any) -> str:
    """A dataclass shows only what differs from its defaults, so that it may gain fields."""
    if not is_dataclass(value):
        return repr(value)
    given = [
        f"{field.name}={_written(getattr(value, field.name))}"
        for field in fields(value)
        if field.default is MISSING or getattr(value, field.name) != field.default
    ]
    return f"{type(value).__name__}({', '.join(given)})"


def command() -> Iterator[str]:
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    )
    with parse as parsing, suppress(SystemExit):
        main(["info"])
    yield from _arguments("pliant", parsing.call_args.args[0])


def _arguments(name: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    yield name
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from _arguments(f"{name} {word}", inner)
            continue
        # Some choices are checked after parsing, and are listed only in the help.
        listed = str(action.metavar).split("|") if "|" in str(action.metavar) else ()
        for flag in action.option_strings or [f"#{positional.index(action)}"]:
            yield f"{name} {flag}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or listed)
            if action.nargs in ("+", "*"):
                yield f"{name} {flag} takes several"
            if action.required:
                yield f"{name} {flag}{REQUIRED}"


def scene() -> Iterator[str]:
    for table in _TABLES:
        yield from (f"{table.lower()}.{key}" for key in getattr(schema, table))
    for key, choices in _CHOICES.items():
        yield from (f"{key} {choice}" for choice in choices)


def preset() -> Iterator[str]:
    yield from presets.preset_names()
    yield from (f"key {key}" for key in presets._KEYS)


def report() -> Iterator[str]:
    """Of a bake that was resumed. The solver's own phases are free to change."""
    falling = pliant.read_scene(FALL)
    with tempfile.TemporaryDirectory() as folder:
        pliant.bake(replace(falling, frame_end=2), folder)
        bake = pliant.bake(falling, folder, resume=True)
        level_set = bake.level_set("block", 1)
    body = bake.report["bodies"]["block"]
    yield from bake.report
    yield from (f"timings.{key}" for key in _PHASES if key in bake.report["timings"])
    yield from (f"bodies.{key}" for key in body)
    yield from (f"bodies.material.{key}" for key in body["material"])
    for thing in (bake, level_set):  # what these hold is known only once they are made
        held = [name for name in {*dir(thing)} - {*dir(tuple)} if not name.startswith("_")]
        yield from (f"{type(thing).__name__}.{name}" for name in held)


def environment() -> Iterator[str]:
    paths = [path for part in ("addon", "core") for path in (PACKAGE / part).rglob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    yield from set(re.findall(r'"(PLIANT_[A-Z_]+)"', source)) - _BETWEEN_PROCESSES


def blender() -> Iterator[str]:
    import bpy

    pliant.register()
    try:
        for owner in (bpy.types.Object, bpy.types.Scene):
            added = [each for each in owner.bl_rna.properties if "pliant" in each.identifier]
            yield from _properties(owner.__name__, added)
        for kind in bpy.types.AddonPreferences.__subclasses__():
            if kind.is_registered and kind.bl_idname == pliant.__name__:
                yield from _properties("preferences", kind.bl_rna.properties)
        for name in dir(bpy.ops.pliant):
            yield f"ops.pliant.{name}"
            operator = getattr(bpy.ops.pliant, name).get_rna_type()
            yield from _properties(f"ops.pliant.{name}", operator.properties)
    finally:
        pliant.unregister()


def _properties(owner: str, properties: Any) -> Iterator[str]:
    """A .blend file stores an enum as its number, and stores nothing for a default."""
    for each in (each for each in properties if each.is_runtime):
        name = f"{owner}.{each.identifier}"
        length = getattr(each, "array_length", 0)
        yield f"{name} is {each.type}" + f"[{length}]" * bool(length)
        if each.type in ("POINTER", "COLLECTION"):
            if each.fixed_type.base.identifier == "PropertyGroup":
                yield from _properties(name, each.fixed_type.properties)
        elif each.type == "ENUM":
            yield from (f"{name} {item.identifier} is {item.value}" for item in each.enum_items)
            yield f"{name} = {sorted(each.default_flag) if each.is_enum_flag else each.default!r}"
        else:
            yield f"{name} = {tuple(each.default_array) if length else each.default!r}"


AREAS = {
    lines.__name__: lines
    for lines in (python, command, scene, preset, report, environment, blender)
}
