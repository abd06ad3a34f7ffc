"""Models that are not in metres with Z up: converting them, and noticing them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import values
from .model import Mesh

AXES = ("z", "y")
PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254}
LARGEST_LIKELY = 20.0  # m; few soft things are longer


def converted(mesh: Mesh, up: Any, units: Any, prefix: str = "") -> Mesh:
    """The mesh in metres with Z up. A Y-up model's front, +Z, comes to face -Y as in Blender."""
    up = values.choice(values.text(up, f"{prefix}up").lower(), f"{prefix}up", AXES)
    units = values.choice(values.text(units, f"{prefix}units").lower(), f"{prefix}units", PER_METRE)
    if (up, units) == ("z", "m"):
        return mesh
    points = mesh.points[:, [0, 2, 1]] * [1, -1, 1] if up == "y" else mesh.points
    return replace(mesh, points=np.ascontiguousarray(points / PER_METRE[units] + 0.0))


def as_described(mesh: Mesh, table: Mapping[str, Any]) -> Mesh:
    """An object's mesh as its table in a scene file describes it, with any hints in its notes."""
    mesh = converted(mesh, table.get("up", "z"), table.get("units", "m"), f"{table['name']}.")
    return replace(mesh, notes=(*mesh.notes, *hints(mesh, table)))


def hints(mesh: Mesh, table: Mapping[str, Any]) -> Iterator[str]:
    """What the file seems to use, where the table neither says nor makes up for it."""
    points = mesh.used_points()
    lowest, size = points.min(axis=0), float(np.ptp(points, axis=0).max())
    if size > LARGEST_LIKELY and not {"units", "scale"} & set(table):
        yield (
            f"The model is {size:,.0f} m long. If its file is in millimetres, set "
            'units = "mm", or --units mm for a bare mesh.'
        )
    # A model is usually made standing on the ground, and across the origin in the other two axes.
    stands_on_y = abs(lowest[1]) < 0.01 * size and max(lowest[0], lowest[2]) < -0.05 * size
    is_gltf = str(table["mesh"]).lower().endswith((".gltf", ".glb"))
    if (is_gltf or stands_on_y) and not {"up", "rotation"} & set(table):
        sign = "glTF files have Y up" if is_gltf else "The model stands on Y = 0, as if Y were up"
        yield f'{sign}. To stand it upright, set up = "y", or --up y for a bare mesh.'
