"""Contacts in terms of nodes: J, which turns node motion into the motion of each contact."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.compiler import inline, routine
from ..backend.kernel import host_kernel
from ..backend.matrices import Mat, save_matrix
from ..backend.vectors import Vec, cross, load, perpendicular
from ..collision.contacts import Contacts
from ..collision.world import World

LEAST_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Jacobian:
    """Side 2c is contact c's first body and side 2c + 1 its second, if that is another body."""

    bodies: Ints  # (2c,) -1 where the side has no free node
    counts: Ints  # (2c,) how many of a side's entries are used
    nodes: Ints  # (2c, k) in the body's numbering; unused entries repeat the first
    weights: Floats  # (2c, k) 0 in unused entries
    frames: Floats  # (c, 9) the normal, then two tangents

    @staticmethod
    def of(contacts: Contacts, world: World) -> "Jacobian":
        skin_nodes, skin_weights, owners = world.skin_nodes, world.movable_weights, world.owners
        count, most = len(contacts), 4 * skin_nodes.shape[1]
        bodies, counts = np.full(2 * count, -1, np.int64), np.zeros(2 * count, np.int64)
        nodes, weights = np.zeros((2 * count, most), np.int64), np.zeros((2 * count, most))
        frames = np.empty((count, 9))
        found = (contacts.surfaces, contacts.vertices, contacts.weights, contacts.normals)
        skins = (skin_nodes, skin_weights, owners)
        _spread(count, found, skins, bodies, counts, nodes, weights, frames)
        return Jacobian(bodies, counts, nodes, weights, frames)

    @staticmethod
    def of_points(bodies: Ints, nodes: Ints, weights: Floats, normals: Floats) -> "Jacobian":
        """For rows that are each between a point of a body and something that is not one."""
        count, width = nodes.shape
        result = Jacobian(
            np.full(2 * count, -1, np.int64),
            np.zeros(2 * count, np.int64),
            np.zeros((2 * count, width), np.int64),
            np.zeros((2 * count, width)),
            np.array([_frame(normal) for normal in normals]).reshape(-1, 9),
        )
        # Nodes that carry nothing, such as pinned ones, repeat the one that carries most.
        main = np.take_along_axis(nodes, np.abs(weights).argmax(1)[:, None], 1)
        result.bodies[::2], result.counts[::2] = bodies, width
        result.nodes[::2], result.weights[::2] = np.where(weights != 0.0, nodes, main), weights
        return result

    def joined(self, other: "Jacobian") -> "Jacobian":
        width = max(self.nodes.shape[1], other.nodes.shape[1])
        parts = zip(self._widened(width), other._widened(width), strict=True)
        return Jacobian(*map(np.concatenate, parts))

    def take(self, rows: Bools) -> "Jacobian":
        sides = np.repeat(rows, 2)
        of_sides = self.bodies[sides], self.counts[sides], self.nodes[sides], self.weights[sides]
        return Jacobian(*of_sides, self.frames[rows])

    def _widened(self, width: int) -> tuple[Any, ...]:
        more = width - self.nodes.shape[1]
        nodes = np.hstack([self.nodes, np.repeat(self.nodes[:, :1], more, axis=1)])
        return (
            self.bodies,
            self.counts,
            nodes,
            np.pad(self.weights, ((0, 0), (0, more))),
            self.frames,
        )

    def to_local(self, vectors: Floats) -> Floats:
        return np.einsum("cij,cj->ci", self.frames.reshape(-1, 3, 3), vectors)

    def to_world(self, vectors: Floats) -> Floats:
        return np.einsum("cij,ci->cj", self.frames.reshape(-1, 3, 3), vectors)

    def node_forces(self, sides: Ints, forces: Floats, size: int) -> Floats:
        """Jᵀ λ on the `size` nodes of the body that has these `sides`, for world `forces`."""
        result = np.zeros((size, 3))
        _scatter(sides, 0 * self.bodies, self.counts, self.nodes, self.weights, forces, result)
        return result

    def reactions(self, forces: Floats, starts: Ints) -> Floats:
        """Jᵀ λ on the nodes of the whole scene, in which body b has those from `starts[b]`."""
        result, sides = np.zeros((starts[-1], 3)), arange(len(self.bodies))
        _scatter(sides, starts[self.bodies], self.counts, self.nodes, self.weights, forces, result)
        return result

    def motion(self, sides: Ints, moves: Floats) -> Floats:
        """J δ, in each contact's frame, for the node `moves` of the body that has these `sides`."""
        result = np.zeros((len(self.frames), 3))
        _gather(sides, self.counts, self.nodes, self.weights, moves, result)
        return self.to_local(result)


@inline
def _frame(normal: Vec) -> Mat:
    tangent = perpendicular(normal)
    return normal, tangent, cross(normal, tangent)


@host_kernel(grain=512)
def _spread(
    c: int,
    found: Any,
    skins: Any,
    bodies: Ints,
    counts: Ints,
    nodes: Ints,
    weights: Floats,
    frames: Floats,
) -> None:
    surfaces, vertices, shares, normals = found
    skin_nodes, skin_weights, owners = skins
    save_matrix(frames, c, _frame(load(normals, c)))
    for corner in range(4):
        vertex = vertices[c, corner]
        if not 0 <= vertex < len(owners):
            continue
        side = 2 * c + (owners[vertex] != surfaces[c, 0])
        for k in range(skin_nodes.shape[1]):
            node, weight = skin_nodes[vertex, k], shares[c, corner] * skin_weights[vertex, k]
            if abs(weight) > LEAST_WEIGHT:
                entry = 0
                while entry < counts[side] and nodes[side, entry] != node:
                    entry += 1
                bodies[side], counts[side] = owners[vertex], max(counts[side], entry + 1)
                nodes[side, entry] = node
                weights[side, entry] += weight
    for side in range(2 * c, 2 * c + 2):
        for entry in range(counts[side], nodes.shape[1]):
            nodes[side, entry] = nodes[side, 0]


@routine
def _scatter(
    sides: Ints,
    firsts: Ints,
    counts: Ints,
    nodes: Ints,
    weights: Floats,
    forces: Floats,
    out: Floats,
) -> None:
    for side in sides:
        for entry in range(counts[side]):
            node = firsts[side] + nodes[side, entry]
            for axis in range(3):
                out[node, axis] += weights[side, entry] * forces[side // 2, axis]


@routine
def _gather(
    sides: Ints, counts: Ints, nodes: Ints, weights: Floats, moves: Floats, out: Floats
) -> None:
    for side in sides:
        for entry in range(counts[side]):
            for axis in range(3):
                out[side // 2, axis] += weights[side, entry] * moves[nodes[side, entry], axis]
