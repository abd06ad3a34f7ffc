"""Child processes that leave Ctrl-C to their parent, and end when it does."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

POLL_SECONDS = 0.2
# Children get the cores between them, so no library may start threads for all of them.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_child(
    command: Sequence[str], *, is_modest: bool = False, **options: Any
) -> subprocess.Popen[bytes]:
    """`options` are Popen's. A modest child gets a core only when nothing else wants it."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        if options.get("stdout") is not None:  # it needs no console, and Blender may have none
            flags |= subprocess.CREATE_NO_WINDOW
        if is_modest:
            flags |= subprocess.BELOW_NORMAL_PRIORITY_CLASS
        return subprocess.Popen(command, creationflags=flags, **options)
    # A group and not a session, since Linux shares the cores between sessions before priorities.
    child = subprocess.Popen(command, process_group=0, **options)
    if is_modest:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 19)
    return child


def wait_for_end_of_input() -> None:
    """Return once the parent has closed this process's standard input, or has died."""
    if sys.platform != "win32":
        sys.stdin.read()
        return
    import _winapi
    import msvcrt

    # A library that is being loaded inspects standard input, and would wait for a read to end.
    with suppress(OSError):
        while True:
            _winapi.PeekNamedPipe(msvcrt.get_osfhandle(sys.stdin.fileno()), 0)
            time.sleep(POLL_SECONDS)
