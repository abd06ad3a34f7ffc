"""What went wrong on the way, kept by frame for the report's warnings."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Bools, Ints
from ..model.model import Model
from ..model.state import State
from ..scene.wording import shown
from ..stateful import Stateful
from .crushing import bodies_in, is_crushed
from .overlaps import Overlaps

OVERLAP = (
    "{body} overlapped {others} in {frames}, and was eased out. "
    "If that is the start of the bake, move them apart."
)
CRUSH = (
    "{body} was crushed against {others} in {frames}, and may sink in or pass through there. "
    "Leave it more room, slow it down or make it stiffer."
)
UNSETTLED = (
    "The motion of {body} is rough in {frames}, where the solver did not converge. "
    "Check its pins and speeds, or make it stiffer."
)
MOST_RANGES = 6
NOTICEABLE = 0.005  # of a body's size: shallower overlaps pass without a word


class Incidents(Stateful):
    STATE = ("seen",)

    def __init__(self) -> None:
        # By kind and body: the frames, and the names of what else was in it.
        self.seen: dict[tuple[str, str], tuple[set[int], set[str]]] = {}

    def note(self, kind: str, frame: int, body: str, others: Iterable[str] = ()) -> None:
        frames, names = self.seen.setdefault((kind, body), (set(), set()))
        frames.add(frame)
        names.update(others)

    def note_step(
        self, model: Model, frame: int, end: State, diverged: Bools, violated: Ints
    ) -> None:
        for b in np.flatnonzero(diverged):
            self.note(UNSETTLED, frame, model.bodies[b].spec.name)
        for b in sorted(bodies_in(model, violated)):
            pairs = np.vstack([violated, end.multipliers.contacts.surfaces])
            self._note_pairs(model, CRUSH, frame, b, pairs)

    def note_overlaps(self, model: Model, frame: int, overlaps: Overlaps | None) -> None:
        for pair, depth in zip(overlaps.surfaces, overlaps.depths, strict=True) if overlaps else ():
            if depth > NOTICEABLE * model.sizes[pair[0]]:
                self._note_pairs(model, OVERLAP, frame, pair[0], pair[None])

    def note_crushes(self, model: Model, frame: int, state: State) -> None:
        """A body can be pressed flat with every contact holding, which still deserves a warning."""
        touching = state.multipliers.contacts.surfaces
        for b in sorted(bodies_in(model, touching)):
            if is_crushed(model, state, b):
                self._note_pairs(model, CRUSH, frame, b, touching)

    def _note_pairs(self, model: Model, kind: str, frame: int, body: int, pairs: Ints) -> None:
        """Note an incident of `body`, with whatever it is paired with."""
        assert model.world is not None
        names, others = model.world.names, pairs[:, ::-1][pairs == body]
        self.note(kind, frame, names[body], [names[s] for s in np.unique(others)])

    def warnings(self) -> list[str]:
        """One for each body and kind. A crush explains whatever else befell that body then."""
        lines = []
        for (kind, body), (frames, involved) in self.seen.items():
            crushed = (
                self.seen[CRUSH, body][0] if kind != CRUSH and (CRUSH, body) in self.seen else set()
            )
            if not {min(frames) - 1, min(frames), min(frames) + 1} & crushed:
                others = sorted("itself" if n == body else shown(n) for n in involved)
                names = " and ".join(filter(None, [", ".join(others[:-1]), *others[-1:]]))
                lines.append(kind.format(body=shown(body), others=names, frames=_spelled(frames)))
        return lines


def _spelled(frames: set[int]) -> str:
    firsts = sorted(frame for frame in frames if frame - 1 not in frames)
    lasts = sorted(frame for frame in frames if frame + 1 not in frames)
    ranges = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    if len(ranges) > MOST_RANGES:
        ranges[MOST_RANGES - 1 :] = [f"and others up to {lasts[-1]}"]
    return ("frame " if len(frames) == 1 else "frames ") + ", ".join(ranges)
