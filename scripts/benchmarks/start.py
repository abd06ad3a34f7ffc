"""What a run costs before its first step, and the memory that it holds at its peak."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def run(arguments: list[str], **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(scene: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def bake(frames: int) -> tuple[float, float]:
            command = ["-m", "pliant", "bake", str(scene), "-o", f"{scratch}/bake"]
            settings = ["--set", "scene.frame_start=1", "--set", f"scene.frame_end={frames}"]
            return run(command + settings, PLIANT_KERNEL_CACHE=f"{scratch}/kernels")

        cold, warm = bake(100), bake(100)
        print(f"first run: {cold[0] - warm[0]:.0f} s compiling, peak {cold[1]:.0f} MB")
        print(f"later runs: {min(bake(2)[0] for _ in range(3)):.1f} s for a bake of two frames")
        print(f"peak memory: {warm[1]:.0f} MB for 100 frames, {bake(1000)[1]:.0f} MB for 1,000")
