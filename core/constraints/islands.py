"""Groups of bodies that touch one another, whose contacts must be solved together."""

import numpy as np

from ..arrays import Ints, arange


def label_islands(pairs: Ints, count: int) -> Ints:
    """For each of `count` bodies, the lowest one that it is joined to. -1 in a pair is no body."""
    first, second = pairs[(pairs >= 0).all(1)].T
    labels = arange(count)
    while (labels[first] != labels[second]).any():
        lowest = np.minimum(labels[first], labels[second])
        np.minimum.at(labels, np.concatenate([labels[first], labels[second]]), np.tile(lowest, 2))
        labels = labels[labels]
    while (labels != labels[labels]).any():
        labels = labels[labels]
    return labels


def merged_islands(labels: Ints, others: Ints) -> Ints:
    """The labels of the bodies that either of two labellings joins."""
    return label_islands(np.column_stack([labels, others]), len(labels))[labels]


def nearest_pairs(pairs: Ints, origin: int) -> Ints:
    """The pairs of one island, in order of how many bodies lie between them and pair `origin`."""
    pairs = np.where(pairs < 0, pairs.max(1, keepdims=True), pairs)
    hops = np.full(pairs.max() + 1, len(pairs), np.int64)
    hops[pairs[origin]] = 0
    while (np.ptp(hops[pairs], axis=1) > 1).any():
        np.minimum.at(hops, pairs, hops[pairs[:, ::-1]] + 1)
    return np.argsort(hops[pairs].sum(1), kind="stable")
