"""The factor on a GPU: one level of the dissection tree at a time, a thread for each row.

These are `triangular` and `inverse` in another order (Zeng 2023, 3.3 and 4.2.3). A panel holds
inverses, so each level is one gather and one product, all in the factor's own precision.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline
from ..backend.kernel import kernel
from ..backend.matrices import apply, apply_transposed, load_matrix
from ..backend.memory import download, fixed, upload
from ..backend.vectors import load, save, scale
from .factor import Factor
from .tree import (
    BORDER,
    BORDER_AT,
    FIRST,
    FRONT_AT,
    LEFT,
    OWN,
    PANEL_AT,
    PATH_AT,
    EliminationTree,
    sizes,
)

PARTS = 8  # threads that share a column's dot product, and between them read 32 bytes at a time

# The columns of `_Plan.rows`. A row of a front is also passed up to by two rows of its children.
SUPERNODE, UNKNOWN, FROM_LEFT, FROM_RIGHT = range(4)


class _Plan(NamedTuple):
    rows: Ints  # (front_size, 4)
    ancestors: Ints  # (s, depth) the supernode at each depth above this one, or -1
    owners: Ints  # (n,) the supernode of each node
    fronts: tuple[Ints, ...]  # for each depth, the rows of its fronts
    columns: tuple[Ints, ...]  # and those of them that are their own unknowns


_plans: WeakKeyDictionary[EliminationTree, _Plan] = WeakKeyDictionary()


def solve(factor: Factor, rotations: Floats, forces: Floats, between: Any = None) -> Floats:
    """As `triangular.solve`."""
    tree, result = factor.tree, np.zeros_like(forces)
    size = float(np.sqrt(np.vdot(forces, forces)))  # keeps single precision in range
    if not size > 0.0:
        return result
    plan, precision, nodes = _plan_of(tree), factor.panels.dtype, len(tree.path_places)
    given, found = (np.zeros(tree.front_size, precision, like=forces) for _ in range(2))
    unknowns = np.zeros((tree.width * nodes, PARTS), precision, like=forces)
    zero = precision.type(0)  # a literal would make each sum double
    shared = (
        tree.width,
        tree.table,
        plan.rows,
        fixed(factor.columns),
        given,
        found,
        unknowns,
        zero,
    )
    _turn_back(nodes, tree.width, rotations, forces, 1.0 / size, unknowns)
    for rows in reversed(plan.fronts):
        _gather_up(len(rows), rows, shared)
        _multiply_rows(len(rows), rows, shared)
    if between:
        between(fronts := download(found), size)
        found[:] = fronts
    for rows, columns in zip(plan.fronts, plan.columns, strict=True):
        _gather_down(len(rows), rows, shared)
        _multiply_columns(PARTS * len(columns), columns, shared)
    _turn_forward(nodes, tree.width, rotations, unknowns, factor.gain * size, result)
    return result


def extend_inverse(factor: Factor, nodes: Ints, known: int, paths: Floats, matrix: Floats) -> None:
    """Fill the rows of `paths` and of `matrix` for the `nodes` after the first `known`."""
    tree, plan, zero = factor.tree, _plan_of(factor.tree), factor.panels.dtype.type(0)
    count, tallest = (
        3 * (len(nodes) - known),
        tree.width * tree.table[:, [OWN, BORDER]].sum(1).max(),
    )
    slots = (upload(nodes), 3 * known, plan.owners, plan.ancestors, paths)
    shape = (tree.width, tree.table, tree.borders, tree.path_places)
    results = np.empty((count, int(tallest)), paths.dtype, like=paths)
    _start_paths(count, slots, tree.path_places)
    for depth in reversed(range(len(plan.fronts))):
        _multiply_paths(results.size, depth, slots, shape, fixed(factor.panels), zero, results)
        _pass_paths_up(results.size, depth, slots, shape, results)
    _dot_paths(count * 3 * len(nodes), slots, shape, zero, matrix)


def _plan_of(tree: EliminationTree) -> _Plan:
    if tree not in _plans:
        _plans[tree] = _make_plan(tree)
    fixed((tree.table, tree.borders, tree.path_places))
    return fixed(_plans[tree])


def _make_plan(tree: EliminationTree) -> _Plan:
    table, width, count = tree.table, tree.width, len(tree.table)
    parents, sides = np.full(count, -1, np.int64), np.zeros(count, np.int64)
    for side in (0, 1):
        inner = np.flatnonzero(table[:, LEFT + side] >= 0)
        parents[table[inner, LEFT + side]], sides[table[inner, LEFT + side]] = inner, side
    climb = [arange(count)]
    while (climb[-1] >= 0).any():
        climb.append(np.where(climb[-1] >= 0, parents[climb[-1]], -1))
    above = np.array(climb[:-1]).T
    depths = (above >= 0).sum(1) - 1
    steps = depths[:, None] - arange(above.shape[1])
    ancestors = np.where(steps >= 0, np.take_along_axis(above, steps.clip(0), 1), -1)

    def unknowns_of(nodes: Ints) -> Ints:
        return (width * nodes.astype(np.int64)[:, None] + arange(width)).ravel()

    owners, holders = (np.repeat(arange(count), table[:, kind]) for kind in (OWN, BORDER))
    own = np.repeat(owners, width)
    own_rows = table[own, FRONT_AT] + unknowns_of(arange(len(owners)) - table[owners, FIRST])
    border = np.repeat(holders, width)
    places = table[holders, OWN] + arange(len(holders)) - table[holders, BORDER_AT]
    border_rows = table[border, FRONT_AT] + unknowns_of(places)
    rows = np.full((tree.front_size, 4), -1, np.int32)
    rows[own_rows, SUPERNODE], rows[own_rows, UNKNOWN] = own, arange(len(own))
    rows[border_rows, SUPERNODE], rows[border_rows, UNKNOWN] = border, unknowns_of(tree.borders)
    lifted = table[parents[border], FRONT_AT] + unknowns_of(tree.lifts)
    rows[lifted, FROM_LEFT + sides[border]] = border_rows

    def by_depth(some: Ints) -> tuple[Ints, ...]:
        return tuple(some[depths[rows[some, SUPERNODE]] == d] for d in range(above.shape[1]))

    used = np.flatnonzero(rows[:, SUPERNODE] >= 0)
    return _Plan(rows, ancestors, owners, by_depth(used), by_depth(own_rows))


@inline
def _signed(value: float, unknown: int, width: int) -> float:
    return -value if width == 4 and unknown % 4 == 3 else value


@inline
def _whole(unknowns: Floats, unknown: int) -> Any:
    total = unknowns[unknown, 0]
    for part in range(1, PARTS):
        total += unknowns[unknown, part]
    return total


@kernel()
def _turn_back(
    i: int, width: int, rotations: Floats, forces: Floats, gain: float, unknowns: Floats
) -> None:
    force = scale(gain, apply_transposed(load_matrix(rotations, i), load(forces, i)))
    for k in range(3):
        unknowns[width * i + k, 0] = force[k]


@kernel()
def _turn_forward(
    i: int, width: int, rotations: Floats, unknowns: Floats, gain: float, result: Floats
) -> None:
    at = width * i
    local = _whole(unknowns, at), _whole(unknowns, at + 1), _whole(unknowns, at + 2)
    save(result, i, scale(gain, apply(load_matrix(rotations, i), local)))


@kernel()
def _gather_up(i: int, level: Ints, shared: Any) -> None:
    width, table, rows, (_, units), given, found, unknowns, zero = shared
    row, s = level[i], rows[level[i], SUPERNODE]
    is_own = row - table[s, FRONT_AT] < width * table[s, OWN]
    given[row] = unknowns[rows[row, UNKNOWN], 0] if is_own else zero
    for child in range(FROM_LEFT, FROM_RIGHT + 1):
        if rows[row, child] >= 0:
            given[row] += found[rows[row, child]]
    if is_own and len(units):
        given[row] *= units[rows[row, UNKNOWN]]


@kernel()
def _multiply_rows(i: int, level: Ints, shared: Any) -> None:
    width, table, rows, (panels, _), given, found, _, zero = shared
    row, s = level[i], rows[level[i], SUPERNODE]
    own, _, stride = sizes(table, s, width)
    front = table[s, FRONT_AT]
    at = table[s, PANEL_AT] + row - front
    total = given[row] if row - front >= own else zero
    for c in range(min(row - front + 1, own)):
        total += panels[at + c * stride] * given[front + c]
    found[row] = total


@kernel()
def _gather_down(i: int, level: Ints, shared: Any) -> None:
    width, table, rows, _, given, found, unknowns, _ = shared
    row, s = level[i], rows[level[i], SUPERNODE]
    if row - table[s, FRONT_AT] < width * table[s, OWN]:
        given[row] = _signed(found[row], rows[row, UNKNOWN], width)
    else:
        given[row] = _whole(unknowns, rows[row, UNKNOWN])


@kernel()
def _multiply_columns(i: int, level: Ints, shared: Any) -> None:
    width, table, rows, (panels, units), given, _, unknowns, total = shared
    row, part = level[i // PARTS], i % PARTS
    s = rows[row, SUPERNODE]
    own, border, stride = sizes(table, s, width)
    front = table[s, FRONT_AT]
    at = table[s, PANEL_AT] + (row - front) * stride
    for r in range(row - front + part, own + border, PARTS):
        total += panels[at + r] * given[front + r]
    if len(units):
        total *= units[rows[row, UNKNOWN]]
    unknowns[rows[row, UNKNOWN], part] = total


@kernel()
def _start_paths(i: int, slots: Any, path_places: Ints) -> None:
    nodes, first, _, _, paths = slots
    paths[first + i, path_places[nodes[(first + i) // 3]] + i % 3] = 1.0


@inline
def _on_path(slots: Any, row: int, depth: int) -> Any:
    """The supernode at `depth` on the path of a row of `paths`, or -1."""
    nodes, _, owners, ancestors, _ = slots
    return ancestors[owners[nodes[row // 3]], depth]


@kernel()
def _multiply_paths(
    i: int, depth: int, slots: Any, shape: Any, panels: Floats, total: Any, results: Floats
) -> None:
    width, table, _, _ = shape
    column, r, paths = i // results.shape[1], i % results.shape[1], slots[4]
    row = slots[1] + column
    s = _on_path(slots, row, depth)
    if s >= 0 and r < width * (table[s, OWN] + table[s, BORDER]):
        own, _, stride = sizes(table, s, width)
        for c in range(min(r + 1, own)):
            total += panels[table[s, PANEL_AT] + c * stride + r] * paths[row, table[s, PATH_AT] + c]
        results[column, r] = total


@kernel()
def _pass_paths_up(i: int, depth: int, slots: Any, shape: Any, results: Floats) -> None:
    width, table, borders, path_places = shape
    column, r, paths = i // results.shape[1], i % results.shape[1], slots[4]
    row = slots[1] + column
    s = _on_path(slots, row, depth)
    if s >= 0 and r < width * table[s, OWN]:
        paths[row, table[s, PATH_AT] + r] = results[column, r]
    elif s >= 0 and r < width * (table[s, OWN] + table[s, BORDER]):
        node = borders[table[s, BORDER_AT] + r // width - table[s, OWN]]
        paths[row, path_places[node] + r % width] += results[column, r]


@kernel()
def _dot_paths(i: int, slots: Any, shape: Any, total: Any, matrix: Floats) -> None:
    """One entry of Yᵀ S Y, over the part of two paths that they share."""
    width, table, _, _ = shape
    nodes, first, _, ancestors, paths = slots
    row, other = first + i // (3 * len(nodes)), i % (3 * len(nodes))
    if other > row:
        return
    shared = 0
    for depth in range(ancestors.shape[1]):
        s = _on_path(slots, row, depth)
        if s >= 0 and s == _on_path(slots, other, depth):
            shared = table[s, PATH_AT] + width * table[s, OWN]
    for k in range(shared):
        total += _signed(paths[row, k] * paths[other, k], k, width)
    matrix[row, other] = matrix[other, row] = total
