"""Checksums of all that a bake reads from an object, found without evaluating anything.

Properties are found by walking RNA, so new settings are covered as they come. A checksum ignores
names, the present frame, what a bake itself did to the object, and values at their defaults, so
that a later release with more settings gets the same one.
"""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from . import curves, evaluation, record, shape_keys, stack, weight_sums

# Properties that leave the motion alone, or that Blender changes by itself.
_IDLE = re.compile(
    r"rna_type|name|(active|select|texspace|open|is|lock|show(?!_viewport|_render))(_.*)?|.*_select"
    r"|point_cache|grids|edit_\w+|animation_data|shape_keys|materials|color_tag|bakes?(_.*)?|panels"
)
_IDLE_SETTINGS = {"preset", "fit_to_size", "inside_material", "cache_folder"}
_PLACEMENT = re.compile(r"(delta_)?(location|rotation_\w+|scale)|constraints")
_POSE = re.compile(_PLACEMENT.pattern + r"|(use_)?ik_\w+|bbone_(curve|ease|roll|scale)\w+")
_PARENTING = re.compile(_PLACEMENT.pattern + r"|parent\w*|matrix_parent_inverse|rigid_body")
_BONE = re.compile(r"use_(deform|connect|inherit_rotation)|inherit_scale|bbone_segments|envelope.*")
_NODE_LOOKS = {"location", "location_absolute", "width", "height", "label", "hide", "color"}
_NODE_LOOKS |= {"use_custom_color", "parent", "internal_links", "outputs", "inputs"}
_DEPTH, _FEW = 4, 64


def checksum(value: object) -> int:
    return zlib.crc32(repr(value).encode())


class Reader:
    """Use one for a single look at the file: it remembers what it has read."""

    def __init__(self) -> None:
        self._blocks: dict[int, int] = {}
        self._keyed: dict[int, set[tuple[str, int]]] = {}
        self._fields: dict[str, list[tuple[str, str, Any]]] = {}

    def of_scene(self, scene: bpy.types.Scene) -> dict[str, int]:
        units, render = scene.unit_settings, scene.render
        gravity = self._struct(scene, only=re.compile("(use_)?gravity"))
        parts = {
            "first frame": scene.frame_start,
            "frame rate": render.fps / render.fps_base,
            "unit scale": 1.0 if units.system == "NONE" else units.scale_length,
            "gravity": (gravity, self._animation(scene, "gravity|use_gravity")),
            "solver's settings": (self._settings(scene), self._animation(scene, "pliant")),
            "Simplify setting": render.use_simplify and render.simplify_subdivision,
        }
        return {name: checksum(part) for name, part in parts.items()}

    def of_object(self, obj: bpy.types.Object) -> list[int]:
        """One each for its settings, placement, shape and animation."""
        self._blocks.setdefault(obj.session_uid, 0)  # a rig may point back at itself
        settings = self._settings(obj), is_effector(obj) and self._struct(obj.field)
        placement = self._struct(obj, only=_PARENTING), list(self._pose(obj))
        shape = self._data(obj), list(self._modifiers(obj)), self._slots(obj), weight_sums.of(obj)
        animation = self._animation(obj, "(?!hide_|color)")
        found = list(map(checksum, (settings, placement, shape, animation)))
        self._blocks[obj.session_uid] = checksum(found)
        return found

    def _block(self, block: bpy.types.ID) -> int:
        """Of whatever a property points at."""
        if block.session_uid not in self._blocks:
            self._blocks[block.session_uid] = 0
            self._blocks[block.session_uid] = checksum(self._content(block))
        return self._blocks[block.session_uid]

    def _content(self, block: bpy.types.ID) -> object:
        kinds = bpy.types
        if isinstance(block, kinds.Object):
            return self.of_object(block)
        if isinstance(block, kinds.Collection):
            return sorted(map(self._block, block.all_objects))
        if isinstance(block, kinds.Material | kinds.Image):  # what matters is which one it is
            return block.name
        if isinstance(block, kinds.Scene | kinds.Action):
            return None
        if isinstance(block, kinds.Mesh):
            return _mesh(block)
        if isinstance(block, kinds.NodeTree):
            return self._nodes(block), self._animation(block)
        if isinstance(block, kinds.Armature):
            return block.pose_position, self._animation(block)
        return self._struct(block, skip=set(_names(kinds.ID))), self._animation(block)

    def _settings(self, block: bpy.types.ID) -> object:
        return self._struct(block.pliant, skip=_IDLE_SETTINGS)

    def _data(self, obj: bpy.types.Object) -> object:
        data, done = obj.pliant.original_mesh or obj.data, record.read(obj)
        if data is None:
            return None
        keys = getattr(data, "shape_keys", None)
        blocks = list(keys.key_blocks) if keys else []
        if done and done.keys_in_place:
            baked = {block.name for block in shape_keys.baked_blocks(data)}
            blocks = [block for block in blocks if block.name not in baked]
        if len(blocks) < 2:
            return self._block(data)
        shapes = [
            (self._struct(block, skip={"data", "points"}), _bulk(block.points or block.data, "co"))
            for block in blocks
        ]
        return self._block(data), shapes, self._animation(keys)

    def _slots(self, obj: bpy.types.Object) -> object:
        """Which face has which material matters only where a list of settings can refer to it."""
        mesh, settings = obj.pliant.original_mesh or obj.data, obj.pliant
        if obj.type != "MESH":
            return None
        lists = [name for name, kind, _ in self._fields_of(settings) if kind == "COLLECTION"]
        if not any(len(getattr(settings, name)) for name in lists):
            return None
        layer = mesh.attributes.get("material_index")
        return mesh.materials.keys(), layer and _bulk(layer.data, "value", 1, np.int32)

    def _modifiers(self, obj: bpy.types.Object) -> Iterator[object]:
        done = record.read(obj) or record.Record()
        ours = [*done.added_modifiers(obj), *stack.live_modifiers(obj)]
        for modifier in obj.modifiers:
            if modifier in ours or stack.only_dresses(modifier):
                continue
            before = {
                name: was for each, name, was in done.settings_before(obj) if each == modifier
            }
            yield modifier.type, self._struct(modifier, before=before), self._inputs(modifier)

    def _inputs(self, modifier: bpy.types.Modifier) -> object:
        """Those of geometry nodes are custom properties, until Blender 5.2."""
        if modifier.type != "NODES" or hasattr(modifier, "properties"):
            return None
        keyed, path = self._keyed_in(modifier.id_data), modifier.path_from_id()
        return [
            self._block(value) if isinstance(value, bpy.types.ID) else _plain(value)
            for name, value in sorted(modifier.items())
            if not any((f'{path}["{name}"]', index) in keyed for index in range(4))
        ]

    def _pose(self, obj: bpy.types.Object) -> Iterator[object]:
        for posed in obj.pose.bones if obj.pose else ():
            bone = posed.bone
            rest = _plain(bone.matrix_local), bone.length, self._struct(bone, only=_BONE)
            yield bone.name, bone.parent and bone.parent.name, rest, self._struct(posed, only=_POSE)

    def _nodes(self, tree: bpy.types.NodeTree) -> object:
        value = re.compile("default_value")
        nodes = [
            (
                node.bl_idname,
                self._struct(node, skip=_NODE_LOOKS),
                [self._struct(socket, only=value) for socket in (*node.inputs, *node.outputs)],
            )
            for node in tree.nodes
            if node.type != "FRAME"
        ]
        ends = [(link.from_socket, link.to_socket, link.is_muted) for link in tree.links]
        links = [(start.path_from_id(), end.path_from_id(), muted) for start, end, muted in ends]
        return sorted(map(checksum, nodes)), sorted(links)

    def _animation(self, block: bpy.types.ID, paths: str = "") -> object:
        """The curves, strips and drivers of the properties whose paths start as `paths` does."""
        animation = getattr(block, "animation_data", None)
        found = [self._curve(c) for c in curves.of_block(block) if re.match(paths, c.data_path)]
        if not found:
            return None
        timing = re.compile(r"(action_)?(frame_(start|end)|blend_\w+|influence|extrapolation)|mute")
        timing = re.compile(timing.pattern + "|repeat|scale|use_(reverse|nla)")
        strips = [self._struct(strip, only=timing) for strip in curves.strips(animation)]
        return sorted(map(checksum, found)), strips, self._struct(animation, only=timing)

    def _curve(self, curve: bpy.types.FCurve) -> object:
        points = curve.keyframe_points
        shape = [_bulk(points, name, 2) for name in ("co", "handle_left", "handle_right")]
        shape += [_bulk(points, name, 1, np.int32) for name in ("interpolation", "easing")]
        extras = [(each.type, self._struct(each)) for each in curve.modifiers]
        driver = curve.driver and (curve.driver.type, curve.driver.expression)
        variables = curve.driver.variables if curve.driver else ()
        sources = [self._source(target) for each in variables for target in each.targets]
        where = curve.data_path, curve.array_index
        return where, curve.extrapolation, shape, extras, driver, sources

    def _source(self, target: bpy.types.DriverTarget) -> object:
        """What a driver reads. A rig's sliders are custom properties, which no walk finds."""
        block, path, value = target.id, target.data_path, None
        if block and path.endswith('"]') and (path, 0) not in self._keyed_in(block):
            try:
                value = _plain(block.path_resolve(path))
            except ValueError:
                value = None
        return self._struct(target), value

    def _struct(
        self,
        struct: Any,
        only: re.Pattern[str] | None = None,
        skip: set[str] | frozenset[str] = frozenset(),
        before: dict[str, int] | None = None,
        depth: int = _DEPTH,
    ) -> list[object]:
        """The properties that are not at their defaults. A keyed one is told by its curve."""
        found: list[object] = []
        keyed = self._keyed_in(struct.id_data)
        start = _path(struct) if keyed else ""
        for name, kind, default in self._fields_of(struct, only):
            if name in skip:
                continue
            value = getattr(struct, name)
            if kind in ("POINTER", "PART", "COLLECTION"):
                value = self._inner(value, kind, depth - 1) or None
            elif kind == "PATH":  # saving elsewhere rewrites the rest of it
                value = bpy.path.basename(value)
            elif isinstance(default, list):
                pairs = enumerate(_plain(value))
                value = [default[i] if (start + name, i) in keyed else x for i, x in pairs]
            elif (start + name, 0) in keyed:
                continue
            else:
                value = type(value)(before[name]) if before and name in before else _plain(value)
            if value != default:
                found.append((name, value))
        return sorted(found)  # type: ignore[type-var]

    def _inner(self, value: Any, kind: str, depth: int) -> object:
        if isinstance(value, bpy.types.ID):
            return self._block(value)
        if value is None or kind == "POINTER" or not depth:
            return None
        if kind == "PART":
            return self._struct(value, depth=depth)
        if len(value) > _FEW and not isinstance(value[0], bpy.types.PropertyGroup):
            places = [name for name in ("co", "co_deform") if hasattr(value[0], name)]
            return len(value), [_bulk(value, name, len(getattr(value[0], name))) for name in places]
        return [(getattr(each, "type", None), self._inner(each, "PART", depth)) for each in value]

    def _fields_of(self, struct: Any, only: re.Pattern[str] | None = None) -> list[Any]:
        key = f"{struct.bl_rna.identifier} {only and only.pattern}"
        if key not in self._fields:
            self._fields[key] = list(_fields(struct, only))
        return self._fields[key]

    def _keyed_in(self, block: bpy.types.ID) -> set[tuple[str, int]]:
        if block.session_uid not in self._keyed:
            found = {(curve.data_path, curve.array_index) for curve in curves.of_block(block)}
            self._keyed[block.session_uid] = found
        return self._keyed[block.session_uid]


def is_effector(obj: bpy.types.Object) -> bool:
    return bool(obj.field and obj.field.type != "NONE")


def _fields(struct: Any, only: re.Pattern[str] | None) -> Iterator[tuple[str, str, Any]]:
    """The name, kind and default of each property that an artist can change."""
    ours = isinstance(struct, bpy.types.PropertyGroup)
    for field in struct.bl_rna.properties:
        name, kind = field.identifier, field.type
        if not only.fullmatch(name) if only else _IDLE.fullmatch(name) and not ours:
            continue
        if ours and (field.is_hidden or name == "rna_type" or name.startswith("active")):
            continue
        if kind in ("POINTER", "COLLECTION"):
            yield name, "PART" if kind == "POINTER" and field.is_readonly else kind, None
        elif field.is_readonly:
            continue
        elif getattr(field, "is_array", False) and field.array_length:
            yield name, kind, list(field.default_array)
        else:
            yield (
                name,
                "PATH" if field.subtype in ("FILE_PATH", "DIR_PATH") else kind,
                field.default,
            )


def _names(kind: Any) -> Iterator[str]:
    return (field.identifier for field in kind.bl_rna.properties)


def _path(struct: Any) -> str:
    """What the paths of its properties start with in a curve."""
    try:
        return "" if isinstance(struct, bpy.types.ID) else f"{struct.path_from_id()}."
    except ValueError:
        return "?"


def _plain(value: Any) -> Any:
    if isinstance(value, bool | int | float | str | None):
        return value
    if isinstance(value, set):
        return sorted(value)
    numbers = np.array(value)
    return numbers.ravel().tolist() if numbers.dtype.kind in "biuf" else None


def _bulk(items: Any, name: str, width: int = 3, kind: type = np.float32) -> int:
    values: Any = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return zlib.crc32(values)


def _mesh(mesh: bpy.types.Mesh) -> object:
    creases = [mesh.attributes.get(name) for name in ("crease_vert", "crease_edge")]
    return (
        _bulk(mesh.vertices, "co"),
        evaluation.face_checksum(mesh),
        len(mesh.edges),
        [layer and _bulk(layer.data, "value", 1) for layer in creases],
    )
