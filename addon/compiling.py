"""Compiling the solver in other processes, while the artist is still setting up the first shot."""

import bpy

from ..core import machine
from ..core.compiling.pool import Pool, affordable, is_prepared, is_vacant
from .redrawing import redraw

POLL_SECONDS = 0.5

current: Pool | None = None
is_wanted = True  # until it has been tried in this session


def start() -> None:
    """For when an object gets a role. A bake that starts meanwhile takes what is ready."""
    global current, is_wanted
    if not is_wanted:
        return
    is_wanted = False
    processes = affordable(2 * machine.cores()) // 2  # half of the memory is left to the artist
    if processes and not is_prepared() and is_vacant():
        current = Pool(processes, is_modest=True)
        if not bpy.app.background:
            bpy.app.timers.register(_poll, persistent=True)


def stop() -> None:
    global current, is_wanted
    if current:
        current.close()
        current, is_wanted = None, True
    if bpy.app.timers.is_registered(_poll):
        bpy.app.timers.unregister(_poll)


def status() -> tuple[float, str] | None:
    """The share that is finished and a few words for a progress bar, while there is work."""
    if current is None or current.wait(0):
        return None
    done, total = current.counts
    text = f"Preparing the solver: {done} of {total}" if total else "Preparing the solver..."
    return done / max(total, 1), text


def _poll() -> float | None:
    redraw()
    return POLL_SECONDS if status() else None
