"""A surface as a solid: filled with cells, given its mass, and embedded in them."""

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.bvh import nearest_points
from ..geometry.locate import Locator
from ..geometry.tets import signed_volumes
from ..geometry.winding import area_vectors
from .draft import Draft, draft_cells
from .proxy import contact_surface
from .shape import Shaped, shape_cells
from .shell import Shell, mend
from .solid import Skin, Solid

LEAST_FILL = 0.05
FULL = 0.75  # a cell that seems fuller than this is full, but for the error of sampling


def solid_from_surface(points: Floats, triangles: Ints, nodes: int) -> Solid:
    shell = mend(points, triangles)
    draft = draft_cells(shell, nodes)
    shaped = shape_cells(draft, shell.volume)
    skinner = _Skinner(shell, draft, shaped)
    volumes = _material(shell, draft, shaped, skinner.locator) * shell.frame.size**3
    return Solid(
        shell.frame.to_world(shaped.nodes),
        shaped.cells.astype(np.int32),
        volumes,
        skinner.visible(points, triangles),
        skinner.contact(points),
    )


def _material(shell: Shell, draft: Draft, shaped: Shaped, locator: Locator) -> Floats:
    """The volume of material in each cell, which is less than its own around very thin parts."""
    cells, samples, solid = shaped.cells, draft.survey.samples, slice(draft.survey.inner.stop)
    found, weights = locator.locate(samples.points[solid], shaped.seeds[solid])
    weights = np.maximum(weights, 0.0)
    weights *= (samples.volumes[solid] / weights.sum(axis=1))[:, None]
    volumes = signed_volumes(shaped.nodes, cells)
    held = np.bincount(cells[found].ravel(), weights.ravel(), len(shaped.nodes))
    room = np.bincount(cells.ravel(), np.repeat(volumes / 4, 4))
    fill = held[cells].sum(axis=1) / room[cells].sum(axis=1)
    volumes *= np.clip(fill / FULL, LEAST_FILL, 1.0)
    return volumes * (shell.volume / volumes.sum())


class _Skinner:
    """Embeds points that lie on the shell in the cells of their own part."""

    def __init__(self, shell: Shell, draft: Draft, shaped: Shaped) -> None:
        self.shell, self.shaped, self.spacing = shell, shaped, draft.lattice.spacing
        self.locator = Locator(shaped.nodes, shaped.cells)
        self.vertices = shell.vertices[: len(shell.point_of_vertex)]
        self.triangles = shell.triangles[: shell.drawn]
        seeds = shaped.seeds[draft.survey.sample_of_vertex]
        self.cell_of_vertex = self.locator.locate(self.vertices, seeds)[0]

    def visible(self, points: Floats, triangles: Ints) -> Skin:
        vertex = self.shell.vertex_of_point
        seeds, loose = self.cell_of_vertex[vertex], vertex < 0
        if loose.any():
            seeds[loose] = self._cells_beside(self.shell.frame.to_local(points[loose]))
        return self._skin(points, triangles, seeds)

    def contact(self, points: Floats) -> Skin:
        edge = self.spacing * self.shell.frame.size
        vertices, triangles = contact_surface(
            points[self.shell.point_of_vertex], self.triangles, edge
        )
        local = self.shell.frame.to_local(vertices)
        # From just inside, a vertex is nearer to its own side of a narrow gap.
        normals = np.zeros_like(local)
        np.add.at(normals, triangles, area_vectors(local, triangles)[:, None])
        lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        seeds = self._cells_beside(local - 0.02 * self.spacing * normals / lengths)
        return self._skin(vertices, triangles, seeds)

    def _cells_beside(self, points: Floats) -> Ints:
        """The cells at the surface's nearest points, reached from a corner of the triangle."""
        nearest = nearest_points(self.vertices, self.triangles, points)
        corners = self.triangles[nearest.triangles]
        ends = np.einsum("ik,ikx->ix", nearest.weights, self.vertices[corners])
        start = corners[np.arange(len(points)), nearest.weights.argmax(axis=1)]
        return self.locator.follow(
            self.vertices[start], ends, self.cell_of_vertex[start], self.spacing
        )

    def _skin(self, points: Floats, triangles: Ints, seeds: Ints) -> Skin:
        found, weights = self.locator.locate(self.shell.frame.to_local(points), seeds)
        carriers = self.shaped.cells[found].astype(np.int32)
        return Skin(np.array(points), triangles.astype(np.int32), carriers, weights)
