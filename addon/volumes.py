"""Volume objects as bodies.

A volume has no vertices to move. Its surface is extracted, and a mesh object that is parented to it
plays the bake until that is freed.
"""

import tempfile
from pathlib import Path

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.scene.formats.vdb import read_vdb
from ..core.scene.model import Mesh

_BEFORE = "pliant_volume"  # on the mesh object: how its volume was shown before the bake


def surface(obj: bpy.types.Object, graph: bpy.types.Depsgraph) -> Mesh:
    """Of the evaluated volume, in the object's own space."""
    grids = obj.evaluated_get(graph).data.grids
    try:
        if not grids.load() or not len(grids):
            raise InputError("the volume is empty. Check its file, or its modifiers.")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "volume.vdb"
            if not grids.save(str(path)):
                raise InputError(f"the volume cannot be written to {folder}. Make room there.")
            return read_vdb(path)
    except InputError as error:
        raise InputError(f"{obj.name!r}: {error}") from None


def results(obj: bpy.types.Object) -> list[bpy.types.Object]:
    """The mesh objects that play the bake of `obj`."""
    return [child for child in obj.children if is_result(child)] if obj.type == "VOLUME" else []


def is_result(obj: bpy.types.Object) -> bool:
    return _BEFORE in obj


def add_result(volume: bpy.types.Object, points: Floats, triangles: Ints) -> bpy.types.Object:
    """A mesh object in the volume's place, which is left showing only its bounds."""
    mesh = bpy.data.meshes.new(f"{volume.name} Pliant")
    mesh.from_pydata(np.asarray(points).tolist(), [], np.asarray(triangles).tolist())
    mesh.shade_smooth()
    result = bpy.data.objects.new(mesh.name, mesh)
    result.parent = volume
    result[_BEFORE] = {"display_type": volume.display_type, "hide_render": volume.hide_render}
    for collection in volume.users_collection:
        collection.objects.link(result)
    volume.display_type, volume.hide_render = "BOUNDS", True
    return result


def remove_result(result: bpy.types.Object) -> None:
    mesh, before = result.data, result[_BEFORE]
    if volume := result.parent:
        volume.display_type, volume.hide_render = (
            before["display_type"],
            bool(before["hide_render"]),
        )
    bpy.data.objects.remove(result)
    if not mesh.users:
        bpy.data.meshes.remove(mesh)
