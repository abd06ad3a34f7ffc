"""Making an object play a bake with Blender's own features, and undoing that exactly."""

from collections.abc import Iterable
from contextlib import ExitStack

import bpy

from ..core.arrays import Floats
from . import record, shape_keys, stack
from .evaluation import override, reveal
from .record import Record

# Modifiers that only move vertices, so that keys on the artist's mesh can stand in for them.
_DEFORMING = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LAPLACIANDEFORM"),
    *("LAPLACIANSMOOTH", "LATTICE", "MESH_CACHE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM"),
    *("SMOOTH", "SURFACE_DEFORM", "WARP", "WAVE"),
}


def attach_cache(obj: bpy.types.Object, path: str, first_frame: int) -> None:
    """Play a PC2 file of local positions. It overwrites the pose, which is thus applied once."""
    plan, done = stack.plan(obj), Record()
    for change in plan.changes:
        done.change(*change)
    cache = _insert(obj, done, "Pliant", "MESH_CACHE", len(plan.shaping))
    cache.cache_format, cache.filepath, cache.frame_start = "PC2", path, first_frame
    _subdivide_for_render(obj, done, plan, len(plan.shaping) + 1)
    done.store(obj)


def attach_keys(
    context: bpy.types.Context, obj: bpy.types.Object, first_frame: int, frames: Iterable[Floats]
) -> None:
    """Play shape keys. They come before all modifiers, so those in the bake are switched off."""
    plan = stack.plan(obj)
    baked = [each for each in plan.shaping if each.show_viewport or each.show_render]
    mesh = obj.data
    done = Record(
        keys_in_place=mesh.users - mesh.use_fake_user == 1
        and not (mesh.shape_keys or mesh.library or mesh.override_library)
        and all(modifier.type in _DEFORMING for modifier in baked),
        active_key=(obj.active_shape_key_index, obj.show_only_shape_key),
    )
    if not done.keys_in_place:
        _swap_in_stand_in(context, obj)
        done.materials = _material_names(obj.data)
    for modifier in baked:
        for name in stack.SWITCHES:
            done.change(modifier, name, False)
    _subdivide_for_render(obj, done, plan, len(plan.shaping))
    done.store(obj)
    obj.show_only_shape_key = False
    shape_keys.add(obj, first_frame, frames)


def detach(obj: bpy.types.Object) -> None:
    """Leave the object as it was before it was baked."""
    if (done := record.read(obj)) is None:
        return
    for modifier in done.added_modifiers(obj):
        obj.modifiers.remove(modifier)
    for modifier, name, value in done.settings_before(obj):
        setattr(modifier, name, value)
    if done.keys_in_place:
        shape_keys.remove(obj)
    elif obj.pliant.original_mesh:
        _swap_back(obj, done)
        obj.active_shape_key_index, obj.show_only_shape_key = done.active_key
    obj.pliant.property_unset("playback")


def suspend(obj: bpy.types.Object, undo: ExitStack) -> None:
    """Make a baked object evaluate as if it were not, until `undo` is closed."""
    if (done := record.read(obj)) is None:
        return
    for modifier in done.added_modifiers(obj):
        for name in stack.SWITCHES:
            override(undo, modifier, name, False)
    for modifier, name, value in done.settings_before(obj):
        override(undo, modifier, name, value)
    if done.keys_in_place:
        for block in shape_keys.baked_blocks(obj.data):
            override(undo, block, "mute", True)
    elif obj.pliant.original_mesh:
        override(undo, obj, "data", obj.pliant.original_mesh)
        override(undo, obj, "active_shape_key_index", done.active_key[0])
        override(undo, obj, "show_only_shape_key", done.active_key[1])


def _insert(
    obj: bpy.types.Object, done: Record, name: str, kind: str, index: int
) -> bpy.types.Modifier:
    active = obj.modifiers.active
    modifier = obj.modifiers.new(name, kind)
    obj.modifiers.move(list(obj.modifiers).index(modifier), index)
    modifier.show_expanded = False
    if active:
        obj.modifiers.active = active
    done.added.append((modifier.persistent_uid, kind))
    return modifier


def _subdivide_for_render(
    obj: bpy.types.Object, done: Record, plan: stack.Plan, index: int
) -> None:
    if plan.render_levels:
        extra = _insert(obj, done, "Pliant Render Detail", "SUBSURF", index)
        extra.levels, extra.render_levels = 0, plan.render_levels
        for name in ("subdivision_type", "uv_smooth", "boundary_smooth", "use_creases"):
            setattr(extra, name, getattr(plan.shaping[-1], name))


def _swap_in_stand_in(context: bpy.types.Context, obj: bpy.types.Object) -> None:
    """Give the object a copy of its simulated surface, and keep the artist's mesh aside."""
    with ExitStack() as undo:
        reveal(undo, obj, context.scene)
        stack.expose_surface(obj, undo)
        graph = context.evaluated_depsgraph_get()
        mesh = bpy.data.meshes.new_from_object(
            obj.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
    mesh.name = f"{obj.data.name} Pliant"
    obj.pliant.original_mesh, obj.data = obj.data, mesh
    obj.shape_key_clear()


def _swap_back(obj: bpy.types.Object, done: Record) -> None:
    stand_in, original = obj.data, obj.pliant.original_mesh
    if _material_names(stand_in) != done.materials and not original.library:
        _copy_materials(stand_in, original)  # the artist has shaded the object since
    if stand_in.users == 1:
        shape_keys.remove(obj)
    obj.data, obj.pliant.original_mesh = original, None
    if not stand_in.users:
        bpy.data.meshes.remove(stand_in)


def _material_names(mesh: bpy.types.Mesh) -> list[str]:
    return [material.name if material else "" for material in mesh.materials]


def _copy_materials(source: bpy.types.Mesh, target: bpy.types.Mesh) -> None:
    for slot, material in enumerate(source.materials):
        if slot < len(target.materials):
            target.materials[slot] = material
        else:
            target.materials.append(material)
