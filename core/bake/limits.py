"""Refusing at once a bake that is too large for Pliant, or for this machine."""

from contextlib import suppress
from pathlib import Path

from .. import machine
from ..errors import InputError
from ..io import layout
from ..scene.model import Scene
from ..scene.sizes import amount
from .estimate import START_MEMORY, Size, estimate, frame_bytes

MOST_NODES = 20_000_000  # in all bodies together
# Only a bake that cannot fit is refused: these are the least shares of its estimate that it needs.
LEAST_MEMORY, LEAST_DISK = 0.5, 0.8
_TIMES = ("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1)


def check_limits(scene: Scene) -> None:
    nodes = sum(Size.of(body).nodes for body in scene.bodies)
    if nodes > MOST_NODES:
        raise InputError(
            f"The scene has {nodes:,} nodes, and the limit is {MOST_NODES:,}. "
            f"{_needs(scene)} Use fewer nodes or bodies."
        )


def check_room(scene: Scene, folder: Path, frames_there: int) -> None:
    """The folder exists, and has `frames_there` of this scene already."""
    needed, memory = estimate(scene), machine.free_memory()
    if memory is not None and LEAST_MEMORY * (needed.memory - START_MEMORY) > memory:
        raise InputError(
            f"Only {amount(memory)} of memory is free. {_needs(scene)} "
            "Use fewer nodes, or close other programs."
        )
    frames, disk = scene.frame_end - scene.frame_start + 1, machine.free_disk(folder)
    least = LEAST_DISK * (frames - frames_there) * frame_bytes(scene)
    # A bake that is replaced gives its room back after two frames.
    if disk is not None and least > disk and (frames_there or least > disk + _taken(folder)):
        raise InputError(
            f"{folder}: only {amount(disk)} is free on its disk. {_needs(scene)} "
            "Make room, bake fewer frames, or use another folder."
        )


def _needs(scene: Scene) -> str:
    needed = estimate(scene)
    unit, length = next((pair for pair in _TIMES if needed.seconds >= 2 * pair[1]), _TIMES[-1])
    return (
        f"The bake would take about {amount(needed.memory)} of memory, {amount(needed.disk)} of "
        f"disk and {max(needed.seconds / length, 2):,.0f} {unit}."
    )


def _taken(folder: Path) -> int:
    with suppress(OSError):
        files = [path for data in layout.data_folders(folder) for path in data.iterdir()]
        return sum(path.stat().st_size for path in files)
    return 0
