"""Reaching a Dask scheduler: a given one, or one on loopback with workers of its own."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import BakeError, InputError
from ..system.children import ONE_THREAD, start_child
from . import worker

CONNECT_SECONDS = 10
RESTARTS = 5  # of each worker, with no job ending in between
# The caller may have found this package in a folder that a new Python does not search.
_START = (
    "import sys; sys.path[:0] = {sys.argv[1]} - set(sys.path); "
    f"from {worker.__name__} import main; main(sys.argv[2])"
)


def check_dask() -> None:
    if not find_spec("distributed"):
        raise InputError(
            "A batch needs Dask, from Pliant's cluster extra. Run: pip install distributed"
        )


class Cluster:
    """A scheduler that is someone else's to look after."""

    client: Any
    is_local = False

    def slots(self) -> dict[str, int]:
        """How many jobs each worker can run at once."""
        with suppress(OSError, RuntimeError, AttributeError):  # a closed client has no scheduler
            if self.client.status == "running":
                return dict(self.client.nthreads())
        raise BakeError("The scheduler was lost. Run the batch again, which resumes its jobs.")

    def tend(self, progressed: bool) -> None:
        """Called while jobs run, saying whether one has just ended."""


class _Local(Cluster):
    """Dask's own local workers import the caller's script again, and these do not."""

    is_local = True

    def __init__(self, count: int, scratch: str) -> None:
        self._count, self._scratch, self._restarts = count, scratch, 0
        self.processes: list[subprocess.Popen[bytes]] = []

    def launch(self) -> subprocess.Popen[bytes]:
        beside = str(Path(__file__).absolute().parents[3])
        return start_child(
            [sys.executable, "-P", "-c", _START, beside, self._scratch],
            env=os.environ | ONE_THREAD,
            stdin=subprocess.PIPE,
            bufsize=0,
        )

    def introduce(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(f"{self.client.scheduler.address}\n".encode())

    def tend(self, progressed: bool) -> None:
        self._restarts *= not progressed
        for place, process in enumerate(self.processes):
            if process.poll() is not None:
                self._restarts += 1
                if self._restarts > RESTARTS * self._count:
                    raise BakeError(
                        f"The workers keep dying, the last with status {process.returncode}. "
                        "If memory is short, run fewer jobs at once."
                    )
                _release(process)
                self.processes[place] = self.launch()
                self.introduce(self.processes[place])

    def close(self) -> None:
        for process in self.processes:
            _release(process)
        try:
            for process in self.processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(worker.CLOSING_SECONDS)
        finally:
            for process in self.processes:
                process.kill()
                process.wait()


def _release(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    process.stdin.close()


@contextmanager
def local_cluster(count: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="pliant-", ignore_cleanup_errors=True)
        cluster = _Local(count, stack.enter_context(scratch))
        stack.callback(cluster.close)
        for _ in range(count):  # they load Dask while this process does
            cluster.processes.append(cluster.launch())
        import dask
        from distributed import Client, LocalCluster

        worker.coarsen_dasks_clock()
        stack.enter_context(_quiet())
        stack.enter_context(dask.config.set(worker.SETTINGS))
        pages = {"dashboard": False, "dashboard_address": f"{worker.HOST}:0"}
        hub = LocalCluster(n_workers=0, host=worker.HOST, protocol="tcp://", scheduler_kwargs=pages)
        stack.enter_context(hub)
        hub.sync(_stop_pages, hub.scheduler)
        cluster.client = stack.enter_context(Client(hub, set_as_default=False))
        stack.callback(cluster.close)  # before their scheduler, so that they end in good order
        for process in cluster.processes:
            cluster.introduce(process)
        yield cluster


async def _stop_pages(scheduler: Any) -> None:
    """Dask listens for HTTP even with no dashboard."""
    scheduler.http_server.stop()


@contextmanager
def given_cluster(address: str) -> Iterator[Cluster]:
    from distributed import Client

    worker.coarsen_dasks_clock()
    cluster = Cluster()
    # One that fails to connect has to be closed too, or it holds up the end of the process.
    cluster.client = Client.__new__(Client)
    with _quiet():
        try:
            cluster.client.__init__(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            with suppress(AttributeError):
                cluster.client.close()
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there "
                f"({' '.join(str(error).split())}). Give an address such as tcp://HOST:8786."
            ) from None
        with cluster.client:
            yield cluster


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each lost connection. The batch says what came of it."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    with ExitStack() as undo:
        for logger in map(logging.getLogger, names):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
