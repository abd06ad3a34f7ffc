"""The edge that a knife cuts with, found from its shape and from its first stroke at a body.

A keen edge is the rim of a sheet or a ridge between faces at an acute angle. A knife that has none
in front cuts with the middle of its outline, or, if it is a tube, with its outer rim.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .model import Blade, Mesh, Scene
from .motion import Motion, Samples

KEEN = 0.78  # the cosine of half the widest angle that counts as keen
LEADS = 0.02  # the least share of an edge's travel that must be outward
WELD = 1e-5  # of the knife's size
MOST_STEPS = 2000  # at which the motion is looked at


class _Edges(NamedTuple):
    """Edges between groups of the mesh's points. A group stands for its mean."""

    groups: Ints  # (n,) of each point
    sides: Ints  # (s, 3) for each side of a triangle: its two ends and the opposite corner
    edges: Ints  # (s,) which edge each side is

    def means(self, points: Floats) -> Floats:
        sums = [np.bincount(self.groups, axis) for axis in points.T]
        return np.column_stack(sums) / np.bincount(self.groups)[:, None]

    def outward(self, points: Floats) -> Floats:
        """Away from each edge's faces: of length 1 at a sheet's rim, and 0 between level faces."""
        start, end, opposite = points[self.sides.T]
        along, away = _units(end - start), start - opposite
        away = _units(away - along * (away * along).sum(axis=1, keepdims=True))
        sums = [np.bincount(self.edges, axis) for axis in away.T]
        return np.column_stack(sums) / np.bincount(self.edges)[:, None]

    def ends(self) -> Ints:
        return self.sides[np.unique(self.edges, return_index=True)[1], :2]


def leading_blade(name: str, mesh: Mesh, motion: Motion | None, scene: Scene) -> Blade:
    """The blade of a knife in `scene`. Keys must have their pivot."""
    for stroke in _strokes(mesh, motion, scene):
        for edges, chosen in _candidates(mesh, stroke):
            if chosen.any():
                return _blade(name, mesh, motion, edges, chosen)
    raise InputError(f"{name!r} has no edge to cut with. Give it faces that have an area.")


def _strokes(mesh: Mesh, motion: Motion | None, scene: Scene) -> Iterator[list[Floats]]:
    """Poses of the first stroke, then stand-ins for a knife that is still or moves flat on."""
    if motion and (stroke := _first_stroke(mesh, motion, scene)):
        yield stroke
    for way in -np.eye(3)[::-1]:
        yield [mesh.points, mesh.points + way]


def _first_stroke(mesh: Mesh, motion: Motion, scene: Scene) -> list[Floats]:
    """From where the knife first moves within a body's bounds until it leaves or turns back."""
    count = min(scene.frame_end - scene.frame_start, MOST_STEPS) + 1
    frames = np.linspace(scene.frame_start, scene.frame_end, count)
    boxes = np.array([_bounds(body.mesh.used_points()) for body in scene.bodies])
    speeds, near = np.zeros(count - 1), np.zeros(count - 1, bool)
    after = motion.move(mesh.points, frames[0])
    for step, frame in enumerate(frames[1:]):
        before, after = after, motion.move(mesh.points, frame)
        low, high = _bounds(np.concatenate([before, after]))
        speeds[step] = _distance(before, after)
        near[step] = ((low <= boxes[:, 1]) & (high >= boxes[:, 0])).all(axis=1).any()
    if not speeds.any():
        return []
    near &= speeds > 0.01 * speeds.max()
    cutting = near if near.any() else speeds > 0.5 * speeds.max()
    first = int(cutting.argmax())
    poses = [motion.move(mesh.points, frame) for frame in frames[first : first + 2]]
    for step in range(first + 1, count - 1):
        pose = motion.move(mesh.points, frames[step + 1])
        if not cutting[step] or _distance(poses[0], pose) <= _distance(poses[0], poses[-1]):
            break
        poses.append(pose)
    return poses


def _candidates(mesh: Mesh, stroke: Sequence[Floats]) -> Iterator[tuple[_Edges, Bools]]:
    points, size = stroke[0], float(np.ptp(mesh.points, axis=0).max()) or 1.0
    way = _units((stroke[1] - points).mean(axis=0))
    solid = _edges(mesh.triangles, points, WELD * size)
    if not len(solid.sides):
        return
    places, leads = solid.means(points), _leads(solid, stroke)
    keenness = np.linalg.norm(solid.outward(places), axis=1)
    spans = np.diff(places[solid.ends()], axis=1)[:, 0]
    widths = np.linalg.norm(spans - np.outer(spans @ way, way), axis=1)
    keen = leads & (keenness > KEEN)
    if widths[keen].sum() > 0.25 * np.ptp(points - np.outer(points @ way, way), axis=0).max():
        yield solid, keen
    if (normal := _flat_normal(points[mesh.triangles], way)) is None:
        yield solid, _longest_chain(solid.ends(), leads & (keenness > 0.5), widths)
        return
    shadow = points - np.outer(points @ normal, normal)
    flat = _edges(mesh.triangles, shadow, 10 * WELD * size)
    if len(flat.sides):
        outline = np.linalg.norm(flat.outward(flat.means(shadow)), axis=1) > 0.99
        yield flat, outline & _leads(flat, stroke)


def _edges(triangles: Ints, points: Floats, tolerance: float) -> _Edges:
    from scipy.spatial import cKDTree

    groups = _components(len(points), cKDTree(points).query_pairs(tolerance, output_type="ndarray"))
    a, b, c = points[triangles.T]
    longest = np.linalg.norm([b - a, c - b, a - c], axis=2).max(axis=0)
    wide = np.linalg.norm(np.cross(b - a, c - a), axis=1) > tolerance * longest
    sides = groups[triangles[wide]][:, [[0, 1, 2], [1, 2, 0], [2, 0, 1]]].reshape(-1, 3)
    keys = sides[:, :2].min(axis=1) * len(points) + sides[:, :2].max(axis=1)
    return _Edges(groups, sides, np.unique(keys, return_inverse=True)[1])


def _leads(edges: _Edges, stroke: Sequence[Floats]) -> Bools:
    ends, poses = edges.ends(), [edges.means(pose) for pose in stroke]
    advance, travel = np.zeros((2, len(ends)))
    for before, after in pairwise(poses):
        step = (after - before)[ends].mean(axis=1)
        advance += (_units(edges.outward((before + after) / 2)) * step).sum(axis=1)
        travel += np.linalg.norm(step, axis=1)
    return advance > LEADS * travel


def _flat_normal(corners: Floats, way: Floats) -> Floats | None:
    """The direction across the motion that most of the surface faces, if there is one."""
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    spread = areas.T @ _units(areas)
    shares, axes = np.linalg.eigh(spread)
    if shares[2] < 2 * shares[1]:  # a wire or a tube
        across = np.eye(3) - np.outer(way, way)
        shares, axes = np.linalg.eigh(across @ spread @ across)
    return axes[:, 2] if shares[2] >= 2 * shares[1] else None


def _longest_chain(ends: Ints, among: Bools, lengths: Floats) -> Bools:
    chains = _components(int(ends.max()) + 1, ends[among])[ends[:, 0]]
    return among & (chains == np.bincount(chains, lengths * among).argmax())


def _components(count: int, pairs: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _blade(name: str, mesh: Mesh, motion: Motion | None, edges: _Edges, chosen: Bools) -> Blade:
    used, segments = np.unique(edges.ends()[chosen], return_inverse=True)
    if isinstance(motion, Samples):
        positions = np.array([edges.means(pose)[used] for pose in motion.positions])
        motion = Samples(motion.first_frame, positions)
    return Blade(name, edges.means(mesh.points)[used], segments.reshape(-1, 2), motion)


def _bounds(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _distance(pose: Floats, other: Floats) -> float:
    return float(np.linalg.norm(other - pose, axis=1).mean())


def _units(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
