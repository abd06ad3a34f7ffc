"""Whether pressing Bake on the demo takes less time than playing it."""

import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

from .tables import table


@dataclass
class Pace:
    plays: float  # s
    first: float  # s for the first bake of a session, which loads the compiled kernels
    later: float


def measure() -> Pace:
    """The better of two new sessions, as the first may have to compile."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        plays, firsts, laters = zip(
            *(pool.submit(_session).result() for _ in range(2)), strict=True
        )
    return Pace(plays[0], min(firsts), min(laters))


def describe(pace: Pace) -> str:
    rows = ("The first bake of a session", pace.first), ("A later bake", pace.later)
    return table(
        (f"The demo, which plays for {pace.plays:.1f} s", "Seconds", "Of real time", "Keeps up"),
        (
            (name, f"{took:.2f}", f"{pace.plays / took:.2f}", "yes" if took <= pace.plays else "no")
            for name, took in rows
        ),
    )


def first_wait() -> str:
    """The demo in a new session, whose kernel cache is empty."""
    with (
        tempfile.TemporaryDirectory() as empty,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        _, first, _ = pool.submit(_session, empty).result()
    return f"From an empty cache, the demo's bake ends {first:.0f} s after Bake is pressed."


def _session(kernels: str | None = None) -> tuple[float, ...]:
    import bpy
    import demo

    import pliant
    from pliant.addon import compiling

    compiling.is_wanted = bool(kernels)  # or it would take the cores from a bake that is timed
    if kernels:
        os.environ["PLIANT_KERNEL_CACHE"] = kernels
    bpy.ops.wm.read_factory_settings(use_empty=True)
    pliant.register()
    scene, times = bpy.context.scene, []
    demo.add_actors()
    for _ in range(2):
        start = time.perf_counter()
        bpy.ops.pliant.bake()
        times.append(time.perf_counter() - start)
        bpy.ops.pliant.free()
    pliant.unregister()
    return (scene.frame_end - scene.frame_start + 1) / scene.render.fps, *times
