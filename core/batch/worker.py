"""A worker of a local cluster. It reads its scheduler's address, and lives until its input ends.

So it cannot outlast its batch, however that dies, and keep a folder locked.
"""

import logging
import os
import sys
import threading
import time
from typing import Any

from ..system.children import wait_for_end_of_input

HOST = "127.0.0.1"
SETTINGS = {
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
}
CLOSING_SECONDS = 10  # for a job to end its step and write its report


def coarsen_dasks_clock() -> None:
    """On Windows, Dask sets its clock by reading the system's until five readings are equal.

    That never ends where the system's clock is fine, as Wine's is.
    """
    from distributed import metrics

    clock: Any = getattr(metrics.time, "__self__", None)
    if hasattr(clock, "base_timer"):
        clock.base_timer = lambda: round(time.time(), 3)


async def _work(scratch: str) -> None:
    import asyncio

    import dask
    from distributed import Worker

    logging.disable()
    coarsen_dasks_clock()
    dask.config.set(SETTINGS)
    if not (address := sys.stdin.readline().strip()):
        return
    worker = Worker(
        address,
        host=HOST,
        nthreads=1,
        memory_limit=0,
        local_directory=scratch,
        dashboard=False,
        dashboard_address=f"{HOST}:0",
    )
    loop = asyncio.get_running_loop()

    def close_with_the_batch() -> None:
        wait_for_end_of_input()
        threading.Timer(CLOSING_SECONDS, os._exit, [1]).start()
        asyncio.run_coroutine_threadsafe(worker.close(), loop)

    threading.Thread(target=close_with_the_batch, daemon=True).start()
    await worker
    worker.http_server.stop()
    await worker.finished()


def main(scratch: str) -> None:
    import asyncio

    asyncio.run(_work(scratch))
    os._exit(0)  # without waiting for the threads
