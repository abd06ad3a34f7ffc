"""Finding a GPU, or what is missing for one. Looking costs nothing where there is no driver."""

import ctypes
import importlib
import importlib.util
import os
import site
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from .gpu import Gpu, GpuFault

OLDEST_CUDA = 12000  # as the driver counts
OLDEST_CAPABILITY = 75
PACKAGES = {"cupy": "CuPy", "numba_cuda": "numba-cuda"}

INSTALL = "Install Pliant with its gpu extra, or use the GPU edition of the Blender extension."


def is_simulated() -> bool:
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0") not in ("", "0")


def open_gpu() -> Gpu:
    """The first card, or the simulator if Numba is set to use that. Raises `GpuFault`."""
    if not is_simulated() and (lacks := what_is_missing()):
        raise GpuFault(lacks)
    try:
        return _opened(is_simulated())
    except GpuFault:
        raise
    except Exception as error:  # each of the libraries has errors of its own
        raise GpuFault(f"CUDA did not start ({gist(error)}). Update NVIDIA's driver.") from error


def what_is_missing() -> str:
    """What this machine lacks, and the remedy. It loads none of the large libraries."""
    absent = [label for name, label in PACKAGES.items() if not importlib.util.find_spec(name)]
    lacks = [_what_the_driver_lacks()]
    if absent and sys.platform != "darwin":
        verb = "is" if len(absent) == 1 else "are"
        lacks.append(f"{' and '.join(absent)} {verb} not installed. {INSTALL}")
    return " ".join(filter(None, lacks))


def describe_gpu() -> str:
    """One line for a user: the GPU's name, or why there is none."""
    try:
        return f"GPU: {open_gpu().name}."
    except GpuFault as fault:
        return f"No usable GPU. {fault}"


def gist(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0][:200].rstrip('.')}" if lines else repr(error)


def _what_the_driver_lacks() -> str:
    if sys.platform == "darwin":
        return "Pliant needs an NVIDIA card, which macOS does not support."
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return "No NVIDIA driver was found. Pliant needs an NVIDIA card and its driver."
    version, cards = ctypes.c_int(), ctypes.c_int()
    driver.cuDriverGetVersion(ctypes.byref(version))
    if version.value < OLDEST_CUDA:
        return "NVIDIA's driver is older than CUDA 12. Update it."
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(cards)) or not cards.value:
        return "NVIDIA's driver finds no card. Check CUDA_VISIBLE_DEVICES, or restart the machine."
    return ""


@cache
def _opened(simulated: bool) -> Gpu:
    if simulated:
        from .cuda import Simulator

        return Simulator()
    load_libraries()
    from .cuda import Card

    card = Card()
    if int(card.xp.cuda.Device(0).compute_capability) < OLDEST_CAPABILITY:
        raise GpuFault(f"{card.name} is too old. Pliant needs a GeForce 16 or 20, or a later card.")
    return card


def load_libraries() -> None:
    """Do what an install by pip leaves to start-up files and search paths."""
    # numba-cuda replaces `numba.cuda` from a .pth file, which Blender need not run.
    importlib.import_module("_numba_cuda_redirector")
    # It also refers to a name that NumPy 2.5 has dropped.
    vars(np).setdefault("row_stack", np.vstack)
    # NVIDIA's libraries are looked for in Python's site folders, and an extension's is not one.
    packages = Path(str(metadata.distribution("numba-cuda").locate_file("")))
    if str(packages) not in site.getsitepackages():
        site.PREFIXES.append(str(packages if sys.platform == "win32" else packages.parents[2]))
    # CuPy 13 does not look for its compiler among the wheels.
    importlib.import_module("cuda.pathfinder").load_nvidia_dynamic_lib("nvrtc")
    # CuPy would prefer the headers of any toolkit on the machine, which need not suit the compiler.
    runtime = metadata.distribution("nvidia-cuda-runtime-cu12").locate_file("nvidia/cuda_runtime")
    before, os.environ["CUDA_PATH"] = os.environ.get("CUDA_PATH"), str(runtime)
    try:
        importlib.import_module("cupy").cuda.get_cuda_path()  # it keeps its first answer
    finally:
        del os.environ["CUDA_PATH"]
        os.environ.update({} if before is None else {"CUDA_PATH": before})
