"""The path of a blade through one piece, traced in that piece's rest space (Zeng 2023, 5.1.1).

Each sample of the edge draws a line of points, and neighbouring lines are joined by triangles. A
sample that runs along an earlier cut draws nothing, and takes up its line again where it left off.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.bvh import nearest_points
from ..geometry.normals import area_vectors, units
from .blades import OFF_BEAT, Chain
from .carriers import cells_around
from .cells import Cells
from .sheet import Front, Sheet, no_triangles, within

REACH = 1.5  # edges: how far out from a piece's nodes its deformation is extrapolated
OUTSIDE = -0.1  # the weight below which a sample is not in its cell
SAME_CUT = 0.5  # cells: a blade that runs this near to a cut, and along it, is in that cut
ALONG = 0.2  # the sine within which it does so
STRIDE, CREEP = 0.5, 0.02  # spacings that a blade, and that one sample, must move to draw


class Stroke(Front):
    """One chain of a blade in one piece. Its arrays are replaced, never changed."""

    STATE = (
        *Front.STATE,
        *("blade", "chain", "travel", "present", "entered", "_turned", "_tips", "_deepest"),
        *("_committed", "_last", "_in_cut", "_slid"),
    )

    def __init__(self, blade: int, chain: Chain) -> None:
        super().__init__()
        count = len(chain.ends)
        self.blade, self.chain = blade, chain
        self.travel = np.inf  # m, at most, since it was last traced
        self.present = False  # some sample is within reach of the piece
        self.entered = False  # some sample has been in its material since then
        self._turned = False  # since it was last committed
        self._tips: Ints = np.full(count, -1, np.int64)  # the last point of each sample's line
        self._deepest = np.full(count, -1, np.int64)  # the same, when the edge last cut material
        self._committed = self._deepest
        self._last = np.full((count, 3), np.nan)  # where each sample was
        self._in_cut = np.zeros(count, bool)
        self._slid = 0.0  # samples

    def slide(self, start: Floats, end: Floats) -> None:
        """As the edge saws, each line is handed on to the sample that has come to its place."""
        along = self._tangents(start)
        self._slid += np.einsum("kx,kx->", end - start, along) / np.einsum("kx,kx->", along, along)
        if shift := int(self._slid):
            self._slid -= shift
            rows = arange(len(start)) + shift
            lost = ((rows < 0) | (rows >= len(rows))) & (not self.chain.closed)
            rows %= len(rows)
            self._tips = np.where(lost, -1, self._tips[rows])
            self._deepest = np.where(lost, -1, self._deepest[rows])
            self._last = np.where(lost[:, None], np.nan, self._last[rows])
            self._committed = np.where(lost, -1, self._committed[rows])
            self._in_cut = self._in_cut[rows]

    def trace(self, sheet: Sheet, cells: Cells, x: Floats, samples: Floats, finish: bool) -> None:
        """Follow the edge to `samples`, with the nodes at `x`. To `finish`, however near."""
        places, inside, in_gap = _at_rest(cells, x, samples)
        known = np.isfinite(places[:, 0])
        self.travel, self.present = 0.0, bool(known.any())
        self.entered |= bool(inside.any())
        in_cut = in_gap | self._runs_in_cut(sheet, places, known)
        free = known & ~in_cut
        tips = self._restarted(sheet, places, free, np.where(known, self._tips, -1))
        steps = np.linalg.norm(places - sheet.points[tips] if free.any() else places, axis=1)
        steps = np.where(free, steps, 0.0) / sheet.spacing
        self._tips, self._last, self._in_cut = tips, places, in_cut
        if finish or steps.max() >= STRIDE:
            short = 0.0 if finish or not free.any() else OFF_BEAT * (places - sheet.points[tips])
            self._draw(sheet, places - short, steps > CREEP)
            if (inside & (steps > CREEP)).any():
                self._deepest = np.where(steps > CREEP, self._tips, self._deepest)
            self.progress += steps.max() * sheet.spacing

    def commit(self, sheet: Sheet) -> None:
        super().commit(sheet)
        self._committed, self._turned = self._deepest, False

    def settle(self) -> None:
        """What has parted no cells by the time that the blade leaves is forgotten."""
        if not self.present:
            self.entered = self._turned = False
            self.waiting, self.engaged, self._deepest = no_triangles(), False, self._committed

    def press_on(self, sheet: Sheet, places: Floats) -> None:
        rows = np.flatnonzero(self._tips >= 0)
        going = np.zeros(len(self._tips), bool)
        going[rows] = within(2 * sheet.cell, sheet.points[self._tips[rows]], places)
        ahead = sheet.points[self._tips] + sheet.cell / 2 * sheet.headings[self._tips]
        self._draw(sheet, ahead, going & sheet.headings[self._tips].any(axis=1))

    def _tangents(self, samples: Floats) -> Floats:
        if self.chain.closed:
            return (np.roll(samples, -1, axis=0) - np.roll(samples, 1, axis=0)) / 2
        return np.asarray(np.gradient(samples, axis=0))

    def _runs_in_cut(self, sheet: Sheet, places: Floats, known: Bools) -> Bools:
        found, rows = np.zeros(len(places), bool), np.flatnonzero(known)
        if len(rows) < 2 or not len(sheet.points):
            return found
        # A blade can come back into what is waiting only after it has turned.
        ways = units(np.nan_to_num(places - self._last))
        turned = np.einsum("kx,kx->k", ways, sheet.headings[self._tips]) < -0.01
        self._turned |= bool((turned & (self._tips >= 0)).any())
        cut, margin = sheet.soup(*[self.waiting] * self._turned), SAME_CUT * sheet.cell
        if not len(cut.triangles):
            return found
        nearest = nearest_points(cut.points, cut.triangles, places[rows], cut.tree)
        corners = cut.triangles[nearest.triangles]
        normals = units(area_vectors(cut.points, corners))
        heights = np.abs(np.einsum("kx,kx->k", places[rows] - cut.points[corners[:, 0]], normals))
        over = nearest.distances < np.minimum(1.05 * heights + CREEP * sheet.spacing, margin)
        tangents = units(np.gradient(places[rows], axis=0))
        ways = ways[rows]
        ways = units(ways - np.einsum("kx,kx->k", ways, tangents)[:, None] * tangents)
        tilts = np.abs(np.einsum("dkx,kx->dk", [tangents, ways], normals))
        enters = (tilts.max(axis=0) < ALONG) & ways.any(axis=1)
        found[rows] = over & (enters | (self._in_cut[rows] & (tilts[0] < 2 * ALONG)))
        return found

    def _restarted(self, sheet: Sheet, places: Floats, free: Bools, tips: Ints) -> Ints:
        """Give each `free` sample a point to go on from: its last, its deepest, or a new one."""
        if len(sheet.points):
            gaps = [_gaps(sheet, places, old) for old in (tips, self._deepest)]
            resumes = free & self._in_cut & (gaps[1] < gaps[0])
            tips = np.where(resumes, self._deepest, tips)
            free = free & ~resumes & np.isinf(gaps[0])
        near = np.linalg.norm(places - self._last, axis=1) < _longest(sheet)
        starts = np.where(near[:, None], self._last, places)[free]
        if len(starts):
            tips[free] = sheet.add_points(starts, np.zeros_like(starts))
        return tips

    def _draw(self, sheet: Sheet, places: Floats, going: Bools) -> None:
        if not going.any():
            return
        old, new = self._tips, self._tips.copy()
        new[going] = sheet.add_points(
            places[going], units(places[going] - sheet.points[old[going]])
        )
        i = arange(len(old) - (not self.chain.closed))
        j = (i + 1) % len(old)
        width = np.linalg.norm(sheet.points[old[i]] - sheet.points[old[j]], axis=1)
        joined = (old[i] >= 0) & (old[j] >= 0) & (width < 2 * _longest(sheet))
        # Where the edge pivots about a point of itself, its triangles would all overlap.
        pivots = np.einsum("kx,kx->k", sheet.headings[new[i]], sheet.headings[new[j]]) < -0.5
        self._turned |= bool((joined & pivots).any())
        joined &= ~pivots
        first = np.column_stack([old[i], old[j], new[j]])[joined & going[j]]
        second = np.column_stack([old[i], new[j], new[i]])[joined & going[i]]
        self._tips, self.waiting = new, np.vstack([self.waiting, first, second])


def _longest(sheet: Sheet) -> float:
    return 3 * sheet.spacing + 2 * SAME_CUT * sheet.cell


def _gaps(sheet: Sheet, places: Floats, tips: Ints) -> Floats:
    """How far each place is from its tip; infinite if a line cannot go on from there."""
    ways = places - sheet.points[tips]
    lengths = np.linalg.norm(ways, axis=1)
    forwards = np.einsum("kx,kx->k", ways, sheet.headings[tips]) > -0.93 * lengths
    near = lengths < CREEP * sheet.spacing
    return np.where((tips >= 0) & (near | forwards & (lengths < _longest(sheet))), lengths, np.inf)


def _at_rest(cells: Cells, x: Floats, samples: Floats) -> tuple[Floats, Bools, Bools]:
    """The samples in rest space, or NaN out of reach; which are in material; which in a gap.

    From an open gap, extrapolation would lead into the material on its far side. A sample there is
    placed between its neighbours if the edge spans the gap.
    """
    reach = REACH * cells.reach
    found, weights = cells_around(x, cells.cells, cells.stars, reach, samples)
    places = np.einsum("kc,kcx->kx", weights, cells.nodes[cells.cells[found]])
    places[found < 0] = np.nan
    inside, in_gap = (found >= 0) & (weights.min(axis=1) > OUTSIDE), np.zeros(len(found), bool)
    rows = np.flatnonzero((found >= 0) & ~inside)
    again, weights = cells_around(cells.nodes, cells.cells, cells.stars, reach, places[rows])
    in_gap[rows] = (again >= 0) & (weights.min(axis=1) > -1e-9)
    if in_gap.any() and not in_gap.all():
        rows, others = np.flatnonzero(in_gap), np.flatnonzero(~in_gap)
        spanned = np.interp(rows, others, inside[others].astype(float), 0.0, 0.0) == 1.0
        for axis in places.T:
            axis[rows[spanned]] = np.interp(rows[spanned], others, axis[others])
        in_gap[rows[spanned]] = False
    return places, inside, in_gap
