"""A shaded picture of one frame, with shadow maps (Williams 1978) and a chequered floor."""

from dataclasses import astuple, dataclass
from itertools import cycle

import numpy as np

from ..arrays import Floats, Ints, arange
from ..scene.model import Blade, Mesh, Plane
from .folder import Bake
from .raster import rasterise, view_of

BACKGROUND = (0.90, 0.92, 0.95)
COLLIDER = (0.62, 0.66, 0.72)
BLADE = (0.10, 0.11, 0.14)
BODIES = np.array(
    [
        (0.93, 0.27, 0.30),
        (0.20, 0.56, 0.92),
        (0.98, 0.72, 0.16),
        (0.27, 0.74, 0.42),
        (0.66, 0.42, 0.88),
    ]
)


@dataclass(frozen=True, eq=False)
class _Layer:
    """What is drawn at some of the pixels."""

    pixels: Ints
    depth: Floats
    lit: Floats  # (p, 3) colour in the light
    shaded: Floats  # (p, 3) colour in a shadow
    texels: Ints  # where each point is in the shadow map
    distance: Floats  # from the light

    def colours(self, shadow_map: Floats) -> Floats:
        in_light = self.distance <= shadow_map[self.texels] + 1
        return np.where(in_light[:, None], self.lit, self.shaded)


class Studio:
    """A camera and a light that stay still, and that take in the bodies in all the `frames`."""

    def __init__(self, bake: Bake, frames: list[int], width: int, height: int) -> None:
        self._bake = bake
        right, back, self._up = _compass(np.array(bake.report.get("gravity", (0, 0, -1)), float))
        self._light = _unit(-0.45 * right - 0.5 * back + self._up)
        outline = self._outline(frames)
        away = -0.45 * right + back - 0.36 * self._up
        self._view = view_of(outline, away, self._up, width, height)
        self._sun = view_of(outline, -self._light, self._up, width, width)
        self._square = float(np.ptp(outline, axis=0).max()) / 4 or 1.0
        y, x = np.divmod(arange(width * height), width)
        self._rays = self._view.unproject(np.column_stack([x, y, 0.0 * x]))
        self._scenery: dict[str, tuple[bytes, _Layer]] = {}  # drawn again only when it moves

    def picture(self, number: int) -> Floats:
        """(height, width, 3) colours from 0 to 1."""
        corners, tints = self._bodies(number)
        shadow_map, _ = rasterise(self._sun, corners)
        colours = np.full((len(self._rays), 3), BACKGROUND, np.float32)
        depth = np.full(len(colours), np.inf)
        layers = [self._collider(*named) for named in self._bake.colliders(number).items()]
        for layer in layers + [self._blade(blade) for blade in self._bake.blades(number).values()]:
            nearer = layer.depth < depth[layer.pixels]
            depth[layer.pixels[nearer]] = layer.depth[nearer]
            colours[layer.pixels[nearer]] = layer.colours(shadow_map)[nearer]
        # A body shows faintly through what hides it: a bowl, a room, or a floor that it sank into.
        layer = self._surface(corners, tints)
        share = np.where(layer.depth <= depth[layer.pixels] + 0.5, 1.0, 0.35)[:, None]
        colours[layer.pixels] += share * (layer.colours(shadow_map) - colours[layer.pixels])
        return colours.reshape(self._view.height, self._view.width, 3).clip(0, 1)

    def _collider(self, name: str, shape: Plane | Mesh) -> _Layer:
        pose = np.array(astuple(shape) if isinstance(shape, Plane) else shape.points).tobytes()
        if name not in self._scenery or self._scenery[name][0] != pose:
            if isinstance(shape, Plane):
                self._scenery[name] = pose, self._plane(shape)
            else:
                tints = np.tile(COLLIDER, (len(shape.triangles), 1))
                self._scenery[name] = pose, self._surface(shape.points[shape.triangles], tints)
        return self._scenery[name][1]

    def _blade(self, blade: Blade) -> _Layer:
        """The edge, as a ribbon that faces the camera."""
        ends = blade.edge[blade.segments]
        across = _unit(np.cross(ends[:, 1] - ends[:, 0], self._view.axes[2]))[:, None]
        across *= max(self._view.width / 320, 0.75) / self._view.scale
        ribbon = np.concatenate([ends - across, ends + across], axis=1)
        corners = ribbon[:, [[0, 1, 2], [2, 1, 3]]].reshape(-1, 3, 3)
        return self._surface(corners, np.tile(BLADE, (len(corners), 1)))

    def _bodies(self, number: int) -> tuple[Floats, Floats]:
        """The corners and the colour of each triangle. Inside faces are paler."""
        corners, tints = [], []
        for name, tint in zip(self._bake.bodies, cycle(BODIES)):
            frame = self._bake.frame(name, number)
            corners.append(frame.vertices[frame.triangles])
            tints.append(tint + np.outer(frame.triangle_sources < 0, 0.65 * (1 - tint)))
        return np.concatenate(corners), np.concatenate(tints)

    def _outline(self, frames: list[int]) -> Floats:
        """The corners of boxes round the bodies, and round colliders that are not much larger."""
        bodies = (self._bake.frame(name, n) for n in frames for name in self._bake.bodies)
        boxes = [_box(body.vertices[body.triangles]) for body in bodies]
        reach = 3 * np.ptp(np.concatenate(boxes), axis=0).max()
        shapes = self._bake.colliders(frames[0]).values()
        others = [_box(shape.points) for shape in shapes if isinstance(shape, Mesh)]
        others += [_box(blade.edge) for blade in self._bake.blades(frames[0]).values()]
        near = [box for box in others if np.ptp([*box, *boxes[0]], axis=0).max() < reach]
        return np.concatenate(boxes + near)

    def _surface(self, corners: Floats, tints: Floats) -> _Layer:
        depth, owner = rasterise(self._view, corners)
        pixels = np.flatnonzero(owner >= 0)
        normals = _unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        normals *= np.where(normals @ self._view.axes[2] > 0, -1, 1)[:, None]
        return self._shade(pixels, depth[pixels], normals[owner[pixels]], tints[owner[pixels]])

    def _plane(self, plane: Plane) -> _Layer:
        """From behind, a plane is not drawn, since it would hide everything."""
        normal, away = _unit(np.array(plane.normal)), self._view.axes[2]
        facing = min(float(normal @ away), -1e-3)
        pixels = arange(len(self._rays) if facing < -1e-3 else 0)
        distance = (plane.point - self._rays[pixels]) @ normal / facing
        hits = self._rays[pixels] + distance[:, None] * away - plane.point
        squares = np.floor(hits @ _compass(-normal)[:2].T / self._square).sum(axis=1) % 2
        tints = np.outer(1 - 0.06 * squares, BACKGROUND)
        return self._shade(
            pixels, distance * self._view.scale, np.tile(normal, (len(hits), 1)), tints
        )

    def _shade(self, pixels: Ints, depth: Floats, normals: Floats, tints: Floats) -> _Layer:
        sun, away = self._sun, self._view.axes[2]
        points = self._rays[pixels] + (depth / self._view.scale)[:, None] * away
        # Stepping off the surface keeps it from shadowing itself.
        x, y, distance = sun.project(points + normals * 2 / sun.scale).T
        texels = np.rint(y.clip(0, sun.height - 1)) * sun.width + np.rint(x.clip(0, sun.width - 1))
        shaded = tints * (0.38 + normals @ (0.12 * self._up - 0.22 * away))[:, None]
        direct = (normals @ self._light).clip(0)[:, None]
        shine = (normals @ _unit(self._light - away)).clip(0)[:, None] ** 40
        lit = shaded + 0.48 * direct * tints + 0.2 * shine
        single = lit.astype(np.float32), shaded.astype(np.float32)
        return _Layer(pixels, depth, *single, texels.astype(np.int64), distance)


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
    return np.where(arange(8)[:, None] >> arange(3) & 1, *ends)
