"""Where the time of a step goes, and how fast its kernels read memory.

Every launch of a kernel is timed from outside and put down to a phase by the kernel's module, so
this knows nothing of how a matrix or a factor is stored.
"""

import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import pliant
from pliant.core.backend.kernel import HostKernel
from pliant.core.linalg.blas import single_threaded
from pliant.core.machine import default_threads
from pliant.core.stepping.simulation import Simulation

from .tables import table

PRODUCT, SOLVES, FACTOR = "Sparse product", "Triangular solves", "Factor"
# The first of these with which a kernel's module starts names its phase.
MODULES = {
    "bodies.rotations": "Rotations",
    "bodies.body": "Other kernels",
    "bodies": "Assembly",
    "linalg.matrix": PRODUCT,
    "linalg.triangular": SOLVES,
    "linalg.factor": FACTOR,
    "": "Other kernels",
}
REST, OUTPUT = "Python and waits", "Output"
PHASES = ("Assembly", "Rotations", PRODUCT, SOLVES, FACTOR, "Other kernels", REST, OUTPUT)
STREAM = 1 << 30  # bytes: far more than any cache holds


@dataclass
class Profile:
    scene: str
    shares: dict[str, float]  # of the solver thread's time, for each of PHASES
    background: float  # what other threads spent on factors meanwhile, on the same scale
    iterations: float  # of PCG, in a step
    traffic: dict[str, float]  # bytes a second
    footprint: dict[str, int]  # bytes of the arrays of the phase's largest kernel


class Launches:
    """Adds up the kernels that run during steps."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self.moved: Counter[str] = Counter()  # bytes
        self.footprint: Counter[str] = Counter()
        self.background = 0.0
        self._stepping, self._thread = False, threading.get_ident()
        self._known: dict[HostKernel, tuple[str, int]] = {}
        self._last: HostKernel | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        launch, advance = HostKernel.__call__, Simulation.advance

        def timed(kernel: HostKernel, count: int, *arguments: Any) -> None:
            start = time.perf_counter()
            launch(kernel, count, *arguments)
            self._add(kernel, arguments, time.perf_counter() - start)

        def marked(*arguments: Any) -> None:
            self._stepping = True
            advance(*arguments)
            self._stepping = False

        with (
            patch.object(HostKernel, "__call__", timed),
            patch.object(Simulation, "advance", marked),
        ):
            yield

    def _add(self, kernel: HostKernel, arguments: tuple[Any, ...], seconds: float) -> None:
        if threading.get_ident() != self._thread:
            self.background += seconds
        elif self._stepping:
            if kernel not in self._known:
                self._known[kernel] = _phase(kernel), sum(_sizes(arguments).values())
            phase, size = self._known[kernel]
            self.seconds[phase] += seconds
            # One sweep through a factor is several launches in a row, each given all of it.
            if kernel is not self._last:
                self.moved[phase] += size
                self.footprint[phase] = max(self.footprint[phase], size)
            self._last = kernel


def profile(path: Path) -> Profile:
    """From the quicker of two bakes, as the first may have to load kernels."""
    scene, runs = pliant.read_scene(path), []
    for _ in range(2):
        with tempfile.TemporaryDirectory() as scratch, (seen := Launches()).watching():
            runs.append((pliant.bake(scene, scratch, device="cpu").report, seen))
    report, seen = min(runs, key=lambda run: run[0]["timings"]["stepping"])
    timings = report["timings"]
    total = timings["stepping"] + timings["writing"]
    seconds = {**seen.seconds, OUTPUT: timings["output"] + timings["writing"]}
    seconds[REST] = total - sum(seconds.values())
    streams = [phase for phase in (PRODUCT, SOLVES) if seen.seconds[phase]]
    return Profile(
        path.stem,
        {phase: seconds.get(phase, 0.0) / total for phase in PHASES},
        seen.background / total,
        report["pcg_iterations"] / report["steps"],
        {phase: seen.moved[phase] / seen.seconds[phase] for phase in streams},
        {phase: seen.footprint[phase] for phase in streams},
    )


def bandwidth() -> float:
    """The bytes a second that as many threads as a bake uses can read from main memory."""
    threads, times = default_threads(), []
    parts = np.array_split(np.ones(STREAM // 8), 2 * threads)
    with single_threaded(), ThreadPoolExecutor(threads) as pool:
        for _ in range(5):
            start = time.perf_counter()
            list(pool.map(lambda a, b: np.dot(a[: len(b)], b), parts[::2], parts[1::2]))
            times.append(time.perf_counter() - start)
    return STREAM / min(times)


def describe(profiles: list[Profile], peak: float) -> str:
    shares = table(
        ("Scene", *PHASES, "Factor, in the background", "PCG iterations"),
        (
            (
                p.scene,
                *map("{:.0%}".format, (*p.shares.values(), p.background)),
                f"{p.iterations:.1f}",
            )
            for p in profiles
        ),
    )
    streams = table(
        ("Scene", "Phase", "Arrays, MB", "GB/s", f"Of memory's {peak / 1e9:.1f} GB/s"),
        (
            (p.scene, k, f"{p.footprint[k] / 1e6:.1f}", f"{rate / 1e9:.1f}", f"{rate / peak:.0%}")
            for p in profiles
            for k, rate in p.traffic.items()
        ),
    )
    note = (
        "A pass counts each of its arrays once and whole, padding included. "
        "Arrays that fit in a cache can pass 100%."
    )
    return f"{shares}\n\n{streams}\n\n{note}"


def _phase(kernel: HostKernel) -> str:
    module = kernel.body.__module__.partition("core.")[2]
    return next(phase for start, phase in MODULES.items() if module.startswith(start))


def _sizes(value: Any) -> dict[int, int]:
    """The bytes of each distinct array among nested arguments."""
    if isinstance(value, tuple):
        return {key: size for item in value for key, size in _sizes(item).items()}
    return {id(value): value.nbytes} if isinstance(value, np.ndarray) else {}
