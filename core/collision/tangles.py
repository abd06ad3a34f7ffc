"""A way out for bodies that overlap each other or a collider at the start of a step.

Two surfaces that overlap cut each other along a contour. They are parted along the normal of the
plane that best fits it, which is the way that shrinks it fastest (compare Volino and
Magnenat-Thalmann, Resolving Surface Collisions through Intersection Contour Minimization, 2006).
Rays along that direction tell how deep each buried vertex is.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.ccd import NEVER
from ..geometry.normals import face_normals, units
from .candidates import (
    CLEARANCE,
    FIRST_SHIFT,
    IN_SURFACE,
    KEY,
    KIND_SHIFT,
    LEVEL,
    OVERLAPPING,
    SIDE_A,
    SIDE_B,
    TIME,
    Candidates,
)
from .layout import FIRST_VERTEX, ROOT, Layout
from .poses import Pose
from .rays import cast_rays, cut_triangles

_BLIND_PUSH = 0.25  # cells: the most that is asked for where no ray gives a depth
_HELPFUL = 0.5  # the least cosine between an ordinary contact and the way out


class Tangles(NamedTuple):
    """The pairs of surfaces that overlap, and the contacts that part them."""

    codes: Ints  # (g,) sorted: side A << 32 | side B
    directions: Floats  # (g, 3) the way that A is to go
    regions: Floats  # (g, 2, 3) a box around the overlap
    candidates: Candidates

    def hindered_by(self, candidates: Candidates, start: Floats) -> Bools:
        """Which ordinary pairs would hold a tangle in place."""
        codes = _codes_of(candidates)
        group = self.codes.searchsorted(codes).clip(max=len(self.codes) - 1)
        places = np.einsum("ck,ckx->cx", candidates.weights.clip(min=0), start[candidates.vertices])
        near = (places >= self.regions[group, 0]) & (places <= self.regions[group, 1])
        against = _dots(candidates.normals, self.directions[group]) < _HELPFUL
        return np.asarray((self.codes[group] == codes) & near.all(axis=1) & against)


class _Pulls(NamedTuple):
    """Vertices of side A, each to be moved some way past a point of side B."""

    groups: Ints
    vertices: Ints
    triangles: Ints
    weights: Floats
    depths: Floats


def find_tangles(
    layout: Layout, pose: Pose, links: Ints, pairs: Ints, last: Candidates
) -> Tangles | None:
    """The overlaps in a pose, given the near triangles and the last step's contacts."""
    x, triangles = pose.inset, layout.topology.triangles
    cut, ends, weights = cut_triangles(x, triangles, pairs)
    pairs, ends, weights = pairs[cut], ends[cut], weights[cut]
    sides = layout.owners[triangles[pairs, 0]]
    cut_codes = sides[:, 0] << 32 | sides[:, 1]
    codes = np.union1d(cut_codes, _nested_boxes(layout, pose, cut_codes))
    if not len(codes):
        return None
    groups = codes.searchsorted(cut_codes)
    directions = _ways_out(layout, x, codes, groups, pairs, ends)
    directions[_go_against(layout, codes, directions, last)] *= -1.0
    has_contour = np.isin(codes, cut_codes)
    buried = _buried_vertices(layout, pose, links, codes, directions, has_contour)
    rim = _contour_vertices(layout, x, groups, pairs, weights, directions)
    pulls = _Pulls._make(map(np.concatenate, zip(buried, rim, strict=True)))
    if not len(pulls.groups):
        return None
    regions = np.tile(np.array([[np.inf], [-np.inf]]), (len(codes), 1, 3))
    padding = layout.cells[codes >> 32][pulls.groups, None]
    np.minimum.at(regions[:, 0], pulls.groups, x[pulls.vertices] - padding)
    np.maximum.at(regions[:, 1], pulls.groups, x[pulls.vertices] + padding)
    return Tangles(codes, directions, regions, _as_touches(layout, x, pulls, directions))


def _codes_of(candidates: Candidates) -> Ints:
    return candidates.ids[:, SIDE_A] << 32 | candidates.ids[:, SIDE_B]


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...x,...x->...", a, b))


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def _nested_boxes(layout: Layout, pose: Pose, cut_codes: Ints) -> Ints:
    """Codes of the pairs of bodies of which the first may be wholly inside the second."""
    bodies = np.flatnonzero(layout.is_body & (np.diff(layout.table[:, ROOT]) > 0))
    boxes = pose.boxes[layout.table[bodies, ROOT]] * np.repeat([-1, 1], 3)
    grown = boxes + layout.thickness[bodies, None]
    nested = (boxes[:, None] <= grown[None]).all(axis=2)
    # Of two bodies in the same place, the one with the deeper inset is the inner.
    deeper = layout.insets[bodies, None] > layout.insets[bodies]
    inner, outer = np.nonzero(nested & (deeper | ~nested.T))
    codes = bodies[inner] << 32 | bodies[outer]
    return np.asarray(codes[~np.isin(bodies[outer] << 32 | bodies[inner], cut_codes)])


def _ways_out(
    layout: Layout, x: Floats, codes: Ints, groups: Ints, pairs: Ints, ends: Floats
) -> Floats:
    count, a, b = len(codes), codes >> 32, codes & 0xFFFFFFFF
    centres = _sums(layout.owners, x, len(layout.offsets))
    centres /= np.diff(layout.table[:, FIRST_VERTEX]).clip(min=1)[:, None]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[:, None]
    total = _sums(groups, lengths, count)
    shares = lengths / total[groups]
    middle = _sums(groups, shares * ends.mean(axis=1), count)
    arms = ends - middle[groups, None]
    spread = _sums(groups, np.einsum("s,sei,sej->sij", shares[:, 0], arms, arms), count)
    directions = np.linalg.eigh(spread)[1][:, :, 0]

    own, other = (face_normals(x, layout.topology.triangles[side]) for side in pairs.T)
    # Between two solids, the area that the contour bounds is the gradient of their shared volume.
    area = np.cross(arms.mean(axis=1), units(np.cross(other, own)))
    area = units(_sums(groups, shares * area, count))
    # A collider has no inside: the body backs out the way it came, or goes to where its bulk is.
    bulk = np.sign(_dots(directions, centres[a] - middle))
    retreat = 0.5 * bulk - _dots(directions, _sums(groups, shares * own, count))
    score = np.where(layout.is_body[b], _dots(directions, area) + 0.1 * bulk, retreat)
    directions *= np.where(score < 0, -1.0, 1.0)[:, None]

    apart = centres[a] - centres[b]
    apart[:, 2] += layout.thickness[a]
    return np.where(total > 0, directions, units(apart))


def _go_against(layout: Layout, codes: Ints, directions: Floats, last: Candidates) -> Bools:
    """Which directions would send a body that was crushed into a collider out by the far side."""
    last = last.take(np.isin(_codes_of(last), codes))
    groups = codes.searchsorted(_codes_of(last))
    votes = _sums(groups, _dots(last.normals, directions[groups]) + _HELPFUL, len(codes))
    return np.asarray((votes < 0) & ~layout.is_body[codes & 0xFFFFFFFF])


def _buried_vertices(
    layout: Layout, pose: Pose, links: Ints, codes: Ints, directions: Floats, has_contour: Bools
) -> _Pulls:
    triangles = layout.topology.triangles
    a, b = codes >> 32, codes & 0xFFFFFFFF
    counts = np.diff(layout.table[:, FIRST_VERTEX])[a]
    groups = np.repeat(arange(len(codes)), counts)
    vertices = arange(len(groups)) + (layout.offsets[a] - counts.cumsum() + counts)[groups]
    outward = units(pose.positions[vertices] - pose.inset[vertices])
    trailing = _dots(outward, directions[groups]) < -0.1
    groups, vertices = groups[trailing], vertices[trailing]

    def cast(surfaces: Ints, rows: Ints) -> tuple[Ints, Floats, Floats]:
        nodes = layout.table[surfaces[groups[rows], None] + arange(2), ROOT]
        origins, ways = pose.inset[vertices[rows]], directions[groups[rows]]
        return cast_rays(pose, links, triangles, nodes, origins, ways)

    hit, weights, depths = cast(b, arange(len(groups)))
    leaves = _dots(face_normals(pose.positions, triangles[hit]), directions[groups]) > 0
    buried = (hit >= 0) & leaves
    # A vertex is behind a collider if that comes before the far side of its own body.
    rows = np.flatnonzero((hit >= 0) & ~layout.is_body[b[groups]])
    far_side, _, widths = cast(a, rows)
    buried[rows] = (far_side >= 0) & (depths[rows] < widths)
    # With no contour, a body is either wholly inside the other or not at all.
    votes = np.bincount(groups, np.where(buried, 1.0, -1.0), len(codes))
    buried &= (has_contour | (votes > 0))[groups]
    return _Pulls._make(column[buried] for column in (groups, vertices, hit, weights, depths))


def _contour_vertices(
    layout: Layout, x: Floats, groups: Ints, pairs: Ints, weights: Floats, directions: Floats
) -> _Pulls:
    """These serve where no vertex is buried, as when a spike is stuck in a face."""
    corners = layout.topology.triangles[pairs]
    heights = _dots(x[corners], directions[groups, None, None])
    vertices = corners[arange(len(pairs)), 0, heights[:, 0].argmin(axis=1)]
    depths = heights[:, 1].max(axis=1) - heights[:, 0].min(axis=1)
    depths = np.minimum(depths, _BLIND_PUSH * layout.cells[layout.owners[vertices]])
    return _Pulls(groups, vertices, pairs[:, 1], weights, depths)


def _as_touches(layout: Layout, x: Floats, pulls: _Pulls, directions: Floats) -> Candidates:
    corners = layout.topology.triangles[pulls.triangles]
    others = layout.owners[corners[:, 0]]
    candidates = Candidates.blank(len(others))
    candidates.ids[:, KEY] = IN_SURFACE << KIND_SHIFT | others << FIRST_SHIFT | pulls.vertices
    candidates.ids[:, SIDE_A], candidates.ids[:, SIDE_B] = layout.owners[pulls.vertices], others
    candidates.vertices[:] = np.column_stack([pulls.vertices, corners])
    candidates.weights[:] = np.column_stack([np.ones(len(others)), -pulls.weights])
    candidates.normals[:] = directions[pulls.groups]
    apart = np.einsum("ck,ckx->cx", candidates.weights, x[candidates.vertices])
    candidates.values[:, LEVEL] = _dots(candidates.normals, apart) + pulls.depths
    candidates.values[:, CLEARANCE], candidates.values[:, TIME] = OVERLAPPING, NEVER
    return candidates.take(np.unique(candidates.keys, return_index=True)[1])
