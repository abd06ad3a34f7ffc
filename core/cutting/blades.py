"""A blade's edge as chains of closely spaced samples."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, arange
from ..geometry.graphs import expand
from ..scene.model import Blade

MOST_SAMPLES = 20_000  # on one chain
OFF_BEAT = 0.137  # of the spacing: keeps samples out of earlier cuts that lie at round numbers
OVERSHOOT = 0.2  # of the spacing: chains that end at a junction cross there


@dataclass(frozen=True, eq=False)
class Chain:
    """A part of an edge without branches. Each sample lies between two of the blade's points."""

    ends: Ints  # (k, 2)
    shares: Floats  # (k, 1)
    closed: bool

    def at(self, points: Floats) -> Floats:
        tail, head = points[self.ends.T]
        return np.asarray(tail + self.shares * (head - tail))


def edge_at(blade: Blade, frame: float) -> Floats:
    return blade.edge if blade.motion is None else blade.motion.move(blade.edge, frame)


def chains_of(blade: Blade, spacing: float) -> list[Chain]:
    """Samples about `spacing` apart, with one on each of the blade's points."""
    _, first, same = np.unique(blade.edge, axis=0, return_index=True, return_inverse=True)
    segments = np.unique(np.sort(first[same.ravel()][blade.segments], axis=1), axis=0)
    segments = segments[segments[:, 0] != segments[:, 1]]
    junction = np.bincount(segments.ravel(), minlength=len(blade.edge)) > 2
    chains = []
    for path in map(np.array, _paths(segments)):
        lengths = np.linalg.norm(np.diff(blade.edge[path], axis=0), axis=1)
        counts = np.ceil(lengths / max(spacing, lengths.sum() / MOST_SAMPLES)).astype(np.int64)
        closed = bool(path[0] == path[-1] and not junction[path[0]])
        segment, step = expand(counts + (arange(len(counts)) == len(counts) - 1) * (not closed))
        shares = (step + OFF_BEAT * (step % counts[segment] > 0)) / counts[segment]
        shares[0] -= junction[path[0]] * OVERSHOOT * spacing / lengths[0]
        shares[-1] += junction[path[-1]] * OVERSHOOT * spacing / lengths[-1]
        chains.append(Chain(path[segment[:, None] + arange(2)], shares[:, None], closed))
    return chains


def _paths(segments: Ints) -> list[list[int]]:
    """The runs of points between ends and junctions, and then the loops."""
    left: defaultdict[int, list[int]] = defaultdict(list)
    for a, b in segments.tolist():
        left[a].append(b)
        left[b].append(a)
    passing = {point for point, others in left.items() if len(others) == 2}
    paths = []
    for start in sorted(left, key=lambda point: (point in passing, point)):
        while left[start]:
            path = [start]
            while left[path[-1]] and (len(path) == 1 or path[-1] in passing):
                path.append(left[path[-1]].pop())
                left[path[-1]].remove(path[-2])
            paths.append(path)
    return paths
