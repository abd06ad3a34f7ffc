"""Everything that can touch, as one array of vertices: the bodies' skins, then the colliders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, arange
from ..backend.memory import fixed, upload
from ..bodies.body import SoftBody
from ..geometry.embedding import carry
from ..geometry.normals import units
from ..scene.model import Body, Collider, Mesh, Plane
from ..scene.motion import Keys, Motion
from .contacts import CollisionMesh, Contacts
from .detector import Detector


@dataclass(frozen=True, eq=False)
class Planes:
    frames: Floats  # (p, 4, 3) each plane's point, and what has become of the three axes
    poses: Floats  # (p, 2, 3) its point and unit normal


class World:
    def __init__(
        self,
        bodies: Sequence[SoftBody],
        colliders: Sequence[Collider],
        earlier: "World | None" = None,
    ) -> None:
        """The colliders, and the bodies that were in an `earlier` world, keep their trees."""
        self.bodies, self.sizes = bodies, np.array([body.size for body in bodies])
        self._meshes = [(c.shape, c.motion) for c in colliders if isinstance(c.shape, Mesh)]
        self._planes = [(c.shape, c.motion) for c in colliders if isinstance(c.shape, Plane)]
        self._still_planes: Planes | None = None
        if not any(motion for _, motion in self._planes):
            self._still_planes = self.planes_at(0.0)
        # Contacts number the planes from -1 down.
        meshes = [c for c in colliders if isinstance(c.shape, Mesh)]
        planes = [c for c in colliders if isinstance(c.shape, Plane)]
        things: list[Body | Collider] = [*(body.spec for body in bodies), *meshes, *planes[::-1]]
        self.names = [thing.name for thing in things]
        # For each surface, its collider among the scene's, or -1 for a body.
        self.colliders = np.array(
            [-1] * len(bodies) + [colliders.index(c) for c in (*meshes, *planes[::-1])], np.int64
        )
        self._grips = np.sqrt([thing.friction for thing in things])

        weights = [body.movable_weights() for body in bodies]
        self.skin_nodes = _stacked([body.skin.nodes for body in bodies]).astype(np.int64)
        self.movable_weights = _stacked(weights)
        self.owners = np.repeat(arange(len(bodies)), [len(w) for w in weights])
        firsts = np.cumsum([0, *(len(body.rest) for body in bodies)], dtype=np.int64)
        nodes = (self.skin_nodes + firsts[self.owners, None]).astype(np.int32)
        self._skins = fixed((nodes, _stacked([body.skin.weights for body in bodies])))
        self.has_motion = any(collider.motion for collider in colliders)
        surfaces = [_body_surface(body, w) for body, w in zip(bodies, weights, strict=True)]
        surfaces += [
            CollisionMesh(mesh.points, mesh.triangles, "still" if motion is None else "moving")
            for mesh, motion in self._meshes
        ]
        if earlier:
            kept = dict(zip(earlier.bodies, earlier.surfaces, strict=False))
            surfaces = [kept.get(body, s) for body, s in zip(bodies, surfaces, strict=False)]
            surfaces += earlier.surfaces[len(earlier.bodies) :]
        self.surfaces: list[CollisionMesh] = surfaces
        self._starts = np.cumsum(
            [0, *(len(surface.vertices) for surface in surfaces)], dtype=np.int64
        )
        self._placed = np.concatenate([surface.vertices for surface in surfaces], dtype=np.float64)
        fixed(self._placed)
        self.detector = Detector(surfaces)

    def vertices(self, x: Floats | None, frame: float) -> Floats:
        """All vertices, with the scene's nodes at `x` or at rest, and the colliders at `frame`."""
        result = upload(self._placed).copy()
        for number, (mesh, motion) in enumerate(self._meshes, start=len(self.bodies)):
            if motion is not None:
                result[self.span(number)] = motion.move(mesh.points, frame)
        if x is not None:
            self.follow(result, x)
        return result

    def follow(self, vertices: Floats, x: Floats) -> None:
        """Move the bodies' part of `vertices` with the scene's nodes."""
        vertices[: len(self.owners)] = carry(*self._skins, upload(x))

    def planes_at(self, frame: float) -> Planes:
        if self._still_planes is not None:
            return self._still_planes
        frames = np.array([_frame_of(*plane, frame) for plane in self._planes]).reshape(-1, 4, 3)
        normals = np.array([plane.normal for plane, _ in self._planes], np.float64).reshape(-1, 3)
        normals = np.einsum("pi,pij->pj", normals, frames[:, 1:])
        return Planes(frames, np.stack([frames[:, 0], units(normals)], 1))

    def friction(self, contacts: Contacts) -> Floats:
        """The geometric mean of each pair's coefficients."""
        return self._grips[contacts.surfaces[:, 0]] * self._grips[contacts.surfaces[:, 1]]

    def span(self, surface: int) -> slice:
        """A surface's part of all the vertices."""
        return slice(self._starts[surface], self._starts[surface + 1])


def _stacked(skins: Sequence[Any]) -> Any:
    """The rows of all skins, with zeros to fill those of tetrahedra out to those of a grid."""
    width = max(skin.shape[1] for skin in skins)
    return np.concatenate([np.pad(skin, ((0, 0), (0, width - skin.shape[1]))) for skin in skins])


def _body_surface(body: SoftBody, free_weights: Floats) -> CollisionMesh:
    held = np.abs(free_weights).sum(1) < 0.05
    skin, collides = body.skin, body.spec.self_collision
    return CollisionMesh(
        skin.vertices, skin.triangles, "body", body.size, body.cell, collides, held, skin.parted
    )


def _frame_of(plane: Plane, motion: Motion | None, frame: float) -> Floats:
    point, axes = np.array(plane.point, np.float64), np.eye(3)
    if isinstance(motion, Keys):
        # The cross is centred on the point, which makes that the default pivot.
        moved = motion.move(np.vstack([point + axes, point - axes]), frame)
        point, axes = moved.mean(0), (moved[:3] - moved[3:]) / 2
    return np.vstack([point, axes])
