"""One object's surface at the first frame, and its motion through the others."""

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.scene.motion import Samples
from . import evaluation
from .weights import Weights


class Track:
    """Positions are in world space and in metres. Make it at the scene's first frame."""

    def __init__(
        self,
        obj: bpy.types.Object,
        scene: bpy.types.Scene,
        graph: bpy.types.Depsgraph,
        weights: Weights,
    ) -> None:
        self.obj = obj
        self.unit = evaluation.metres_per_unit(scene)
        self.matrices = [evaluation.world_matrix(obj, graph, self.unit)]
        self.mesh = evaluation.world_mesh(obj, graph, self.unit)
        with evaluation.evaluated_mesh(obj, graph) as mesh:
            self.faces = evaluation.face_checksum(mesh) if mesh else 0
            self.loose_edges = evaluation.loose_edges(mesh) if mesh else np.empty((0, 2), np.int64)
        self.followed = self._vertices_to_follow(weights)
        self._local = evaluation.local_points(obj, graph)[self.followed]
        self._deforms = evaluation.may_deform(obj)
        self.is_lively = self._deforms or evaluation.may_move(obj)
        self._frames = range(scene.frame_start, scene.frame_end + 1)
        self._start = self._followed_points()
        self._positions: Floats | None = None  # made once the object has really moved

    def sample(self, frame: int, graph: bpy.types.Depsgraph) -> None:
        self.matrices.append(evaluation.world_matrix(self.obj, graph, self.unit))
        if self._deforms:
            local = evaluation.local_points(self.obj, graph)
            if len(local) != len(self.mesh.points):
                raise InputError(
                    f"{self.obj.name!r} has {len(self.mesh.points)} vertices at first and "
                    f"{len(local)} in frame {frame}. Apply or remove the modifier that "
                    "changes them, or move it above those that deform the mesh."
                )
            self._local = local[self.followed]
        points = self._followed_points()
        if self._positions is None and not np.array_equal(points, self._start):
            self._positions = np.tile(self._start, (len(self._frames), 1, 1))
        if self._positions is not None:
            self._positions[self._frames.index(frame)] = points

    def motion(self) -> Samples | None:
        return None if self._positions is None else Samples(self._frames[0], self._positions)

    def _vertices_to_follow(self, weights: Weights) -> Ints:
        """All of a collider's or a blade's, and the pinned ones of a body."""
        settings = self.obj.pliant
        if settings.role != "BODY":
            return np.arange(len(self.mesh.points))
        if not settings.pin_group:
            return np.empty(0, np.int64)
        group = self.obj.vertex_groups[settings.pin_group].index
        return np.flatnonzero(weights.of(group) >= evaluation.FULL_WEIGHT)

    def _followed_points(self) -> Floats:
        # Blender's own precision, and half the memory for a dense collider in a long shot.
        return evaluation.transform(self.matrices[-1], self._local).astype(np.float32)
