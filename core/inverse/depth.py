"""Depth images, as the points that a pinhole camera saw."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..scene import values
from ..scene.document import parse_document
from ..scene.motion import euler_matrix
from ..scene.text import read_bytes

CAMERA, VERSION = "camera.toml", 1
_INTRINSICS = ("fx", "fy", "cx", "cy")


@dataclass(frozen=True, eq=False)
class Camera:
    """Placed as in Blender: unturned, it looks down -Z with +Y up."""

    focal: Floats  # (2,) pixels
    centre: Floats  # (2,) pixels from the middle of the top left one
    unit: float | None  # m for each step of a pixel's value
    location: Floats
    axes: Floats

    def points(self, path: Path) -> Floats:
        from PIL import Image

        try:
            with Image.open(path) as image:
                pixels = np.asarray(image)
        except (OSError, ValueError, Image.DecompressionBombError):
            raise InputError(f"{path}: cannot be read as an image. Export it again.") from None
        if pixels.ndim != 2:
            raise InputError(f"{path}: this is a colour image. Save depth in one 16-bit channel.")
        rows, columns = np.nonzero(pixels > 0)
        x, y = ((np.column_stack([columns, rows]) - self.centre) / self.focal).T
        depths = pixels[rows, columns] * (self.unit or (1.0 if pixels.dtype.kind == "f" else 1e-3))
        rays = np.column_stack([x, -y, -np.ones_like(x)])
        return depths[:, None] * rays @ self.axes.T + self.location


def read_camera(folder: Path) -> Camera:
    path = folder / CAMERA
    if not path.exists():
        raise InputError(
            f"{folder}: depth images need their camera. Add a {CAMERA} with fx, fy, cx, cy, "
            "location and rotation."
        )
    data = read_bytes(path)
    try:
        keys = ("version", *_INTRINSICS, "unit", "location", "rotation")
        table = values.table(parse_document(data), "the file", keys)
        values.integer(table.get("version", VERSION), "version", 1, VERSION)
        if missing := [key for key in _INTRINSICS if key not in table]:
            raise InputError(f"{missing[0]} is missing. Give it in pixels.")
        location, rotation = (values.triple(table.get(key, (0, 0, 0)), key) for key in keys[-2:])
        return Camera(
            np.array([values.positive(table[key], key, 1e-6) for key in ("fx", "fy")]),
            np.array([values.number(table[key], key) for key in ("cx", "cy")]),
            values.positive(table["unit"], "unit", 1e-12) if "unit" in table else None,
            np.array(location),
            euler_matrix(np.array(rotation)),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
