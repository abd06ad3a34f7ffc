"""Filling an object's material fields from its preset, for the size that it has."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ..core.scene.model import Mesh
from ..core.scene.presets import DEFAULT_PRESET, Preset, load_preset
from . import evaluation, playback
from .flesh import fitted

_writing = False  # while true, a change of a field is ours and not the artist's


def fill(settings: Any, context: bpy.types.Context, keep_typed: bool) -> None:
    """Set every field from the preset, or only those that have never been set."""
    preset = _preset(settings)
    real = preset.real
    values = {
        "poisson": real.poisson,
        "density": real.density,
        "model": real.model,
        "damping_mass": real.damping_mass,
        "friction": preset.friction,
        "fit_to_size": True,
        "fit_damping": True,
    }
    with _our_changes():
        for name, value in values.items():
            if not (keep_typed and settings.is_property_set(name)):
                setattr(settings, name, value)
    refit_now(settings, context)


def refit(settings: Any, mesh: Mesh) -> None:
    """Bring the values that the artist has not typed in line with the size of `mesh`."""
    material = fitted(_preset(settings), settings, mesh)
    with _our_changes():
        if settings.fit_to_size:
            settings.young = material.young
        if settings.fit_damping:
            settings.damping_stiffness = material.damping_stiffness


def refit_now(settings: Any, context: bpy.types.Context) -> None:
    obj = settings.id_data
    if _writing or obj.type != "MESH":
        return
    with ExitStack() as undo:
        if obj.mode != "EDIT":
            playback.suspend(obj, undo)
        unit = evaluation.metres_per_unit(context.scene)
        refit(settings, evaluation.world_mesh(obj, context.evaluated_depsgraph_get(), unit))


def stop_following(settings: Any, switch: str) -> None:
    """A value that the artist typed stays as it is."""
    if not _writing:
        with _our_changes():
            setattr(settings, switch, False)


def _preset(settings: Any) -> Preset:
    # The name is empty in a file from a release that had other presets.
    return load_preset(settings.preset or DEFAULT_PRESET)


@contextmanager
def _our_changes() -> Iterator[None]:
    global _writing
    _writing = True
    try:
        yield
    finally:
        _writing = False
