"""Contact for surfaces that a cut has left a little inside something.

A sweep cannot part what is crossed already. A ray to each vertex from just under its own skin
finds the face that it should be in front of, and any depth behind that face is made to decay.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.memory import download
from ..collision import candidates as columns
from ..collision.candidates import Candidates
from ..collision.layout import REACH, THICKNESS
from ..collision.world import World
from ..cutting.carriers import in_box
from ..geometry.ccd import NEVER
from ..geometry.normals import area_vectors, units, vertex_normals
from ..model.step import Interval
from .overlaps import Overlaps

RATE = 30.0  # 1/s at which a depth decays
SQUARELY = 0.5  # the least cosine between a vertex's normal and the face that it lies on
LEAST_PLAY = 0.15  # the sum of squares of a contact's weights on nodes, which is up to 2
LONGEST_LEVER = 6.0  # the sum of their sizes, which is 2 where cells hold both sides
SNUG = 1.25  # thicknesses: features that are nearer than this at rest never collide
SHALLOW = 0.3  # cells: the deepest that one piece is looked for in another


class Sweep(NamedTuple):
    world: World
    start: Floats
    end: Floats
    interval: Interval

    def span(self, surface: int) -> slice:
        return self.world.span(surface)

    def at_rest(self) -> Floats:
        return download(self.world.vertices(None, self.interval.end))


def ease_out(sweep: Sweep, body: int, other: int, outward: Floats, depth: float) -> Candidates:
    """Hold outside the `other` surface those vertices of a body that have an `outward` normal."""
    world, start, end, interval = sweep
    own, span, is_body = sweep.span(body), sweep.span(other), other < len(world.bodies)
    rest = THICKNESS * min(world.sizes[body], world.sizes[other if is_body else body])
    moves = end[own] - start[own] - (end[span] - start[span]).mean(axis=0)
    depths = depth + np.einsum("kx,kx->k", moves, outward).clip(min=0)
    margin = depths.max() + 2 * REACH * rest
    near = in_box(end[own], end[span].min(axis=0) - margin, end[span].max(axis=0) + margin)
    rows = np.flatnonzero(near & outward.any(axis=1))
    origins = end[own][rows] - depths[rows, None] * outward[rows]
    corners, weights, distances = world.detector.cast(other, origins, outward[rows])
    hits = distances - depths[rows] < 2 * REACH * rest
    if not hits.any():
        return Candidates.blank(0)
    corners, weights, outward = corners[hits], weights[hits], outward[rows[hits]]
    rows, normals = own.start + rows[hits], units(area_vectors(end, corners))
    cosines = np.einsum("kx,kx->k", normals, outward)
    signs = np.ones(len(rows)) if is_body else -np.sign(cosines)  # a collider has no outside

    candidates = Candidates.blank(len(rows))
    ids, values = candidates
    kind = columns.IN_SURFACE << columns.KIND_SHIFT
    ids[:, columns.KEY] = kind | other << columns.FIRST_SHIFT | rows
    ids[:, columns.SIDE_A], ids[:, columns.SIDE_B] = body, other
    candidates.vertices[:] = np.column_stack([rows, corners])
    candidates.weights[:] = np.column_stack([np.ones(len(rows)), -weights])
    candidates.normals[:] = signs[:, None] * normals
    gaps = np.einsum(
        "kc,kcx,kx->k", candidates.weights, start[candidates.vertices], candidates.normals
    )
    level = 0.0
    if is_body and world.names[body] == world.names[other]:
        # Two pieces are not to be driven farther apart than they were cut.
        places = sweep.at_rest()
        apart = np.einsum("kc,kcx->kx", candidates.weights, places[candidates.vertices])
        born = np.einsum("kx,kx->k", apart, units(area_vectors(places, corners)))
        level = (born - rest).clip(max=0) * (np.linalg.norm(apart, axis=1) < depth)
    decay = math.exp(-RATE * interval.seconds)
    values[:, columns.LEVEL] = level + decay * (gaps - rest - level).clip(max=0)
    values[:, columns.CLEARANCE], values[:, columns.TIME] = rest, NEVER
    return candidates.take(signs * cosines < -SQUARELY)


def separable(world: World, candidates: Candidates, levers: Floats) -> Candidates:
    """Without those touches within a cut body that only a violent motion could meet.

    At the front of a cut and in fins thinner than a cell, the same nodes carry both sides. A wedge
    that reaches far beyond its cells is a lever on them, and `levers` says by how much for each
    vertex.
    """
    first, second = candidates.ids[:, columns.SIDE_A :].T
    siblings, kept = (
        among_siblings(world, candidates.ids[:, columns.SIDE_A :]),
        np.ones(len(first), bool),
    )
    if not siblings.any():
        return candidates
    kept[siblings] = (
        np.abs(candidates.weights[siblings]) * levers[candidates.vertices[siblings]]
    ).sum(1) < LONGEST_LEVER
    for b in np.unique(first[siblings & (first == second)]):
        skin, rows = world.bodies[b].skin, np.flatnonzero((first == b) & (second == b))
        vertices = candidates.vertices[rows] - world.detector.offsets[b]
        nodes = skin.nodes[vertices].reshape(len(rows), -1)
        weights = (candidates.weights[rows, :, None] * skin.weights[vertices]).reshape(nodes.shape)
        same = nodes[:, :, None] == nodes[:, None]
        kept[rows] &= np.einsum("ci,cij,cj->c", weights, same, weights) > LEAST_PLAY
    return candidates if kept.all() else candidates.take(kept)


def born_apart(sweep: Sweep, candidates: Candidates) -> Candidates:
    """Without the touches within a cut body that were there at rest, where all of it fits together.

    Those are at films, edges of wedges and patches, none of which can be set back from the cut.
    """
    sides = candidates.ids[:, columns.SIDE_A :]
    rows = np.flatnonzero(among_siblings(sweep.world, sides))
    rows = rows[candidates.values[rows, columns.CLEARANCE] != columns.OVERLAPPING]
    if not len(rows):
        return candidates
    corners = sweep.at_rest()[candidates.vertices[rows]]
    apart = np.linalg.norm(np.einsum("kc,kcx->kx", candidates.weights[rows], corners), axis=1)
    snug = apart < SNUG * THICKNESS * sweep.world.sizes[sides[rows]].max(axis=1)
    return candidates.take(np.delete(arange(len(sides)), rows[snug]))


def untangled(sweep: Sweep, candidates: Candidates, families: Sequence[object]) -> Candidates:
    """Ease apart the pieces of one body that overlap, in place of all else that they have.

    They overlap thinly over a whole face, where the usual way out is as likely to be sideways.
    """
    sides, bodies = candidates.ids[:, columns.SIDE_A :], sweep.world.bodies
    tangled = sides[candidates.values[:, columns.CLEARANCE] == columns.OVERLAPPING]
    if not len(tangled):
        return candidates
    tangled = tangled[(tangled[:, 1] >= 0) & (tangled[:, 1] < len(bodies))]
    kept, eased = np.ones(len(sides), bool), []
    pairs: Ints = np.unique(np.sort(tangled, axis=1), axis=0)
    outward = {
        b: vertex_normals(sweep.start[sweep.span(b)], bodies[b].skin.triangles)
        for b in np.unique(pairs).tolist()
    }
    for a, b in pairs.tolist():
        if families[a] is families[b]:
            kept &= (sides.min(axis=1) != a) | (sides.max(axis=1) != b)
            for one, other in (a, b), (b, a):
                eased.append(ease_out(sweep, one, other, outward[one], SHALLOW * bodies[one].cell))
    return Candidates.join([candidates.take(kept), *eased]) if eased else candidates


def among_siblings(world: World, pairs: Ints) -> Bools:
    """Which (k, 2) pairs of surfaces are both pieces of one cut body."""
    names = np.array(world.names)[pairs]
    return np.asarray(_are_cut(world)[pairs].all(axis=1) & (names[:, 0] == names[:, 1]))


def between_uncut(world: World, overlaps: Overlaps) -> Overlaps:
    """Those worth a warning. A fresh piece may begin a little inside what it touches."""
    kept = ~_are_cut(world)[overlaps.surfaces].any(axis=1)
    return Overlaps(*(values[kept] for values in astuple(overlaps)))


def _are_cut(world: World) -> Bools:
    found = np.zeros(len(world.names), bool)
    found[: len(world.bodies)] = [body.skin.on_cut is not None for body in world.bodies]
    return found
