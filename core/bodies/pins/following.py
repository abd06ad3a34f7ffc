"""Where held points are in each frame.

Nodes follow sampled vertices by moving least squares (Schaefer, McPhail and Warren 2006): an affine
fit to the pinned vertices nearby, which falls back on a rotation in the directions that those
vertices do not span.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Floats, Ints
from ...scene.motion import Motion, Samples
from ..rotations import nearest_rotations

NEIGHBOURS = 12  # pinned vertices in each node's fit


class Path(Protocol):
    def at(self, frame: float) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Moved:
    """Points to which a motion applies as it is."""

    points: Floats
    motion: Motion | None

    def at(self, frame: float) -> Floats:
        return self.points if self.motion is None else self.motion.move(self.points, frame)


@dataclass(frozen=True, eq=False)
class Picked:
    """Some of the points of another path."""

    whole: Path
    rows: Ints

    def at(self, frame: float) -> Floats:
        return self.whole.at(frame)[self.rows]


def path_of(nodes: Floats, vertices: Floats, motion: Motion | None, edge: float) -> Path:
    """`motion` is that of the `vertices`, and `edge` the length of a cell's."""
    if isinstance(motion, Samples):
        return Follower(nodes, vertices, motion, edge)
    return Moved(nodes, motion)


class Fitted(ABC):
    """A path that is fitted to samples, once for each whole frame."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._fitted: dict[int, Floats] = {}

    def at(self, frame: float) -> Floats:
        last = len(self._samples.positions) - 1
        time = min(max(frame - self._samples.first_frame, 0.0), last)
        pair = int(time), min(int(time) + 1, last)
        self._fitted = {i: self._fitted[i] if i in self._fitted else self._fit(i) for i in pair}
        start, end = self._fitted[pair[0]], self._fitted[pair[1]]
        return start + (time - pair[0]) * (end - start)

    @abstractmethod
    def _fit(self, sample: int) -> Floats: ...


class Follower(Fitted):
    """Moves nodes with the sampled vertices near them."""

    def __init__(self, nodes: Floats, vertices: Floats, samples: Samples, edge: float) -> None:
        from scipy.spatial import KDTree

        super().__init__(samples)
        self._guides = _thin_out(vertices, edge)
        guides = vertices[self._guides]
        ranks = range(1, min(NEIGHBOURS, len(guides)) + 1)
        distances, self._near = KDTree(guides).query(nodes, k=list(ranks))
        weights = 1 / (distances**2 + (edge / 2) ** 2)
        self._weights = weights / weights.sum(1, keepdims=True)
        centres = np.einsum("nk,nki->ni", self._weights, guides[self._near])
        arms = guides[self._near] - centres[:, None]
        self._weighted_arms = self._weights[:, :, None] * arms
        spread = arms.transpose(0, 2, 1) @ self._weighted_arms
        # Directions in which the vertices spread less than this are turned, but not stretched.
        self._prior = (edge / 10) ** 2
        damped = spread + self._prior * np.eye(3)
        self._levers = np.linalg.solve(damped, (nodes - centres)[:, :, None])
        self._turns = overall_rotations(guides, samples.positions[:, self._guides], edge)

    def _fit(self, sample: int) -> Floats:
        near = self._samples.positions[sample, self._guides].astype(np.float64)[self._near]
        centres = np.einsum("nk,nki->ni", self._weights, near)
        moments = (near - centres[:, None]).transpose(0, 2, 1) @ self._weighted_arms
        # Vertices in a line leave the twist about it open, and the whole pin's turn settles that.
        turns = nearest_rotations(moments + 1e-3 * self._prior * self._turns[sample])
        return centres + ((moments + self._prior * turns) @ self._levers)[:, :, 0]


def _thin_out(points: Floats, edge: float) -> Ints:
    """A few points per cell, so that a dense mesh's wrinkles do not swing whole nodes about."""
    spacing = min(edge / 2, np.ptp(points, axis=0).max() / 4) or edge
    voxels = np.floor((points - points.min(0)) / spacing).astype(np.int64)
    return np.unique(voxels, axis=0, return_index=True)[1]


def overall_rotations(rest: Floats, frames: Floats, edge: float) -> list[Floats]:
    """How the points as a whole have turned in each frame. What is open stays as it last was."""
    arms = rest - rest.mean(0)
    inertia = 1e-9 * (np.sum(arms**2) + edge**2)
    turns: list[Floats] = [np.eye(3)]
    for points in frames:
        centred = points - points.mean(0, dtype=np.float64)
        turns.append(nearest_rotations(centred.T @ arms + inertia * turns[-1]))
    return turns[1:]
