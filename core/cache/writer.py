"""Writing a bake beside the old one, frame by frame, and taking its place."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..cutting.topology import Topology
from ..errors import InputError
from ..meshing.solid import Solid
from ..scene.model import Collider, Plane, Scene
from ..scene.motion import Motion
from . import layout
from .arrayfile import Arrays, write_arrays


class State(Protocol):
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

    def __init__(self, folder: Path, scene: Scene) -> None:
        self.folder, self.scene = folder, scene
        self.data = folder / layout.new_data_name()
        self.frames = 0
        self.published = False
        self._rests = [scene.frame_start] * len(scene.bodies)  # where each body last changed
        try:
            self.replaces = layout.owned_index(folder) is not None
            self._created = list(takewhile(lambda path: not path.exists(), self.data.parents))
            self.data.mkdir(parents=True)
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            reason = "it is a file" if isinstance(error, NotADirectoryError) else _reason(error)
            raise InputError(
                f"{folder}: cannot hold a bake ({reason}). Choose another folder."
            ) from None

    def write_rest(self, solids: Sequence[Solid], masses: Sequence[Floats]) -> None:
        arrays: Arrays = {}
        for i, (solid, mass) in enumerate(zip(solids, masses, strict=True)):
            skin = solid.visible
            surface = skin.vertices, skin.triangles, np.arange(len(skin.triangles))
            arrays |= _at_rest(i, solid.nodes, mass, solid.cells, *surface)
        for i, collider in enumerate(self.scene.colliders):
            shape = collider.shape
            triangles = np.empty((0, 3)) if isinstance(shape, Plane) else shape.triangles
            arrays[f"collider {i}/points"] = np.asarray(_points(collider), "<f8")
            arrays[f"collider {i}/triangles"] = np.asarray(triangles, "<i4")
        for i, blade in enumerate(self.scene.blades):
            arrays[f"blade {i}/points"] = np.asarray(blade.edge, "<f8")
            arrays[f"blade {i}/segments"] = np.asarray(blade.segments, "<i4")
        write_arrays(self.data / layout.rest_name(self.scene.frame_start), arrays)

    def write_frame(self, states: Sequence[State]) -> None:
        """Positions stay exact; float32 has ample relative precision for the rest."""
        number = self.scene.frame_start + self.frames
        self._write_cuts(number, states)
        arrays: Arrays = {"frame": np.array([number, *self._rests], "<i8")}
        for i, state in enumerate(states):
            arrays[f"{i}/nodes"] = np.asarray(state.nodes, "<f8")
            arrays[f"{i}/vertices"] = np.asarray(state.vertices, "<f8")
            arrays[f"{i}/velocities"] = np.asarray(state.velocities, "<f4")
            arrays[f"{i}/stress"] = np.asarray(state.stress, "<f4")
        for i, collider in enumerate(self.scene.colliders):
            arrays[f"collider {i}/offsets"] = _offsets(_points(collider), collider.motion, number)
        for i, blade in enumerate(self.scene.blades):
            arrays[f"blade {i}/offsets"] = _offsets(blade.edge, blade.motion, number)
        write_arrays(self.data / layout.frame_name(number), arrays)
        self.frames += 1

    def _write_cuts(self, number: int, states: Sequence[State]) -> None:
        """Before the frame's own file, so that no frame lacks its meshes."""
        arrays: Arrays = {}
        for i, state in enumerate(states):
            if cut := state.topology:
                surface = cut.rest_vertices, cut.triangles, cut.triangle_sources
                arrays |= _at_rest(i, cut.rest_nodes, cut.masses, cut.cells, *surface)
                self._rests[i] = number
        if arrays:
            write_arrays(self.data / layout.rest_name(number), arrays)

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
            "report": report,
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


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _points(collider: Collider) -> Floats:
    """A plane is stored as its point, and the point one normal away."""
    shape = collider.shape
    if isinstance(shape, Plane):
        return np.array([shape.point, np.add(shape.point, shape.normal)])
    return shape.points


def _offsets(points: Floats, motion: Motion | None, frame: int) -> Floats:
    if motion is None:
        return np.empty((0, 3), "<f4")
    return np.asarray(motion.move(points, frame) - points, "<f4")
