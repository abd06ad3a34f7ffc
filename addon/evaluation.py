"""Reading objects as Blender has evaluated them, and changing settings for a while to do so."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.scene.model import Mesh
from . import volumes

# Modifiers that read the time, or objects that none of their own properties point at.
_LIVELY = {
    *("BUILD", "CLOTH", "DYNAMIC_PAINT", "EXPLODE", "FLUID", "MESH_CACHE", "MESH_SEQUENCE_CACHE"),
    *("NODES", "OCEAN", "PARTICLE_INSTANCE", "SOFT_BODY", "WAVE"),
}


def override(undo: ExitStack, owner: Any, name: str, value: Any) -> None:
    """Set a property until `undo` is closed."""
    if (before := getattr(owner, name)) != value:
        setattr(owner, name, value)
        undo.callback(setattr, owner, name, before)


def reveal(undo: ExitStack, obj: bpy.types.Object, scene: bpy.types.Scene) -> None:
    """Blender does not evaluate what is disabled in viewports, as colliders often are."""
    override(undo, obj, "hide_viewport", False)
    for collection in scene.collection.children_recursive:
        if collection.hide_viewport and obj in collection.all_objects.values():
            override(undo, collection, "hide_viewport", False)


def metres_per_unit(scene: bpy.types.Scene) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else float(units.scale_length)


@contextmanager
def evaluated_mesh(obj: bpy.types.Object, graph: bpy.types.Depsgraph) -> Iterator[Any]:
    """The object's mesh after its modifiers, or None where it has no geometry."""
    evaluated = obj.evaluated_get(graph)
    try:
        yield None if obj.type == "VOLUME" else evaluated.to_mesh()
    finally:
        evaluated.to_mesh_clear()


def world_matrix(obj: bpy.types.Object, graph: bpy.types.Depsgraph, unit: float = 1.0) -> Floats:
    return np.diag([unit, unit, unit, 1.0]) @ np.array(obj.evaluated_get(graph).matrix_world)


def local_points(obj: bpy.types.Object, graph: bpy.types.Depsgraph) -> Floats:
    with evaluated_mesh(obj, graph) as mesh:
        points = np.empty((len(mesh.vertices) if mesh else 0, 3), np.float32)
        if len(points):
            mesh.vertices.foreach_get("co", points.ravel())
    return points


def world_mesh(obj: bpy.types.Object, graph: bpy.types.Depsgraph, unit: float) -> Mesh:
    """The evaluated surface in metres, where a Blender unit is `unit` of them."""
    if obj.type == "VOLUME":
        local = volumes.surface(obj, graph)
        return Mesh(transform(world_matrix(obj, graph, unit), local.points), local.triangles)
    points = transform(world_matrix(obj, graph, unit), local_points(obj, graph))
    return Mesh(points, _triangles(obj, graph))


def transform(matrix: Floats, points: Floats) -> Floats:
    return points.astype(np.float64) @ matrix[:3, :3].T + matrix[:3, 3]


def _triangles(obj: bpy.types.Object, graph: bpy.types.Depsgraph) -> Ints:
    """The faces as Blender draws them, wound outwards even under a negative scale."""
    with evaluated_mesh(obj, graph) as mesh:
        corners = np.empty((len(mesh.loop_triangles) if mesh else 0, 3), np.int32)
        if len(corners):
            mesh.loop_triangles.foreach_get("vertices", corners.ravel())
    mirrored = np.linalg.det(world_matrix(obj, graph)) < 0
    return np.ascontiguousarray(corners[:, ::-1] if mirrored else corners, np.int64)


def face_checksum(mesh: bpy.types.Mesh) -> int:
    return zlib.crc32(_indices(mesh, ".corner_vert").tobytes(), len(mesh.polygons))


def loose_edges(mesh: bpy.types.Mesh) -> Ints:
    """The (e, 2) ends of the edges that no face uses."""
    return np.delete(_indices(mesh, ".edge_verts", 2), _indices(mesh, ".corner_edge")[:, 0], axis=0)


def _indices(mesh: bpy.types.Mesh, name: str, width: int = 1) -> Ints:
    """As attributes they are read fifty times faster than through `loops` and `edges`."""
    layer = mesh.attributes.get(name)
    values = np.empty((len(layer.data) if layer else 0, width), np.int32)
    if len(values):
        layer.data.foreach_get("value", values.ravel())
    return values


def may_move(obj: bpy.types.Object) -> bool:
    """Whether the object's transform might differ between frames."""
    if is_animated(obj) or obj.constraints or obj.rigid_body:
        return True
    if obj.parent is None:
        return False
    rides_on_shape = obj.parent_type != "OBJECT" or obj.parent.type == "CURVE"
    return rides_on_shape or may_move(obj.parent)


def may_deform(obj: bpy.types.Object) -> bool:
    """Whether the object's own vertices might differ between frames."""
    if obj.type == "VOLUME":  # only its first frame counts
        return False
    if obj.type != "MESH" or (obj.parent and obj.parent_type in ("ARMATURE", "LATTICE")):
        return True
    if is_animated(obj.data) or is_animated(obj.data.shape_keys):
        return True
    modifiers = [modifier for modifier in obj.modifiers if modifier.show_viewport]
    return bool(modifiers) and (may_move(obj) or any(map(_is_lively, modifiers)))


def is_animated(block: Any) -> bool:
    animation = block and block.animation_data
    return bool(animation and (animation.action or animation.nla_tracks or animation.drivers))


def _is_lively(modifier: bpy.types.Modifier) -> bool:
    return modifier.type in _LIVELY or any(
        isinstance(getattr(modifier, field.identifier), bpy.types.ID)
        for field in modifier.bl_rna.properties
        if field.type == "POINTER"
    )
