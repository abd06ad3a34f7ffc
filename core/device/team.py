"""The worker threads that help one thread with its kernels."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from . import board
from .compiler import compile_cached

MOST_THREADS = 8  # the kernels are bound by memory, so more threads only spin

Result = TypeVar("Result")

_serve = compile_cached(board.serve, board.__name__, _nrt=False)


class Team:
    """A board and its workers, which sleep when no kernel has been launched for a while."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.board = np.zeros(board.SLOTS, np.int64)
        self.lent = False  # background work is using one of the cores
        self._background = ThreadPoolExecutor(1, "pliant-background")
        self._open = True
        self._asleep: list[threading.Semaphore] = []
        self._alarms = [threading.Semaphore(0) for _ in range(threads - 1)]
        self._workers = [
            threading.Thread(target=self._work, args=(alarm,), name="pliant-kernels", daemon=True)
            for alarm in self._alarms
        ]
        if self._workers:
            _serve(self.board)  # compile here, where it can be reported
        for worker in self._workers:
            worker.start()

    def wake(self) -> None:
        while len(self._asleep) > self.lent:
            self._asleep.pop().release()

    def in_background(self, work: Callable[[], Result]) -> Future[Result]:
        """Start `work` on a thread of its own, where kernels run serially. Alone, do it now."""
        if self.threads == 1:
            done: Future[Result] = Future()
            done.set_result(work())
            return done

        def borrow_core() -> Result:
            self.lent = True
            try:
                return work()
            finally:
                self.lent = False

        return self._background.submit(borrow_core)

    def close(self) -> None:
        self._open = False
        self._background.shutdown(cancel_futures=True)
        for alarm, worker in zip(self._alarms, self._workers, strict=True):
            alarm.release()
            worker.join()

    def _work(self, alarm: threading.Semaphore) -> None:
        while self._open:
            self._asleep.append(alarm)
            alarm.acquire()
            _serve(self.board)


class _Current(threading.local):
    def __init__(self) -> None:
        self.team = Team(1)


current = _Current()


def default_threads() -> int:
    """One thread for each core that this process may use, up to `MOST_THREADS`."""
    if (named := os.environ.get("PLIANT_THREADS", "")).isdecimal() and int(named) > 0:
        return int(named)
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MOST_THREADS)


@contextmanager
def use_threads(threads: int | None = None) -> Iterator[Team]:
    """Run the kernels that this thread launches on `threads` threads. Outside, they use one."""
    before, team = current.team, Team(threads or default_threads())
    current.team = team
    try:
        yield team
    finally:
        current.team = before
        team.close()
