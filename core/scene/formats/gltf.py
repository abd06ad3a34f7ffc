"""glTF 2.0 (Khronos), as .gltf or .glb: the default scene's meshes, placed by their nodes."""

import base64
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...arrays import Floats, Ints, arange
from ..model import Mesh
from ..sizes import check_faces
from ..text import decode, find_file, read_bytes
from .polygons import surface

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_COMPRESSION = {"KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"}

Json = dict[str, Any]


def read_gltf(data: bytes, folder: Path) -> Mesh:
    asset = _Asset(data, folder)
    points, triangles, offset = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    placed = list(asset.placed_meshes())
    check_faces(sum(asset.faces(each) for mesh, _ in placed for each in mesh["primitives"]))
    for mesh, matrix in placed:
        # Primitives that differ only in material may share one list of vertices.
        shared: dict[int, tuple[int, int]] = {}
        for primitive in mesh["primitives"]:
            positions = primitive["attributes"].get("POSITION")
            if positions is None or primitive.get("mode", _TRIANGLES) < _TRIANGLES:
                continue
            if positions not in shared:
                points.append(asset.accessor(positions, 3) @ matrix[:3, :3].T + matrix[:3, 3])
                shared[positions] = offset, len(points[-1])
                offset += len(points[-1])
            first, count = shared[positions]
            faces = asset.triangles(primitive, count) + first
            triangles.append(faces[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else faces)
    corners = np.concatenate(triangles)
    return surface(np.concatenate(points), corners.ravel(), np.full(len(corners), 3, np.int64))


class _Asset:
    def __init__(self, data: bytes, folder: Path) -> None:
        self.folder, self.embedded = folder, b""
        if data.startswith(b"glTF"):
            version, _, length = struct.unpack_from("<III", data, 4)
            if version != 2:
                raise ValueError(f"it is glTF version {version}, not 2")
            data, self.embedded = data[20 : 20 + length], data[28 + length :]
        self.json: Json = json.loads(decode(data).rstrip("\0"))
        self.buffers: dict[int, bytes] = {}
        if packed := _COMPRESSION.intersection(self.json.get("extensionsRequired", ())):
            raise ValueError(f"it is compressed with {min(packed)}; turn compression off")

    def placed_meshes(self) -> Iterator[tuple[Json, Floats]]:
        """Each mesh with its world matrix, depth first."""
        nodes = self.json.get("nodes", [])
        if not nodes:
            yield from ((mesh, np.eye(4)) for mesh in self.json.get("meshes", ()))
            return
        if self.json.get("scenes"):
            roots = self.json["scenes"][self.json.get("scene", 0)].get("nodes", [])
        else:
            children = {child for node in nodes for child in node.get("children", ())}
            roots = sorted(set(range(len(nodes))) - children)
        pending: list[tuple[int, Floats]] = [(root, np.eye(4)) for root in reversed(roots)]
        seen = set()
        while pending:
            index, parent = pending.pop()
            if index in seen:
                raise ValueError(f"node {index} has two parents or is its own ancestor")
            seen.add(index)
            node = nodes[index]
            matrix = parent @ _local_matrix(node)
            if "mesh" in node:
                yield self.json["meshes"][node["mesh"]], matrix
            pending += [(child, matrix) for child in reversed(node.get("children", ()))]

    def faces(self, primitive: Json) -> int:
        """How many triangles a primitive declares."""
        mode = primitive.get("mode", _TRIANGLES)
        if (positions := primitive["attributes"].get("POSITION")) is None or mode < _TRIANGLES:
            return 0
        count = int(self.json["accessors"][primitive.get("indices", positions)]["count"])
        return max(count - 2, 0) if mode in (_STRIP, _FAN) else count // 3

    def triangles(self, primitive: Json, vertices: int) -> Ints:
        indices: Ints = arange(vertices)
        if "indices" in primitive:
            indices = self.accessor(primitive["indices"], 1).ravel().astype(np.int64)
        if (indices >= vertices).any():
            raise ValueError("a triangle uses a vertex that its mesh does not have")
        mode, at = primitive.get("mode", _TRIANGLES), arange(len(indices) - 2)
        if mode == _STRIP:
            return indices[np.column_stack([at, at + 1 + at % 2, at + 2 - at % 2])]
        if mode == _FAN:
            return indices[np.column_stack([at + 1, at + 2, 0 * at])]
        return indices.reshape(-1, 3)

    def accessor(self, index: int, width: int) -> Floats:
        accessor = self.json["accessors"][index]
        kind = np.dtype(_COMPONENTS[accessor["componentType"]])
        if "bufferView" not in accessor:
            raise ValueError(f"accessor {index} holds no data")
        values = self._view(accessor, kind, accessor["count"], width)
        if sparse := accessor.get("sparse"):
            index_kind = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._view(sparse["indices"], index_kind, sparse["count"], 1).astype(np.int64)
            values[rows.ravel()] = self._view(sparse["values"], kind, sparse["count"], width)
        if accessor.get("normalized"):
            return np.maximum(values / np.iinfo(kind).max, -1.0)
        return values

    def _view(self, user: Json, kind: np.dtype[Any], count: int, width: int) -> Floats:
        view = self.json["bufferViews"][user["bufferView"]]
        buffer = self._buffer(view["buffer"])
        start = view.get("byteOffset", 0) + user.get("byteOffset", 0)
        stride = view.get("byteStride") or width * kind.itemsize
        if stride < 0 or start + stride * (count - 1) + width * kind.itemsize > len(buffer):
            raise ValueError("a buffer is shorter than its data")
        stored: Floats = np.ndarray((count, width), kind, buffer, start, (stride, kind.itemsize))
        return stored.astype(np.float64)

    def _buffer(self, index: int) -> bytes:
        if index not in self.buffers:
            uri = self.json["buffers"][index].get("uri")
            self.buffers[index] = self.embedded if uri is None else self._fetch(uri)
        return self.buffers[index]

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        name = unquote(uri).replace("\\", "/")
        if ":" in name or name.startswith("/") or ".." in name.split("/"):
            raise ValueError(f"its buffer {uri!r} is not a file beside it")
        return read_bytes(find_file(self.folder, name))


def _local_matrix(node: Json) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    quaternion = np.array(node.get("rotation", (0, 0, 0, 1)), np.float64)
    x, y, z, w = quaternion / np.linalg.norm(quaternion)
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * skew + 2 * skew @ skew) * node.get("scale", 1.0)
    matrix[:3, 3] = node.get("translation", 0.0)
    return matrix
