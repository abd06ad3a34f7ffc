"""A Blender in a child process, which answers requests as `addon/headless.py` describes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..system.children import start_child

REPLY = "pliant-reply:"  # marks an answer among all that Blender prints
EXIT_SECONDS = 10

_ROOT = Path(__file__).absolute().parents[2]
# The package is loaded by its path, since this Python's other packages may not suit Blender's.
_START = (
    "import importlib.util as u, os, sys; "
    "s = u.spec_from_file_location('pliant', os.environ['PLIANT_PACKAGE']); "
    "m = sys.modules['pliant'] = u.module_from_spec(s); s.loader.exec_module(m); "
    "from pliant.addon.headless import serve; serve()"
)
_FLAGS = ("--background", "--factory-startup", "--disable-autoexec", "--python-exit-code", "1")


class Blender:
    def __init__(self, process: subprocess.Popen[bytes], scratch: Path) -> None:
        assert process.stdin and process.stdout
        self.scratch, self._requests, self._output = scratch, process.stdin, process.stdout
        self.last_words: deque[str] = deque(maxlen=1)

    def ask(self, **request: Any) -> dict[str, Any]:
        """The answer, which has an `error` if Blender refused or has ended."""
        with suppress(OSError):
            self._requests.write(json.dumps(request).encode() + b"\n")
            self._requests.flush()
        for raw in self._output:
            printed, marked, answer = raw.decode(errors="replace").partition(REPLY)
            if marked:
                return dict(json.loads(answer))
            if printed.strip() and not printed.startswith(("Blender quit", "Error: script failed")):
                self.last_words.append(printed.strip())
        return {"error": f"Blender stopped: {''.join(self.last_words) or 'it gave no reason'}"}


@contextmanager
def started_blender() -> Iterator[Blender]:
    """The first Blender that works. It ends with the block, or with this process."""
    complaints = []
    for command in _commands():
        with tempfile.TemporaryDirectory(prefix="pliant-", ignore_cleanup_errors=True) as scratch:
            try:
                process = _launch(command, scratch)
            except OSError as error:
                complaints.append(f"{command[0]}: {error.strerror}. ")
                continue
            with _ending(process):
                blender = Blender(process, Path(scratch))
                if "error" not in (answer := blender.ask(do="greet")):
                    yield blender
                    return
                complaints.append(f"{command[0]}: {answer['error'].rstrip('.')}. ")
    raise InputError(
        f"a .blend file needs Blender 4.2 or later. {''.join(complaints)}Set PLIANT_BLENDER to "
        "the program's path, or pip install bpy."
    )


def _commands() -> Iterator[list[str]]:
    program = os.environ.get("PLIANT_BLENDER")
    if not program and ("bpy" in sys.modules or find_spec("bpy")):
        yield [sys.executable, "-P", "-c", _START]
    if program := program or shutil.which("blender") or _installed():
        yield [program, *_FLAGS, "--python-expr", _START]


def _installed() -> str | None:
    """Where Blender's installers put it on macOS and Windows, which is not on the PATH."""
    found = [*Path("/Applications").glob("Blender*.app/Contents/MacOS/Blender")]
    if programs := os.environ.get("PROGRAMFILES"):
        found += Path(programs).glob("Blender Foundation/*/blender.exe")
    return str(max(found)) if found else None


def _launch(command: list[str], scratch: str) -> subprocess.Popen[bytes]:
    added = {"PLIANT_PACKAGE": str(_ROOT / "__init__.py"), "TMPDIR": scratch, "TEMP": scratch}
    return start_child(
        command,
        env=os.environ | added,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )


@contextmanager
def _ending(process: subprocess.Popen[bytes]) -> Iterator[None]:
    try:
        yield
        with suppress(subprocess.TimeoutExpired, OSError):
            process.communicate(timeout=EXIT_SECONDS)
    finally:
        process.kill()
        with suppress(OSError), process:
            pass
