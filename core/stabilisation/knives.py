"""Contact with a collider that has a blade for its edge.

A cut opens a little behind the edge, so the knife is always partly in material that is still
whole, and fresh faces begin inside it. Ordinary contact would throw the body off. It is left out
there, and each vertex of a cut's face is instead eased out to the flat on its own side.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..collision.candidates import CLEARANCE, OVERLAPPING, SIDE_A, SIDE_B, Candidates
from ..cutting.blades import edge_at
from ..cutting.knives import Knife, axes_of
from ..cutting.source_body import Part
from ..cutting.strokes import Stroke
from ..geometry.normals import units, vertex_normals
from ..model.step import Interval
from ..scene.model import Mesh
from .fresh_cuts import LONGEST_LEVER, Sweep, ease_out

UNOPPOSED = 0.6  # the least mean cosine between a push and all those on the same nodes


def sharpened(
    sweep: Sweep, candidates: Candidates, knives: Sequence[Knife], parts: Sequence[Part]
) -> Candidates:
    """What a sweep found, with the knives' contacts made fit for cutting."""
    on_cut = np.zeros(len(sweep.start), bool)
    skins = {b: part.body.skin for b, part in enumerate(parts) if part.body.skin.on_cut is not None}
    for b, skin in skins.items():
        on_cut[sweep.span(b)] = skin.on_cut
    thrusts = {knife: _thrust(knife, sweep.interval) for knife in knives}
    for knife in knives:
        within = np.array([_is_cutting(knife, part) for part in parts])
        ignored = within[candidates.ids[:, SIDE_A]] | (
            candidates.values[:, CLEARANCE] == OVERLAPPING
        )
        ignored |= (on_cut[candidates.vertices] * np.abs(candidates.weights)).sum(axis=1) > 0.5
        ignored |= candidates.normals @ thrusts[knife] > 0.1
        candidates = candidates.take(
            ~ignored | (candidates.ids[:, SIDE_B] != len(parts) + knife.mesh)
        )
    eased, flats = [candidates], {len(parts) + knife.mesh: knife for knife in knives}
    for b in skins:
        for surface, knife in flats.items():
            if _are_near(
                sweep.end[sweep.span(b)], sweep.end[sweep.span(surface)], parts[b].body.cell
            ):
                eased.append(_on_flats(sweep, b, parts[b], surface, knife, thrusts[knife]))
    return Candidates.join(eased)


def _on_flats(
    sweep: Sweep, b: int, part: Part, surface: int, knife: Knife, thrust: Floats
) -> Candidates:
    """The contacts that ease the faces of one piece's cuts out of a knife."""
    skin, cell, span = part.body.skin, part.body.cell, sweep.span(b)
    assert skin.on_cut is not None
    faces = skin.triangles[skin.on_cut[skin.triangles].all(axis=1)]
    outward = vertex_normals(sweep.start[span], faces) * np.c_[skin.parted]
    outward[part.levers > LONGEST_LEVER / 2] = 0.0
    found = ease_out(sweep, b, surface, outward, min(knife.thickness, cell) + cell / 10)
    # The edge goes through the face of an earlier cut as it does through the skin.
    found = found.take(found.normals @ thrust < 0.5)
    if not len(found.ids):
        return found

    # Where thin parts share nodes, both flats would push on them, and without limit.
    vertices = found.vertices[:, 0] - span.start
    nodes, shares = skin.nodes[vertices], skin.weights[vertices].clip(min=0)
    shares /= shares.sum(axis=1, keepdims=True)
    pushes = (shares[:, :, None] * found.normals[:, None]).reshape(-1, 3)
    sums = np.column_stack([np.bincount(nodes.ravel(), axis) for axis in pushes.T])
    means = sums[nodes] / (np.bincount(nodes.ravel(), shares.ravel())[nodes, None] + 1e-30)
    return found.take(np.einsum("ck,ckx,cx->c", shares, means, found.normals) > UNOPPOSED)


def _are_near(one: Floats, other: Floats, margin: float) -> bool:
    return bool(((one.min(0) < other.max(0) + margin) & (other.min(0) < one.max(0) + margin)).all())


def _is_cutting(knife: Knife, part: Part) -> bool:
    return any(
        isinstance(front, Stroke) and front.blade == knife.number and front.entered
        for front in part.piece.fronts
    )


def _thrust(knife: Knife, interval: Interval) -> Floats:
    """The way that the edge is cutting; zero if it is still, or if the knife goes flat first."""
    before, after = (edge_at(knife.blade, frame) for frame in (interval.start, interval.end))
    way = units((after - before).mean(axis=0, keepdims=True))[0]
    mesh, motion = knife.collider.shape, knife.collider.motion
    assert isinstance(mesh, Mesh) and motion is not None
    if knife.is_flat and abs(way @ axes_of(motion.move(mesh.points, interval.end))[:, 0]) > 0.8:
        return np.zeros(3)
    return np.asarray(way)
