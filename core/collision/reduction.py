"""Contact reduction: choosing, of all the pairs that touch, the few that the solver needs.

A body cannot bend within a cell, so one contact serves for each patch of that size and each
direction. Pairs are taken greedily: those that carry force, then corners, then the deepest. One
is passed over if a chosen neighbour will lift it too. Should that prove wrong, it is violated in
the next pass while its neighbour is not, and is then taken.
"""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, routine
from ..backend.vectors import ZERO, Vec, add_scaled, dot, load, save, scale, sub
from ..geometry.ccd import NEVER
from .candidates import (
    CLEARANCE,
    KEY,
    KIND_SHIFT,
    LEVEL,
    NORMAL,
    ON_EDGE,
    OVERLAPPING,
    SIDE_A,
    SIDE_B,
    TIME,
    VERTICES,
    WEIGHTS,
    Candidates,
)
from .contacts import Contacts
from .layout import Layout

# In thicknesses: the least gap that is let stand, and the most that one step widens a gap by.
# Widening gives the body speed, so surfaces that start too close are parted over several steps.
_FLOOR, _EASE = 0.25, 0.15
_PATCH = 0.8  # cells
_OVERLAP_PATCH = 0.125  # of a body's size; a buried body need only be pulled at a few places
_SAME_WAY = 0.9  # the cosine between normals that count as one direction
_SAME_RANK = 1 / 256  # thicknesses

# Columns of the measures. The first three are the place on side A.
_RADIUS, _GAP, _OFFSET, _TOLERANCE, _RANK, _COLUMNS = range(3, 9)


class Reducer:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._first_crossing = np.full(len(layout.rest), -1, np.int64)

    def choose(
        self, candidates: Candidates, kept: Bools, start: Floats, end: Floats, haste: float
    ) -> tuple[Candidates, Contacts]:
        """The chosen pairs in order of key, and their constraints."""
        layout, count = self._layout, len(kept)
        measures, rows = np.empty((count, _COLUMNS)), np.empty(0, np.int64)
        if count:
            _measure(
                *candidates, kept, layout.thickness, layout.cells, layout.sizes, layout.corners,
                start, end, haste, measures,
            )  # fmt: skip
            chosen = np.ones(count, bool)
            _drop_aftermath(*candidates, kept, self._first_crossing, chosen)
            # Ranks that differ only by rounding go by key, so every device picks the same.
            order = np.lexsort((candidates.keys, np.rint(measures[:, _RANK] / _SAME_RANK)))
            buckets = np.full(2 << count.bit_length(), -1, np.int64)
            _thin(*candidates, kept, measures, order, buckets, np.empty_like(order), chosen)
            rows = chosen.nonzero()[0]
            rows = rows[candidates.keys[rows].argsort()]
        candidates = candidates.take(rows)
        return candidates, Contacts(
            keys=candidates.keys.copy(),
            surfaces=candidates.ids[:, SIDE_A:].astype(np.int32),
            vertices=candidates.vertices.astype(np.int32),
            weights=candidates.weights.copy(),
            normals=candidates.normals.copy(),
            offsets=measures[rows, _OFFSET],
            crossed=candidates.values[:, TIME] != NEVER,
            overlap=candidates.values[:, CLEARANCE] == OVERLAPPING,
            tolerance=measures[rows, _TOLERANCE],
        )


@inline
def _normal(values: Floats, i: int) -> Vec:
    return values[i, NORMAL], values[i, NORMAL + 1], values[i, NORMAL + 2]


@routine
def _measure(
    ids: Ints,
    values: Floats,
    kept: Bools,
    thicknesses: Floats,
    cells: Floats,
    sizes: Floats,
    corners: Bools,
    start: Floats,
    end: Floats,
    haste: float,
    measures: Floats,
) -> None:
    for i in range(len(ids)):
        a = ids[i, SIDE_A]
        b = ids[i, SIDE_B] if ids[i, SIDE_B] >= 0 else a
        thickness, radius = min(thicknesses[a], thicknesses[b]), _PATCH * min(cells[a], cells[b])
        clearance = values[i, CLEARANCE]
        if clearance == OVERLAPPING:
            clearance, radius = thickness, max(radius, _OVERLAP_PATCH * min(sizes[a], sizes[b]))
        place = apart = ZERO
        for k in range(4):
            v, weight = ids[i, VERTICES + k], values[i, WEIGHTS + k]
            place = add_scaled(place, max(weight, 0.0), load(start, v))
            apart = add_scaled(apart, weight, load(end, v))
        wanted = min(thickness, clearance + haste * _EASE * thickness)
        gap = dot(_normal(values, i), apart) - values[i, LEVEL] - wanted
        save(measures, i, place)
        measures[i, _RADIUS] = max(radius, thickness)
        measures[i, _GAP], measures[i, _OFFSET] = gap, values[i, LEVEL] + wanted
        measures[i, _TOLERANCE] = wanted - min(_FLOOR * thickness, clearance)
        # Of equally deep pairs, a vertex has the steadier normal and the fewer nodes.
        on_edge = ids[i, KEY] >> KIND_SHIFT == ON_EDGE
        tier = 2 if kept[i] else int(corners[ids[i, VERTICES]] and not on_edge)
        measures[i, _RANK] = gap / thickness + 0.5 * on_edge - 1e6 * tier


@routine
def _drop_aftermath(ids: Ints, values: Floats, kept: Bools, first: Ints, chosen: Bools) -> None:
    """Drop what a vertex meets only after passing through something else.

    It will not get there. A block that sinks into the floor would otherwise catch on every seam.
    """
    for i in range(len(ids)):
        v = ids[i, VERTICES]
        if values[i, TIME] == NEVER or ids[i, KEY] >> KIND_SHIFT == ON_EDGE:
            continue
        if first[v] < 0 or values[i, TIME] < values[first[v], TIME]:
            first[v] = i
    for i in range(len(ids)):
        for k in range(4):
            j, weight = first[ids[i, VERTICES + k]], values[i, WEIGHTS + k]
            if j < 0 or kept[i] or abs(weight) < 0.25 or values[i, TIME] <= values[j, TIME]:
                continue
            agreement = dot(_normal(values, i), _normal(values, j)) * values[j, WEIGHTS]
            if agreement * math.copysign(1.0, weight) < _SAME_WAY:
                chosen[i] = False
    for i in range(len(ids)):
        first[ids[i, VERTICES]] = -1


@inline
def _bucket(place: Vec, corner: int, count: int) -> int:
    """The bucket of one of the eight grid cells nearest to a place; 0 is its own."""
    code = 0
    for k in range(3):
        cell = math.floor(place[k])
        if corner >> k & 1:
            cell += 1 if place[k] - cell > 0.5 else -1
        code = (code + cell) * 73856093
    return (code >> 8) & (count - 1)


@inline
def _serves_for(ids: Ints, values: Floats, measures: Floats, j: int, i: int) -> bool:
    """Whether contact `j` makes pair `i` needless."""
    apart = sub(load(measures, i), load(measures, j))
    if (
        dot(apart, apart) > measures[i, _RADIUS] ** 2
        or ids[i, SIDE_A] != ids[j, SIDE_A]
        or ids[i, SIDE_B] != ids[j, SIDE_B]
        or (values[i, CLEARANCE] == OVERLAPPING) != (values[j, CLEARANCE] == OVERLAPPING)
        or dot(_normal(values, i), _normal(values, j)) < _SAME_WAY
    ):
        return False
    if values[i, TIME] != NEVER and values[j, TIME] == NEVER:
        return False
    excess = measures[i, _GAP] + measures[i, _TOLERANCE]
    lift = -measures[j, _GAP]
    return bool(excess >= 0.0 or (lift > measures[j, _TOLERANCE] and excess + 1.5 * lift >= 0.0))


@routine
def _thin(
    ids: Ints,
    values: Floats,
    kept: Bools,
    measures: Floats,
    order: Ints,
    buckets: Ints,
    following: Ints,
    chosen: Bools,
) -> None:
    for i in order:
        place = scale(0.5 / measures[i, _RADIUS], load(measures, i))
        corner = 8 if kept[i] else 0
        while chosen[i] and corner < 8:
            j = buckets[_bucket(place, corner, len(buckets))]
            while chosen[i] and j >= 0:
                chosen[i] = not _serves_for(ids, values, measures, j, i)
                j = following[j]
            corner += 1
        if chosen[i]:
            own = _bucket(place, 0, len(buckets))
            following[i], buckets[own] = buckets[own], i
