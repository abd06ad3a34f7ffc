"""Opening and deleting a bake folder."""

import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..scene.model import Blade, Mesh, Plane
from ..scene.wording import choose_from, shown
from ..system.atomic import PARTIAL
from ..system.paths import as_typed, reachable
from ..system.sharing import patiently, remove
from . import layout
from .arrayfile import Arrays, Damaged, read_arrays
from .levelset import LevelSet, level_set
from .lock import check_free

_MOVING = ("nodes", "velocities", "stress", "vertices")


@dataclass(frozen=True, eq=False)
class Frame:
    """One body in one frame, in world space. The arrays are the caller's own."""

    nodes: Floats  # (n, 3) m
    rest_nodes: Floats  # (n, 3) m
    velocities: Floats  # (n, 3) m/s
    masses: Floats  # (n,) kg; 0 for a node that no cell uses
    cells: Ints  # (m, 4) into nodes, or on a grid (m, 8) in VTK's order
    stress: Floats  # (m,) Pa, von Mises
    vertices: Floats  # (v, 3) m, the visible surface
    rest_vertices: Floats  # (v, 3) m
    triangles: Ints  # (t, 3) into vertices
    triangle_sources: Ints  # (t,) the first frame's triangle that each is a part of; -1 inside


class Bake:
    """The frames that were finished when the folder was opened. They are read on demand."""

    def __init__(self, path: Path, index: layout.Index) -> None:
        self.path = Path(as_typed(str(path)))
        self.fps: float = index["fps"]
        self.bodies: tuple[str, ...] = tuple(index["bodies"])
        self.report: dict[str, Any] = index["report"]
        self._names = {"collider": index["colliders"], "blade": index["blades"]}
        self._forces: list[str] | None = index.get("forces")  # what each row of them acts on
        self._data = path / index["data"]
        start, count = index["frame_start"], index.get("frames")
        if count is None:  # the bake is running, or was killed
            count = 0
            while (self._data / layout.frame_name(start + count)).exists():
                count += 1
            self.report["frames"] = count
        self.frames = range(start, start + count)

    def __repr__(self) -> str:
        return f"<Bake of {', '.join(self.bodies)} in {self.path}: {self.frames}>"

    def frame(self, name: str, number: int) -> Frame:
        """Everything about one body in one frame."""
        body = self._body(name)
        changes, moving = self._read_frame(number, [f"{body}/{key}" for key in _MOVING])
        keys = [f"{body}/{key}" for key in layout.AT_REST]
        rest = self._read(layout.rest_name(changes[body]), keys)
        nodes, velocities, stress, vertices = map(_widened, moving.values())
        rest_nodes, masses, cells, *surface = map(_widened, rest.values())
        return Frame(nodes, rest_nodes, velocities, masses, cells, stress, vertices, *surface)

    def vertices(self, name: str, number: int) -> Floats:
        """`frame(name, number).vertices`, without reading the rest."""
        key = f"{self._body(name)}/vertices"
        return np.array(self._read_frame(number, [key])[1][key])

    def cuts(self, name: str) -> list[int]:
        """The frames in which a cut or a tear changed a body."""
        body, number, found = self._body(name), self.frames.stop, []
        while number - 1 > self.frames.start:
            number = min(self._read_frame(number - 1, [])[0][body], number - 1)
            found.append(number)
        return [number for number in reversed(found) if number > self.frames.start]

    def level_set(self, name: str, number: int, spacing: float | None = None) -> LevelSet:
        """One body in one frame as signed distances, on a grid of `spacing` metres."""
        frame = self.frame(name, number)
        return level_set(frame.vertices, frame.rest_vertices, frame.triangles, spacing)

    def colliders(self, number: int) -> dict[str, Plane | Mesh]:
        """Each collider, where it is in a frame."""
        shapes: dict[str, Plane | Mesh] = {}
        for name, points, triangles in self._moved(number, "collider", "triangles"):
            plane = Plane(tuple(points[0].tolist()), tuple((points[-1] - points[0]).tolist()))
            shapes[name] = Mesh(points, triangles) if len(triangles) else plane
        return shapes

    def blades(self, number: int) -> dict[str, Blade]:
        """Each blade, where it is in a frame."""
        return {found[0]: Blade(*found) for found in self._moved(number, "blade", "segments")}

    def force_on(self, name: str, number: int) -> Floats:
        """(3,) N: the bodies' mean force on a collider, blade or needle since the frame before.

        In the first frame it is that of bodies which have been settled.
        """
        if self._forces is None:
            raise InputError(
                f"{self.path}: holds no forces, since an earlier Pliant baked it. Bake again."
            )
        if name not in (names := list(dict.fromkeys(self._forces + self._names["blade"]))):
            choices = choose_from(name, names) if names else "The scene had none."
            raise InputError(
                f"{self.path}: has no collider, blade or needle {shown(name)}. {choices}"
            )
        forces = self._read_frame(number, ["forces"])[1]["forces"]
        rows = [row for row, each in enumerate(self._forces[: len(forces)]) if each == name]
        return np.asarray(forces[rows].sum(axis=0))

    def _moved(self, number: int, kind: str, parts: str) -> Iterator[tuple[str, Floats, Ints]]:
        """The name, points and parts of each collider or blade."""
        labels = [f"{kind} {i}" for i in range(len(self._names[kind]))]
        _, moving = self._read_frame(number, [f"{label}/offsets" for label in labels])
        keys = [f"{label}/{key}" for label in labels for key in ("points", parts)]
        rest = self._read(layout.rest_name(self.frames.start), keys)
        for name, label in zip(self._names[kind], labels, strict=True):
            offsets = moving[f"{label}/offsets"]
            points = _widened(rest[f"{label}/points"]) + (offsets if len(offsets) else 0)
            yield name, points, _widened(rest[f"{label}/{parts}"])

    def _body(self, name: str) -> int:
        if name not in self.bodies:
            choices = choose_from(name, self.bodies)
            raise InputError(f"{self.path}: has no body {shown(name)}. {choices}")
        return self.bodies.index(name)

    def _read_frame(self, number: int, keys: Sequence[str]) -> tuple[list[int], Arrays]:
        """The frame in which each body last changed, and this frame's arrays."""
        if not isinstance(number, Real) or number not in self.frames:
            raise InputError(
                f"{self.path}: has no frame {shown(number)}. Its frames are "
                f"{self.frames.start} to {self.frames.stop - 1}."
            )
        name = layout.frame_name(int(number))
        arrays = self._read(name, ["frame", *keys])
        stored, *changes = arrays.pop("frame").tolist()
        if stored != number:
            raise InputError(f"{self._data / name}: holds frame {stored} instead. Bake again.")
        return changes, arrays

    def _read(self, name: str, keys: Sequence[str]) -> Arrays:
        path = self._data / name
        try:
            return patiently(partial(read_arrays, path, keys))
        except Damaged as error:
            raise InputError(f"{path}: is damaged: {error}. Bake again.") from None
        except OSError as error:
            if (layout.read_index(self.path) or {}).get("data") != self._data.name:
                raise InputError(
                    f"{self.path}: this bake has been replaced or deleted since it was opened. "
                    "Open the folder again."
                ) from None
            raise InputError(f"{path}: cannot be read ({error.strerror}). Bake again.") from None


def open_bake(path: str | os.PathLike[str]) -> Bake:
    """Open a bake folder, which may be finished, cancelled, failed or still being written."""
    folder = reachable(path).absolute()
    if (index := layout.read_index(folder)) is None:
        found = f"it has no {layout.INDEX}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{path}: is not a bake: {found}. Give the folder that was baked into.")
    return Bake(folder, index)


def copy_bake(source: Path, target: Path) -> None:
    """Files are replaced and never changed, so hard links will do where the disk has them."""
    source, target = reachable(source), reachable(target)
    data = open_bake(source)._data
    (target / data.name).mkdir(parents=True)
    for path in [*(source / data.name).glob("*.bin"), source / layout.INDEX]:
        try:
            os.link(path, target / path.relative_to(source))
        except OSError:
            shutil.copyfile(path, target / path.relative_to(source))


def delete_bake(path: str | os.PathLike[str]) -> None:
    """Delete the files of a bake, and its folder if nothing else is in it."""
    folder = reachable(path)
    is_bake = layout.owned_index(folder) or layout.data_folders(folder)
    if not (is_bake or (folder / layout.LOCK).exists()):
        return
    check_free(folder)
    remove(*(folder / name for name in (layout.INDEX, layout.INDEX + PARTIAL, layout.LOCK)))
    for data in layout.data_folders(folder):
        layout.remove_data(data)
    if not folder.is_symlink() and not any(folder.iterdir()):
        folder.absolute().rmdir()


def _widened(array: Any) -> Any:
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
