"""Checksums of vertex weights, which are remembered until their mesh changes."""

import zlib
from collections.abc import Iterable

import bpy

from .weights import PORTION, portion

_sums: dict[int, tuple[int, int]] = {}  # by mesh: how many vertices have been read, and their sum


def of(obj: bpy.types.Object) -> int:
    while read_some([obj]):
        pass
    mesh = _weighted_mesh(obj)
    return _sums.get(mesh.session_uid, (0, 0))[1] if mesh else 0


def read_some(objects: Iterable[bpy.types.Object]) -> bool:
    """Read one portion of what is still unknown, and say whether there was any."""
    for mesh in filter(None, map(_weighted_mesh, objects)):
        start, total = _sums.get(mesh.session_uid, (0, 0))
        if start < len(mesh.vertices):
            _sums[mesh.session_uid] = (
                start + PORTION,
                zlib.crc32(portion(mesh, start).tobytes(), total),
            )
            return True
    return False


def forget(mesh: bpy.types.Mesh | None = None) -> None:
    """Of a mesh that may have changed, or of all."""
    if mesh is None:
        _sums.clear()
    else:
        _sums.pop(mesh.session_uid, None)


def _weighted_mesh(obj: bpy.types.Object) -> bpy.types.Mesh | None:
    if obj.type != "MESH" or not (obj.vertex_groups or obj.pliant.original_mesh):
        return None
    return obj.pliant.original_mesh or obj.data
