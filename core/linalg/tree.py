"""The shape of a multifrontal factor (Duff and Reid 1983), worked out once for each mesh.

A supernode's front has its own nodes first and then its border: the later nodes that its subtree
touches. Each node has `width` unknowns: three displacements and, with bulk stiffness, a pressure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Ints, arange
from ..backend.compiler import inline, routine
from ..backend.lanes import LANES
from .graph import Graph, Index
from .ordering import Dissection

COLUMN_GROUP = 4  # a panel's columns are padded to a multiple of this, and its rows to LANES
TASKS = 8  # about this many subtrees are handed out to threads
LEAST_TASK = 60_000  # entries of the factor that are worth a task

# The columns of `Tree.table`.
FIRST, OWN, BORDER_AT, BORDER, LEFT, RIGHT, SUBTREE = range(7)  # in nodes and supernodes
STRIDE, PANEL_AT, FRONT_AT, UPDATE_AT, PATH_AT = range(7, 12)  # in numbers


# Tasks that can go on side by side: task t takes `supernodes[starts[t] : starts[t + 1]]` in turn.
Stage = tuple[Ints, Ints]  # starts, supernodes


@dataclass(frozen=True, eq=False)
class EliminationTree:
    width: int
    table: Ints  # (s, 12)
    borders: Ints  # the nodes of each border, from BORDER_AT on
    lifts: Ints  # for each of `borders`, its place in the parent's front
    edge_places: Ints  # (e,) the place of an edge's high node in its low node's front
    path_places: Ints  # (n,) where a node's unknowns lie along any path down from the root
    stages: tuple[Stage, ...]
    panel_size: int
    front_size: int
    update_size: int
    entries: int  # of the factor
    operations: float  # multiplications to compute it

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self.width, self.table, self.borders, self.lifts


@inline
def sizes(table: Ints, s: int, width: int) -> tuple[int, int, int]:
    """The numbers of own unknowns and border unknowns, and the panel's stride."""
    return width * table[s, OWN], width * table[s, BORDER], table[s, STRIDE]


def analyse(graph: Graph, dissection: Dissection, width: int) -> EliminationTree:
    """Lay out the factor for a graph whose nodes are already in the dissection's order."""
    starts, parents = dissection.starts, dissection.parents
    count, own = len(parents), np.diff(starts)
    owners = np.repeat(arange(count), own)
    holders, borders = _borders(graph, owners, parents)
    border = np.bincount(holders, minlength=count)
    border_at, keys = np.cumsum(border, dtype=np.int64) - border, holders * graph.size + borders

    def place(front: Ints, node: Ints) -> Ints:
        beyond = own[front] + np.searchsorted(keys, front * graph.size + node) - border_at[front]
        return np.where(node < starts[front + 1], node - starts[front], beyond).astype(Index)

    coupled = graph.high < len(owners)
    edge_places = np.zeros(len(coupled), Index)
    edge_places[coupled] = place(owners[graph.low[coupled]], graph.high[coupled].astype(np.int64))

    columns, rows = width * own, width * border
    stride = _round_up(columns + rows, LANES)
    panels = stride * _round_up(columns, COLUMN_GROUP)
    entries = columns * (columns + 1) // 2 + columns * rows
    first = arange(count) + 1 - _sum_below(parents, np.ones(count, np.int64))
    stages, update_at, update_size = _schedule(parents, first, entries, rows**2)
    table = np.empty((count, 12), np.int64)
    table[:, SUBTREE], table[:, PATH_AT] = starts[first], _sum_above(parents, columns)
    table[:, [FIRST, OWN, BORDER_AT, BORDER]] = np.c_[starts[:-1], own, border_at, border]
    table[:, [LEFT, RIGHT]] = -1
    children = np.argsort(parents[:-1], kind="stable").reshape(-1, 2)
    table[parents[children[:, 0]], LEFT : RIGHT + 1] = children
    table[:, STRIDE], table[:, UPDATE_AT] = stride, update_at
    table[:, PANEL_AT], table[:, FRONT_AT] = (
        np.cumsum(panels, dtype=np.int64) - panels,
        np.cumsum(stride, dtype=np.int64) - stride,
    )
    return EliminationTree(
        width,
        table,
        borders.astype(Index),
        place(parents[holders], borders),
        edge_places,
        table[owners, PATH_AT] + width * (arange(len(owners)) - starts[owners]),
        stages,
        int(panels.sum()),
        int(stride.sum()),
        update_size,
        int(entries.sum()),
        float((columns * (columns**2 * 2 / 3 + columns * rows + rows**2 / 2)).sum()),
    )


def _round_up(values: Ints, multiple: int) -> Ints:
    return -(-values // multiple) * multiple


def _borders(graph: Graph, owners: Ints, parents: Ints) -> tuple[Ints, Ints]:
    """Every (supernode, node of its border), sorted."""
    starts, middles, neighbours, _ = graph.rows
    found = np.empty((0, 2), np.int64)
    for _ in range(2):  # count, then fill
        marks = np.full(len(parents), -1, np.int64)
        count = _climb(starts, middles, neighbours, owners, parents, marks, found)
        found = found if len(found) else np.empty((count, 2), np.int64)
    holders, nodes = found[np.argsort(found[:, 0], kind="stable")].T
    return holders, nodes


@routine
def _climb(
    starts: Ints,
    middles: Ints,
    neighbours: Ints,
    owners: Ints,
    parents: Ints,
    marks: Ints,
    found: Ints,
) -> int:
    """A node borders every supernode between a lower neighbour's and its own."""
    count = 0
    for node in range(len(owners)):
        for k in range(starts[node], middles[node]):
            s = owners[neighbours[k]]
            while s != owners[node] and marks[s] != node:
                if len(found):
                    found[count, 0], found[count, 1] = s, node
                marks[s], s, count = node, parents[s], count + 1
    return count


def _sum_below(parents: Ints, values: Ints) -> Ints:
    """The sum over each supernode's subtree."""
    sums = values.tolist()
    for s, parent in enumerate(parents[:-1].tolist()):
        sums[parent] += sums[s]
    return np.array(sums, values.dtype)


def _sum_above(parents: Ints, values: Ints) -> Ints:
    """The sum over each supernode's ancestors."""
    sums, own = [0] * len(parents), values.tolist()
    for s, parent in reversed(list(enumerate(parents[:-1].tolist()))):
        sums[s] = sums[parent] + own[parent]
    return np.array(sums, values.dtype)


def _schedule(
    parents: Ints, first: Ints, work: Ints, updates: Ints
) -> tuple[tuple[Stage, ...], Ints, int]:
    """Whole subtrees first, then the supernodes above them level by level.

    Also places each supernode's update matrix, which lives until its parent has taken it in.
    Odd and even depths alternate between two stacks, so a parent never overlaps its children.
    """
    count = len(parents)
    below, depth = _sum_below(parents, work), _sum_above(parents, np.ones(count, np.int64))
    top = (below > max(below[-1] / TASKS, 2 * LEAST_TASK)) & (first < arange(count))
    roots = np.flatnonzero(~top & np.append(top[parents[:-1]], True))
    levels = [np.flatnonzero(top & (depth == d)) for d in np.unique(depth[top])[::-1]]

    places, used = np.zeros(count, np.int64), 0
    for root in roots:
        heights, peaks = [0, 0], [0, 0]
        for s in range(first[root], root + 1):
            odd = depth[s] % 2
            places[s], heights[odd] = heights[odd], heights[odd] + updates[s]
            peaks[odd] = max(peaks[odd], heights[odd])
            if first[s] < s:
                heights[1 - odd] = places[first[s - 1] - 1]  # where the left child began
        run = slice(first[root], root + 1)
        places[run] += used + peaks[0] * (depth[run] % 2)
        used += sum(peaks)
    for alternate in (levels[0::2], levels[1::2]):
        for level in alternate:
            places[level] = used + np.cumsum(updates[level], dtype=np.int64) - updates[level]
        used += max((updates[level].sum() for level in alternate), default=0)
    subtrees = (
        np.append(0, np.cumsum(roots + 1 - first[roots], dtype=np.int64)),
        np.flatnonzero(~top),
    )
    return (subtrees, *_stages_of(levels, work)), places, int(used)


def _stages_of(levels: Sequence[Ints], work: Ints) -> list[Stage]:
    """A task for each supernode, or one for a whole run of levels that has little to share."""
    stages: list[Stage] = []
    for shared, run in groupby(levels, lambda s: work[s].sum() - work[s].max() > LEAST_TASK / 2):
        if shared:
            stages += [(arange(len(level) + 1), level) for level in run]
        else:
            supernodes = np.concatenate(list(run))
            stages.append((np.array([0, len(supernodes)], np.int64), supernodes))
    return stages
