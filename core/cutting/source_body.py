"""One named body as its pieces: the numbers that they share, and what is handed out of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..bodies.body import SoftBody
from ..bodies.pins.dirichlet import Pins
from ..bodies.tets.elements import Tets
from ..bodies.tets.inheritance import Numbering, inherited
from ..geometry.embedding import carry
from ..meshing.solid import Skin, Solid
from ..stateful import Stateful
from .cells import Cells
from .contact_skin import contact_skin, set_back
from .factors import CutFactor
from .fins import roots_of
from .piece import Piece
from .sheet import Front, Sheet
from .surface import Surface
from .topology import Topology

SCRAP = 0.1  # of a body's mass: the bounces of a smaller piece are not resolved
BORROWED = (
    12.0  # the lever of a vertex whose cell is across a cut: it does not collide with siblings
)
FADE = 0.6  # what is left, a frame later, of the step that a vertex took when it changed its cell
_BARE = Skin(
    np.empty((0, 3)), np.empty((0, 3), np.int32), np.empty((0, 4), np.int32), np.empty((0, 4))
)


@dataclass(frozen=True, eq=False)
class Part:
    """A piece as it is simulated."""

    piece: Piece
    body: SoftBody
    rows: Ints  # of the piece's nodes among the body's
    vertices: Ints  # the numbers of the body's visible vertices
    levers: Floats  # for each vertex of its skin, the sum of the sizes of its weights


@dataclass(frozen=True, eq=False)
class Fragment:
    body: SoftBody
    sources: Ints  # for each of its nodes, the one that it was before the cut
    fields: Floats


@dataclass(frozen=True, eq=False)
class Severed:
    """A part whose cells have been cut, and whose surfaces are still to be."""

    piece: Piece
    changed: Bools  # of its nodes
    before: Floats  # where the whole's visible vertices were, or NaN for those of other parts
    fragments: list[Fragment]


class SourceBody(Stateful):
    STATE = ("cuts", "changed", "node_count", "rest_vertices", "_origins", "_lags")

    def __init__(self, body: SoftBody) -> None:
        self.uncut = body
        self.cuts = 0  # how often it has changed
        self.changed = False  # in this frame
        self.node_count = len(body.solid.nodes)
        self.rest_vertices = body.solid.visible.vertices
        self._origins = np.full(len(self.rest_vertices), -1, np.int64)
        self._lags = np.zeros_like(self.rest_vertices)  # m
        spec = body.spec
        self.materials = spec.materials

    def first_part(self, fronts: list[Front], sheet: Sheet) -> Part:
        body, solid = self.uncut, self.uncut.solid
        tears = any(material.tear_stress for material in self.materials)
        if not (body.elements.can_be_cut and (fronts or tears)):
            # It is never cut, so it offers no cells and follows no blades.
            solid, fronts = replace(solid, cells=solid.cells[:0, :4], volumes=solid.volumes[:0]), []
        else:
            body.factor = CutFactor(body, body.factor.tree)
        piece = Piece(Cells.of(solid, body.cell_materials), sheet, fronts)
        vertices, levers = arange(len(self.rest_vertices)), np.ones(len(body.skin.vertices))
        return Part(piece, body, np.argsort(body.order), vertices, levers)

    def saved_part(self, part: Part) -> dict[str, Any]:
        """But for its factor. A piece's body is made again from its cells."""
        saved = {"piece": part.piece, "vertices": part.vertices, "levers": part.levers}
        if self.cuts:
            skins = part.body.solid.visible, part.body.solid.contact
            saved |= {"numbering": numbering_of(part.body), "skins": skins}
        return saved

    def restored_part(self, saved: dict[str, Any]) -> Part:
        piece, body = saved["piece"], self.uncut
        if self.cuts:
            body = self._numbered(piece.cells, self._pins_of(piece.cells), saved["numbering"])
            body.wear(*saved["skins"])
            body.factor = CutFactor(body, self.uncut.factor.tree)
        return Part(piece, body, np.argsort(body.order), saved["vertices"], saved["levers"])

    def sever(self, part: Part, fields: Floats) -> Severed:
        """Cut a part's cells along what its sheet has gained.

        `fields` are values at its body's nodes, positions first.
        """
        piece, solid = part.piece, self.uncut.solid
        if not piece.surfaces:
            visible = Surface.of(solid.visible, piece.cells, solid.visible is not solid.contact)
            piece = replace(
                piece, surfaces=(visible, Surface.of(solid.contact, piece.cells, False))
            )
        before = np.full_like(self.rest_vertices, np.nan)
        before[part.vertices] = _visible(part.body, fields)
        held = part.rows >= part.body.free
        densities = np.array([material.density for material in self.materials])
        fields = fields.take(part.rows, axis=0)
        piece, fields, changed = piece.severed(fields, held, densities, self.node_count)
        self.node_count += len(fields) - len(part.rows)
        self.cuts, self.changed = self.cuts + 1, True
        fragments = []
        for label, cells in enumerate(piece.cells.parts):
            body, sources = self._body(cells, part)
            rows = np.flatnonzero(piece.cells.labels == label)[body.order]
            fragments.append(Fragment(body, sources, fields.take(rows, axis=0)))
        return Severed(piece, changed, before, fragments)

    def resurface(self, severed: Severed) -> list[Part]:
        """Finish a cut with the surfaces."""
        parts = []
        for piece, fragment in zip(
            severed.piece.separated(severed.changed), severed.fragments, strict=True
        ):
            self._number(piece.surfaces[0])
            parts.append(self._part(piece, fragment.body))
        self._hide_steps(severed.before, parts, [fragment.fields for fragment in severed.fragments])
        return parts

    def gather(self, parts: Sequence[Part], values: Sequence[Floats], unused: Floats) -> Floats:
        """Values at the nodes of the parts' bodies, in the whole's numbering."""
        result = np.empty((self.node_count, *unused.shape[1:]))
        result[: len(unused)] = unused
        for part, own in zip(parts, values, strict=True):
            result[part.piece.cells.numbers] = own[part.rows]
        return result

    def lags(self, part: Part) -> Floats:
        """What is added to a part's visible vertices, so that none of them jumps."""
        return self._lags[part.vertices]

    def begin_frame(self) -> None:
        self.changed = False
        self._lags *= FADE

    def topology(self, parts: Sequence[Part]) -> Topology:
        bodies, solid = [part.body for part in parts], self.uncut.solid
        cells = np.empty_like(solid.cells)
        triangles, sources = [], []
        for part in parts:
            piece, visible = part.piece, part.piece.surfaces[0]
            cells[piece.cells.places] = piece.cells.numbers[piece.cells.cells]
            source = np.append(
                visible.opened.sources[visible.faces], np.full(len(visible.patches), -1, np.int64)
            )
            source[source >= len(visible.hull.drawn)] = -1
            corners = visible.vertices.numbers[visible.triangles]
            if visible.hull.is_inside_out:
                corners[source < 0] = corners[source < 0, ::-1]
            triangles.append(corners)
            sources.append(source)
        return Topology(
            self.gather(parts, [body.rest for body in bodies], solid.nodes),
            self.gather(parts, [body.masses for body in bodies], np.zeros(len(solid.nodes))),
            cells,
            self.rest_vertices,
            np.concatenate(triangles).astype(np.int32),
            np.concatenate(sources),
        )

    def _number(self, surface: Surface) -> None:
        """Give numbers to the vertices that a surface shows for the first time."""
        vertices, first = surface.vertices, len(surface.hull.places)
        rows = np.flatnonzero(surface.shown & (vertices.numbers < 0))
        vertices.numbers[rows] = numbers = len(self.rest_vertices) + arange(len(rows))
        wedges = first + np.flatnonzero(vertices.numbers[first:] >= 0)
        point = np.unique(surface.opened.point_names[wedges - first], return_inverse=True)[1]
        eldest, origins = np.full(len(wedges), np.iinfo(np.int64).max), vertices.numbers.copy()
        np.minimum.at(eldest, point, vertices.numbers[wedges])
        origins[wedges] = eldest[point]
        origins = np.where(origins[rows] < numbers, origins[rows], vertices.parents[rows])
        self.rest_vertices = np.vstack([self.rest_vertices, surface.places[rows]])
        self._origins = np.append(self._origins, origins)
        self._lags = np.vstack([self._lags, self._lags_of(origins)])

    def _lags_of(self, numbers: Ints) -> Floats:
        known = (numbers >= 0) & (numbers < len(self._lags))
        return np.asarray(self._lags[numbers * known] * known[:, None])

    def _body(self, cells: Cells, parent: Part) -> tuple[SoftBody, Ints]:
        """Patched from the parent's, with no surfaces yet; and the `sources` of its nodes."""
        earlier, solid, pins = parent.body, _solid_of(cells), self._pins_of(cells)
        assert isinstance(earlier.factor, CutFactor)
        kept = np.searchsorted(parent.piece.cells.places, cells.places)
        numbering, sources = inherited(
            numbering_of(earlier), earlier.solid, kept, solid, pins.nodes
        )
        body = self._numbered(cells, pins, numbering)
        body.factor = earlier.factor.after_cut(body, cells.places, sources)
        return body, sources

    def _pins_of(self, cells: Cells) -> Pins:
        assert isinstance(self.uncut.pins, Pins)  # a grid is never cut
        return self.uncut.pins.on_copies(cells.origins)

    def _numbered(self, cells: Cells, pins: Pins, numbering: Numbering) -> SoftBody:
        body = SoftBody(self.uncut.spec, _solid_of(cells), pins, cells.materials, numbering)
        body.sets_pace = body.mass > SCRAP * self.uncut.mass
        return body

    def _part(self, piece: Piece, body: SoftBody) -> Part:
        (visible, contact), sheet = piece.surfaces, piece.sheet.soup()
        size, shown, vertices = self.uncut.size, visible.shown, visible.vertices
        # Set back, a vertex is nearest to the contact skin on its own side of a cut.
        skin = Skin(
            set_back(visible, sheet, size, visible.triangles)[shown],
            (np.cumsum(shown, dtype=np.int64) - 1)[visible.triangles].astype(np.int32),
            vertices.carriers[shown].astype(np.int32),
            vertices.weights[shown],
        )
        colliding, seen = contact_skin(contact, piece.cells, sheet, size, self.uncut.cell)
        body.wear(skin, colliding)
        levers = np.where(seen, np.abs(colliding.weights).sum(axis=1), BORROWED)
        return Part(piece, body, np.argsort(body.order), vertices.numbers[shown], levers)

    def _hide_steps(self, before: Floats, parts: Sequence[Part], values: Sequence[Floats]) -> None:
        for part, fields in zip(parts, values, strict=True):
            known = np.where(
                part.vertices < len(before), part.vertices, self._origins[part.vertices]
            )
            rows = np.flatnonzero((known >= 0) & (known < len(before)))
            steps = before[known[rows]] - _visible(part.body, fields)[rows]
            self._lags[part.vertices[rows]] += np.nan_to_num(steps)
            # A vertex that was nowhere before lags as the nearest one that was.
            new, skin = np.ones(len(known), bool), part.body.visible
            new[rows] = False
            if new.any():
                edges = np.array([skin.triangles.ravel(), np.roll(skin.triangles, 1, 1).ravel()])
                roots = roots_of(skin.vertices, edges, new)
                self._lags[part.vertices[new]] = self._lags[part.vertices[roots]]


def numbering_of(body: SoftBody) -> Numbering:
    assert isinstance(body.elements, Tets)
    return Numbering(body.order, body.elements.maps, body.gradient_weights)


def _solid_of(cells: Cells) -> Solid:
    return Solid(cells.nodes, cells.cells.astype(np.int32), cells.volumes, _BARE, _BARE)


def _visible(body: SoftBody, fields: Floats) -> Floats:
    return carry(body.visible.nodes, body.visible.weights, fields[:, :3])
