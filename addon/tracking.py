"""One object's surface at the first frame, and its motion through the others."""

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.scene.motion import Samples
from . import evaluation


class Track:
    """Positions are in world space and in metres. Make it at the scene's first frame."""

    def __init__(
        self, obj: bpy.types.Object, scene: bpy.types.Scene, graph: bpy.types.Depsgraph
    ) -> None:
        self.obj = obj
        self.unit = evaluation.metres_per_unit(scene)
        self.matrices = [self._matrix(graph)]
        self._local = evaluation.local_points(obj, graph)
        self.points = evaluation.transform(self.matrices[0], self._local)
        self.triangles = evaluation.triangles(obj, graph)
        self.followed: Ints | None = None  # the vertices whose motion is wanted; None for all
        if obj.pliant.role == "BODY":
            self.followed = np.empty(0, np.int64)
            if obj.pliant.pin_group:
                group = obj.vertex_groups[obj.pliant.pin_group].index
                self.followed = evaluation.full_weight_vertices(obj, graph, group)
        self._deforms = evaluation.may_deform(obj)
        self.is_lively = self._deforms or evaluation.may_move(obj)
        self._frames = range(scene.frame_start, scene.frame_end + 1)
        self._start = self._followed_points()
        self._positions: Floats | None = None  # made once the object has really moved

    def sample(self, frame: int, graph: bpy.types.Depsgraph) -> None:
        self.matrices.append(self._matrix(graph))
        if self._deforms:
            self._local = evaluation.local_points(self.obj, graph)
            if len(self._local) != len(self.points):
                raise InputError(
                    f"{self.obj.name!r} has {len(self.points)} vertices at first and "
                    f"{len(self._local)} in frame {frame}. Apply or remove the modifier that "
                    "changes them, or move it above those that deform the mesh."
                )
        points = self._followed_points()
        if self._positions is None and not np.array_equal(points, self._start):
            self._positions = np.tile(self._start, (len(self._frames), 1, 1))
        if self._positions is not None:
            self._positions[self._frames.index(frame)] = points

    def motion(self) -> Samples | None:
        return None if self._positions is None else Samples(self._frames[0], self._positions)

    def _matrix(self, graph: bpy.types.Depsgraph) -> Floats:
        matrix = evaluation.world_matrix(self.obj, graph)
        matrix[:3] *= self.unit
        return matrix

    def _followed_points(self) -> Floats:
        local = self._local if self.followed is None else self._local[self.followed]
        # Blender's own precision, and half the memory for a dense collider in a long shot.
        return evaluation.transform(self.matrices[-1], local).astype(np.float32)
