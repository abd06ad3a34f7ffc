"""Choosing where a bake runs. A GPU is trusted only once it has matched the CPU on a small step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import permutations, product
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..backend.gpu import Gpu, GpuFault, use_gpu
from ..backend.probe import gist, is_simulated, open_gpu
from ..errors import Cancelled, InputError
from ..scene import values
from ..scene.model import Body, Collider, Material, Mesh, Pin, Plane, Scene, Solver

if TYPE_CHECKING:
    from ..meshing.solid import Solid

DEVICES = ("auto", "cpu", "gpu")
# Launches cost the same for any body, so a small one is quicker on the CPU.
LEAST_NODES, NODES_FOR_EACH_MORE = 20_000, 5_000
AGREEMENT = 1e-4  # of a body's size

SIMULATED = (
    "This bake ran in the CUDA simulator, on the CPU. Unset NUMBA_ENABLE_CUDASIM for a card."
)

_trusted: set[tuple[Gpu, str, str]] = set()  # with a law and a discretization


def check_device(device: str) -> None:
    """Raises InputError if there is no such device, before any work is done."""
    if values.choice(device, "device", DEVICES) == "gpu":
        try:
            open_gpu()
        except GpuFault as fault:
            raise _unusable(fault) from None


def choose_gpu(
    device: str, scene: Scene, solids: Sequence["Solid"]
) -> tuple[Gpu | None, list[str]]:
    """The GPU to use, if any, and warnings."""
    least = LEAST_NODES + NODES_FOR_EACH_MORE * (len(solids) - 1)
    pays = sum(len(solid.nodes) for solid in solids) >= least and not is_simulated()
    if device == "cpu" or (device == "auto" and not pays):
        return None, []
    gpu = None
    try:
        gpu = open_gpu()
        for body in scene.bodies:
            for law in sorted({material.model for material in body.materials}):
                _try_out(gpu, law, body.discretization)
    except GpuFault as fault:
        if device == "gpu":
            raise _unusable(fault) from None
        return None, [f"{fault} The bake ran on the CPU."] if gpu else []
    return gpu, [SIMULATED] if gpu.simulated else []


@contextmanager
def running_on(gpu: Gpu | None) -> Iterator[None]:
    """Whatever goes wrong in the steps is put down to the GPU, as a `GpuFault`."""
    if gpu is None:
        yield
        return
    try:
        with use_gpu(gpu):
            yield
    except Exception as error:  # each of the libraries has errors of its own
        if isinstance(error, Cancelled | InputError) or getattr(error, "filename", None):
            raise
        cause = "ran out of memory" if isinstance(error, MemoryError) else f"failed ({gist(error)})"
        raise GpuFault(f"{gpu.name} {cause}.") from error
    finally:
        with suppress(Exception):  # a card that has failed answers nothing
            gpu.release()


def _unusable(fault: GpuFault) -> InputError:
    return InputError(f"device: no GPU can be used. {fault} Or use auto or cpu.")


def _try_out(gpu: Gpu, law: str, discretization: str) -> None:
    """Raises `GpuFault` unless a block lands on a pinned slab as it does on the CPU."""
    if (gpu, law, discretization) in _trusted:
        return
    material = Material(2e5, model=law, damping_stiffness=0.002)
    pins = (Pin(((-1, -1, -1), (0.001, 2, 2))),)
    slab = Body("slab", _cube().placed(scale=(1, 1, 0.5)), material, nodes=30, pins=pins)
    block = _cube().placed((0.33, 0.21, 0.502), scale=0.5)
    bodies = (
        replace(slab, discretization=discretization),
        Body("block", block, material, velocity=(1.0, 0.2, -0.3)),
    )
    scene = Scene(bodies, (Collider("floor", Plane()),), fps=50, solver=Solver(substeps=1))
    wanted = _stepped(None, scene)
    gap = float(np.abs(_stepped(gpu, scene) - wanted).max())
    if not gap <= AGREEMENT:
        raise GpuFault(f"{gpu.name} and the CPU differ by {gap:.2g} m in a trial step.")
    _trusted.add((gpu, law, discretization))


def _stepped(gpu: Gpu | None, scene: Scene) -> Floats:
    from ..stepping.simulation import Simulation
    from .solids import build_solids

    solids = list(build_solids(scene.bodies))
    with Simulation(scene, solids, threads=1) as simulation, running_on(gpu):
        simulation.advance()
        return np.vstack([shot.vertices for shot in simulation.snapshot()])


def _cube() -> Mesh:
    """The unit cube, as six tetrahedra around its diagonal."""
    paths = np.cumsum([(0, *steps) for steps in permutations((4, 2, 1))], axis=1, dtype=np.int64)
    return Mesh(np.array(list(product((0.0, 1.0), repeat=3))), tets=paths)
