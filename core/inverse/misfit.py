"""How large a trial's gaps are, and how much of them is the observations' own noise."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from .costs import Match, Target
from .problem import Trial

LOSS = 2.4  # the loss's scale, in typical gaps: Cauchy's is then 95% as efficient as squares
FINEST = 1e-5  # of the body's size: less than this is the solver's own error
UNEXPLAINED = (0.02, 0.2)  # of the body's size and of its motion: the most misfit beyond noise
NEGLIGIBLE = 1e-4  # of the body's size
LOOSE = 0.4  # of the most


def scales_of(trial: Trial, window: int, size: float) -> Floats:
    """The loss's scale in each frame. It is wider in frames that the body has lost track of."""
    own = misfits(trial, window)
    return LOSS * np.maximum(own, max(float(np.median(own)), 0.1 * rms(own), FINEST * size))


def misfits(trial: Trial, window: int) -> Floats:
    """m, in each frame. For a cloud with Gaussian noise, that is about its standard deviation."""
    return np.array([trial.match(index).typical for index in range(window)])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def evidence(count: float) -> float:
    """The log likelihood that a unit of the mean cost stands for, among `count` points."""
    return count * LOSS**2 / 2


def unexplained(best: Trial, target: Target, window: int) -> float:
    """The misfit beyond the observations' noise, as a share of the most that is allowed."""
    some = range(window - 1, -1, -window // 16)
    misfit = rms(np.array([best.match(k).typical for k in some]))
    noise = rms(np.array([_noise(best.match(k), target.clouds[k].points) for k in some]))
    motion = rms(np.array([np.linalg.norm(best.vertices(k) - target.rest, axis=1) for k in some]))
    allowed = np.clip(UNEXPLAINED[1] * motion / target.size, NEGLIGIBLE, UNEXPLAINED[0])
    return 0.0 if misfit < 1.3 * noise else (misfit**2 - noise**2) ** 0.5 / (allowed * target.size)


def _noise(match: Match, points: Floats) -> float:
    """The part of the gaps that neighbouring points do not share."""
    if len(points) < 2:
        return 0.0
    neighbours = cKDTree(points).query(points, 2)[1][:, 1]
    differences = (match.gaps - match.gaps[neighbours]) / np.sqrt(2)
    return Match(match.corners, match.weights, differences).typical
