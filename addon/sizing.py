"""Filling an object's material fields from its preset, for the size that it has."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, fields, replace
from typing import Any

import bpy
import numpy as np

from ..core.errors import InputError
from ..core.scene.model import Material, Mesh
from ..core.scene.presets import Preset, body_size, load_preset
from . import evaluation, playback
from .flesh import fitted

_SIZED = ("young", "damping_stiffness")

_writing = False  # while true, a change of a field is ours and not the artist's


def fill(settings: Any, context: bpy.types.Context, keep_typed: bool) -> None:
    """Set every field from the preset, or only those that have never been set."""
    if _writing or (preset := chosen_preset(settings)) is None:
        return
    values = {
        name: value
        for name, value in asdict(preset.real).items()
        if value is not None and hasattr(settings, name) and name not in _SIZED
    }
    values |= {"friction": preset.friction, "fit_to_size": True, "fit_damping": True}
    with _our_changes():
        for name, value in values.items():
            if not (keep_typed and settings.is_property_set(name)):
                setattr(settings, name, value)
    refit_now(settings, context)


def refit(settings: Any, mesh: Mesh) -> None:
    """Bring the values that the artist has not typed in line with the size of `mesh`."""
    if (preset := chosen_preset(settings)) is None:
        return
    material = fitted(preset, settings, mesh)
    with _our_changes():
        if settings.fit_to_size:
            settings.young = material.young
        if settings.fit_damping:
            settings.damping_stiffness = material.damping_stiffness


def refit_now(settings: Any, context: bpy.types.Context) -> None:
    if not _writing and settings.id_data.type == "MESH":
        refit(settings, _unbaked_mesh(settings.id_data, context))


def as_preset(settings: Any, context: bpy.types.Context, label: str, description: str) -> Preset:
    """The preset that gives this object the values that it has."""
    mesh = _unbaked_mesh(settings.id_data, context)
    if not (size := body_size(mesh.used_points())):
        raise InputError(f"{settings.id_data.name!r} has no size to go with its material.")
    names = [field.name for field in fields(Material) if hasattr(settings, field.name)]
    values = {name: _as_typed(getattr(settings, name)) for name in names}
    values["tear_stress"] = values["tear_stress"] or None
    real = Material(**values)
    base = chosen_preset(settings)
    if base and settings.fit_to_size:  # so the new preset follows the size as that one does
        probe = replace(base, real=replace(base.real, damping_stiffness=1.0))
        slowing = fitted(probe, settings, mesh).damping_stiffness
        typed = real.damping_stiffness / slowing
        damping = base.real.damping_stiffness if settings.fit_damping else typed
        real, size = replace(real, young=base.real.young, damping_stiffness=damping), base.size
    return Preset(label, description, "Set in Blender.", size, _as_typed(settings.friction), real)


def adopt(settings: Any, preset: str) -> None:
    """Name the preset that the fields already hold."""
    with _our_changes():
        settings.preset = preset


def stop_following(settings: Any, switch: str) -> None:
    """A value that the artist typed stays as it is."""
    if not _writing:
        with _our_changes():
            setattr(settings, switch, False)


def chosen_preset(settings: Any) -> Preset | None:
    """None for one that was deleted or is someone else's. The fields then stay as they are."""
    try:
        return load_preset(settings.preset)
    except InputError:
        return None


def _unbaked_mesh(obj: bpy.types.Object, context: bpy.types.Context) -> Mesh:
    with ExitStack() as undo:
        if obj.mode != "EDIT":
            playback.suspend(obj, undo)
        unit = evaluation.metres_per_unit(context.scene)
        return evaluation.world_mesh(obj, context.evaluated_depsgraph_get(), unit)


def _as_typed(value: Any) -> Any:
    """Blender holds 0.45 as 0.44999998807907104."""
    return float(str(np.float32(value))) if isinstance(value, float) else value


@contextmanager
def _our_changes() -> Iterator[None]:
    global _writing
    _writing = True
    try:
        yield
    finally:
        _writing = False
