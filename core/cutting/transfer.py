"""Carrying the state through a cut, with its momentum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..model.momenta import Momenta
from ..model.state import State
from .source_body import Part, Severed, SourceBody

CARRIED = ("x", "v", "moved", "gained", "deviation", "reactions")
X, V, MOVED, REACTIONS = (slice(3 * k, 3 * k + 3) for k in (0, 1, 2, 5))


def fields_of(state: State, rows: slice) -> Floats:
    """(n, 18): what some nodes carry."""
    return np.hstack([getattr(state, name)[rows] for name in CARRIED])


def state_of(fields: Floats, before: State, parents: Sequence[int]) -> State:
    """Of bodies that each had one of `parents`."""
    x, *others = map(np.ascontiguousarray, np.hsplit(fields, len(CARRIED)))
    of_bodies = (
        np.zeros(len(parents), np.bool_),
        before.approach[parents],
        before.nonlinearity[parents],
    )
    state = State(before.frame, before.h, x, *others, np.zeros_like(x), *of_bodies)  # type: ignore[call-arg, arg-type]
    return replace(state, unwatched=before.unwatched)


def transferred(
    source: SourceBody, part: Part, fields: Floats, state: State
) -> tuple[Severed, list[Floats]]:
    """Cut the cells of a part that has these `fields`, and give those of each fragment."""
    parent, severed = part.body, source.sever(part, fields[:, : REACTIONS.start])
    fragments = severed.fragments
    origins = np.concatenate([fragment.sources for fragment in fragments])
    masses = np.concatenate([fragment.body.masses for fragment in fragments])
    shares = masses / np.bincount(origins, masses)[origins]
    values = np.vstack([fragment.fields for fragment in fragments])
    values = np.hstack([values, shares[:, None] * fields[origins, REACTIONS]])
    if not (parent.is_pinned or parent.tuning(state.frame).is_tethered):
        # Snapping shifts a little mass among the nodes, and may not change the momenta.
        before, after = _momenta(parent.masses, fields), _momenta(masses, values)
        linear, spin = before.motion[0, :3], before.motion[0, 3:]
        angular = before.inertia.reshape(3, 3) @ spin
        angular += np.cross(before.centre[0] - after.centre[0], linear)
        wanted = np.append(linear, np.linalg.solve(after.inertia.reshape(3, 3), angular))
        wanted *= parent.masses.sum() / masses.sum()
        change = after.field(wanted - after.motion, 0 * origins, values[:, X])
        values[:, V] += change
        values[:, MOVED] += state.h * change
    ends = np.cumsum([len(fragment.sources) for fragment in fragments], dtype=np.int64)
    return severed, np.split(values, ends[:-1])


def _momenta(masses: Floats, fields: Floats) -> Momenta:
    x, v = np.ascontiguousarray(fields[:, X]), np.ascontiguousarray(fields[:, V])
    return Momenta.of(np.array([0, len(x)], np.int64), masses, x, v, v, v)
