"""A shaded picture of one frame, with shadow maps (Williams 1978) and a chequered floor."""

import numpy as np

from ..arrays import Floats, Ints
from ..scene.model import Mesh, Plane
from .folder import Bake
from .raster import View, rasterise, view_of

BACKGROUND = (0.90, 0.92, 0.95)
COLLIDER = (0.62, 0.66, 0.72)
BODIES = np.array(
    [
        (0.93, 0.27, 0.30),
        (0.20, 0.56, 0.92),
        (0.98, 0.72, 0.16),
        (0.27, 0.74, 0.42),
        (0.66, 0.42, 0.88),
    ]
)
SHADOW_MAP = 768  # pixels on a side


class Studio:
    """A camera and a light that stay still, and that take in the bodies in all the `frames`."""

    def __init__(self, bake: Bake, frames: list[int], width: int, height: int) -> None:
        self._bake = bake
        self._triangles = [bake.frame(name, frames[0]).triangles for name in bake.bodies]
        right, back, self._up = _compass(np.array(bake.report.get("gravity", (0, 0, -1)), float))
        self._light = _unit(-0.45 * right - 0.5 * back + self._up)
        outline = self._outline(frames)
        away = -0.45 * right + back - 0.36 * self._up
        self._view = view_of(outline, away, self._up, width, height)
        self._square = float(np.ptp(outline, axis=0).max()) / 4 or 1.0
        y, x = np.divmod(np.arange(width * height), width)
        self._rays = self._view.unproject(np.column_stack([x, y, 0.0 * x]))
        self._outline_points = outline

    def picture(self, number: int) -> Floats:
        """(height, width, 3) colours from 0 to 1."""
        view, shapes = self._view, self._bake.colliders(number).values()
        bodies = self._corners(number)
        tints = np.repeat(BODIES[np.arange(len(bodies)) % len(BODIES)], list(map(len, bodies)), 0)
        soft = np.concatenate(bodies)
        hard = np.concatenate(
            [soft[:0], *(s.points[s.triangles] for s in shapes if isinstance(s, Mesh))]
        )
        sun = view_of(self._outline_points, -self._light, self._up, SHADOW_MAP, SHADOW_MAP)
        shadows = sun, rasterise(sun, soft)[0]
        colours = np.tile(BACKGROUND, (len(self._rays), 1))
        depth = np.full(len(colours), np.inf)
        layers = [self._plane(shape) for shape in shapes if isinstance(shape, Plane)]
        layers.append(self._surface(hard, np.tile(COLLIDER, (len(hard), 1))))
        for pixels, z, normals, tint in layers:
            nearer = z < depth[pixels]
            depth[pixels[nearer]] = z[nearer]
            colours[pixels[nearer]] = self._shade(pixels, z, normals, tint, shadows)[nearer]
        # A body shows faintly through what hides it: a bowl, a room, or a floor that it sank into.
        pixels, z, normals, tint = self._surface(soft, tints)
        share = np.where(z <= depth[pixels] + 0.5, 1.0, 0.35)[:, None]
        colours[pixels] += share * (
            self._shade(pixels, z, normals, tint, shadows) - colours[pixels]
        )
        return colours.reshape(view.height, view.width, 3).clip(0, 1)

    def _corners(self, number: int) -> list[Floats]:
        named = zip(self._bake.bodies, self._triangles, strict=True)
        return [self._bake.vertices(name, number)[triangles] for name, triangles in named]

    def _outline(self, frames: list[int]) -> Floats:
        """The corners of boxes round the bodies, and round colliders that are not much larger."""
        boxes = [_box(corners) for number in frames for corners in self._corners(number)]
        reach = 3 * np.ptp(np.concatenate(boxes), axis=0).max()
        shapes = self._bake.colliders(frames[0]).values()
        others = [_box(shape.points) for shape in shapes if isinstance(shape, Mesh)]
        near = [box for box in others if np.ptp([*box, *boxes[0]], axis=0).max() < reach]
        return np.concatenate(boxes + near)

    def _surface(self, corners: Floats, tints: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The pixels that triangles cover, with the depth, normal and colour of each."""
        depth, owner = rasterise(self._view, corners)
        pixels = np.flatnonzero(owner >= 0)
        normals = _unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        normals *= np.where(normals @ self._view.axes[2] > 0, -1, 1)[:, None]
        return pixels, depth[pixels], normals[owner[pixels]], tints[owner[pixels]]

    def _plane(self, plane: Plane) -> tuple[Ints, Floats, Floats, Floats]:
        """As `_surface`. From behind, a plane is not drawn, since it would hide everything."""
        normal, away = _unit(np.array(plane.normal)), self._view.axes[2]
        facing = min(float(normal @ away), -1e-3)
        pixels = np.arange(len(self._rays) if facing < -1e-3 else 0)
        distance = (plane.point - self._rays[pixels]) @ normal / facing
        hits = self._rays[pixels] + distance[:, None] * away - plane.point
        squares = np.floor(hits @ _compass(-normal)[:2].T / self._square).sum(axis=1) % 2
        tints = np.outer(1 - 0.06 * squares, BACKGROUND)
        return pixels, distance * self._view.scale, np.broadcast_to(normal, hits.shape), tints

    def _shade(
        self, pixels: Ints, z: Floats, normals: Floats, tints: Floats, shadows: tuple[View, Floats]
    ) -> Floats:
        sun, nearest = shadows
        away = self._view.axes[2]
        points = self._rays[pixels] + (z / self._view.scale)[:, None] * away
        # Stepping off the surface keeps it from shadowing itself.
        x, y, depth = sun.project(points + normals * 2 / sun.scale).T
        texel = np.rint(y.clip(0, sun.height - 1)) * sun.width + np.rint(x.clip(0, sun.width - 1))
        lit = depth <= nearest[texel.astype(np.int64)] + 1
        direct = (normals @ self._light).clip(0) * lit
        shine = (normals @ _unit(self._light - away)).clip(0) ** 40 * lit
        fill = 0.38 + 0.12 * (normals @ self._up) - 0.22 * (normals @ away)
        return np.asarray(tints * (fill + 0.48 * direct)[:, None] + 0.2 * shine[:, None])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _compass(down: Floats) -> Floats:
    """Right, back and up. Up is the axis most opposed to `down`, or Z if there is none."""
    axis = 2 - int(np.abs(down[::-1]).argmax())
    up = np.eye(3)[axis] * (-1 if down[axis] > 0 else 1)
    right = np.eye(3)[1 if axis == 0 else 0]
    return np.array([right, np.cross(up, right), up])


def _box(points: Floats) -> Floats:
    ends = points.reshape(-1, 3).min(axis=0), points.reshape(-1, 3).max(axis=0)
    return np.where(np.arange(8)[:, None] >> np.arange(3) & 1, *ends)
