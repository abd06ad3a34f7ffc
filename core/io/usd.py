"""A bake's surfaces as a USD text layer, whose faces change in the frames that cuts change them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, arange
from ..system.atomic import replacing
from .folder import Bake, Frame
from .history import find_rows

SMOOTH = 0.77  # the cosine of the widest fold, at rest, that is shaded smooth

_HEADER = """#usda 1.0
(
    defaultPrim = "Pliant"
    startTimeCode = {first}
    endTimeCode = {last}
    framesPerSecond = {fps!r}
    timeCodesPerSecond = {fps!r}
    metersPerUnit = 1
    upAxis = "Z"
)

def Xform "Pliant"
{{
"""
# Each attribute that only a cut changes: how it is interpolated, and its value in a frame.
_OF_TOPOLOGY = {
    "int[] faceVertexCounts": ("", lambda frame: np.full(len(frame.triangles), 3, np.int64)),
    "int[] faceVertexIndices": ("", lambda frame: frame.triangles.ravel()),
    "int[] primvars:inside": (
        "uniform",
        lambda frame: (frame.triangle_sources < 0).astype(np.int64),
    ),
    "float3[] primvars:rest_position": ("vertex", lambda frame: frame.rest_vertices),
}


def write_usd(path: Path, bake: Bake, bodies: Sequence[str]) -> None:
    with replacing(path) as aside, open(aside, "w", encoding="ascii", newline="\n") as file:
        file.write(_HEADER.format(first=bake.frames[0], last=bake.frames[-1], fps=bake.fps))
        for name, label in zip(bodies, _prim_names(bodies), strict=True):
            file.write(f'    def Mesh "{label}"\n    {{\n')
            _write_mesh(file, bake, name)
            file.write("    }\n")
        file.write("}\n")


def _prim_names(names: Sequence[str]) -> list[str]:
    labels: list[str] = []
    for name in names:
        label = re.sub(r"^(?=\d)|\W+", "_", name, flags=re.ASCII)
        while label in labels:
            label += f"_{len(labels) + 1}"
        labels.append(label)
    return labels


def _write_mesh(file: TextIO, bake: Bake, name: str) -> None:
    file.write('        uniform token subdivisionScheme = "none"\n')
    changes = [bake.frames[0], *bake.cuts(name)]
    for attribute, (interpolation, value) in _OF_TOPOLOGY.items():
        if interpolation:
            file.write(f'        {attribute} (interpolation = "{interpolation}")\n')
        _write_samples(file, attribute, ((n, value(bake.frame(name, n))) for n in changes))
    _write_samples(file, "point3f[] points", ((n, bake.vertices(name, n)) for n in bake.frames))
    file.write('        normal3f[] primvars:normals (interpolation = "faceVarying")\n')
    _write_samples(file, "normal3f[] primvars:normals", _normals(bake, name, changes), digits=4)
    fans = ((n, _fans(bake.frame(name, n))) for n in changes)
    _write_samples(file, "int[] primvars:normals:indices", fans)
    bounds = ((n, np.percentile(bake.vertices(name, n), [0, 100], axis=0)) for n in bake.frames)
    _write_samples(file, "float3[] extent", bounds)


def _normals(bake: Bake, name: str, changes: list[int]) -> Iterator[tuple[int, Floats]]:
    """In each frame, the normal of each fan."""
    for number in bake.frames:
        frame = bake.frame(name, number)
        if number in changes:
            fans = _fans(frame)
        areas = _areas(frame.vertices, frame.triangles).repeat(3, axis=0)
        yield number, _units(np.column_stack([np.bincount(fans, axis) for axis in areas.T]))


def _fans(frame: Frame) -> Ints:
    """Number the corners so that those round a vertex are alike, up to a sharp fold or a rim."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    corners = arange(frame.triangles.size)
    following, vertices = np.roll(corners.reshape(-1, 3), -1, 1).ravel(), frame.triangles.ravel()
    sides = np.column_stack([vertices, vertices[following]])
    across = find_rows(sides, sides[:, ::-1])
    normals = _units(_areas(frame.rest_vertices, frame.triangles)).repeat(3, axis=0)
    inside = (frame.triangle_sources < 0).repeat(3)
    level = (normals * normals[across]).sum(axis=1) > SMOOTH
    smooth = (across >= 0) & level & (inside == inside[across])
    links = corners[smooth], following[across[smooth]]
    graph = coo_array((np.ones(smooth.sum()), links), (len(corners),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _areas(points: Floats, triangles: Ints) -> Floats:
    a, b, c = points[triangles.T]
    return np.cross(b - a, c - a)


def _units(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _write_samples(
    file: TextIO, attribute: str, samples: Iterable[tuple[int, NDArray[Any]]], digits: int = 8
) -> None:
    file.write(f"        {attribute}.timeSamples = {{\n")
    triple = f"(%.{digits}g,%.{digits}g,%.{digits}g)"
    for number, values in samples:
        pattern = ",".join(["%d" if values.ndim == 1 else triple] * len(values))
        file.write(f"            {number}: [{pattern % tuple(values.ravel().tolist())}],\n")
    file.write("        }\n")
