"""A connected part of a body, which is simulated by itself, and cutting it into others."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from .cells import Cells
from .crossings import Soup
from .sheet import Front, Sheet
from .snapping import heights_above, snap
from .surface import Surface

LAST_PUSHES = 3  # of half a cell each, to finish a cut that has parted the cells


@dataclass(frozen=True, eq=False)
class Piece:
    cells: Cells
    sheet: Sheet
    fronts: list[Front]
    surfaces: tuple[Surface, ...] = ()  # the visible and the colliding one, once it has been cut

    def would_part(self, front: Front) -> bool:
        """Whether what the front has waiting would split any node."""
        near = np.isfinite(heights_above(self.cells, Soup(self.sheet.points, front.waiting)))
        faces = self.cells.crossed_faces(near, self.sheet.soup(front.waiting))[0]
        return len(faces) > 0 and len(self.cells.severed(faces, 0)[1]) > len(self.cells.nodes)

    def severed(
        self, fields: Floats, held: Bools, densities: Floats, next_number: int
    ) -> tuple["Piece", Floats, Bools]:
        """With its cells cut along the triangles that the sheet has gained, but not its surfaces.

        Also returns the `fields`, which are values at the nodes, and which nodes have changed.
        """
        sheet = self.sheet.soup()
        fresh = Soup(sheet.points, sheet.triangles[self.surfaces[0].met :])
        heights = heights_above(self.cells, fresh)
        cells, fields = snap(self.cells, heights, held, densities, fields)
        near = np.isfinite(heights)
        faces, stray = cells.crossed_faces(near, sheet)
        cells, parents = replace(cells, stray=stray).severed(faces, next_number)
        changed = near[parents] | (np.bincount(parents)[parents] > 1)
        return replace(self, cells=cells), fields.take(parents, axis=0), changed

    def separated(self, changed: Bools) -> list["Piece"]:
        """Cut the surfaces too, and give each of the cells' `parts` its own."""
        labels, sheet = self.cells.labels, self.sheet.soup()
        surfaces = tuple(s.cut(sheet).embedded(self.cells, sheet, changed) for s in self.surfaces)
        if not labels.any():
            return [replace(self, surfaces=surfaces)]
        # Cells part when the blade has passed their centres, a little before the surface does.
        for pushes_left in reversed(range(LAST_PUSHES + 1)):
            owners, bridges = zip(*(surface.owners(labels) for surface in surfaces), strict=True)
            if not pushes_left or not self._press_on(np.vstack(bridges)):
                break
            sheet, unchanged = self.sheet.soup(), np.zeros(len(labels), bool)
            surfaces = tuple(s.cut(sheet).embedded(self.cells, sheet, unchanged) for s in surfaces)

        pieces, sheet = [], self.sheet.soup()
        for label, cells in enumerate(self.cells.parts):
            kept, fronts = labels == label, [copy(front) for front in self.fronts]
            for front in fronts:
                front.engaged = False
            parts = tuple(
                surface.only(owner == label, kept).embedded(cells, sheet, ~kept[kept])
                for surface, owner in zip(surfaces, owners, strict=True)
            )
            pieces.append(Piece(cells, copy(self.sheet), fronts, parts))
        return pieces

    def _press_on(self, bridges: Floats) -> bool:
        before = len(self.sheet.triangles)
        for front in self.fronts:
            if front.engaged and len(bridges):
                front.press_on(self.sheet, bridges)
                front.commit(self.sheet)
        return len(self.sheet.triangles) > before
