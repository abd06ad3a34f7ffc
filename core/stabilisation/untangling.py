"""Untangling: undoing knots in a mesh.

After a violent inversion, cells can come back wound around one another, in a state that every
elastic law holds as a local minimum. It shows as edges that point backwards in their node's frame.
Where that lasts, stiff springs draw the edges nearby to their rest shape in smoothed frames. Their
energy is convex, so it has no knots, and they let go once the mesh is sound.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.kernel import kernel
from ..backend.matrices import apply, load_matrix
from ..backend.memory import download, upload
from ..backend.vectors import dot, load, sub
from ..bodies.body import SoftBody
from ..bodies.gathers import add_springs
from ..bodies.rotations import nearest_rotations
from ..energies.poses import Poses
from ..linalg.graph import Index
from ..model.model import Model
from ..model.state import Knot, State
from ..model.step import Step

INTERVAL = 1 / 12  # s between looks for knots
DRAW_TIME = 0.03  # s in which the springs undo most of an edge's error
STRENGTH = 30.0  # of the material's stiffness
BACKWARDS = -0.1  # of its rest length: an edge that reaches less far forwards is knotted
PRESSED = 0.5  # of its modulus: a body whose contacts press harder is folded by them, not knotted


def watched(model: Model, state: State) -> State:
    """After a step: now and then, look for knots."""
    if state.unwatched + state.h < INTERVAL:
        return replace(state, unwatched=state.unwatched + state.h)
    known, shape = (
        {knot.body: knot for knot in state.knots},
        Poses(model, state.frame).strained(state.x),
    )
    found = [
        _knot_in(body, shape[rows], state.reactions[rows], known.get(b) or Knot(b, 0))
        for b, (body, rows) in enumerate(zip(model.bodies, model.rows, strict=True))
        if body.turns
    ]
    return replace(state, knots=tuple(filter(None, found)), unwatched=0.0)


def _knot_in(body: SoftBody, x: Floats, reactions: Floats, before: Knot) -> Knot | None:
    knotted = np.zeros(len(x), np.bool_, like=x)
    _find_knots(body.free, body.elements.graph.rows, body.rest, x, body.rotations(x), knotted)
    knotted &= upload(body.may_be_knotted())
    if not knotted.any() or np.abs(reactions).max() > PRESSED * body.young * body.cell**2:
        return None
    if not before.sightings:  # most inversions pass by themselves
        return Knot(before.body, 1)
    rings = min(1 + before.sightings, 3 + int(knotted.sum() ** (1 / 3)))
    graph, region = body.elements.graph, download(knotted)
    for _ in range(rings):
        near = region[graph.low] | region[graph.high]
        region[graph.low[near]] = region[graph.high[near]] = True
    region = region if before.region is None else region | before.region
    return Knot(before.body, before.sightings + 1, rings, region)


class _Springs(NamedTuple):
    edges: Ints
    low: Ints
    high: Ints
    stiffness: Floats  # (k, 1) N/m
    goals: Floats  # (k, 3) m, from each edge's low node to its high one

    def stretches(self, x: Floats) -> Floats:
        return x[self.high] - x[self.low] - self.goals


class KnotSprings:
    """An `Energy`."""

    def __init__(self, step: Step) -> None:
        self._model = model = step.model
        x = download(Poses(model, step.interval.start).strained(step.state.x))
        self._springs = {
            knot.body: _springs(
                model.bodies[knot.body], x[model.rows[knot.body]], knot, step.interval.seconds
            )
            for knot in step.state.knots
            if knot.region is not None
        }

    def value(self, x: Floats, at: Floats, chosen: Bools) -> Floats:
        result = np.zeros(len(chosen))
        for b, springs in self._springs.items():
            stretches = springs.stretches(download(x[self._model.rows[b]]))
            result[b] = np.vdot(stretches, springs.stiffness * stretches) / 2
        return result

    def add_derivatives(self, x: Floats, chosen: Bools, forces: Floats) -> None:
        for b, springs in self._springs.items():
            if chosen[b]:
                body, rows = self._model.bodies[b], self._model.rows[b]
                pulls = springs.stiffness * springs.stretches(download(x[rows]))
                at_nodes = np.zeros(body.rest.shape)
                np.add.at(at_nodes, springs.low, pulls)
                np.add.at(at_nodes, springs.high, -pulls)
                forces[rows] += at_nodes
                terms = upload((springs.edges.astype(Index), -springs.stiffness[:, 0]))
                add_springs(len(springs.edges), *terms, body.matrix.blocks)


def _springs(body: SoftBody, x: Floats, knot: Knot, h: float) -> _Springs:
    assert knot.region is not None
    graph, frames = body.elements.graph, np.zeros((len(x), 3, 3))
    edges = np.flatnonzero(knot.region[graph.low] & knot.region[graph.high])
    low, high = graph.low[edges], graph.high[edges]
    frames[knot.region] = nearest_rotations(_smooth_moments(body, x, knot.rings)[knot.region])
    rest, now = body.rest[high] - body.rest[low], x[high] - x[low]
    sound = np.einsum("eij,ej->ei", frames[low] + frames[high], rest / 2)
    stiffness = STRENGTH * body.young * np.linalg.norm(rest, axis=1, keepdims=True)
    goals = sound + (now - sound) * np.exp(-h / DRAW_TIME)
    return _Springs(edges, low, high, stiffness, _without_torque(goals, stiffness * now, low, high))


def _without_torque(goals: Floats, weighted: Floats, low: Ints, high: Ints) -> Floats:
    """Turn each patch's goals to fit its `weighted` edges, or it would push off like a motor."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(low)), (low, high)), (int(high.max()) + 1,) * 2)
    labels, patches = np.unique(connected_components(links)[1][low], return_inverse=True)
    moments = np.zeros((len(labels), 3, 3))
    np.add.at(moments, patches, weighted[:, :, None] * goals[:, None])
    return np.einsum("eij,ej->ei", nearest_rotations(moments)[patches], goals)


def _smooth_moments(body: SoftBody, x: Floats, rings: int) -> Floats:
    """(n, 3, 3): about the deformation gradient, averaged over `rings` of neighbours."""
    from scipy.sparse import csr_array

    starts, _, neighbours, _ = body.elements.graph.rows
    counts = np.diff(starts).astype(np.int64)
    mean = csr_array((np.repeat(1 / counts, counts), neighbours, starts))
    now, rest = x - x.mean(0), body.rest - body.rest.mean(0)
    sums = np.hstack([now, rest, (now[:, :, None] * rest[:, None]).reshape(-1, 9)])
    for _ in range(2 * rings**2):
        sums = mean @ sums
    return sums[:, 6:].reshape(-1, 3, 3) - sums[:, :3, None] * sums[:, None, 3:6]


@kernel(grain=1024)
def _find_knots(i: int, rows: Any, rest: Floats, x: Floats, frames: Floats, out: Bools) -> None:
    starts, _, neighbours, _ = rows
    frame = load_matrix(frames, i)
    for k in range(starts[i], starts[i + 1]):
        forwards = apply(frame, sub(load(rest, neighbours[k]), load(rest, i)))
        edge = sub(load(x, neighbours[k]), load(x, i))
        out[i] |= dot(edge, forwards) < BACKWARDS * dot(forwards, forwards)
