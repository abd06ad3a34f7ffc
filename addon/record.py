"""What a bake did to an object, kept on the object so that Free can undo it in any session."""

import json
from dataclasses import asdict, dataclass, field

import bpy

from ..core.errors import InputError
from .stack import CHANGED_SETTINGS, LIVE

VERSION = 1


@dataclass
class Record:
    """Modifiers are named by `persistent_uid`, which survives renaming and reordering."""

    added: list[tuple[int, str]] = field(default_factory=list)  # modifier, type
    changed: list[tuple[int, str, int]] = field(default_factory=list)  # modifier, setting, before
    keys_in_place: bool = False  # the shape keys are on the artist's own mesh
    materials: list[str] = field(default_factory=list)  # of a stand-in mesh, when it was made
    active_key: tuple[int, bool] = (0, False)  # its index, and whether it alone was shown
    inside_slot: int | None = None  # the material slot that was added for the faces of cuts
    inside_material: str = ""  # what Pliant put in that slot
    version: int = VERSION

    def added_modifiers(self, obj: bpy.types.Object) -> list[bpy.types.Modifier]:
        added = {tuple(entry) for entry in self.added}
        if obj.override_library and not is_inherited(obj):  # loading renumbers its own modifiers
            kinds = {kind for _, kind in added}
            own = [m for m in obj.modifiers if not m.is_override_data and m.type in kinds]
            return [m for m in own if m.name.startswith("Pliant") and not m.name.startswith(LIVE)]
        return [each for each in obj.modifiers if (each.persistent_uid, each.type) in added]

    def settings_before(self, obj: bpy.types.Object) -> list[tuple[bpy.types.Modifier, str, int]]:
        """Each changed setting with its old value, the latest change first."""
        modifiers = {modifier.persistent_uid: modifier for modifier in obj.modifiers}
        return [
            (modifiers[uid], name, value)
            for uid, name, value in reversed(self.changed)
            if name in CHANGED_SETTINGS and hasattr(modifiers.get(uid), name)
        ]

    def change(self, modifier: bpy.types.Modifier, name: str, value: int) -> None:
        self.changed.append((modifier.persistent_uid, name, int(getattr(modifier, name))))
        setattr(modifier, name, value)

    def store(self, obj: bpy.types.Object) -> None:
        obj.pliant.playback = json.dumps(asdict(self))


def read(obj: bpy.types.Object) -> Record | None:
    """The record of a baked object, or None for any other."""
    if not obj.pliant.playback:
        return None
    fields = json.loads(obj.pliant.playback)
    if fields["version"] > VERSION:
        raise InputError(f"{obj.name!r} was baked by a newer Pliant. Update the add-on.")
    return Record(**fields)


def is_inherited(obj: bpy.types.Object) -> bool:
    """Whether the object plays a bake that belongs to the file that it is linked from."""
    source = obj.override_library.reference if obj.override_library else obj
    return bool(source and source.library and source.pliant.playback)


def cache_modifier(obj: bpy.types.Object) -> bpy.types.MeshCacheModifier | None:
    """The modifier that plays the object's bake. Every version of the record lists it alike."""
    if not obj.pliant.playback:
        return None
    added = Record(added=json.loads(obj.pliant.playback)["added"]).added_modifiers(obj)
    return next((modifier for modifier in added if modifier.type == "MESH_CACHE"), None)
