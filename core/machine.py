"""The cores, and the bytes of memory and disk, that this process could use. None is not known."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MOST_THREADS = 8  # the kernels are bound by memory, so more threads only spin
PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def free_disk(folder: Path) -> int | None:
    """What `df` shows as available: the blocks that are reserved for root do not count."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return None
    return usage.free if usage.total else None  # some shares and mounts report no size


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def default_threads() -> int:
    """One thread for each core that this process may use, up to `MOST_THREADS`."""
    if (named := os.environ.get("PLIANT_THREADS", "")).isdecimal() and int(named) > 0:
        return int(named)
    return min(cores(), MOST_THREADS)


def free_memory() -> int | None:
    """Swap counts, since a bake that swaps is slow but ends."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[4]) if is_known else None  # ullAvailPageFile
    if sys.platform == "darwin":  # it compresses memory, and makes swap as it goes
        return 2 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(_linux_bounds(), default=None)


def _linux_bounds() -> Iterator[int]:
    """What the machine has free, and what a container or a farm's queue allows."""
    swap = 0
    with suppress(OSError, KeyError, ValueError):
        lines = map(str.split, (PROC / "meminfo").read_text().splitlines())
        sizes = {name: 1024 * int(kilobytes) for name, kilobytes, *_ in lines}
        swap = sizes["SwapFree:"]
        yield sizes["MemAvailable:"] + swap
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):  # no such limit, or "max"
            yield int(path.read_text()) + swap
    if (room := room_under_cap()) is not None:
        yield room


def room_under_cap() -> int | None:
    """What `ulimit -v` and `ulimit -d` still allow. Only Linux enforces them."""
    if sys.platform != "linux":
        return None
    import resource

    rooms = []
    for kind, column in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                pages = int((PROC / "self" / "statm").read_text().split()[column])
                rooms.append(max(most - pages * resource.getpagesize(), 0))
    return min(rooms, default=None)


def _cgroup_limits() -> Iterator[Path]:
    with suppress(OSError, ValueError):
        for line in (PROC / "self" / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                if not controllers:
                    yield CGROUPS / level / "memory.max"
                elif "memory" in controllers.split(","):
                    yield CGROUPS / "memory" / level / "memory.limit_in_bytes"
