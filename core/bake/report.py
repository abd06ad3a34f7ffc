"""What a bake says about itself and about each body."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..arrays import Floats
from ..meshing.solid import Solid
from ..scene.model import Body, Triple
from .progress import Meter
from .saving import Saver

if TYPE_CHECKING:
    from ..stepping.simulation import Simulation


class Report:
    def __init__(self, meter: Meter, gravity: Triple) -> None:
        self.threads: int | None = None
        self.gpu: str | None = None  # its name
        self._meter, self._gravity, self._started = meter, gravity, time.perf_counter()
        self._seconds: dict[str, float] = {}
        self._bodies: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._resumed: dict[str, int] = {}

    def describe(
        self,
        bodies: Sequence[Body],
        solids: Sequence[Solid],
        simulation: "Simulation",
        saver: Saver,
    ) -> None:
        """This comes before `of`."""
        self._simulation, self._saver = simulation, saver
        for body, solid, masses in zip(bodies, solids, simulation.masses, strict=True):
            self._bodies[body.name] = describe_body(body, solid, masses)
            self.warnings += empty_regions(body, solid)

    def resume(self, frame: int, reason: str) -> None:
        self._resumed = {"resumed": frame}
        if reason:
            self.warnings.append(f"{reason}, so the scene was simulated again from its start.")

    def add_earlier(self, timings: dict[str, float]) -> None:
        """Count the time that it took to reach a checkpoint."""
        self._seconds = _added(self._seconds, timings)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        start = self._meter.clock()
        try:
            yield
        finally:
            self._seconds[phase] = self._seconds.get(phase, 0.0) + self._meter.clock() - start

    def timings(self) -> dict[str, float]:
        total = time.perf_counter() - self._started
        return _added(self._seconds, {"compiling": self._meter.compiling_seconds, "total": total})

    def of(self, status: str, frames: int) -> dict[str, Any]:
        summary = self._simulation.summary()
        timings = {**summary.pop("timings"), **self.timings()}
        unsaved = [self._saver.warning] if self._saver.warning else []
        return {
            "status": status,
            "frames": frames,
            **self._resumed,
            **({"device": "gpu", "gpu": self.gpu} if self.gpu else {"device": "cpu"}),
            "threads": self.threads,
            **summary,
            "warnings": [*self.warnings, *summary["warnings"], *unsaved],
            "timings": timings,
            "gravity": self._gravity,
            "bodies": self._bodies,
        }


def _added(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    return {key: first.get(key, 0.0) + second.get(key, 0.0) for key in first | second}


def describe_body(body: Body, solid: Solid, masses: Floats) -> dict[str, Any]:
    return {
        "nodes": len(solid.nodes),
        "cells": len(solid.cells),
        "vertices": len(solid.visible.vertices),
        "mass": float(masses.sum()),
        "friction": body.friction,
        "material": asdict(body.material),
        "regions": [asdict(region) for region in body.regions],
        "notes": [*body.mesh.notes, *solid.notes],
    }


def empty_regions(body: Body, solid: Solid) -> Iterator[str]:
    """A warning for each region that changes nothing, which is usually a misplaced box."""
    for number, region in enumerate(body.regions, start=1):
        centres = solid.nodes[solid.cells].mean(axis=1)
        if not ((centres >= region.box[0]) & (centres <= region.box[1])).all(axis=1).any():
            yield f"Region {number} of {body.name!r} has no effect: no cell's centre is in its box."
