"""Embedding the visible and the contact surface, each vertex in the part that it belongs to."""

import numpy as np

from ..arrays import Floats, Ints, arange
from ..geometry.bvh import nearest_points
from ..geometry.locate import Locator
from ..geometry.normals import vertex_normals
from .proxy import contact_surface
from .samples import Survey
from .shape import Shaped
from .shell import Shell
from .solid import Skin

INSET = 0.02  # spacings; from just inside, a vertex is nearer to its own side of a narrow gap
CROWDED = 8  # points for each vertex of the shell
FAR_OUT = 2.0  # the negative weight from which a loose vertex follows the body as a whole


class Skinner:
    def __init__(
        self, shell: Shell, survey: Survey, shaped: Shaped, spacing: float, locator: Locator
    ) -> None:
        self.shell, self.survey, self.shaped, self.spacing = shell, survey, shaped, spacing
        self.locator = locator
        self.vertices = shell.vertices[: len(shell.point_of_vertex)]
        self.triangles = shell.triangles[: shell.drawn]

    def visible(self, points: Floats, triangles: Ints) -> Skin:
        """The artist's mesh. Points that were welded start from one cell, so they stay together."""
        local, vertex = self.shell.frame.to_local(points), self.shell.vertex_of_point
        seed_of_vertex = np.full(len(self.vertices) + 1, -1, np.int64)
        seed_of_vertex[self.triangles] = self.shaped.seeds[self.survey.sides[:, :, 0]]
        if len(points) > CROWDED * len(self.vertices):  # one walk then shortens many
            found = np.flatnonzero(seed_of_vertex >= 0)
            seed_of_vertex[found] = self.locator.locate(
                self.vertices[found], seed_of_vertex[found]
            )[0]
        seeds = seed_of_vertex[vertex]
        loose = np.flatnonzero(seeds < 0)
        if len(loose):
            seeds[loose] = self._cells_beside(local[loose])
        carriers, weights = self._embed(local, seeds)
        far = loose[weights[loose].min(axis=1) < -FAR_OUT]
        if len(far):
            self._spread(local, far, carriers, weights)
        return Skin(np.array(points, order="C"), triangles.astype(np.int32), carriers, weights)

    def contact(self, points: Floats) -> Skin:
        frame, welded = self.shell.frame, points[self.shell.point_of_vertex]
        edge = self.spacing * frame.size
        vertices, triangles = contact_surface(welded, self.triangles, edge)
        local = frame.to_local(vertices)
        inside = local - INSET * self.spacing * vertex_normals(local, triangles)
        carriers, weights = self._embed(local, self._cells_beside(inside))
        return Skin(vertices, triangles.astype(np.int32), carriers, weights)

    def _embed(self, points: Floats, seeds: Ints) -> tuple[Ints, Floats]:
        found, weights = self.locator.locate(points, seeds)
        return self.shaped.cells.astype(np.int32).take(found, axis=0), weights

    def _cells_beside(self, points: Floats) -> Ints:
        """The cells at the surface's nearest points, reached from a side of their triangle."""
        nearest = nearest_points(self.vertices, self.triangles, points)
        tails = self.vertices[self.triangles[nearest.triangles]]
        ends = np.einsum("ik,ikx->ix", nearest.weights, tails)
        sides = np.roll(tails, -1, axis=1) - tails
        squared = np.maximum(np.square(sides).sum(axis=2), 1e-300)
        shares = np.clip(np.einsum("ikx,ikx->ik", ends[:, None] - tails, sides) / squared, 0, 1)
        first, last = np.moveaxis(self.survey.sides[nearest.triangles], 2, 0)
        samples = first + np.round(shares * (last - first)).astype(np.int64)
        gaps = np.square(self.survey.samples.points[samples] - ends[:, None]).sum(axis=2)
        sample = samples[arange(len(points)), gaps.argmin(axis=1)]
        starts, seeds = self.survey.samples.points[sample], self.shaped.seeds[sample]
        return self.locator.follow(starts, ends, seeds, self.spacing)

    def _spread(self, points: Floats, which: Ints, carriers: Ints, weights: Floats) -> None:
        """Carry some points by four nodes that are far apart, where that extrapolates less."""
        nodes = self.shaped.nodes
        corners = [int(np.square(nodes).sum(axis=1).argmax())]
        rest = nodes - nodes[corners[0]]
        for _ in range(3):
            corners.append(int(np.square(rest).sum(axis=1).argmax()))
            way = rest[corners[-1]] / np.linalg.norm(rest[corners[-1]])
            rest -= np.outer(rest @ way, way)
        whole = Locator(nodes, np.array([corners]))
        spread = whole.locate(points[which], np.zeros_like(which))[1]
        better = spread.min(axis=1) > weights[which].min(axis=1)
        carriers[which[better]] = np.resize(corners, carriers.shape[1])
        weights[which[better]] = np.pad(spread[better], ((0, 0), (0, weights.shape[1] - 4)))
