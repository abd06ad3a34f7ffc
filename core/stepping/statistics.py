"""Counts and timings for the report. No decision reads them."""

import time
from collections import Counter, defaultdict
from typing import Any

from ..stabilisation import tally


class Statistics:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter(steps=0, retries=0)
        self.stabilised: Counter[str] = Counter(dict.fromkeys(tally.NAMES, 0))
        self.seconds: defaultdict[str, float] = defaultdict(float)

    def saved(self) -> dict[str, Any]:
        return {"counts": self.counts, "stabilised": self.stabilised, "seconds": self.seconds}

    def restore(self, saved: dict[str, Any]) -> None:
        self.counts, self.stabilised = Counter(saved["counts"]), Counter(saved["stabilised"])
        self.seconds = defaultdict(float, saved["seconds"])

    def timing(self, phase: str) -> "_Timing":
        return _Timing(self.seconds, phase)


class _Timing:
    """A generator would cost several times as much, and each step has a few of these."""

    def __init__(self, seconds: defaultdict[str, float], phase: str) -> None:
        self._seconds, self._phase = seconds, phase

    def __enter__(self) -> None:
        self._start = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self._seconds[self._phase] += time.perf_counter() - self._start
