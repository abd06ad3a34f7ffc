"""Undoing knots in a mesh.

After a violent inversion, cells can come back wound around one another, in a state that every
elastic law holds as a local minimum. It shows as edges that point backwards in their node's frame.
Where that lasts, stiff springs draw the edges nearby to their rest shape in smoothed frames. Their
energy is convex, so it has no knots, and they let go once the mesh is sound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..device.kernel import kernel
from ..device.matrices import apply, load_matrix
from ..device.memory import download, upload
from ..device.vectors import dot, load, sub
from ..linalg.graph import Index
from ..linalg.matrix import BlockMatrix
from .body import SoftBody
from .rigid import nearest_rotations
from .staged import add_springs

INTERVAL = 1 / 12  # s between looks for knots
DRAW_TIME = 0.03  # s in which the springs undo most of an edge's error
STRENGTH = 30.0  # of the material's stiffness
BACKWARDS = -0.1  # of its rest length: an edge that reaches less far forwards is knotted


@dataclass(frozen=True, eq=False)
class Springs:
    """The springs of one step."""

    edges: Ints
    stiffness: Floats  # (k, 1) N/m
    goals: Floats  # (k, 3) m, from each edge's low node to its high one

    def add_to(self, forces: Floats, matrix: BlockMatrix, x: Floats) -> None:
        low, high = matrix.graph.low[self.edges], matrix.graph.high[self.edges]
        x, at_nodes = download(x), np.zeros(x.shape)
        pulls = self.stiffness * (x[high] - x[low] - self.goals)
        np.add.at(at_nodes, low, pulls)
        np.add.at(at_nodes, high, -pulls)
        forces += at_nodes
        springs = upload((self.edges.astype(Index), -self.stiffness[:, 0]))
        add_springs(len(self.edges), *springs, matrix.blocks)


@dataclass(frozen=True, eq=False)
class Mending:
    waited: float = 0.0  # s since the last look
    sightings: int = 0  # looks in a row that found a knot
    rings: int = 0  # of neighbours around a knot that are held
    region: Bools | None = None  # (n,) the nodes that are held

    def after(self, h: float, body: SoftBody, x: Floats) -> "Mending":
        """The state for a step of `h` seconds that starts at `x`."""
        if self.waited + h < INTERVAL:
            return Mending(self.waited + h, self.sightings, self.rings, self.region)
        knotted = np.zeros(len(x), np.bool_, like=x)
        _find_knots(body.free, body.elements.graph.rows, body.rest, x, body.rotations(x), knotted)
        knotted &= upload(body.may_be_knotted())
        if not knotted.any():
            return Mending()
        if not self.sightings:  # most inversions pass by themselves
            return Mending(sightings=1)
        rings = min(1 + self.sightings, 3 + int(knotted.sum() ** (1 / 3)))
        graph, region = body.elements.graph, download(knotted)
        for _ in range(rings):
            near = region[graph.low] | region[graph.high]
            region[graph.low[near]] = region[graph.high[near]] = True
        region = region if self.region is None else region | self.region
        return Mending(0.0, self.sightings + 1, rings, region)

    def springs(self, h: float, body: SoftBody, x: Floats) -> Springs | None:
        if self.region is None:
            return None
        graph, x = body.elements.graph, download(x)
        edges = np.flatnonzero(self.region[graph.low] & self.region[graph.high])
        low, high = graph.low[edges], graph.high[edges]
        frames = np.zeros((len(x), 3, 3))
        frames[self.region] = nearest_rotations(_smooth_moments(body, x, self.rings)[self.region])
        rest, now = body.rest[high] - body.rest[low], x[high] - x[low]
        sound = np.einsum("eij,ej->ei", frames[low] + frames[high], rest / 2)
        stiffness = STRENGTH * body.young * np.linalg.norm(rest, axis=1, keepdims=True)
        goals = sound + (now - sound) * np.exp(-h / DRAW_TIME)
        return Springs(edges, stiffness, _without_torque(goals, stiffness * now, low, high))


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
