"""A surface of one piece, cut exactly by that piece's sheets and carried by its cells.

It is cut afresh from the body's hull whenever the sheets grow, and its vertices are known again by
their names. A piece inherits the whole hull and all the sheets, and owns a part of the result.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import components
from ..geometry.holes import fans_over_holes
from ..geometry.normals import area_vectors, units
from ..meshing.solid import Skin
from .carriers import cells_on_own_side, in_box, weights_in
from .cells import Cells
from .crossings import COLUMNS, EARLIER, Soup, meetings
from .fins import roots_of
from .hull import Hull
from .seams import Opened, open_seams

LIFT = 1e-3  # of an inside face's width: how far into the material its anchor lies
FILM = 1e-4  # of a body's size
ADRIFT = 0.1  # of the vertices of a chip, with no cell in reach
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Vertices:
    """The hull's points, then the wedges."""

    numbers: Ints  # in the whole body, or -1
    parents: Ints  # the number of the vertex that it stands in for, or -1
    owned: Ints  # 1 or 0; UNKNOWN while it is new
    carriers: Ints  # (v, 4) nodes, or -1 where it has none yet
    weights: Floats  # (v, 4)
    seen: Bools  # its cell is on its own side of every sheet
    probes: Floats  # (v, 3) m, of that cell

    def take(self, rows: Ints) -> "Vertices":
        """A row of -1 gives a new vertex."""
        values = [getattr(self, field.name)[rows] for field in fields(self)]
        for array in values[:4]:
            array[rows < 0] = -1
        return Vertices(*values)


@dataclass(frozen=True, eq=False)
class Surface:
    hull: Hull
    opened: Opened
    vertices: Vertices
    meetings: Ints
    met: int = 0  # how many triangles the sheets had when it was last cut
    inherited: int = 0  # and when it became a piece of its own

    @staticmethod
    def of(skin: Skin, cells: Cells, messy: bool) -> "Surface":
        hull, given = Hull.of(skin.vertices, skin.triangles, messy), len(skin.vertices)
        each, none = arange(len(hull.drawn)), np.empty(0, np.int64)
        opened = Opened(hull.drawn, each, np.zeros_like(each), np.empty((0, 3)), none, none)
        carriers = np.searchsorted(cells.numbers, skin.nodes)
        ones = np.ones(given, np.int64)
        carried = carriers, skin.weights, ones > 0, cells.nodes[carriers].mean(axis=1)
        vertices = Vertices(arange(given), -ones, ones, *carried)
        vertices = vertices.take(
            np.append(arange(given), np.full(len(hull.places) - given, -1, np.int64))
        )
        vertices.owned[:] = 1
        return Surface(hull, opened, vertices, np.empty((0, COLUMNS), np.int64))

    @cached_property
    def places(self) -> Floats:
        return np.vstack([self.hull.places, self.opened.places])

    @cached_property
    def faces(self) -> Ints:
        """The triangles that are this piece's and are drawn, which the lids on holes are not."""
        sources, sides = self.opened.sources, self.opened.sides
        owned = self.vertices.owned[self.opened.triangles] @ np.ones(3, np.int64) >= 2
        drawn = owned & ((sources < self.hull.given[1]) | (sides != 0))
        if (self.meetings[:, EARLIER] >= len(self.hull.drawn)).any():
            drawn &= ~self._in_films()
        return np.flatnonzero(drawn)

    @cached_property
    def shown(self) -> Bools:
        """The vertices of those triangles, and any others that have a number."""
        shown = self.vertices.numbers >= 0
        shown[self.opened.triangles[self.faces]] = True
        return shown

    @cached_property
    def patches(self) -> Ints:
        """Triangles that close the surface where it was torn from a part that it hung on to."""
        owned, triangles = self.vertices.owned, self.opened.triangles
        corners = owned[triangles] @ np.ones(3, np.int64)
        if not (corners % 3).any():
            return triangles[:0]
        welded = np.append(self.hull.leaders, arange(len(self.hull.leaders), len(owned)))
        mine = corners >= 2
        facing = np.append(self.hull.facing, 1).take(self.opened.sources, mode="clip")
        outward = np.vstack([triangles[mine & (facing > 0)], triangles[mine & (facing < 0), ::-1]])
        fans = fans_over_holes(welded[outward])
        return fans[self.shown[fans].all(axis=1)]

    @property
    def triangles(self) -> Ints:
        return np.vstack([self.opened.triangles[self.faces], self.patches])

    def cut(self, sheet: Soup) -> "Surface":
        """Cut by `sheet`, which begins with the triangles that it was cut by before."""
        hull, own = self.hull.soup, len(self.hull.drawn)
        points = np.vstack([hull.points, sheet.points])
        triangles = np.vstack([hull.triangles, sheet.triangles + len(hull.points)])
        trees = (hull.tree, 0), (sheet.tree, own)
        found = [meetings(points, triangles, own + self.met, *tree) for tree in trees]
        met = np.vstack([self.meetings, *found])
        opened = open_seams(self.hull, points, triangles, met)
        rows = _former_rows(self.opened, opened)
        first = len(hull.points)
        vertices = self.vertices.take(
            np.append(arange(first), np.where(rows < 0, -1, first + rows))
        )
        vertices.carriers[first:][~np.isin(opened.names, self.opened.names)] = -1
        grown = replace(
            self, opened=opened, vertices=vertices, meetings=met, met=len(sheet.triangles)
        )
        vertices.owned[:] = grown._ownership() if self.inherited else 1
        return grown

    def embedded(self, cells: Cells, sheet: Soup, changed: Bools) -> "Surface":
        """With new cells for the vertices that have none, or that rest on `changed` nodes."""
        vertices = self.vertices.take(arange(len(self.places)))
        stale = (vertices.carriers[:, 0] < 0) | changed[vertices.carriers].any(axis=1)
        rows = np.flatnonzero(stale & (self.shown | (vertices.owned > 0)))
        if not len(rows):
            return replace(self, vertices=vertices)
        margin = 3 * cells.reach.max()
        low, high = self.places[rows].min(0) - margin, self.places[rows].max(0) + margin
        near = cells.at(in_box(cells.nodes, low, high))
        near = near[~cells.stray[near]]
        near = near if len(near) else arange(len(cells.cells))
        corners, probes = cells.cells[near], cells.probes[near]

        def choose(rows: Ints, anchors: Floats) -> Bools:
            places = self.places[rows]
            found, seen = cells_on_own_side(cells.nodes, corners, probes, sheet, places, anchors)
            vertices.carriers[rows], vertices.probes[rows] = corners[found], probes[found]
            return seen

        vertices.seen[rows] = choose(rows, self._anchors()[rows])
        if not vertices.seen[rows].all():
            rows = np.union1d(rows, self._lend_cells(vertices, choose))
        vertices.weights[rows] = weights_in(cells.nodes[vertices.carriers[rows]], self.places[rows])
        return replace(self, vertices=vertices)

    def owners(self, pieces: Ints) -> tuple[Ints, Floats]:
        """The piece of each vertex, given that of each node; and where they still hang together.

        A closed part goes as a whole to the piece that carries most of it, unless it is the
        greater part of another piece's surface too.
        """
        vertices, triangles, count = self.vertices, self.opened.triangles, pieces.max() + 1
        live = (vertices.carriers[:, 0] >= 0) & (self.shown | (vertices.owned > 0))
        own = np.where(live, pieces[vertices.carriers[:, 0]], -1)
        parts = self._parts(live)
        votes = np.zeros((parts.max() + 1, count))
        np.add.at(votes, (parts[live], own[live]), np.where(vertices.seen[live], 1.0, 1e-6))
        claims = (votes > 0.5 * votes.sum(axis=0)) & (votes >= 1.0)
        claims[arange(len(votes)), votes.argmax(axis=1)] = True
        owners = np.where(claims[parts, own] | ~live, own, votes.argmax(axis=1)[parts])
        corners = owners[triangles]
        torn = (corners != np.roll(corners, 1, axis=1)).any(axis=1) & (corners >= 0).all(axis=1)
        return owners, self.places[triangles[torn]].mean(axis=1)

    def only(self, mine: Bools, kept: Bools) -> "Surface":
        """The surface of a piece that has `mine` of the vertices and the `kept` nodes."""
        old = self.vertices
        carried = mine & (old.carriers[:, 0] >= 0) & kept[old.carriers].all(axis=1)
        vertices = Vertices(
            np.where(mine, old.numbers, -1),
            np.where(mine | (old.numbers < 0), old.parents, old.numbers),
            old.owned * mine,
            np.where(carried[:, None], (np.cumsum(kept, dtype=np.int64) - 1)[old.carriers], -1),
            old.weights,
            old.seen,
            old.probes,
        )
        return replace(self, vertices=vertices, inherited=self.met)

    def inside_faces(self) -> tuple[Ints, Floats]:
        """This piece's inside faces, and their areas as vectors that point into the material."""
        triangles = self.opened.triangles[self.faces[self.opened.sides[self.faces] != 0]]
        return triangles, -area_vectors(self.places, triangles)

    def _lend_cells(self, vertices: Vertices, choose: Callable[[Ints, Floats], Bools]) -> Ints:
        """`choose` again for the vertices that see no cell, from their roots'. Returns them."""
        carried = vertices.carriers[:, 0] >= 0
        rows = np.flatnonzero(carried & ~vertices.seen)
        roots = roots_of(self.places, self._edges(carried), carried & ~vertices.seen)
        carriers, probes = vertices.carriers[roots], vertices.probes[roots]
        far = ~choose(rows, probes)
        # A chip that lies off the cells keeps its shape only if one cell carries all of it.
        share = np.bincount(roots, far)[roots] / np.bincount(roots)[roots]
        far |= ~vertices.seen[roots] & (share > ADRIFT)
        vertices.carriers[rows[far]], vertices.probes[rows[far]] = carriers[far], probes[far]
        return rows

    def _in_films(self) -> Bools:
        """Which triangles bound parts of no thickness, as lie between cuts that coincide."""
        triangles, inside = self.opened.triangles, self.opened.sides != 0
        parts = self._parts(np.ones(len(self.places), bool))[triangles[:, 0]]
        corners = np.empty((parts.max() + 1, 3))
        corners[parts] = self.places[triangles[:, 0]]
        areas = area_vectors(self.places, triangles)
        sizes = np.linalg.norm(areas, axis=1)
        cones = np.einsum("tx,tx->t", areas, self.places[triangles[:, 0]] - corners[parts])
        inner, outer = (np.bincount(parts, sizes * which) for which in (inside, ~inside))
        thin = np.abs(np.bincount(parts, cones)) < FILM * np.ptp(self.places, axis=0).max() * inner
        return np.asarray((thin & (outer < 0.01 * inner))[parts])

    def _anchors(self) -> Floats:
        """For each vertex, a point nearby that is plainly in the same wedge of material."""
        anchors, (triangles, inward) = self.places.copy(), self.inside_faces()
        areas = np.linalg.norm(inward, axis=1)
        lifted = self.places[triangles].mean(1) + LIFT * np.sqrt(areas)[:, None] * units(inward)
        order = np.argsort(-areas, kind="stable")
        rows, first = np.unique(triangles[order].ravel(), return_index=True)
        anchors[rows] = lifted[order[first // 3]]
        return anchors

    def _edges(self, among: Bools, *more: Ints) -> Ints:
        """(2, k): the edges, welds and `more` pairs, `among` some of the vertices."""
        triangles, leaders = self.opened.triangles, self.hull.leaders
        edges = np.array([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
        pairs = np.hstack([edges, [arange(len(leaders)), leaders], *more])
        return pairs[:, among[pairs[0]] & among[pairs[1]]]

    def _parts(self, among: Bools, *more: Ints) -> Ints:
        """Label the vertices by what those edges join."""
        return components(len(among), *self._edges(among, *more))

    def _ownership(self) -> Ints:
        """A new vertex belongs with the old ones that it was joined to before this piece's cuts."""
        opened, owned = self.opened, self.vertices.owned
        recent = opened.sources >= len(self.hull.drawn) + self.inherited
        backs = opened.triangles[recent & (opened.sides > 0), 2]
        backs = np.array([backs, opened.triangles[recent & (opened.sides < 0), 0]])
        verdicts = []
        for status in (1, 0):
            parts = self._parts((owned == status) | (owned == UNKNOWN), backs)
            verdicts.append(np.bincount(parts, owned == status)[parts] > 0)
        return np.where(owned == UNKNOWN, verdicts[0] | ~verdicts[1], owned)


def _former_rows(old: Opened, new: Opened) -> Ints:
    """Which old wedge each new one is, or -1. One that has split lives on in one of its parts."""
    rows = np.full(len(new.names), -1, np.int64)
    _, was, now = np.intersect1d(old.names, new.names, return_indices=True)
    rows[now] = was
    gone, fresh = np.setdiff1d(arange(len(old.names)), was), np.flatnonzero(rows < 0)
    _, was, now = np.intersect1d(old.point_names[gone], new.point_names[fresh], return_indices=True)
    rows[fresh[now]] = gone[was]
    return rows
