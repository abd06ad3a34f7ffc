"""A body in one frame as a signed distance field.

Weiss (sections 2.5.2.5 and 4.4.5) moves the level set forward with the displacement, into a grid
around where the body has gone, and may then restore its distances. Here only the zero level is
moved, as the visible surface, and the distances are measured from it. That needs no displacement
outside the body and has no blur to shrink it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from ..errors import InputError
from ..scene import values
from ..scene.formats.vdb import MOST_VOXELS, openvdb
from ..system.atomic import replacing

BAND = 3  # voxels on each side of the surface in which distances are kept
VOXELS = 64  # along the body's longest side at rest, unless a spacing is given


class LevelSet(NamedTuple):
    """`values[i, j, k]` is the distance at `origin + spacing * (i, j, k)`, negative inside."""

    values: Floats  # m
    origin: Floats  # (3,) m
    spacing: float  # m


def level_set(vertices: Floats, rest: Floats, triangles: Ints, spacing: float | None) -> LevelSet:
    """Samples lie at whole multiples of the spacing, so that those of all frames line up."""
    from ..geometry.levelset import signed_distances

    used = np.unique(triangles)
    if spacing is None:
        spacing = float(np.ptp(rest[used], axis=0).max()) / VOXELS
    spacing = values.positive(spacing, "spacing", 1e-12)
    low = np.floor(vertices[used].min(axis=0) / spacing) - BAND
    counts = np.ceil(vertices[used].max(axis=0) / spacing) + BAND + 1 - low
    if counts.prod() > MOST_VOXELS:
        raise InputError(f"A spacing of {spacing:g} m needs {counts.prod():.2g} voxels. Widen it.")
    ticks = [spacing * (first + arange(n)) for first, n in zip(low, counts, strict=True)]
    return LevelSet(signed_distances(vertices, triangles, ticks, BAND), low * spacing, spacing)


def write_vdb(path: Path, field: LevelSet) -> None:
    """The level set as `surface`, and as a fog named `density`, which is what Blender renders."""
    vdb, first = openvdb(), np.rint(field.origin / field.spacing).astype(np.int64).tolist()
    surface, fog = vdb.FloatGrid(BAND * field.spacing), vdb.FloatGrid(0.0)
    surface.name, surface.gridClass = "surface", "level set"
    fog.name, fog.gridClass = "density", "fog volume"
    densities = np.clip(0.5 - field.values / field.spacing, 0.0, 1.0)
    for grid, samples in (fog, densities), (surface, field.values):
        grid.transform = vdb.createLinearTransform(voxelSize=field.spacing)
        tolerance = 1e-6 * grid.background
        grid.copyFromArray(np.ascontiguousarray(samples, np.float32), first, tolerance)
    with replacing(path) as aside:
        vdb.write(str(aside), grids=[fog, surface])
