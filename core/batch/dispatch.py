"""Handing jobs to workers, and again to others when those are lost.

Each job is tied to a free slot of one worker. Left to itself, Dask queues several on a worker and
blames them all when it dies, so a job that exhausts the memory would take sound ones with it.
"""

import queue
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from ..errors import Cancelled
from .cluster import Cluster
from .task import Order, Outcome, run_job

MOST_LOSSES = 4  # of workers, after which their job is taken to be the cause
POLL_SECONDS, EAGER_POLL_SECONDS = 0.5, 0.05
FETCH_SECONDS = 60

_KILLER = "Each worker that tried it was lost. If memory is short, run fewer jobs at once."


class Dispatcher:
    def __init__(self, cluster: Cluster, orders: Sequence[Order], at_once: int) -> None:
        self._cluster, self._orders, self._at_once = cluster, orders, at_once
        self._waiting = deque(range(len(orders)))
        self._running: dict[Any, tuple[int, str]] = {}  # each future's job and worker
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._losses: Counter[int] = Counter()

    def outcomes(
        self, tell: Callable[[str], None], cancelled: Callable[[], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        """Each job's number and outcome, as it ends."""
        had_slots = True
        while self._waiting or self._running:
            if cancelled():
                raise Cancelled
            slots = self._cluster.slots()
            if had_slots and not slots and not self._cluster.is_local:
                tell("Waiting for the scheduler to get a worker.")
            had_slots = bool(slots)
            self._hand_out(slots)
            ended = list(self._collect(slots))
            yield from ended
            self._cluster.tend(progressed=bool(ended))

    def _has_more(self) -> bool:
        return bool(self._waiting) and len(self._running) < self._at_once

    def _hand_out(self, slots: dict[str, int]) -> None:
        """To the machine that has the fewest jobs, of those that have a free slot."""
        busy = Counter(worker for _, worker in self._running.values())
        while self._has_more() and (free := Counter(slots) - busy):
            load = _by_host(busy)
            worker = min(free, key=lambda each: load[_host(each)])
            sharing = self._at_once
            if not self._cluster.is_local:  # where all are on this machine, or soon will be
                sharing = min(sharing, _by_host(slots)[_host(worker)])
            job = self._waiting.popleft()
            future = self._cluster.client.submit(
                run_job, *self._orders[job], sharing, key=f"pliant-{uuid.uuid4()}", workers=[worker]
            )
            self._running[future] = job, worker
            busy[worker] += 1
            future.add_done_callback(self._ended.put)

    def _collect(self, slots: dict[str, int]) -> Iterator[tuple[int, Outcome]]:
        found: dict[Any, Outcome | None] = {
            future: None for future, (_, worker) in self._running.items() if worker not in slots
        }
        if not found:
            is_starting = self._cluster.is_local and self._has_more()
            with suppress(queue.Empty):
                done = self._ended.get(timeout=EAGER_POLL_SECONDS if is_starting else POLL_SECONDS)
                found = {done: _outcome(done)} if done in self._running else {}
        for future, outcome in found.items():
            job, _ = self._running.pop(future)
            future.release()
            self._losses[job] += outcome is None
            if outcome or self._losses[job] >= MOST_LOSSES:
                yield job, outcome or {"status": "failed", "error": _KILLER}
            else:
                self._waiting.appendleft(job)


def _outcome(future: Any) -> Outcome | None:
    """None if the worker died, or was shut down, before the job's end was known."""
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result(FETCH_SECONDS)
    except Exception as error:
        if future.cancelled() or isinstance(error, KilledWorker | OSError):
            return None
        cause = f"Dask could not run it ({error!r}). Give every machine the same Pliant."
        return {"status": "failed", "error": cause}
    return None if outcome["status"] == "cancelled" else outcome


def _host(worker: str) -> str | None:
    return urlsplit(worker).hostname


def _by_host(counts: dict[str, int]) -> Counter[str | None]:
    return Counter(map(_host, Counter(counts).elements()))
