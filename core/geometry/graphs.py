"""Connected components by union-find (Tarjan 1975), and lists of lists in flat arrays."""

from typing import NamedTuple

import numpy as np

from ..arrays import Ints, arange
from ..backend.compiler import inline, routine


class Groups(NamedTuple):
    """Group g holds `items[start[g] : start[g + 1]]`."""

    start: Ints
    items: Ints


def group(keys: Ints, count: int) -> Groups:
    """The positions in the flattened `keys` at which each key below `count` stands, in order."""
    keys = np.ascontiguousarray(keys, np.int64).ravel()
    start = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count), dtype=np.int64)])
    items = np.empty(len(keys), np.int64)
    _distribute(keys, start.copy(), items)
    return Groups(start, items)


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, k) with k below `counts[i]`, as two arrays."""
    owner = np.repeat(arange(len(counts)), counts)
    return owner, arange(len(owner)) - (np.cumsum(counts, dtype=np.int64) - counts)[owner]


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Number the components, from 0, of a graph whose edges join `first` to `second`."""
    labels = np.arange(count, dtype=np.int64)
    _label(labels, np.array(first, np.int64).ravel(), np.array(second, np.int64).ravel())
    return labels


@inline
def root(parent: Ints, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@inline
def unite(parent: Ints, i: int, j: int) -> None:
    """Join two sets under the lower of their roots."""
    i, j = root(parent, i), root(parent, j)
    if i < j:
        parent[j] = i
    else:
        parent[i] = j


@routine
def _distribute(keys: Ints, cursor: Ints, items: Ints) -> None:
    for i in range(len(keys)):
        items[cursor[keys[i]]] = i
        cursor[keys[i]] += 1


@routine
def _label(parent: Ints, first: Ints, second: Ints) -> None:
    for edge in range(len(first)):
        unite(parent, first[edge], second[edge])
    count = 0
    for i in range(len(parent)):
        if parent[i] == i:
            parent[i] = count
            count += 1
        else:
            parent[i] = parent[parent[i]]  # a parent comes first, so it holds its label by now
