"""Eight small jobs on two workers, against one after another on one thread."""

import tempfile
from pathlib import Path

import numpy as np
from examples.primitives import sphere

from .start import run

FRAMES = 48
MODULI = [f"{modulus}e4" for modulus in range(3, 11)]
ONE_THREAD = {"PLIANT_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_IN_ONE_PROCESS = """
import sys, pliant
model, out, frames, *moduli = sys.argv[1:]
for young in moduli:
    pliant.bake(pliant.read_scene(model, [frames, f"ball.young={young}"]), f"{out}/{young}")
"""


def measure(frames: int) -> None:
    """Each time is of whole commands, so the batch's includes Dask's start and the sheet."""
    with tempfile.TemporaryDirectory() as scratch:
        model, length = f"{scratch}/ball.obj", f"scene.frame_end={frames}"
        _write_ball(Path(model))

        def pliant(*arguments: str) -> float:
            return run(["-m", "pliant", *arguments, "--set", length], **ONE_THREAD)[0]

        def bake(young: str) -> float:
            return pliant("bake", model, "-o", f"{scratch}/{young}", "--set", f"ball.young={young}")

        bake("2e4")  # so that nothing below compiles
        commands = sum(map(bake, MODULI))
        arguments = ["-c", _IN_ONE_PROCESS, model, f"{scratch}/loop", length, *MODULI]
        loop = run(arguments, **ONE_THREAD)[0]
        grid = "ball.young=" + ",".join(MODULI)
        batch = pliant("batch", model, "-o", f"{scratch}/batch", "--vary", grid, "--jobs", "2")
    print(f"eight jobs of {frames} frames on two workers: {batch:.1f} s")
    print(f"as eight commands: {commands:.1f} s, so the batch is {commands / batch:.2f} x sooner")
    print(f"as a loop in one process: {loop:.1f} s, so the batch is {loop / batch:.2f} x sooner")


def _write_ball(path: Path) -> None:
    ball = sphere(0.1)
    with path.open("w") as file:
        np.savetxt(file, ball.points, "v %.9g %.9g %.9g")
        np.savetxt(file, ball.triangles + 1, "f %d %d %d")
