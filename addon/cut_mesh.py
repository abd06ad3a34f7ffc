"""Adding every face that cuts ever make to a copy of the artist's mesh.

The copy's own vertices, edges and faces stay first and keep their data. Each face is marked with
the frames in which it shows, for the node group of `cut_nodes`.
"""

from typing import Any, NamedTuple

import bpy
import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, arange
from ..core.io.history import NEVER, History, find_rows, mixed
from .cut_faces import Faces, Polygons, added_faces

BIRTH, DEATH, NORMAL = "pliant_birth", "pliant_death", "pliant_normal"
INSIDE, REST = "pliant_inside", "rest_position"

# For each type of attribute: the field that holds it, its width and its NumPy type.
_TYPES: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
    "FLOAT4X4": ("value", 16, np.float32),
    "BOOLEAN": ("value", 1, bool),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "INT32_2D": ("value", 2, np.int32),
}


class _Mix(NamedTuple):
    """Added elements as weighted sums of the artist's. Source -1 stands for zero."""

    sources: Ints  # (a, k)
    weights: Floats  # (a, k)

    @staticmethod
    def copying(sources: Ints) -> "_Mix":
        return _Mix(sources[:, None], np.ones((len(sources), 1)))

    def extended(self, values: NDArray[Any]) -> NDArray[Any]:
        padded = np.concatenate([values, np.zeros_like(values[:1])])
        if values.dtype.kind == "f":
            return np.concatenate([values, mixed(padded, self.sources, self.weights)])
        heaviest = self.sources[arange(len(self.sources)), self.weights.argmax(axis=1)]
        return np.concatenate([values, padded[heaviest]])


def add_cuts(obj: bpy.types.Object, history: History, rest: Floats, mirrored: bool) -> None:
    """Extend the object's mesh. `rest` has every vertex at rest, in the object's own space."""
    mesh = obj.data
    polygons = Polygons(_get(mesh.polygons, "loop_total"), _get(mesh.loops, "vertex_index"))
    faces, deaths = added_faces(polygons, history, mirrored)
    normals = _get(mesh.corner_normals, "vector", 3, np.float32)
    layers = {
        layer.name: _get(layer.data, *_TYPES[layer.data_type]).reshape(len(layer.data), -1)
        for layer in mesh.attributes
        if layer.data_type in _TYPES and not layer.name.startswith(".")
    }
    points = _point_mix(polygons, faces, rest, len(mesh.vertices))
    mixes = {
        "POINT": points,
        "EDGE": _append(mesh, faces, len(rest)),
        "FACE": _Mix.copying(faces.polygons),
        "CORNER": _corner_mix(polygons, faces, points, len(rest)),
    }
    for name, values in layers.items():
        _set(mesh.attributes[name], mixes[mesh.attributes[name].domain].extended(values))
    _set(mesh.attributes["position"], rest)
    _extend_groups(obj, points)
    _map_inside(mesh, faces, rest)
    inside = np.concatenate([np.zeros(len(deaths), bool), faces.polygons < 0])
    _store(
        mesh,
        BIRTH,
        "INT",
        "FACE",
        np.concatenate([np.full(len(deaths), -NEVER, np.int64), faces.births]),
    )
    _store(mesh, DEATH, "INT", "FACE", np.concatenate([deaths, faces.deaths]))
    _store(mesh, INSIDE, "BOOLEAN", "FACE", inside)
    _store(mesh, REST, "FLOAT_VECTOR", "POINT", rest)
    normals = _Mix(faces.corners, faces.weights).extended(normals)
    _store(mesh, NORMAL, "FLOAT_VECTOR", "CORNER", normals)
    slots = np.where(inside, len(mesh.materials) - 1, _get(mesh.polygons, "material_index"))
    _store(mesh, "material_index", "INT", "FACE", slots)
    mesh.update()


def _append(mesh: bpy.types.Mesh, faces: Faces, vertex_count: int) -> _Mix:
    """Add the elements, and give the sources of the added edges."""
    edges, corner_edges = _get(mesh.edges, "vertices", 2), _get(mesh.loops, "edge_index")
    following = Polygons(faces.sizes, faces.vertices).following()
    sides = np.sort(np.column_stack([faces.vertices, faces.vertices[following]]), axis=1)
    distinct, edge_of_side = np.unique(sides, axis=0, return_inverse=True)
    numbers = find_rows(distinct, np.sort(edges, axis=1))
    new = numbers < 0
    numbers[new] = len(edges) + arange(new.sum())
    sources = np.full(len(distinct), -1, np.int64)
    sources[edge_of_side.ravel()[faces.sides >= 0]] = corner_edges[faces.sides[faces.sides >= 0]]

    sizes = np.concatenate([_get(mesh.polygons, "loop_total"), faces.sizes])
    vertices = np.concatenate([_get(mesh.loops, "vertex_index"), faces.vertices])
    mesh.vertices.add(vertex_count - len(mesh.vertices))
    mesh.edges.add(int(new.sum()))
    mesh.loops.add(len(faces.vertices))
    mesh.polygons.add(len(faces.sizes))
    for elements, field, values in (
        (mesh.edges, "vertices", np.concatenate([edges, distinct[new]])),
        (mesh.loops, "vertex_index", vertices),
        (mesh.loops, "edge_index", np.concatenate([corner_edges, numbers[edge_of_side.ravel()]])),
        (mesh.polygons, "loop_start", np.cumsum(sizes, dtype=np.int64) - sizes),
    ):
        elements.foreach_set(field, values.astype(np.int32).ravel())
    return _Mix.copying(sources[new])


def _point_mix(polygons: Polygons, faces: Faces, rest: Floats, own: int) -> _Mix:
    """A point of the outside mixes its triangle's corners, and any other copies the nearest."""
    from scipy.spatial import cKDTree

    drawn = np.unique(polygons.vertices)
    nearest = drawn[cKDTree(rest[drawn]).query(rest[own:])[1]]
    sources, weights = np.tile(nearest[:, None], 3), np.tile([1.0, 0, 0], (len(nearest), 1))
    outside = (faces.corners[:, 0] >= 0) & (faces.vertices >= own)
    sources[faces.vertices[outside] - own] = polygons.vertices[faces.corners[outside]]
    weights[faces.vertices[outside] - own] = faces.weights[outside]
    return _Mix(sources, weights)


def _corner_mix(polygons: Polygons, faces: Faces, points: _Mix, vertex_count: int) -> _Mix:
    """A corner of an inside face copies one of the artist's nearby, for its colour and the like."""
    own = arange(vertex_count - len(points.sources))
    corner_at = np.zeros(len(own), np.int64)
    corner_at[polygons.vertices] = arange(len(polygons.vertices))
    nearby = points.extended(corner_at[:, None])[faces.vertices]
    return _Mix(np.where(faces.corners < 0, nearby, faces.corners), faces.weights)


def _extend_groups(obj: bpy.types.Object, points: _Mix) -> None:
    # Blender has no way to read or write weights in bulk.
    groups, vertices = obj.vertex_groups, obj.data.vertices
    if not groups:
        return
    used, sources = np.unique(points.sources, return_inverse=True)
    weights = np.zeros((len(used), len(groups)), np.float32)
    for row, index in enumerate(used.tolist()):
        for member in vertices[index].groups:
            if member.group < len(groups):
                weights[row, member.group] = member.weight
    added = mixed(weights, sources.reshape(-1, 3), points.weights)
    for row, group in np.argwhere(added > 1e-6).tolist():
        groups[group].add([len(vertices) - len(added) + row], added[row, group], "REPLACE")


def _map_inside(mesh: bpy.types.Mesh, faces: Faces, rest: Floats) -> None:
    """Give inside faces a box projection in every UV map, with the body filling the image."""
    inside = np.flatnonzero(faces.corners[:, 0] < 0)
    points = rest[faces.vertices[inside]].reshape(-1, 3, 3)
    points = (points - (rest.min(axis=0) + rest.max(axis=0)) / 2) / np.ptp(rest, axis=0).max()
    facing = np.abs(np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]))
    # The bias keeps rounding from choosing between the axes on a cut at 45 degrees.
    axes = np.array([[1, 2], [0, 2], [0, 1]])[(facing * [1.02, 1.01, 1]).argmax(axis=1)]
    projected = np.take_along_axis(points, axes[:, None], axis=2).reshape(-1, 2) + 0.5
    for name in mesh.uv_layers.keys():  # noqa: SIM118, iterating would give the layers
        uvs = _get(mesh.attributes[name].data, *_TYPES["FLOAT2"])
        uvs[len(uvs) - len(faces.vertices) + inside] = projected
        _set(mesh.attributes[name], uvs)


def _get(elements: Any, field: str, width: int = 1, kind: type = np.int32) -> NDArray[Any]:
    values: NDArray[Any] = np.empty(len(elements) * width, kind)
    elements.foreach_get(field, values)
    return values.reshape(-1, width) if width > 1 else values


def _set(layer: bpy.types.Attribute, values: NDArray[Any]) -> None:
    field, _, kind = _TYPES[layer.data_type]
    layer.data.foreach_set(field, values.astype(kind).ravel())


def _store(mesh: bpy.types.Mesh, name: str, kind: str, domain: str, values: NDArray[Any]) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])
    _set(mesh.attributes.new(name, kind, domain), values)
