"""How much memory and disk this process could still use, in bytes. None where that is not known."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def free_disk(folder: Path) -> int | None:
    """What `df` shows as available: the blocks that are reserved for root do not count."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return None
    return usage.free if usage.total else None  # some shares and mounts report no size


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
    import resource

    if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        yield most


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
