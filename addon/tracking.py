"""One object's surface at the first frame, and its motion through the others."""

from collections.abc import Iterator

import bpy
import numpy as np

from ..core.arrays import Floats, Ints, arange
from ..core.errors import InputError
from ..core.scene.model import Load, Pin
from ..core.scene.motion import Samples
from . import evaluation
from .dials import Dials
from .painting import Painting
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
        self.painting = Painting(obj, graph, weights) if obj.pliant.role == "BODY" else None
        self.dials = Dials(("young", "pin_strength"), scene.frame_start)
        self._strengths = [Dials(["strength"], scene.frame_start) for _ in obj.pliant.load]
        self._read_dials(graph)
        self.followed = self._vertices_to_follow()
        self._local = evaluation.local_points(obj, graph)[self.followed]
        self._deforms = evaluation.may_deform(obj)
        self.is_lively = self._deforms or evaluation.may_move(obj)
        self._frames = range(scene.frame_start, scene.frame_end + 1)
        self._start = self._followed_points()
        self._positions: Floats | None = None  # made once the object has really moved

    def sample(self, frame: int, graph: bpy.types.Depsgraph) -> None:
        self.matrices.append(evaluation.world_matrix(self.obj, graph, self.unit))
        self._read_dials(graph)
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

    def pins(self) -> Iterator[Pin]:
        """A body's: its bones, and then its pin group."""
        settings, motion = self.obj.pliant, self.motion()
        strength = self.dials.keyed("pin_strength")
        if settings.flesh:
            yield Pin(motion=motion, strength=strength, depth=settings.flesh_depth)
        if len(vertices := np.flatnonzero(weights := self.pin_weights())):
            if motion and settings.flesh:
                motion = Samples(motion.first_frame, motion.positions[:, vertices])
            soft = weights[vertices] if (weights[vertices] < 1.0).any() else None
            yield Pin(None, vertices, motion, soft, strength)

    def loads(self) -> Iterator[Load]:
        for load, dials in zip(self.obj.pliant.load, self._strengths, strict=True):
            low, high = (self.unit * np.sort(np.array(load.box), axis=0)).tolist()
            yield Load((tuple(low), tuple(high)), tuple(load.force), dials.keyed("strength"))

    def pin_weights(self) -> Floats:
        group = self.obj.pliant.pin_group
        return self.painting.weights[group] if self.painting and group else np.empty(0)

    def _read_dials(self, graph: bpy.types.Depsgraph) -> None:
        settings = self.obj.evaluated_get(graph).pliant
        self.dials.read(settings)
        for dials, load in zip(self._strengths, settings.load, strict=True):
            dials.read(load)

    def _vertices_to_follow(self) -> Ints:
        """All of them, but for a body that is only pinned."""
        settings = self.obj.pliant
        if settings.role != "BODY" or settings.flesh:
            return arange(len(self.mesh.points))
        return np.flatnonzero(self.pin_weights())

    def _followed_points(self) -> Floats:
        # Blender's own precision, and half the memory for a dense collider in a long shot.
        return evaluation.transform(self.matrices[-1], self._local).astype(np.float32)
