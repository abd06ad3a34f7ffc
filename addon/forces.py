"""Blender's force fields and gravity, as the fields of a `Scene`."""

from collections.abc import Iterator
from dataclasses import replace

import bpy
import numpy as np

from ..core.arrays import Floats
from ..core.scene.model import Field, Triple
from ..core.scene.motion import Samples
from ..core.scene.values import LARGEST
from . import evaluation
from .dials import Dials, as_keyed

EARTH = (0.0, 0.0, -9.81)
MOST_DRAG = 2.0  # Blender's own limit on both coefficients
_TYPES = ("WIND", "FORCE", "VORTEX", "TURBULENCE", "DRAG")
_SHAPES = {"LINE": "line", "PLANE": "plane"}
_SIDES = {"BOTH": "both", "POSITIVE": "front", "NEGATIVE": "back"}
_NUMBERS = (
    *("strength", "flow", "quadratic_drag", "size", "falloff_power", "distance_min"),
    *("distance_max", "radial_falloff", "radial_min", "radial_max"),
)


class Forces:
    """All that acts on bodies from afar. `sample` it at the first frame, and on if it is lively."""

    def __init__(self, context: bpy.types.Context) -> None:
        self._scene, self._unit = context.scene, evaluation.metres_per_unit(context.scene)
        found = [obj for obj in context.view_layer.objects if obj and _acts(obj, self._scene)]
        found.sort(key=lambda obj: obj.name_full)
        self.warnings = [warning for obj in found for warning in _shortcomings(obj)]
        self._sources = [_Source(obj, self._scene) for obj in found if _is_supported(obj)]
        self._gravities: list[Triple] = []
        self.is_lively = evaluation.is_animated(self._scene) or any(
            evaluation.may_move(source.obj) for source in self._sources
        )

    def sample(self, _: int, graph: bpy.types.Depsgraph) -> None:
        scene = graph.scene_eval
        gravity = np.array(scene.gravity) * scene.use_gravity
        # Blender's default means the Earth's at any unit scale.
        self._gravities.append(
            EARTH if np.allclose(gravity, EARTH) else _triple(gravity * self._unit)
        )
        for source in self._sources:
            source.sample(graph)

    @property
    def gravity(self) -> Triple:
        """At the first frame."""
        return self._gravities[0]

    def fields(self, taken: set[str]) -> tuple[Field, ...]:
        """With names that are not `taken`."""
        named, taken = [], set(taken)
        for field in (*(source.field() for source in self._sources), *self._changes_of_gravity()):
            while field.name in taken:
                field = replace(field, name=f"{field.name} field")
            taken.add(field.name)
            named.append(field)
        return tuple(named)

    def _changes_of_gravity(self) -> Iterator[Field]:
        changes = np.subtract(self._gravities, self.gravity).T
        for letter, axis, change in zip("xyz", np.eye(3), changes, strict=True):
            if change.any():
                strength = as_keyed(self._scene.frame_start, change)
                yield Field(f"gravity {letter}", "gravity", strength, direction=_triple(axis))


class _Source:
    def __init__(self, obj: bpy.types.Object, scene: bpy.types.Scene) -> None:
        self.obj, self._unit, self._start = (
            obj,
            evaluation.metres_per_unit(scene),
            scene.frame_start,
        )
        self._dials = Dials(_NUMBERS, self._start)
        self._ends: list[Floats] = []

    def sample(self, graph: bpy.types.Depsgraph) -> None:
        self._dials.read(self.obj.evaluated_get(graph).field)
        _, _, axis, origin = evaluation.world_matrix(self.obj, graph, self._unit)[:3].T
        length = np.linalg.norm(axis)
        self._ends.append(np.array([origin, origin + (axis / length if length else (0, 0, 1))]))

    def field(self) -> Field:
        settings, unit, keyed, ends = self.obj.field, self._unit, self._dials.keyed, self._ends
        kind, widths = settings.type, 1.0 if settings.falloff_type == "CONE" else unit
        inverse_square = kind == "FORCE" and settings.use_gravity_falloff
        strength, flow = keyed("strength", unit ** (3 if inverse_square else 1)), keyed("flow")
        if kind == "VORTEX":  # a rate, with no length in it
            strength = keyed("strength")
        elif kind == "DRAG":  # Blender's two labels are swapped, and its Linear is `strength`
            strength = keyed("strength", 1 / unit, max=MOST_DRAG / unit)
            flow = keyed("quadratic_drag", max=MOST_DRAG)
        sizes = np.array(self._dials.readings["size"])
        return Field(
            name=self.obj.name_full,
            kind=kind.lower(),
            strength=strength,
            location=_triple(ends[0][0]),
            direction=_triple(ends[0][1] - ends[0][0]),
            shape=_SHAPES.get(settings.shape, "point"),
            flow=flow,
            size=as_keyed(self._start, unit * np.where(sizes > 1e-6, sizes, 1.0)),
            seed=settings.seed,
            inverse_square=inverse_square,
            falloff=settings.falloff_type.lower(),
            side=_SIDES[settings.z_direction],
            falloff_length=unit,
            power=keyed("falloff_power"),
            min_distance=keyed("distance_min", unit * settings.use_min_distance),
            max_distance=(
                keyed("distance_max", unit, max=LARGEST) if settings.use_max_distance else None
            ),
            radial_power=keyed("radial_falloff"),
            min_radius=keyed("radial_min", widths * settings.use_radial_min),
            max_radius=keyed("radial_max", widths) if settings.use_radial_max else None,
            motion=Samples(self._start, np.array(ends)) if np.ptp(ends, axis=0).any() else None,
        )


def _acts(obj: bpy.types.Object, scene: bpy.types.Scene) -> bool:
    """As in Blender's own physics, a field that is disabled in viewports does nothing."""
    if not (obj.field and obj.field.type != "NONE" and obj.field.apply_to_location):
        return False
    return not obj.hide_viewport and _is_enabled_in(scene.collection, obj)


def _is_enabled_in(collection: bpy.types.Collection, obj: bpy.types.Object) -> bool:
    return not collection.hide_viewport and (
        collection in obj.users_collection
        or any(_is_enabled_in(child, obj) for child in collection.children)
    )


def _is_supported(obj: bpy.types.Object) -> bool:
    return obj.field.type in _TYPES and obj.pliant.role != "BODY"


def _shortcomings(obj: bpy.types.Object) -> Iterator[str]:
    settings = obj.field
    if obj.pliant.role == "BODY":
        yield f"The force field of {obj.name!r} is left out: it is a body. Put it on an empty."
    elif settings.type not in _TYPES:
        yield (
            f"The force field {obj.name!r} is left out: bodies feel only Wind, Force, Vortex, "
            "Turbulence and Drag."
        )
    else:
        unused = {
            "Shape": settings.shape in ("SURFACE", "POINTS"),
            "Noise Amount": settings.noise,
            "Absorption": settings.use_absorption,
            "Global": settings.type == "TURBULENCE" and settings.use_global_coords,
        }
        if labels := [label for label, is_set in unused.items() if is_set]:
            yield f"The force field {obj.name!r} acts without its {' and '.join(labels)} setting."


def _triple(vector: Floats) -> Triple:
    x, y, z = map(float, vector)
    return x, y, z
