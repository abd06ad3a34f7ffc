"""OpenVDB files, through the module that comes with Blender."""

import importlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..model import Mesh
from .fields import surface_of

MOST_VOXELS = 400**3
FOG_LEVEL = 0.1  # of its greatest density, from which a fog counts as solid


def openvdb() -> Any:
    # Outside Blender's own Python, its wheel has to be asked for the module.
    for expose in (False, True):
        for name in ("openvdb", "pyopenvdb"):
            with suppress(ImportError, AttributeError):
                if expose:
                    importlib.import_module("bpy").utils.expose_bundled_modules()
                return importlib.import_module(name)
    raise InputError(
        "volumes in .vdb files need OpenVDB, which this Python lacks. Use an official Blender "
        "build, or pip install bpy."
    )


def read_vdb(path: Path) -> Mesh:
    """The surface of the first level set or, failing that, of the density."""
    grids = [grid for grid in openvdb().readAll(str(path))[0] if grid.valueTypeName == "float"]
    if not grids:
        raise InputError("the volume is empty: it has no grid of floats. Give it a level set.")
    grid = min(grids, key=lambda grid: (grid.gridClass != "level set", grid.name != "density"))
    low, high = np.array(
        grid.evalActiveVoxelBoundingBox() if grid.activeVoxelCount() else [[0] * 3] * 2
    )
    shape = high - low + 3
    if shape.prod(dtype=np.float64) > MOST_VOXELS:
        raise InputError(
            f"the volume spans {' x '.join(map(str, shape))} voxels. Make them larger."
        )
    values = np.empty(shape, np.float32)
    grid.copyToArray(values, ijk=(low - 1).tolist())
    is_fog = grid.gridClass == "fog volume" or not (grid.background > 0 or (values < 0).any())
    if is_fog:
        values = FOG_LEVEL * values.max() - values
    corners = (low - 1.0 + np.vstack([np.zeros(3), np.eye(3)])).tolist()
    origin, *ends = np.array([grid.transform.indexToWorld(corner) for corner in corners])
    return surface_of(values.astype(np.float64), origin, np.array(ends) - origin)
