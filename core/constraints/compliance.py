"""The Delassus operator W = J A⁻¹ Jᵀ: how every contact moves under a force at any other.

This compliance (Courtecuisse et al. 2014, section 5) is kept half built.
With W̄ the inverse between a body's touching nodes, each side of a contact
stores its three rows of J W̄. A force then moves those nodes by one pass over the rows, and a
contact reads its own motion from its few nodes. Bodies that share no contact share no storage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend import lanes, thread_block
from ..backend.compiler import inline, routine
from ..backend.kernel import kernel
from ..backend.lanes import LANES
from ..backend.matrices import (
    NOTHING,
    apply,
    load_matrix,
    plus,
    product,
    save_matrix,
    times,
    transpose,
)
from ..backend.memory import download, upload
from ..backend.vectors import ZERO, Vec, add, load, save
from ..bodies.body import SoftBody
from .jacobian import Jacobian

MOTION_AT, WIDTH, ROWS_AT, COUNT = range(4)  # the columns of `Compliance.layout`


@dataclass(frozen=True, eq=False)
class Party:
    """A body that has contacts."""

    body: SoftBody
    sides: Ints  # of the Jacobian
    unfelt: Floats  # (n, 3) N: the forces of the contacts, less those that the body has felt
    touching: Ints  # the nodes of its contacts, and those with unfelt forces

    @staticmethod
    def of(body: SoftBody, jacobian: Jacobian, sides: Ints, unfelt: Floats) -> "Party":
        touching = np.zeros(len(unfelt), np.bool_)
        touching[jacobian.nodes[sides]] = touching[np.flatnonzero(unfelt) // 3] = True
        return Party(body, sides, unfelt, np.flatnonzero(touching))


@dataclass(frozen=True, eq=False)
class Compliance:
    layout: Ints  # (2c, 4) for each side
    places: Ints  # (2c, k) where each entry's node is in `motion`
    blocks: Floats  # (2c k, 9) from a node's own frame to the contact's, weighted
    rows: Floats  # float32, m/N
    own: Floats  # (2c, 9) m/N, each side's part of its contact's diagonal block
    motion: Floats  # float32, m: the touching nodes' answer to the unfelt forces, in their frames
    spans: Ints  # (parties + 1,) each party's part of `motion`

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self.layout, self.places, self.blocks, self.rows

    @property
    def diagonal(self) -> Floats:
        """(c, 9) m/N: how each contact moves under its own force."""
        return self.own[0::2] + self.own[1::2]

    def downloaded(self) -> "Compliance":
        """On the host, which the three methods below need."""
        return replace(self, **{name: download(array) for name, array in vars(self).items()})

    def motions(self, contacts: Ints) -> Floats:
        """(c, 3) m: how far these contacts have been moved."""
        result = np.empty((len(contacts), 3))
        _read_motions(self.arrays, self.motion, contacts, result)
        return result

    def add_forces(self, contacts: Ints, forces: Floats) -> None:
        _add_forces(self.arrays, self.motion, contacts, forces)

    def dense(self, contacts: Ints) -> Floats:
        """W between these contacts, built in full."""
        w = np.empty((3 * len(contacts), len(contacts), 3))
        _fill(self.arrays, np.zeros_like(self.motion), contacts, w)
        w = w.reshape(len(w), -1)
        return (w + w.T) / 2

    @staticmethod
    def of(jacobian: Jacobian, parties: Sequence[Party]) -> "Compliance":
        motions = [_respond(party) for party in parties]
        spans = np.cumsum([0, *map(len, motions)], dtype=np.int64)
        layout = np.zeros((len(jacobian.bodies), 4), np.int64)
        for party, start, motion in zip(parties, spans, motions, strict=False):
            layout[party.sides, :ROWS_AT] = start, len(motion)
            layout[party.sides, COUNT] = jacobian.counts[party.sides]
        ends = 3 * np.cumsum(layout[:, WIDTH], dtype=np.int64)
        layout[:, ROWS_AT] = ends - 3 * layout[:, WIDTH]
        layout, *entries = upload((layout, jacobian.nodes, jacobian.weights, jacobian.frames))
        result = Compliance(
            layout,
            np.empty(jacobian.nodes.shape, np.int64, like=layout),
            np.empty((jacobian.nodes.size, 9), like=layout),
            np.empty(int(ends[-1]) if len(ends) else 0, np.float32, like=layout),
            np.zeros((len(layout), 9), like=layout),
            np.empty(int(spans[-1]), np.float32, like=layout),
            spans,
        )
        for party, start, motion in zip(parties, spans, motions, strict=False):
            result.motion[start : start + len(motion)] = motion
            inverse = party.body.factor.inverse
            sides, slots, matrix = upload((party.sides, inverse.slots, inverse.matrix))
            body = (slots, matrix, inverse.factor.gain, party.body.factor.rotations)
            _build(len(sides), sides, tuple(entries), body, result.arrays, result.own)
        return result


def _respond(party: Party) -> Floats:
    """Bring the body's touching nodes into its inverse, and see how they answer its forces."""
    factor, inverse = party.body.factor, party.body.factor.inverse
    inverse.include(party.touching)
    frames = download(factor.rotations.take(inverse.nodes, 0)).reshape(-1, 3, 3)
    forces = inverse.factor.gain * np.einsum("nij,nj->ni", frames, party.unfelt[inverse.nodes])
    width = -(-forces.size // LANES) * LANES
    return forces.ravel().astype(np.float32) @ inverse.matrix[: forces.size, :width]


@kernel(grain=16, cooperative=True)
def _build(i: int, sides: Ints, entries: Any, body: Any, compliance: Any, own: Floats) -> None:
    nodes, weights, frames = entries
    slots, inverse, gain, rotations = body
    layout, places, blocks, rows = compliance
    side, size = sides[i], len(inverse)
    width, at = layout[side, WIDTH], layout[side, ROWS_AT]
    to_contact, zero = transpose(load_matrix(frames, side // 2)), lanes.spread(rows, 0.0)
    for axis in range(3):
        for tile in range(thread_block.rank(), width // LANES, thread_block.size()):
            lanes.write(rows, at + axis * width + tile * LANES, zero)
    for entry in range(layout[side, COUNT]):
        node = nodes[side, entry]
        block = times(weights[side, entry], product(to_contact, load_matrix(rotations, node)))
        save_matrix(blocks, side * nodes.shape[1] + entry, block)
        places[side, entry] = layout[side, MOTION_AT] + 3 * slots[node]
        scaled = transpose(times(gain, block))
        for axis in range(3):
            add_rows(
                rows, at + axis * width, width, inverse, 3 * slots[node] * size, size, scaled[axis]
            )
    thread_block.meet()
    total = NOTHING
    for entry in range(layout[side, COUNT]):
        k = at + 3 * slots[nodes[side, entry]]
        answer = (_triple(rows, k), _triple(rows, k + width), _triple(rows, k + 2 * width))
        total = plus(total, product(load_matrix(blocks, side * nodes.shape[1] + entry), answer))
    save_matrix(own, side, total)


@inline
def _triple(array: Floats, at: int) -> Any:
    return np.float64(array[at]), np.float64(array[at + 1]), np.float64(array[at + 2])


@inline
def add_rows(
    target: Floats, to: int, width: int, source: Floats, at: int, stride: int, weights: Vec
) -> None:
    """Add a weighted sum of three rows. Each thread of a block always takes the same part."""
    w0, w1 = lanes.spread(target, weights[0]), lanes.spread(target, weights[1])
    w2 = lanes.spread(target, weights[2])
    for tile in range(thread_block.rank(), width // LANES, thread_block.size()):
        k = tile * LANES
        total = lanes.add_product(lanes.read(target, to + k), w0, lanes.read(source, at + k))
        total = lanes.add_product(total, w1, lanes.read(source, at + stride + k))
        total = lanes.add_product(total, w2, lanes.read(source, at + 2 * stride + k))
        lanes.write(target, to + k, total)


@inline
def contact_motion(compliance: Any, motion: Floats, c: int) -> Vec:
    """How contact c has moved, along its normal and its tangents."""
    layout, places, blocks, _ = compliance
    total = ZERO
    for side in range(2 * c, 2 * c + 2):
        for entry in range(layout[side, COUNT]):
            block = load_matrix(blocks, side * places.shape[1] + entry)
            total = add(total, apply(block, _triple(motion, places[side, entry])))
    return total


@inline
def push(compliance: Any, motion: Floats, c: int, force: Vec) -> None:
    """Add the nodes' answer to a force at contact c."""
    layout, _, _, rows = compliance
    for side in range(2 * c, 2 * c + 2):
        width = layout[side, WIDTH]
        add_rows(motion, layout[side, MOTION_AT], width, rows, layout[side, ROWS_AT], width, force)


@routine
def _read_motions(compliance: Any, motion: Floats, contacts: Ints, out: Floats) -> None:
    for i in range(len(contacts)):
        save(out, i, contact_motion(compliance, motion, contacts[i]))


@routine
def _add_forces(compliance: Any, motion: Floats, contacts: Ints, forces: Floats) -> None:
    for i in range(len(contacts)):
        push(compliance, motion, contacts[i], load(forces, i))


@routine
def _fill(compliance: Any, motion: Floats, contacts: Ints, w: Floats) -> None:
    for row in range(len(w)):
        axis = row % 3
        push(
            compliance,
            motion,
            contacts[row // 3],
            (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)),
        )
        _read_motions(compliance, motion, contacts, w[row])
        for k in range(len(motion)):
            motion[k] = 0.0
