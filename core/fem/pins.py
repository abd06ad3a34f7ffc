"""Which nodes a body's pins hold, and where those nodes are at each moment.

A pin names a box or vertices of the artist's mesh, and neither need coincide with nodes. Nodes
follow sampled vertices by moving least squares (Schaefer, McPhail and Warren 2006): an affine
fit to the pinned vertices nearby, which falls back on a rotation in the directions that those
vertices do not span.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..meshing.nearby import on_the_side_of
from ..meshing.solid import Skin, Solid
from ..scene.model import Body, Box, Pin
from ..scene.motion import Keys, Motion, Samples
from .rigid import nearest_rotations

LEAST_WEIGHT = 0.05  # a node that carries less of a pinned vertex than this stays free
NEIGHBOURS = 12  # pinned vertices in each node's fit


@dataclass(frozen=True, eq=False)
class _Hold:
    """One pin's nodes and visible vertices, with their positions as functions of the frame."""

    nodes: Ints
    vertices: Ints
    nodes_at: Callable[[float], Floats]
    vertices_at: Callable[[float], Floats]


class Pins:
    """All the pins of one body. Where they overlap, the later pin decides.

    The `Samples` of a pin hold one point for each of the pin's vertices, in their order.
    """

    def __init__(self, body: Body, solid: Solid) -> None:
        self.warnings: list[str] = []
        self.moving = False
        self._holds: list[_Hold] = []
        for number, pin in enumerate(body.pins, start=1):
            hold = _hold(pin, body, solid)
            if hold is None:
                self.warnings.append(
                    f"Pin {number} of {body.name!r} holds nothing: no part of the body is in it."
                )
            else:
                self._holds.append(hold)
                self.moving |= pin.motion is not None
        held = [hold.nodes for hold in self._holds]
        self.nodes: Ints = np.unique(np.concatenate([np.empty(0, np.int64), *held]))
        self._rows = [np.searchsorted(self.nodes, nodes) for nodes in held]

    def node_targets(self, frame: float) -> Floats:
        """Where `nodes` are at `frame`: (k, 3) m."""
        targets = np.empty((len(self.nodes), 3))
        for hold, rows in zip(self._holds, self._rows, strict=True):
            targets[rows] = hold.nodes_at(frame)
        return targets

    def on_copies(self, origins: Ints) -> "Pins":
        """These pins on other nodes, each of which is held as the node in `origins` is."""
        pins, nodes = copy(self), np.flatnonzero(np.isin(origins, self.nodes))
        rows, none = np.searchsorted(self.nodes, origins[nodes]), np.empty((0, 3))
        hold = _Hold(nodes, nodes[:0], lambda frame: self.node_targets(frame)[rows], lambda _: none)
        pins.nodes, pins._holds, pins._rows = nodes, [hold], [np.arange(len(nodes))]
        return pins

    def place_vertices(self, vertices: Floats, frame: float) -> None:
        """Put the pinned ones among the visible `vertices` exactly on their targets."""
        for hold in self._holds:
            if len(hold.vertices):
                vertices[hold.vertices] = hold.vertices_at(frame)


def _hold(pin: Pin, body: Body, solid: Solid) -> _Hold | None:
    used = np.bincount(solid.cells.ravel(), minlength=len(solid.nodes)) > 0
    is_volume = len(body.mesh.tets) > 0
    vertices = np.empty(0, np.int64)  # a volume's vertices are nodes, so they need no placing
    if pin.box is not None:
        if isinstance(pin.motion, Samples):
            raise InputError(f"A box pin of {body.name!r} has sampled motion. Give it keys.")
        held = used & _inside(pin.box, solid.nodes)
        named = solid.nodes[held]
        if not is_volume:
            vertices = np.flatnonzero(_inside(pin.box, solid.visible.vertices))
            named = np.concatenate([named, solid.visible.vertices[vertices]])
            held |= _loose_carriers(solid.visible, pin.box, held)
            held |= _loose_carriers(solid.contact, pin.box, held)
    else:
        listed = np.asarray(() if pin.vertices is None else pin.vertices, np.int64)
        named = np.asarray(body.mesh.points, np.float64)[listed]
        held = np.zeros_like(used)
        if is_volume:
            held[listed] = True
        elif len(listed):
            vertices = listed
            held[_carriers(solid.visible, listed)] = True
            held[_under_pinned_triangles(solid, listed)] = True
    nodes = np.flatnonzero(held & used)
    if not len(nodes):
        return None
    rest = solid.nodes[nodes]
    motion = _with_pivot(pin.motion, named if len(named) else rest)
    nodes_at = (
        _Follower(rest, named, motion, _cell_edge(solid)).at
        if isinstance(motion, Samples)
        else _mover(motion, rest)
    )
    return _Hold(nodes, vertices, nodes_at, _mover(motion, solid.visible.vertices[vertices]))


def _mover(motion: Motion | None, points: Floats) -> Callable[[float], Floats]:
    return (lambda _: points) if motion is None else partial(motion.move, points)


def _with_pivot(motion: Motion | None, points: Floats) -> Motion | None:
    """Settle the default pivot, so that nodes and vertices turn about the same point."""
    if isinstance(motion, Keys) and motion.pivot is None:
        return replace(motion, pivot=tuple((points.min(0) + points.max(0)) / 2))
    return motion


def _inside(box: Box, points: Floats) -> Bools:
    slack = 1e-9 * np.ptp(points, axis=0).max()  # a face of the box often lies on the body's
    return np.all((points >= np.subtract(box[0], slack)) & (points <= np.add(box[1], slack)), 1)


def _carriers(skin: Skin, vertices: Ints) -> Ints:
    return skin.nodes[vertices][np.abs(skin.weights[vertices]) > LEAST_WEIGHT]


def _loose_carriers(skin: Skin, box: Box, held: Bools) -> Bools:
    """The nodes that carry those vertices in the box which rest mostly on free nodes."""
    inside = np.flatnonzero(_inside(box, skin.vertices))
    weights = np.abs(skin.weights[inside])
    loose = (weights * held[skin.nodes[inside]]).sum(1) < weights.sum(1) / 2
    found = np.zeros_like(held)
    found[_carriers(skin, inside[loose])] = True
    return found


def _cell_edge(solid: Solid) -> float:
    edges = solid.nodes[solid.cells[:, 1:]] - solid.nodes[solid.cells[:, :1]]
    return float(np.median(np.linalg.norm(edges, axis=2)))


def _under_pinned_triangles(solid: Solid, vertices: Ints) -> Ints:
    """The nodes beneath triangles that are larger than a cell and pinned at every corner."""
    from scipy.spatial import KDTree

    skin, edge = solid.visible, _cell_edge(solid)
    corners = skin.vertices[skin.triangles[np.isin(skin.triangles, vertices).all(1)]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
    large = longest > edge
    if not large.any():
        return np.empty(0, np.int64)
    tree = KDTree(_scatter(corners[large], spacing=edge / 8))
    reach = edge / 6
    on_them = np.flatnonzero(
        tree.query(solid.contact.vertices, distance_upper_bound=reach)[0] < reach
    )
    in_them = np.flatnonzero(tree.query(solid.nodes, distance_upper_bound=reach)[0] < reach)
    on_them = on_the_side_of(skin, vertices, solid.contact.vertices, on_them)
    in_them = on_the_side_of(skin, vertices, solid.nodes, in_them)
    return np.concatenate([_carriers(solid.contact, on_them), in_them])


def _scatter(corners: Floats, spacing: float) -> Floats:
    """Points that cover (t, 3, 3) triangles, in rows that run along the shortest side."""
    lengths = np.linalg.norm(np.roll(corners, -1, 1) - np.roll(corners, -2, 1), axis=2)
    order = (lengths.argmin(1)[:, None] + np.arange(3)) % 3
    apex, left, right = np.take_along_axis(corners, order[:, :, None], 1).transpose(1, 0, 2)
    triangle, down = _subdivide(lengths.max(1), spacing)
    starts = apex[triangle] + down * (left - apex)[triangle]
    across = down * (right - left)[triangle]
    row, along = _subdivide(np.linalg.norm(across, axis=1), spacing)
    return starts[row] + along * across[row]


def _subdivide(lengths: Floats, spacing: float) -> tuple[Ints, Floats]:
    """For points spread along each segment, ends included: the segment, and how far along it."""
    steps = (lengths / spacing).astype(np.int64) + 1
    segment = np.repeat(np.arange(len(steps)), steps + 1)
    first = np.cumsum(steps + 1) - (steps + 1)
    return segment, ((np.arange(len(segment)) - first[segment]) / steps[segment])[:, None]


class _Follower:
    """Moves nodes with the sampled vertices near them. Each whole frame is fitted once."""

    def __init__(self, nodes: Floats, vertices: Floats, samples: Samples, edge: float) -> None:
        from scipy.spatial import KDTree

        self._samples = samples
        self._guides = _thin_out(vertices, edge)
        guides = vertices[self._guides]
        ranks = range(1, min(NEIGHBOURS, len(guides)) + 1)
        distances, self._near = KDTree(guides).query(nodes, k=list(ranks))
        weights = 1 / (distances**2 + (edge / 2) ** 2)
        self._weights = weights / weights.sum(1, keepdims=True)
        centres = np.einsum("nk,nki->ni", self._weights, guides[self._near])
        arms = guides[self._near] - centres[:, None]
        self._weighted_arms = self._weights[:, :, None] * arms
        spread = arms.transpose(0, 2, 1) @ self._weighted_arms
        # Directions in which the vertices spread less than this are turned, but not stretched.
        self._prior = (edge / 10) ** 2
        damped = spread + self._prior * np.eye(3)
        self._levers = np.linalg.solve(damped, (nodes - centres)[:, :, None])
        self._turns = _overall_rotations(guides, samples.positions[:, self._guides], edge)
        self._fitted: dict[int, Floats] = {}

    def at(self, frame: float) -> Floats:
        last = len(self._samples.positions) - 1
        time = min(max(frame - self._samples.first_frame, 0.0), last)
        pair = int(time), min(int(time) + 1, last)
        self._fitted = {i: self._fitted[i] if i in self._fitted else self._fit(i) for i in pair}
        start, end = self._fitted[pair[0]], self._fitted[pair[1]]
        return start + (time - pair[0]) * (end - start)

    def _fit(self, sample: int) -> Floats:
        near = self._samples.positions[sample, self._guides].astype(np.float64)[self._near]
        centres = np.einsum("nk,nki->ni", self._weights, near)
        moments = (near - centres[:, None]).transpose(0, 2, 1) @ self._weighted_arms
        # Vertices in a line leave the twist about it open, and the whole pin's turn settles that.
        turns = nearest_rotations(moments + 1e-3 * self._prior * self._turns[sample])
        return centres + ((moments + self._prior * turns) @ self._levers)[:, :, 0]


def _thin_out(points: Floats, edge: float) -> Ints:
    """A few points per cell, so that a dense mesh's wrinkles do not swing whole nodes about."""
    spacing = min(edge / 2, np.ptp(points, axis=0).max() / 4) or edge
    voxels = np.floor((points - points.min(0)) / spacing).astype(np.int64)
    return np.unique(voxels, axis=0, return_index=True)[1]


def _overall_rotations(rest: Floats, frames: Floats, edge: float) -> list[Floats]:
    """How the points as a whole have turned in each frame. What is open stays as it last was."""
    arms = rest - rest.mean(0)
    inertia = 1e-9 * (np.sum(arms**2) + edge**2)
    turns: list[Floats] = [np.eye(3)]
    for points in frames:
        centred = points - points.mean(0, dtype=np.float64)
        turns.append(nearest_rotations(centred.T @ arms + inertia * turns[-1]))
    return turns[1:]
