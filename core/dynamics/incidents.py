"""What went wrong on the way, kept by frame for the report's warnings."""

from collections import defaultdict
from collections.abc import Iterable

from ..scene.wording import shown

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


class Incidents:
    def __init__(self) -> None:
        self._frames: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        self._others: defaultdict[tuple[str, str], set[str]] = defaultdict(set)

    def note(self, kind: str, frame: int, body: str, others: Iterable[str] = ()) -> None:
        self._frames[kind, body].add(frame)
        self._others[kind, body].update(others)

    def warnings(self) -> list[str]:
        """One for each body and kind. A crush explains whatever else befell that body then."""
        lines = []
        for (kind, body), frames in self._frames.items():
            crushed = self._frames.get((CRUSH, body), set()) if kind != CRUSH else set()
            if not {min(frames) - 1, min(frames), min(frames) + 1} & crushed:
                others = sorted(
                    "itself" if n == body else shown(n) for n in self._others[kind, body]
                )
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
