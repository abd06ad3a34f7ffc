"""Whether a fit can be believed, and in words why not."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from .costs import Target
from .misfit import FINEST, LOOSE, unexplained
from .parameters import ELASTIC, Space
from .search import Search

UNDECIDED = 0.25  # of a coordinate: a larger error is no answer
UNFINISHED = 0.1  # of a coordinate, for a step that is still called for and is beyond its error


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
    failures, doubts = (
        _unfinished(search, space, errors, vague),
        _doubts(space, vague & ~felt, vague & felt),
    )
    excess = unexplained(search.best, target, len(target.frames))
    miss = (
        f"it misses the observations by {search.visits[-1].misfit / target.size:.2%} of the body's "
        "size, which is more than their noise. Check the scene's frame rate, pins, gravity and "
        "placement, or fit more parameters."
    )
    if excess > 1.0:
        failures.insert(0, f"The fit did not converge: {miss}")
    elif excess > LOOSE:
        doubts.append(f"The fit is loose: {miss}")
    return Verdict(not failures, _keys(space, vague), failures + doubts)


def _keys(space: Space, chosen: Bools) -> list[str]:
    pairs = zip(space.of_coordinate, chosen, strict=True)
    return list(dict.fromkeys(parameter.key for parameter, is_chosen in pairs if is_chosen))


def _unfinished(search: Search, space: Space, errors: Floats, vague: Bools) -> list[str]:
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


def _doubts(space: Space, unfelt: Bools, vague: Bools) -> list[str]:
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
