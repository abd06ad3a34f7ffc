"""Writing a bake beside the old one, frame by frame, and taking its place."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats, arange
from ..cutting.topology import Topology
from ..meshing.solid import Solid
from ..scene.model import Collider, Plane, Scene
from ..scene.motion import Motion
from ..system.atomic import write_whole
from ..system.sharing import remove
from . import layout
from .arrayfile import Arrays, Blank, Damaged, encode_arrays, read_arrays


class BodyFrame(Protocol):
    """One body in one frame."""

    @property
    def nodes(self) -> Floats: ...
    @property
    def velocities(self) -> Floats: ...
    @property
    def stress(self) -> Floats: ...
    @property
    def vertices(self) -> Floats: ...
    @property
    def topology(self) -> Topology | None: ...


class BakeWriter:
    """No reader sees what is written until `publish`. Until then, `discard` leaves no trace."""

    def __init__(self, folder: Path, scene: Scene, data: str | None = None) -> None:
        """`data` names the folder's own data, to `carry_on` in."""
        self.folder, self.scene = folder, scene
        self.data = folder / (data or layout.new_data_name())
        self.origin: dict[str, Any] | None = None  # for the index
        self.published = False
        self._blank: Blank | None = None  # of the last frame
        self._written = self._kept = 0  # frames: up to the present one, and from an earlier run
        self._rests = [scene.frame_start] * len(scene.bodies)  # where each body last changed
        try:
            self.replaces = layout.owned_index(folder) is not None
            self._created = list(takewhile(lambda path: not path.exists(), self.data.parents))
            self.data.mkdir(parents=True, exist_ok=data is not None)
        except (OSError, ValueError) as error:
            raise layout.cannot_hold(folder, error) from None

    @property
    def frames(self) -> int:
        return max(self._written, self._kept)

    def carry_on(self, kept: int, written: int) -> None:
        """Go on after `written` of the `kept` frames. The others stay while they come out alike."""
        self._kept, self._written = kept, written
        if written:
            last = self.data / layout.frame_name(self.scene.frame_start + written - 1)
            self._rests = read_arrays(last, ["frame"])["frame"][1:].tolist()
        else:
            remove(self.data / layout.CHECKPOINT)

    def write_rest(self, solids: Sequence[Solid], masses: Sequence[Floats]) -> None:
        arrays: Arrays = {}
        for i, (solid, mass) in enumerate(zip(solids, masses, strict=True)):
            skin = solid.visible
            surface = skin.vertices, skin.triangles, arange(len(skin.triangles))
            arrays |= _at_rest(i, solid.nodes, mass, solid.cells, *surface)
        for i, collider in enumerate(self.scene.colliders):
            shape = collider.shape
            triangles = np.empty((0, 3)) if isinstance(shape, Plane) else shape.triangles
            arrays[f"collider {i}/points"] = np.asarray(_points(collider), "<f8")
            arrays[f"collider {i}/triangles"] = np.asarray(triangles, "<i4")
        for i, blade in enumerate(self.scene.blades):
            arrays[f"blade {i}/points"] = np.asarray(blade.edge, "<f8")
            arrays[f"blade {i}/segments"] = np.asarray(blade.segments, "<i4")
        self._write({layout.rest_name(self.scene.frame_start): encode_arrays(arrays)})

    def write_frame(self, states: Sequence[BodyFrame], forces: Floats) -> None:
        """`forces` are (k, 3) N, on the scene's colliders and then its needles."""
        number = self.scene.frame_start + self._written
        cuts = self._cuts(number, states)
        arrays: list[Any] = [np.array([number, *self._rests])]
        for state in states:
            arrays += state.nodes, state.vertices, state.velocities, state.stress
        arrays += [_offsets(_points(c), c.motion, number) for c in self.scene.colliders]
        arrays += [_offsets(blade.edge, blade.motion, number) for blade in self.scene.blades]
        arrays.append(forces)
        if cuts or self._blank is None:
            kinds = zip(self._frame_kinds(), arrays, strict=True)
            self._blank = Blank({name: (kind, array.shape) for (name, kind), array in kinds})
        # No frame lacks its meshes.
        self._write({**cuts, layout.frame_name(number): self._blank.filled(arrays)})
        self._written += 1

    def _frame_kinds(self) -> Iterator[tuple[str, str]]:
        """Positions stay exact; float32 has ample relative precision for the rest."""
        yield "frame", "<i8"
        for i in range(len(self.scene.bodies)):
            yield from ((f"{i}/nodes", "<f8"), (f"{i}/vertices", "<f8"))
            yield from ((f"{i}/velocities", "<f4"), (f"{i}/stress", "<f4"))
        for word, things in ("collider", self.scene.colliders), ("blade", self.scene.blades):
            yield from ((f"{word} {i}/offsets", "<f4") for i in range(len(things)))
        yield "forces", "<f8"

    def _cuts(self, number: int, states: Sequence[BodyFrame]) -> dict[str, bytearray]:
        arrays: Arrays = {}
        for i, state in enumerate(states):
            if cut := state.topology:
                surface = cut.rest_vertices, cut.triangles, cut.triangle_sources
                arrays |= _at_rest(i, cut.rest_nodes, cut.masses, cut.cells, *surface)
                self._rests[i] = number
        return {layout.rest_name(number): encode_arrays(arrays)} if arrays else {}

    def _write(self, files: dict[str, bytearray]) -> None:
        if self._written < self._kept:
            unlike = {n: data for n, data in files.items() if not _holds(self.data / n, data)}
            if any(_is_whole(self.data / name) for name in unlike):
                self._drop_kept()
            else:
                files = unlike
        for name, data in files.items():
            write_whole(f"{self.data}{os.sep}{name}", data)

    def _drop_kept(self) -> None:
        """The motion has taken another course, so the frames ahead no longer follow from it."""
        while self._kept > self._written:
            self._kept -= 1
            number = self.scene.frame_start + self._kept
            remove(self.data / layout.frame_name(number))
            if self._kept:
                remove(self.data / layout.rest_name(number))

    def publish(self, report: dict[str, Any], final: bool) -> None:
        """Make this the folder's bake, or update its report."""
        if not self.data.is_dir():
            raise FileNotFoundError(2, "another bake or a Free has removed it", str(self.data))
        index = {
            "data": self.data.name,
            "frame_start": self.scene.frame_start,
            "frames": self.frames if final else None,
            "fps": self.scene.fps,
            "bodies": [body.name for body in self.scene.bodies],
            "colliders": [collider.name for collider in self.scene.colliders],
            "blades": [blade.name for blade in self.scene.blades],
            "forces": [c.name for c in self.scene.colliders] + [n.name for n in self.scene.needles],
            "report": report,
            "origin": self.origin,
        }
        layout.write_index(self.folder, index)
        first, self.published = not self.published, True
        if first:
            for other in layout.data_folders(self.folder):
                if other != self.data:
                    layout.remove_data(other)

    def discard(self) -> None:
        # An interrupt may have come between the index's rename and `published`.
        if (layout.owned_index(self.folder) or {}).get("data") == self.data.name:
            return
        layout.remove_data(self.data)
        with suppress(OSError):
            for folder in self._created:
                folder.rmdir()


def _at_rest(body: int, *arrays: Any) -> Arrays:
    named = zip(layout.AT_REST.items(), arrays, strict=True)
    return {f"{body}/{name}": np.asarray(array, kind) for (name, kind), array in named}


def _holds(path: Path, data: bytearray) -> bool:
    try:
        return path.read_bytes() == data
    except OSError:
        return False


def _is_whole(path: Path) -> bool:
    try:
        return bool(read_arrays(path))
    except (OSError, Damaged):
        return False


def _points(collider: Collider) -> Floats:
    """A plane is stored as its point, and the point one normal away."""
    shape = collider.shape
    if isinstance(shape, Plane):
        return np.array([shape.point, np.add(shape.point, shape.normal)])
    return shape.points


def _offsets(points: Floats, motion: Motion | None, frame: int) -> Floats:
    if motion is None:
        return np.empty((0, 3))
    return motion.move(points, frame) - points
