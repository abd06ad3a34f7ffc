"""What an artist has painted on a body: its pins' weights, and its materials."""

from collections.abc import Iterator
from dataclasses import replace

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.scene.model import Material, Mesh, Paint
from ..core.scene.presets import load_preset
from . import evaluation
from .flesh import fitted
from .weights import Weights

FULL_WEIGHT = 0.999  # painting and subdividing leave weights a little short of 1
LEAST_WEIGHT = 0.001  # and a little above 0


def check_groups(obj: bpy.types.Object) -> None:
    for use, group in _groups(obj):
        if group not in obj.vertex_groups:
            raise InputError(
                f"{obj.name!r} has no vertex group {group!r}. Choose another {use} or clear it."
            )


def _groups(obj: bpy.types.Object) -> list[tuple[str, str]]:
    """The vertex groups that the object's settings name, each after what it is for."""
    settings = obj.pliant
    named = [
        ("pin group", settings.pin_group),
        ("stiffness group", settings.stiffness_group),
        ("density group", settings.density_group),
        *(("group for that part", part.group) for part in settings.parts),
    ]
    return [(use, group) for use, group in named if group]


class Painting:
    """Of the evaluated mesh."""

    def __init__(self, obj: bpy.types.Object, graph: bpy.types.Depsgraph, weights: Weights) -> None:
        self._obj = obj
        self.weights: dict[str, Floats] = {}  # of each group that is in use
        self._slots: Ints = np.empty(0, np.int64)  # of each triangle
        self._materials = [slot.material for slot in obj.evaluated_get(graph).material_slots]
        self._materials = [material and material.original for material in self._materials]
        groups = sorted({group for _, group in _groups(obj)})
        if obj.type != "MESH" or not (groups or obj.pliant.parts):
            return
        self.weights = {
            name: _rounded(weights.of(obj.vertex_groups[name].index)) for name in groups
        }
        if not obj.pliant.parts:
            return
        with evaluation.evaluated_mesh(obj, graph) as mesh:
            self._slots = np.empty(len(mesh.loop_triangles), np.int32)
            mesh.loop_triangles.foreach_get("material_index", self._slots)

    def paints(self, mesh: Mesh, own: Material) -> Iterator[Paint]:
        settings = self._obj.pliant
        for part in settings.parts:
            if not part.preset:
                raise InputError(
                    f"A part of {self._obj.name!r} has a preset that was deleted or is someone "
                    "else's. Import it, or choose another under Painting."
                )
            material = fitted(load_preset(part.preset), settings, mesh)
            material = replace(material, model=own.model, tear_stress=own.tear_stress)
            if part.group:
                yield Paint(self.weights[part.group], material=material)
            if len(triangles := self._triangles_of(part.material)):
                yield Paint(triangles=triangles, material=material)
        if group := settings.stiffness_group:
            yield Paint(self.weights[group], stiffness_scale=settings.stiffness_scale)
        if group := settings.density_group:
            yield Paint(self.weights[group], density_scale=settings.density_scale)

    def warnings(self) -> Iterator[str]:
        for number, part in enumerate(self._obj.pliant.parts, start=1):
            grouped = part.group and (self.weights[part.group] >= 0.5).any()
            if not (grouped or len(self._triangles_of(part.material))):
                yield (
                    f"Part {number} of {self._obj.name!r} has no effect: no face has its material, "
                    "and no vertex has half weight in its group."
                )

    def _triangles_of(self, material: bpy.types.Material | None) -> Ints:
        slots = [slot for slot, own in enumerate(self._materials) if material and own == material]
        return np.flatnonzero(np.isin(self._slots, slots))


def _rounded(weights: Floats) -> Floats:
    weights[weights >= FULL_WEIGHT], weights[weights < LEAST_WEIGHT] = 1.0, 0.0
    return weights
