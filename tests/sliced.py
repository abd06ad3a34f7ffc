"""A convex body that planes slice, worked out without the solver, for the readers of cuts."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

GAP = 0.05  # by which each side moves off a plane in a frame


def states(solid, planes, frames):
    """The state in each of `frames`. `planes` gives (normal, offset) for some frames."""
    surface = _Surface(solid.visible.vertices, solid.visible.triangles)
    for index, frame in enumerate(frames):
        if frame in planes:
            surface.cut(np.array(planes[frame][0], float), planes[frame][1])
        surface.shifts = np.add(surface.shifts, surface.drifts).tolist()
        topology = SimpleNamespace(
            rest_nodes=solid.nodes,
            masses=np.ones(len(solid.nodes)),
            cells=solid.cells,
            rest_vertices=np.array(surface.points),
            triangles=np.array([face[0] for face in surface.faces]),
            triangle_sources=np.array([face[1] for face in surface.faces]),
        )
        yield SimpleNamespace(
            nodes=sheared(solid.nodes, index),
            vertices=sheared(topology.rest_vertices, index) + surface.shifts,
            velocities=np.zeros(solid.nodes.shape),
            stress=np.zeros(len(solid.cells)),
            topology=topology if frame in planes else None,
        )


def sheared(points, index):
    """A motion that keeps volume."""
    return points + 0.02 * index * points[:, [2]] * [1, 0, 0]


def volume(vertices, triangles):
    return np.linalg.det(vertices[triangles]).sum() / 6


class _Surface:
    def __init__(self, points, triangles):
        self.points = list(points)
        self.shifts, self.drifts = np.zeros((2, len(points), 3)).tolist()
        self.faces = [(tuple(row), source, ()) for source, row in enumerate(triangles.tolist())]

    def cut(self, normal, offset):
        heights = np.round(np.array(self.points) @ normal - offset, 6)
        made, faces, rims = {}, [], defaultdict(list)

        def on_plane(a, b, side):
            if a == b and side < 0:
                return a
            if (key := (min(a, b), max(a, b), side)) not in made:
                a, b = key[:2]
                share = heights[a] / (heights[a] - heights[b]) if a != b else 0
                made[key] = self._add(a, (1 - share) * self.points[a] + share * self.points[b])
            return made[key]

        sides = {}
        for corners, source, piece in self.faces:
            for side in {*np.sign(heights[list(corners)]).tolist()} - {0}:
                ring = []
                for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
                    if heights[a] * side >= 0:
                        ring.append((a, False) if heights[a] else (on_plane(a, a, side), True))
                    if heights[a] * heights[b] < 0:
                        ring.append((on_plane(a, b, side), True))
                ids, part = [vertex for vertex, _ in ring], (*piece, side)
                faces += [((ids[0], *ids[k : k + 2]), source, part) for k in range(1, len(ids) - 1)]
                pairs = zip(ring, ring[1:] + ring[:1], strict=True)
                rims[part] += [(b[0], a[0]) for a, b in pairs if a[1] and b[1]]
                sides |= dict.fromkeys(ids, side)
        for part, rim in rims.items():
            if rim:
                centre = self._add(rim[0][0], np.mean([self.points[a] for a, _ in rim], axis=0))
                faces += [((*edge, centre), -1, part) for edge in rim]
                sides[centre] = part[-1]
        for vertex, side in sides.items():
            self.drifts[vertex] = self.drifts[vertex] + GAP * side * normal
        self.faces = faces

    def _add(self, like, point):
        self.points.append(point)
        self.shifts.append(self.shifts[like])
        self.drifts.append(self.drifts[like])
        return len(self.points) - 1
