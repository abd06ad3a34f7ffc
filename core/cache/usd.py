"""A bake's surfaces as a USD text layer, whose faces change in the frames that cuts change them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from .atomic import replacing
from .folder import Bake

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
    "int[] faceVertexCounts": ("", lambda frame: np.full(len(frame.triangles), 3)),
    "int[] faceVertexIndices": ("", lambda frame: frame.triangles.ravel()),
    "int[] primvars:inside": ("uniform", lambda frame: (frame.triangle_sources < 0).astype(int)),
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
    bounds = ((n, np.percentile(bake.vertices(name, n), [0, 100], axis=0)) for n in bake.frames)
    _write_samples(file, "float3[] extent", bounds)


def _write_samples(
    file: TextIO, attribute: str, samples: Iterable[tuple[int, NDArray[Any]]]
) -> None:
    file.write(f"        {attribute}.timeSamples = {{\n")
    for number, values in samples:
        pattern = ",".join(["%d" if values.ndim == 1 else "(%.8g,%.8g,%.8g)"] * len(values))
        file.write(f"            {number}: [{pattern % tuple(values.ravel().tolist())}],\n")
    file.write("        }\n")
