"""Comparing edges, triangles and cells whatever the order of their corners."""

import numpy as np

from ..arrays import Bools, Ints


def pair_keys(first: Ints, second: Ints) -> Ints:
    """One number for each unordered pair of indices."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def unpair(keys: Ints) -> Ints:
    """The (k, 2) pairs that have these keys, lower index first."""
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def repeated_rows(rows: Ints) -> Bools:
    """Whether each row holds the same numbers as an earlier one."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    repeated = np.zeros(len(rows), bool)
    repeated[order[1:]] = (rows[order[1:]] == rows[order[:-1]]).all(axis=1)
    return repeated
