"""Small mesh files for tests, written without the code under test."""

import base64
import json
import struct

import numpy as np

CUBE_POINTS = np.array(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)], float
)
CUBE_FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


def _line(*items):
    return " ".join(map(str, items)) + "\n"


def obj(points=CUBE_POINTS, faces=CUBE_FACES):
    lines = [_line("v", *point) for point in np.asarray(points).tolist()]
    return "".join(lines + [_line("f", *np.add(face, 1)) for face in faces]).encode()


def _lists(points, faces):
    lines = [_line(*point) for point in np.asarray(points).tolist()]
    return "".join(lines + [_line(len(face), *face) for face in faces]).encode()


def off(points=CUBE_POINTS, faces=CUBE_FACES):
    return f"OFF\n{len(points)} {len(faces)} 0\n".encode() + _lists(points, faces)


def ply(points=CUBE_POINTS, faces=CUBE_FACES, order=""):
    kind = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {kind} 1.0\nelement vertex {len(points)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode()
    if not order:
        return header + _lists(points, faces)
    rows = [struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces]
    return header + np.asarray(points, f"{order}f8").tobytes() + b"".join(rows)


def fans(faces):
    return np.array([(f[0], f[i], f[i + 1]) for f in faces for i in range(1, len(f) - 1)])


def stl(points=CUBE_POINTS, faces=CUBE_FACES, binary=False):
    corners = np.asarray(points)[fans(faces)]
    if binary:
        rows = [struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in corners]
        return b"solid, though binary".ljust(80) + struct.pack("<I", len(rows)) + b"".join(rows)
    loops = ["".join(_line("vertex", *p) for p in triangle) for triangle in corners.tolist()]
    facets = [f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops]
    return f"solid s\n{''.join(facets)}endsolid s\n".encode()


def gltf(points=CUBE_POINTS, faces=CUBE_FACES, nodes=({"mesh": 0},), uri=None, binary=False):
    """The file, and its buffer."""
    triangles = fans(faces).astype("<u4")
    buffer = np.asarray(points, "<f4").tobytes() + triangles.tobytes()
    uri = uri or "data:application/octet-stream;base64," + base64.b64encode(buffer).decode()
    indices = {"byteOffset": 12 * len(points), "componentType": 5125, "count": triangles.size}
    document = {
        "asset": {"version": "2.0"},
        "nodes": nodes,
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(points), "type": "VEC3"},
            {"bufferView": 0, "type": "SCALAR", **indices},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": len(buffer)}],
        "buffers": [{"byteLength": len(buffer), **({} if binary else {"uri": uri})}],
    }
    text = json.dumps(document).encode()
    if not binary:
        return text, buffer
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text
    chunks += struct.pack("<I4s", len(buffer), b"BIN\0") + buffer
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks, buffer


def enclosed_volume(mesh):
    return np.linalg.det(mesh.points[mesh.triangles]).sum() / 6


def tet_volumes(mesh):
    return np.linalg.det(mesh.points[mesh.tets[:, 1:]] - mesh.points[mesh.tets[:, :1]]) / 6
