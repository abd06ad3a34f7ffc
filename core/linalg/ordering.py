"""Nested dissection (George 1973): an order of nodes that keeps the factor sparse.

A part of the mesh is swept along several directions for its narrowest cross-section, which is
then thinned by moving single nodes (Ashcraft and Liu's form of Fiduccia-Mattheyses). That
separator is numbered after the two sides, and each side is treated alike.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import routine, subroutine
from .graph import Graph

LEAF = 12  # nodes: a part this small is one dense block
LEAST_SHARE = 0.2  # of a part's nodes, on its smaller side
PATIENCE = 300  # moves that gain nothing, before thinning stops: enough to shift a whole layer
_DIRECTIONS = np.array([d for d in product((-1.0, 0.0, 1.0), repeat=3) if d > (0, 0, 0)])
_SEPARATOR, _OUTSIDE = 2, 3  # beside the sides 0 and 1


@dataclass(frozen=True, eq=False)
class Dissection:
    """A tree of supernodes, each after its children. Supernode s is a run of the new order."""

    order: Ints  # (n,) the old number of each node
    starts: Ints  # (s + 1,)
    parents: Ints  # (s,), -1 at the root


def dissect(graph: Graph, points: Floats, chosen: Ints) -> Dissection:
    """Order the `chosen` nodes of the graph."""
    centred = points[chosen] - points[chosen].sum(0) / max(len(chosen), 1)
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    # A slight tilt breaks the ties of a lattice alike in every layer.
    directions = np.vstack([_DIRECTIONS, axes]) + np.array([1e-4, 1e-6, 1e-8])
    sweeps = np.ascontiguousarray(chosen[np.argsort(directions @ centred.T)], np.int64)
    starts, _, neighbours, _ = graph.rows
    firsts, parents = np.empty((2, 2 * len(chosen) + 1), np.int64)
    scratch = np.zeros((5, graph.size + 2), np.int64)
    sides = np.full(graph.size, _OUTSIDE, np.int8)
    count = _dissect((starts, neighbours), sweeps, sides, scratch, firsts, parents)
    # The supernodes were found from the root down and from the last node back.
    firsts, parents = firsts[:count][::-1], parents[:count][::-1]
    parents = np.where(parents < 0, -1, count - 1 - parents)
    return Dissection(sweeps[0], np.append(firsts, len(chosen)), parents)


Adjacency = tuple[Ints, Ints]


@routine
def _dissect(
    graph: Adjacency, sweeps: Ints, sides: Ints, scratch: Ints, firsts: Ints, parents: Ints
) -> int:
    pending, count = [(0, sweeps.shape[1], -1)], 0
    while pending:
        start, stop, parents[count] = pending.pop()
        firsts[count] = start
        if stop - start > LEAF:
            left, right = _bisect(graph, sweeps, start, stop, sides, scratch)
            if min(left, right) > 0:
                for sweep in range(len(sweeps)):
                    _group(sweeps[sweep, start:stop], sides, left, right, scratch[0])
                firsts[count] = start + left + right
                pending.append((start, start + left, count))
                pending.append((start + left, start + left + right, count))
            for node in sweeps[0, start:stop]:
                sides[node] = _OUTSIDE
        count += 1
    return count


@subroutine
def _bisect(
    graph: Adjacency, sweeps: Ints, start: int, stop: int, sides: Ints, scratch: Ints
) -> tuple[int, int]:
    """Mark the sides of a part's nodes, and return how many each side has."""
    ranks, reaches, widths = scratch[0], scratch[1], scratch[2]
    for node in sweeps[0, start:stop]:
        sides[node] = 0
    best, best_sweep, best_cut = np.inf, 0, 0
    for sweep in range(len(sweeps)):
        nodes = sweeps[sweep, start:stop]
        _reach(graph, nodes, sides, ranks, reaches)
        cost, cut = _narrowest(len(nodes), reaches, widths)
        if cost < best:
            best, best_sweep, best_cut = cost, sweep, cut
    nodes = sweeps[best_sweep, start:stop]
    _reach(graph, nodes, sides, ranks, reaches)
    left, right = best_cut, 0
    for rank in range(best_cut, len(nodes)):
        sides[nodes[rank]] = _SEPARATOR if reaches[rank] < best_cut else 1
        right += reaches[rank] >= best_cut
    for attempt in range(6):
        before = _cost(len(nodes), left, right)
        left, right = _thin(graph, nodes, sides, attempt % 2, left, right, scratch)
        if attempt > 0 and _cost(len(nodes), left, right) >= before:
            break
    return left, right


@subroutine
def _cost(size: int, left: int, right: int) -> float:
    """The separator's size against how evenly it divides. A lopsided cut is a last resort."""
    lopsided = min(left, right) < LEAST_SHARE * (left + right)
    return (size - left - right + 0.5) / (left * right + 1e-3) * (4.0 if lopsided else 1.0)


@subroutine
def _reach(graph: Adjacency, nodes: Ints, sides: Ints, ranks: Ints, reaches: Ints) -> None:
    """For each place in a sweep, the earliest place among that node and its neighbours."""
    starts, neighbours = graph
    for rank in range(len(nodes)):
        ranks[nodes[rank]] = rank
    for rank in range(len(nodes)):
        earliest = rank
        for k in range(starts[nodes[rank]], starts[nodes[rank] + 1]):
            inside = sides[neighbours[k]] != _OUTSIDE
            earliest = min(earliest, ranks[neighbours[k]] if inside else rank)
        reaches[rank] = earliest


@subroutine
def _narrowest(size: int, reaches: Ints, widths: Ints) -> tuple[float, int]:
    """The best place to cut a sweep. The separator is what reaches back across the cut."""
    for rank in range(size + 1):
        widths[rank] = 0
    for rank in range(size):
        widths[reaches[rank] + 1] += 1
        widths[rank + 1] -= 1
    best, best_cut, width = np.inf, 0, 0
    for cut in range(1, size):
        width += widths[cut]
        cost = _cost(size, cut, size - cut - width)
        if cost < best:
            best, best_cut = cost, cut
    return best, best_cut


@subroutine
def _thin(
    graph: Adjacency, nodes: Ints, sides: Ints, to: int, left: int, right: int, scratch: Ints
) -> tuple[int, int]:
    """Move separator nodes to side `to`, pulling in their neighbours from the other side."""
    starts, neighbours = graph
    members, pulls, history = scratch[0], scratch[1], scratch[3:].reshape(-1)
    count = 0
    for node in nodes:
        if sides[node] == _SEPARATOR:
            members[count], pulls[node] = node, _neighbours_on(graph, node, sides, 1 - to)
            count += 1
    grown, shrunk = (left, right) if to == 0 else (right, left)
    best, kept, changes, idle = (grown, shrunk), 0, 0, 0
    while count > 0 and idle < PATIENCE:
        pick = count - 1
        for place in range(count):
            if pulls[members[place]] < pulls[members[pick]]:
                pick = place
        moved, count = members[pick], count - 1
        members[pick], sides[moved], history[changes] = members[count], to, moved
        changes, grown, idle = changes + 1, grown + 1, idle + 1
        for pulled in neighbours[starts[moved] : starts[moved + 1]]:
            if sides[pulled] == 1 - to:
                sides[pulled], members[count], history[changes] = _SEPARATOR, pulled, pulled
                pulls[pulled] = _neighbours_on(graph, np.int64(pulled), sides, 1 - to)
                count, changes, shrunk = count + 1, changes + 1, shrunk - 1
                for other in neighbours[starts[pulled] : starts[pulled + 1]]:
                    pulls[other] -= 1
        if _cost(len(nodes), grown, shrunk) < _cost(len(nodes), best[0], best[1]):
            best, kept, idle = (grown, shrunk), changes, 0
    for undo in range(changes - 1, kept - 1, -1):
        sides[history[undo]] = _SEPARATOR if sides[history[undo]] == to else 1 - to
    return best if to == 0 else (best[1], best[0])


@subroutine
def _neighbours_on(graph: Adjacency, node: np.int64, sides: Ints, side: int) -> int:
    starts, neighbours = graph
    count = 0
    for k in range(starts[node], starts[node + 1]):
        count += sides[neighbours[k]] == side
    return count


@subroutine
def _group(nodes: Ints, sides: Ints, left: int, right: int, spare: Ints) -> None:
    """Put one side first, then the other, then the separator, each in the order that it had."""
    first, second, third = 0, left, left + right
    for node in nodes:
        side = sides[node]
        spare[first if side == 0 else second if side == 1 else third] = node
        first, second, third = first + (side == 0), second + (side == 1), third + (side == 2)
    for place in range(len(nodes)):
        nodes[place] = spare[place]
