"""Telling a part of a surface from another that almost touches it."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..geometry.bvh import nearest_points
from .solid import Skin


def on_the_side_of(
    skin: Skin, vertices: Ints, points: Floats, candidates: Ints
) -> NDArray[np.intp]:
    """Those `candidates` among `points` whose nearest triangle has one of `vertices`."""
    nearest = nearest_points(skin.vertices, skin.triangles, points[candidates]).triangles
    return candidates[np.isin(skin.triangles[nearest], vertices).any(axis=1)].astype(np.int64)
