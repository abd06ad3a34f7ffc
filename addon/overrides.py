"""Changing an open file's settings with KEY=VALUE, in the names and units of a scene file."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ..core.errors import InputError
from ..core.scene import schema, values
from ..core.scene.overrides import parse_value
from ..core.scene.wording import suggestion
from . import evaluation

Setter = Callable[[Any, str], None]  # takes a value, and its key for messages


def apply_overrides(context: bpy.types.Context, overrides: Sequence[str]) -> None:
    objects = [obj for obj in context.view_layer.objects if obj.pliant.role != "NONE"]
    setters = dict(_of_scene(context.scene))
    for obj in objects:
        setters |= _of_object(obj, evaluation.metres_per_unit(context.scene))
    changes = [_split(override, setters, objects) for override in overrides]
    # A preset fills the other fields, so it goes first. Blender moves one end of the frame range
    # to keep it from passing the other, so the end goes last.
    changes.sort(key=lambda each: (not each[0].endswith(".preset"), each[0] == "scene.frame_end"))
    for key, written in changes:
        setters[key](parse_value(written, key.rpartition(".")[2], Path()), key)


def _split(
    override: str, setters: dict[str, Setter], objects: list[bpy.types.Object]
) -> tuple[str, str]:
    """A name may hold "=", so the key is the shortest start that is a known one."""
    parts = override.split("=")
    for count in range(1, len(parts)):
        if (key := "=".join(parts[:count]).strip()) in setters:
            return key, "=".join(parts[count:]).strip()
    if len(parts) == 1:
        raise InputError(f"--set {override}: write KEY=VALUE, such as scene.fps=30.")
    key = "=".join(parts[:-1])
    raise InputError(
        f"--set {key}: a .blend file has no such key. {suggestion(key, setters) or 'Check it.'} "
        f"The objects with a role are: {', '.join(obj.name_full for obj in objects) or 'none'}."
    )


def _of_scene(scene: bpy.types.Scene) -> Iterator[tuple[str, Setter]]:
    yield "scene.fps", partial(_set_fps, scene.render)
    yield "scene.gravity", partial(_set_gravity, scene)
    yield "scene.frame_start", partial(_set, scene, "frame_start")
    yield "scene.frame_end", partial(_set_frame_end, scene)
    for section, names in (("scene", schema.SCENE), ("solver", schema.SOLVER)):
        for name in set(names).intersection(_visible(scene.pliant)):
            yield f"{section}.{name}", partial(_set, scene.pliant, name)


def _of_object(obj: bpy.types.Object, metres: float) -> dict[str, Setter]:
    setters: dict[str, Setter] = {
        name: partial(_set, obj.pliant, name) for name in _visible(obj.pliant)
    }
    setters |= {f"material.{name}": setters[name] for name in schema.MATERIAL if name in setters}
    setters["velocity"] = partial(_set, obj.pliant, "velocity", factor=1 / metres)
    setters["location"] = partial(_set, obj, "location", factor=1 / metres)
    setters["rotation"] = partial(_set_rotation, obj)
    setters["scale"] = partial(_set_scale, obj)
    return {f"{obj.name_full}.{name}": setter for name, setter in setters.items()}


def _visible(settings: Any) -> list[str]:
    return [
        field.identifier
        for field in settings.bl_rna.properties
        if field.is_runtime and not field.is_hidden and field.type not in ("POINTER", "COLLECTION")
    ]


def _set(owner: Any, name: str, value: Any, key: str, factor: float = 1.0) -> None:
    """Check the value first, because Blender would move it into range without a word."""
    field = owner.bl_rna.properties[name]
    if field.type == "ENUM":
        choices = {item.identifier.lower(): item.identifier for item in field.enum_items}
        value = str(value)
        if choices:  # Blender does not list those that a function gives
            value = choices[values.choice(value.lower(), key, choices)]
    elif field.type == "STRING":
        value = str(value)
    elif field.type == "BOOLEAN":
        value = values.flag(value, key)
    elif field.type == "INT":
        value = values.integer(value, key, field.hard_min, field.hard_max)
    elif field.is_array:
        value = [factor * each for each in values.triple(value, key)]
    else:
        least, most = (float(f"{end:.6g}") for end in (field.hard_min, field.hard_max))
        value = values.number(value, key, least, most)
    try:
        setattr(owner, name, value)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{key} cannot be set: {str(error).rpartition(': ')[2]}.") from None


def _set_frame_end(scene: bpy.types.Scene, value: Any, key: str) -> None:
    _set(scene, "frame_end", values.number(value, key, scene.frame_start), key)


def _set_fps(render: bpy.types.RenderSettings, value: Any, key: str) -> None:
    fps = values.positive(value, key, 1e-3, 32767)
    render.fps = math.ceil(fps)
    render.fps_base = render.fps / fps


def _set_gravity(scene: bpy.types.Scene, value: Any, key: str) -> None:
    _set(scene, "gravity", value, key, 1 / evaluation.metres_per_unit(scene))
    scene.use_gravity = True


def _set_rotation(obj: bpy.types.Object, value: Any, key: str) -> None:
    obj.rotation_mode = "XYZ"
    _set(obj, "rotation_euler", value, key, math.pi / 180)


def _set_scale(obj: bpy.types.Object, value: Any, key: str) -> None:
    _set(obj, "scale", value if isinstance(value, list) else [value] * 3, key)
