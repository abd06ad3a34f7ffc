"""Whether a fit can be believed, and in words why not."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from .costs import Match, Target
from .parameters import ELASTIC, Space
from .search import Search
from .sensitivity import FINEST, rms

UNDECIDED = 0.25  # of a coordinate: a larger error is no answer
UNFINISHED = 0.1  # of a coordinate, for a step that is still called for and is beyond its error
UNEXPLAINED = (0.02, 0.2)  # of the body's size and of its motion: the most misfit beyond noise
LOOSE = 0.4  # of that
NEGLIGIBLE = 1e-4  # of the body's size


class Verdict(NamedTuple):
    converged: bool
    undecided: list[str]
    warnings: list[str]


def judge(search: Search, space: Space, target: Target) -> Verdict:
    errors, felt = search.model.errors(target.count(len(target.frames))), search.model.felt
    # With no noise the errors vanish, however little is left that tells a parameter from the rest.
    alone = (
        1.0 / np.linalg.inv(search.model.motion + (FINEST / 10) ** 2 * np.eye(len(felt))).diagonal()
    )
    vague = (errors > UNDECIDED) | (alone < FINEST**2)
    # A damping that is pressed against 0 is known to be too small to matter.
    damping = np.array([each.field.startswith("damping") for each in space.of_coordinate])
    vague &= ~(damping & felt & (search.best.point + errors < 1.0) & (alone >= FINEST**2))
    failures, doubts = _unfinished(search, space, errors, vague), _doubts(space, vague & ~felt, vague & felt)
    unexplained = _unexplained(search, target)
    miss = (
        f"it misses the observations by {search.visits[-1].misfit / target.size:.2%} of the body's "
        "size, which is more than their noise. Check the scene's frame rate, pins, gravity and "
        "placement, or fit more parameters."
    )
    if unexplained > 1.0:
        failures.insert(0, f"The fit did not converge: {miss}")
    elif unexplained > LOOSE:
        doubts.append(f"The fit is loose: {miss}")
    return Verdict(not failures, _keys(space, vague), failures + doubts)


def _keys(space: Space, chosen: Floats) -> list[str]:
    pairs = zip(space.of_coordinate, chosen, strict=True)
    return list(dict.fromkeys(parameter.key for parameter, is_chosen in pairs if is_chosen))


def _unexplained(search: Search, target: Target) -> float:
    """The misfit beyond the observations' noise, as a share of the most that is allowed."""
    best, frames = search.best, range(len(target.frames))
    some = frames[:: -(-len(frames) // 16)]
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


def _unfinished(search: Search, space: Space, errors: Floats, vague: Floats) -> list[str]:
    point = search.best.point
    scaled = np.array([each.field in ("young", "density") for each in space.of_coordinate])
    if stuck := _keys(space, scaled & ((point <= space.low) | (point >= space.high))):
        return [
            f"The fit did not converge: {', '.join(stuck)} went as far from its start as it may. "
            "Check the units, or start from the value that was found."
        ]
    if moving := _keys(space, ~vague & (np.abs(search.left) > np.maximum(UNFINISHED, 3 * errors))):
        return [
            f"The fit did not converge: {', '.join(moving)} had not settled when it stopped. "
            "Fit again from the values that were found, or with fewer frames."
        ]
    return []


def _doubts(space: Space, unfelt: Floats, vague: Floats) -> list[str]:
    fields, doubts = {each.key: each.field for each in space.parameters}, []
    if keys := _keys(space, unfelt):
        cause = "no observed point depends on it. Observe a motion that does"
        if all(fields[key] in ELASTIC for key in keys):
            cause = "the body never deforms where it is seen. Observe it sag, wobble or land"
        doubts.append(f"The observations cannot decide {' or '.join(keys)}, since {cause}.")
    keys = _keys(space, vague)
    pair = [key for key in keys if fields[key] in ("young", "density")]
    if {fields[key] for key in pair} == {"young", "density"}:
        doubts.append(
            f"The observations cannot decide {' and '.join(pair)} together: under gravity and "
            "contact alone, only their ratio shows. Weigh the body, and fit the modulus alone."
        )
        keys = [key for key in keys if key not in pair]
    if keys:
        doubts.append(
            f"The observations cannot decide {' or '.join(keys)}: other values fit about as well. "
            "Observe more frames or a larger deformation, or fit fewer parameters."
        )
    return doubts
