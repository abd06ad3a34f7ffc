"""Making an object play a bake with Blender's own features, and undoing that exactly."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass

import bpy

from ..core.arrays import Floats
from ..core.io.history import History
from . import cut_mesh, cut_nodes, record, shape_keys, stack, stress, tasks
from .evaluation import override, reveal
from .record import Record

# Modifiers that only move vertices, so that keys on the artist's mesh can stand in for them.
_DEFORMING = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LAPLACIANDEFORM"),
    *("LAPLACIANSMOOTH", "LATTICE", "MESH_CACHE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM"),
    *("SMOOTH", "SURFACE_DEFORM", "WARP", "WAVE"),
}


# Modifiers that work out normals for themselves, which those of the uncut surface would upset.
_SHADING = {"EDGE_SPLIT", "NODES", "NORMAL_EDIT", "SUBSURF", "WEIGHTED_NORMAL"}

_UNSHARED = "pliant_unshared"  # on the stand-in for a mesh with one user: its name when it was made


@dataclass(frozen=True, eq=False)
class Cuts:
    history: History
    first_frame: int  # that shows one
    rest: Floats  # (v, 3) every vertex, in the object's space at the start of the bake
    mirrored: bool  # by the object's scale


@dataclass(frozen=True, eq=False)
class Stress:
    carrier: bpy.types.Object  # it plays the stress of each vertex
    top: float  # Pa, at the red end of the scale


def attach_cache(
    context: bpy.types.Context,
    obj: bpy.types.Object,
    path: str,
    first_frame: int,
    cuts: Cuts | None,
    colours: Stress | None = None,
) -> None:
    """Play a PC2 file of local positions. It overwrites the pose, which is thus applied once."""
    plan, done = stack.plan(obj), _new_record(obj)
    if cuts:
        _swap_in_stand_in(context, obj, done, cuts)
        _switch_off(done, plan.shaping)
    else:
        for change in plan.changes:
            done.change(*change)
    cache = _insert(obj, done, "Pliant", "MESH_CACHE", len(plan.shaping))
    cache.cache_format, cache.filepath, cache.frame_start = "PC2", path, first_frame
    _finish(obj, done, plan, cuts, colours)


def attaching_keys(
    context: bpy.types.Context,
    obj: bpy.types.Object,
    first_frame: int,
    frames: Iterable[Floats],
    cuts: Cuts | None,
    colours: Stress | None = None,
) -> tasks.Steps[None]:
    """Play shape keys. They come before all modifiers, so those in the bake are switched off."""
    plan, done, mesh = stack.plan(obj), _new_record(obj), obj.data
    baked = [each for each in plan.shaping if each.show_viewport or each.show_render]
    done.keys_in_place = (
        mesh.users - mesh.use_fake_user == 1
        and not (cuts or mesh.shape_keys or mesh.library or mesh.override_library)
        and all(modifier.type in _DEFORMING for modifier in baked)
    )
    if not done.keys_in_place:
        _swap_in_stand_in(context, obj, done, cuts)
    _switch_off(done, baked)
    _finish(obj, done, plan, cuts, colours)
    obj.show_only_shape_key = False
    yield from shape_keys.adding(obj, first_frame, frames)


def show_inside_material(obj: bpy.types.Object) -> None:
    """Fill the slot of a cut body's inside faces: as it is set, or else as the first slot is."""
    done, slots = record.read(obj), obj.material_slots
    if done and done.inside_slot is not None and done.inside_slot < len(slots):
        slots[done.inside_slot].material = obj.pliant.inside_material or slots[0].material
        done.inside_material = _names(obj.data.materials)[done.inside_slot]
        done.store(obj)


def detach(obj: bpy.types.Object) -> None:
    """Leave the object as it was before it was baked."""
    if (done := record.read(obj)) is None:
        return
    for modifier in done.added_modifiers(obj):
        group = getattr(modifier, "node_group", None)
        obj.modifiers.remove(modifier)
        if group and not group.users:
            bpy.data.node_groups.remove(group)
    for modifier, name, value in done.settings_before(obj):
        setattr(modifier, name, value)
    if obj.type == "MESH":
        stress.withdraw_colours(obj.data)
    if done.keys_in_place:
        shape_keys.remove(obj)
    elif obj.pliant.original_mesh:
        _swap_back(obj, done)
        obj.active_shape_key_index, obj.show_only_shape_key = done.active_key
    obj.pliant.property_unset("playback")
    obj.pliant.property_unset("stamp")


def suspend(obj: bpy.types.Object, undo: ExitStack) -> None:
    """Make a baked object evaluate as if it were not, until `undo` is closed."""
    for modifier in stack.live_modifiers(obj):
        override(undo, modifier, "show_viewport", False)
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


def _new_record(obj: bpy.types.Object) -> Record:
    return Record(active_key=(obj.active_shape_key_index, obj.show_only_shape_key))


def _switch_off(done: Record, modifiers: list[bpy.types.Modifier]) -> None:
    for modifier in modifiers:
        for name in stack.SWITCHES:
            done.change(modifier, name, False)


def _finish(
    obj: bpy.types.Object, done: Record, plan: stack.Plan, cuts: Cuts | None, colours: Stress | None
) -> None:
    """Add what follows the moving vertices, and keep the record."""
    if colours:
        stress.offer_colours(obj.data)
        group = stress.new_group(colours.carrier, colours.top)
        index = len(plan.shaping) + len(done.added)
        _insert(obj, done, "Pliant Stress", "NODES", index).node_group = group
    if cuts:
        shaded = any(each.type in _SHADING and each.show_render for each in plan.finishing)
        keep_normals = not (shaded or plan.render_levels)
        group = cut_nodes.new_group(f"{obj.name} Pliant Cuts", cuts.first_frame, keep_normals)
        index = len(plan.shaping) + len(done.added)
        _insert(obj, done, "Pliant Cuts", "NODES", index).node_group = group
    _subdivide_for_render(obj, done, plan, len(plan.shaping) + len(done.added))
    done.store(obj)
    show_inside_material(obj)


def _insert(
    obj: bpy.types.Object, done: Record, name: str, kind: str, index: int
) -> bpy.types.Modifier:
    modifier = stack.insert(obj, name, kind, index)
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


def _swap_in_stand_in(
    context: bpy.types.Context, obj: bpy.types.Object, done: Record, cuts: Cuts | None
) -> None:
    """Give the object a copy of its simulated surface, and keep the artist's mesh aside."""
    with ExitStack() as undo:
        reveal(undo, obj, context.scene)
        stack.expose_surface(obj, undo)
        graph = context.evaluated_depsgraph_get()
        mesh = bpy.data.meshes.new_from_object(
            obj.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
    mesh.name = f"{obj.data.name} Pliant"
    if obj.data.users - obj.data.use_fake_user == 1:
        mesh[_UNSHARED] = mesh.name
    obj.pliant.original_mesh, obj.data = obj.data, mesh
    obj.shape_key_clear()
    if cuts and not mesh.materials:
        mesh.materials.append(None)
    done.materials = _names(mesh.materials)
    if cuts:
        done.inside_slot = len(mesh.materials)
        mesh.materials.append(None)
        cut_mesh.add_cuts(obj, cuts.history, cuts.rest, cuts.mirrored)


def _swap_back(obj: bpy.types.Object, done: Record) -> None:
    stand_in, original = obj.data, obj.pliant.original_mesh
    if stand_in.get(_UNSHARED, stand_in.name) != stand_in.name and original.users > 1:
        original = original.copy()  # Duplicate copied the stand-in, and meant to copy this
    materials = list(stand_in.materials)
    if done.inside_slot is not None and done.inside_slot < len(materials):
        inside = materials.pop(done.inside_slot)
        if _names([inside]) != [done.inside_material]:
            obj.pliant.inside_material = inside  # the next bake brings it back
    if _names(materials) != done.materials and not original.library:
        _copy_materials(materials, original)  # the artist has shaded the object since
    if stand_in.users == 1:
        shape_keys.remove(obj)
    obj.data, obj.pliant.original_mesh = original, None
    if not stand_in.users:
        bpy.data.meshes.remove(stand_in)


def _names(materials: Iterable[bpy.types.Material | None]) -> list[str]:
    return [material.name if material else "" for material in materials]


def _copy_materials(materials: list[bpy.types.Material | None], target: bpy.types.Mesh) -> None:
    for slot, material in enumerate(materials):
        if slot < len(target.materials):
            target.materials[slot] = material
        else:
            target.materials.append(material)
