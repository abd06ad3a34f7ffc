"""The cut surface that collides.

Exact cutting leaves slivers, and more vertices than contact needs, so short edges by a cut are
collapsed. Each inside face is then drawn back into its material by a little, so that two fresh
faces start as far apart as surfaces rest, and neither push nor pass through each other.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, routine
from ..backend.vectors import Vec, cross, dot, load, norm, sub
from ..collision.layout import THICKNESS
from ..geometry.normals import units
from ..geometry.tets import FACES
from ..meshing.solid import Skin
from .carriers import weights_in
from .cells import Cells
from .crossings import Soup
from .surface import Surface

KERF = 2 * THICKNESS  # of the whole body's size, on each side of a cut
SHORT = (0.1, 0.25, 0.5, 0.9, 0.9)  # cells: the edges that each pass collapses
LONGEST = 1.5  # cells
FREE_TO_OPEN = 0.7  # the share of a vertex that split nodes must carry
OUTSIDE, INSIDE, FRONT = range(3)  # a vertex collapses only into one that is as far down this list


def set_back(surface: Surface, sheet: Soup, size: float, triangles: Ints) -> Floats:
    """The vertices, drawn back from the inside faces. `triangles` may have had edges collapsed."""
    places, kerf, inner = surface.places, KERF * size, surface.opened.sides[surface.faces] != 0
    corners = triangles[: len(inner)][inner]
    # A vertex of a front cannot draw back from both sides of its own cut, only from other cuts.
    free = ~_hinges(surface)[surface.faces[inner]] & (corners[:, :1] >= 0)
    faces, inward = surface.inside_faces()
    # Nor can a film between two cuts, which would turn inside out and stand in its neighbour.
    inward, centres = units(inward), places[faces].mean(axis=1)
    free[sheet.crossings(centres + 1e-6 * kerf * inward, centres + kerf * inward) > 0] = False
    normals = np.repeat(inward, 3, axis=0)
    rows, normals = corners[free], normals[free.ravel()]
    shifts = np.zeros_like(places)
    for _ in range(3):  # where cuts cross, a vertex has up to three faces to clear
        lacking = kerf - np.einsum("kx,kx->k", shifts[rows], normals)
        most = np.zeros(len(places))
        np.maximum.at(most, rows, lacking)
        worst = np.flatnonzero((lacking == most[rows]) & (lacking > 0.1 * kerf))
        shifts[rows[worst]] += lacking[worst, None] * normals[worst]
    return places + shifts


def _hinges(surface: Surface) -> Bools:
    """Which corners of inside faces the face behind them has too."""
    triangles, sides = surface.opened.triangles, surface.opened.sides
    shared = triangles[sides > 0, ::-1] == triangles[sides < 0]
    hinges = np.zeros(triangles.shape, bool)
    hinges[sides > 0], hinges[sides < 0] = shared[:, ::-1], shared
    return hinges


def contact_skin(
    surface: Surface, cells: Cells, sheet: Soup, size: float, cell: float
) -> tuple[Skin, Bools]:
    """The skin, and which of its vertices have a cell on their own side of every cut."""
    places, kinds = surface.places, np.full(len(surface.places), OUTSIDE, np.int64)
    kinds[surface.inside_faces()[0]] = INSIDE
    kinds[surface.opened.triangles[_hinges(surface)]] = FRONT
    triangles = surface.triangles
    if not len(triangles):
        outline = _outline(cells)
        return outline, np.ones(len(outline.vertices), bool)
    first, marks = np.full((2, len(places)), -1, np.int64)
    following = np.empty(triangles.size, np.int64)
    limits = np.array(SHORT) * cell, LONGEST * cell, KERF * size
    _collapse(places, kinds, triangles, first, following, marks, *limits)
    places = set_back(surface, sheet, size, triangles)
    used, triangles = np.unique(triangles[triangles[:, 0] >= 0].ravel(), return_inverse=True)
    carriers, weights = surface.vertices.carriers[used], surface.vertices.weights[used]
    moved, inside = kinds[used] != OUTSIDE, kinds[used] == INSIDE
    weights[moved] = weights_in(cells.nodes[carriers[moved]], places[used[moved]])
    shares = weights.clip(min=0)
    free = (shares * cells.parted[carriers]).sum(axis=1) > FREE_TO_OPEN * shares.sum(axis=1)
    triangles = triangles.reshape(-1, 3).astype(np.int32)
    skin = Skin(places[used], triangles, carriers.astype(np.int32), weights, inside, inside & free)
    return skin, surface.vertices.seen[used]


def _outline(cells: Cells) -> Skin:
    """For a piece that none of the surface falls to."""
    faces = cells.cells[:, FACES].reshape(-1, 3)[cells.twins < 0]
    used, triangles = np.unique(faces.ravel(), return_inverse=True)
    carriers = np.repeat(used[:, None], 4, axis=1).astype(np.int32)
    weights = np.full((len(used), 4), 0.25)
    return Skin(cells.nodes[used], triangles.reshape(-1, 3).astype(np.int32), carriers, weights)


@inline
def _may_collapse(
    places: Floats,
    kinds: Ints,
    triangles: Ints,
    chains: tuple[Ints, Ints],
    marks: Ints,
    edge: tuple[int, int, int],
    longest: float,
    kerf: float,
) -> bool:
    """Whether moving u to v keeps the shape, turns no triangle over and pinches nothing."""
    (first, following), (u, v, stamp) = chains, edge
    here, there = load(places, u), load(places, v)
    corner = first[v]
    while corner >= 0:
        if triangles[corner // 3, 0] >= 0:
            marks[triangles[corner // 3, (corner + 1) % 3]] = stamp
        corner = following[corner]
    corner, shared, wings, unpaired, faces = first[u], 0, 0, 0, 0
    keeps_shape, worst_before, worst_after = True, 1.0, 1.0
    while corner >= 0:
        t, k, corner = corner // 3, corner % 3, following[corner]
        a, b = triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
        if triangles[t, 0] < 0:
            continue
        shared, unpaired, faces = shared + (marks[a] == stamp), unpaired + a - b, faces + 1
        p, q = load(places, a), load(places, b)
        (before, was), (after, span) = _measure(here, p, q), _measure(there, p, q)
        worst_before = min(worst_before, norm(before) / (was * was))
        if a == v or b == v:
            wings += 1
            continue
        worst_after = min(worst_after, norm(after) / (span * span))
        # A cut's face must not use up the kerf, and a sliver's normal counts for little.
        leeway = (0.5 if min(kinds[u], kinds[a], kinds[b]) > OUTSIDE else 1.0) * kerf
        keeps_shape &= span <= max(longest, was) and dot(before, after) > 0.0
        if norm(before) > kerf * was:
            keeps_shape &= abs(dot(before, sub(there, here))) < leeway * norm(before)
            keeps_shape &= dot(before, after) > 0.8 * norm(before) * norm(after)
    keeps_shape &= unpaired == 0 and worst_after > min(0.2, 0.7 * worst_before)
    return shared <= wings < faces and (keeps_shape or norm(sub(here, there)) < kerf)


@inline
def _measure(a: Vec, b: Vec, c: Vec) -> tuple[Vec, float]:
    """A triangle's normal, as long as twice its area, and its longest side."""
    return cross(sub(b, a), sub(c, a)), max(norm(sub(b, a)), norm(sub(c, b)), norm(sub(a, c)))


@routine
def _collapse(
    places: Floats,
    kinds: Ints,
    triangles: Ints,
    first: Ints,
    following: Ints,
    marks: Ints,
    limits: Floats,
    longest: float,
    kerf: float,
) -> None:
    """Collapse edges into one of their ends. A triangle that goes has -1 for its first corner."""
    for corner in range(len(following)):
        u = triangles[corner // 3, corner % 3]
        following[corner], first[u] = first[u], corner
    stamp = 0
    for limit in limits:
        for side in range(len(following)):
            t = side // 3
            u, v = triangles[t, side % 3], triangles[t, (side + 1) % 3]
            if triangles[t, 0] < 0 or kinds[v] == OUTSIDE or kinds[u] > kinds[v]:
                continue
            length, stamp = norm(sub(load(places, u), load(places, v))), stamp + 1
            if length > (0.5 * limit if kinds[u] == OUTSIDE else limit) or not _may_collapse(
                places, kinds, triangles, (first, following), marks, (u, v, stamp), longest, kerf
            ):
                continue
            corner = first[u]
            while corner >= 0:
                t, k, after = corner // 3, corner % 3, following[corner]
                if triangles[t, (k + 1) % 3] == v or triangles[t, (k + 2) % 3] == v:
                    triangles[t, 0] = -1
                if triangles[t, 0] >= 0:
                    triangles[t, k], following[corner], first[v] = v, first[v], corner
                corner = after
            first[u] = -1
