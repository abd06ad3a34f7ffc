"""Reading a folder of observations, each as points on or in the body in one frame."""

import io
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..scene.files import MESH_SUFFIXES, read_mesh
from ..scene.formats.ply import read_ply
from ..scene.model import Scene
from ..scene.presets import body_size
from ..scene.sizes import out_of_memory
from ..scene.text import read_bytes
from .depth import CAMERA, read_camera

ALL_POINTS = 60_000  # over all frames: more would add time and no accuracy
FEWEST_POINTS, MOST_POINTS = 400, 4000  # that a frame is thinned to
LARGEST, SMALLEST = 2.2, 0.15  # of the body's size, for the extent of the first cloud
_UNITS = {"millimetres": 1000.0, "centimetres": 100.0, "inches": 39.37, "feet": 3.281}


class Cloud(NamedTuple):
    total: int  # of points before thinning
    rows: Ints  # (p,) the places of those that are kept
    points: Floats  # (p, 3) m

    @staticmethod
    def of(points: Floats, frame: int, frames: int) -> "Cloud":
        """A fair sample of the finite points, for one of so many `frames`."""
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        most = min(max(ALL_POINTS // frames, FEWEST_POINTS), MOST_POINTS)
        if len(rows) > most:
            rows = np.sort(np.random.default_rng(abs(frame)).choice(rows, most, replace=False))
        return Cloud(len(points), rows, np.array(points[rows], np.float64))


def read_folder(folder: Path, scene: Scene) -> dict[int, Cloud]:
    files = _files(folder)
    if outside := [n for n in files if not scene.frame_start <= n <= scene.frame_end]:
        more = f", as are {len(outside) - 1} more" * (len(outside) > 1)
        raise InputError(
            f"{files[outside[0]]}: frame {outside[0]} is outside the scene's range of frames, "
            f"{scene.frame_start} to {scene.frame_end}{more}. Change scene.frame_start or "
            "scene.frame_end, or renumber the files."
        )
    camera = read_camera(folder) if any(map(_is_image, files.values())) else None
    clouds = {}
    for frame, path in files.items():
        points = camera.points(path) if camera and _is_image(path) else _points(path)
        clouds[frame] = Cloud.of(points, frame, len(files))
    return checked_clouds(clouds, scene, str(folder))


def checked_clouds(clouds: dict[int, Cloud], scene: Scene, source: str) -> dict[int, Cloud]:
    """Those that have points, in order, if they can be of the scene's body."""
    clouds = {frame: clouds[frame] for frame in sorted(clouds) if len(clouds[frame].rows)}
    if not clouds:
        raise InputError(f"{source}: every frame is empty. Export the points again.")
    if list(clouds) == [scene.frame_start] and not scene.solver.settle:
        raise InputError(
            f"{source}: only frame {scene.frame_start} is observed, which is the initial state. "
            "Add later frames."
        )
    first, rest = min(clouds), scene.bodies[0].mesh.used_points()
    points, size = clouds[first].points, body_size(rest)
    ratio = _extent(points) / (_extent(rest) or size)
    # A soft body may have stretched by a later frame, and a few points say little.
    largest = LARGEST * (1 if first == scene.frame_start else 2)
    if (len(points) >= 8 and ratio < SMALLEST) or _extent(points) > largest * size:
        unit = next((f", as if in {u}" for u, k in _UNITS.items() if 0.6 < ratio / k < 1.5), "")
        raise InputError(
            f"{source}: frame {first} is {ratio:.3g} times the size of the body{unit}, so the "
            "units seem wrong. Give the points in metres or change the body's scale, and crop "
            "away any background."
        )
    gap = float(np.linalg.norm(np.median(points, axis=0) - (rest.min(0) + rest.max(0)) / 2))
    if first == scene.frame_start and gap > 1.5 * size and not scene.solver.settle:
        raise InputError(
            f"{source}: frame {first} lies {gap:.3g} m from where the body starts. Give the points "
            "in the scene's coordinates and units, or change the body's location."
        )
    return clouds


def _extent(points: Floats) -> float:
    return body_size(np.quantile(points, [0.1, 0.9], axis=0))


def _files(folder: Path) -> dict[int, Path]:
    if not folder.is_dir():
        cause = "this is not a folder" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Give the folder that holds the observations.")
    paths = [folder / name for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    shapes = [p for p in paths if p.suffix.lower() in (*MESH_SUFFIXES, ".xyz")]
    # Beside point clouds and with no camera, images are photographs.
    images = list(filter(_is_image, paths)) if (folder / CAMERA).exists() or not shapes else []
    files: dict[int, Path] = {}
    for path in shapes + images:
        number = re.search(r"((?<![^_])-)?\d{1,9}$", path.stem)
        if number and files.setdefault(int(number[0]), path) != path:
            raise InputError(
                f"{path}: frame {int(number[0])} is also in {files[int(number[0])].name}. "
                "Keep one file for each frame."
            )
    if not files:
        cause = "no file in it is a point cloud with a frame number" if paths else "it is empty"
        raise InputError(
            f"{folder}: the folder has no observations, since {cause}. "
            "Add files named like frame_0012.ply."
        )
    return dict(sorted(files.items()))


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in (".png", ".tif", ".tiff")


def _points(path: Path) -> Floats:
    """A level set is read as its zero level, which is all that tells of the body's shape."""
    suffix = path.suffix.lower()
    if suffix not in (".ply", ".xyz"):
        return read_mesh(path).points
    data = read_bytes(path)
    try:
        if suffix == ".xyz":
            return np.loadtxt(io.BytesIO(data), usecols=(0, 1, 2), ndmin=2)
        return np.empty((0, 3)) if b"element vertex 0" in data[:2000] else read_ply(data).points
    except MemoryError:
        raise out_of_memory(path) from None
    except Exception as error:  # a damaged file can trip a parser anywhere
        cause = str(error).rstrip(".") if isinstance(error, ValueError) else "it is damaged"
        raise InputError(f"{path}: cannot be read as {suffix}: {cause}. Export it again.") from None
