"""Tearing by Rankine's criterion: a crack opens across the largest principal stress.

Each crack is flat in rest space, and is a grid of squares that are added wherever cells beside it
are overstressed. Cracks that exist go first, since their growth relieves the material around them.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.vectors import perpendicular
from ..scene.model import Material
from .piece import Piece
from .sheet import Front, Sheet, within
from .stress import overstressed

SMALLEST = 60  # cells: a smaller piece does not tear
BESIDE, STEP = 2.5, 1.25  # cells: how near to a crack a cell drives it, and how far it then grows
ACROSS = 0.5  # the least cosine between a crack's normal and a stress that drives it
BURST = 2.0  # times the tear stress, at which a crack starts though another is still growing
_MIDDLE = 1 << 15  # of a crack's grid


class Tear(Front):
    """Its arrays are replaced, never changed."""

    STATE = (
        *Front.STATE,
        "normal",
        "_origin",
        "_spacing",
        "_axes",
        "_squares",
        "_corners",
        "_points",
    )

    def __init__(self, origin: Floats, normal: Floats, spacing: float) -> None:
        super().__init__()
        along = np.array(perpendicular(tuple(normal)))
        self._origin, self.normal, self._spacing = origin, normal, spacing
        self._axes = np.array([along, np.cross(normal, along)])
        self._squares = self._corners = self._points = np.empty(0, np.int64)

    def is_beside(self, places: Floats, distance: float) -> Bools:
        return within(distance, places, self._places(self._corners))

    def press_on(self, sheet: Sheet, places: Floats) -> None:
        self.grow(sheet, places[self.is_beside(places, sheet.cell)], sheet.cell)

    def grow(self, sheet: Sheet, places: Floats, radius: float) -> bool:
        """Add the squares within `radius` of where these places fall. False if none is new."""
        i, j = np.floor((places - self._origin) @ self._axes.T / self._spacing).astype(np.int64).T
        reach = radius / self._spacing
        di, dj = np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1]
        disc = ((di << 16) + dj)[np.hypot(di, dj) <= reach]
        centres = np.unique((i + _MIDDLE << 16) + j + _MIDDLE)
        squares = np.setdiff1d(centres[:, None] + disc, self._squares)
        corners = squares[:, None] + np.array([0, 1 << 16, (1 << 16) + 1, 1])
        new = np.setdiff1d(corners, self._corners)
        points = np.append(
            self._points, sheet.add_points(self._places(new), np.zeros((len(new), 3)))
        )
        self._corners, order = np.unique(np.append(self._corners, new), return_index=True)
        self._squares, self._points = np.append(self._squares, squares), points[order]
        quads = self._points[np.searchsorted(self._corners, corners)]
        self.waiting = np.vstack([self.waiting, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)])
        self.progress += radius * bool(len(squares))
        return len(squares) > 0

    def _places(self, corners: Ints) -> Floats:
        steps = np.column_stack([corners >> 16, corners & 0xFFFF]) - _MIDDLE
        return np.asarray(self._origin + self._spacing * steps @ self._axes)


def tear(piece: Piece, materials: Sequence[Material], x: Floats) -> None:
    """Grow and start the cracks of a piece whose nodes are at `x`."""
    cells, sheet = piece.cells, piece.sheet
    if len(cells.cells) < SMALLEST:
        return
    rows, factors, axes = overstressed(cells, materials, x)
    if not len(rows):
        return
    centres, spare, grown = cells.nodes[cells.cells[rows]].mean(axis=1), factors > 0, False
    for crack in piece.fronts:
        if isinstance(crack, Tear):
            beside = crack.is_beside(centres, BESIDE * sheet.cell)
            drivers = centres[beside & (np.abs(axes @ crack.normal) > ACROSS)]
            # Where a crack has passed and the stress has stayed, it has not yet parted the cells.
            grown |= any(crack.grow(sheet, drivers, n * STEP * sheet.cell) for n in (1, 2))
            spare &= ~beside
    spare &= factors > (BURST if grown else 1.0)
    if spare.any():
        worst = int(spare.argmax())
        corners = cells.cells[rows[worst]]
        loads = np.bincount(cells.cells[rows].ravel(), np.repeat(factors, 4))[corners]
        near = np.linalg.norm(centres - centres[worst], axis=1) < STEP * sheet.cell
        normal = np.linalg.eigh((factors[near] * axes[near].T) @ axes[near])[1][:, 2]
        crack = Tear(cells.nodes[corners[loads.argmax()]], normal, sheet.cell / 2)
        crack.grow(sheet, centres[[worst]], STEP * sheet.cell)
        piece.fronts.append(crack)
