"""The worker threads that help one thread with its kernels."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from ..machine import default_threads
from . import work_queue
from .compiler import compile_cached

# A worker leaves its kernels for so many errands, or after so many seconds. Each time costs both
# threads a wait for the interpreter, which is a tenth of a quick frame.
BATCH, GATHERING = 5, 0.02

Result = TypeVar("Result")

_serve = compile_cached(work_queue.serve, _nrt=False)


class ThreadPool:
    """A queue and its workers, which sleep when no kernel has been launched for a while."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.queue = np.zeros(work_queue.SLOTS, np.int64)
        self.lent = False  # background work is using one of the cores
        self._background = ThreadPoolExecutor(1, "pliant-background")
        self._open = True
        self._errands: deque[Callable[[], None]] = deque()
        self._called_at = -GATHERING
        self._asleep: set[threading.Semaphore] = set()
        self._alarms = [threading.Semaphore(0) for _ in range(threads - 1)]
        self._workers = [
            threading.Thread(target=self._work, args=(alarm,), name="pliant-kernels", daemon=True)
            for alarm in self._alarms
        ]
        if self._workers:
            _serve(self.queue, False)  # compile here, where it can be reported
        for worker in self._workers:
            worker.start()

    def wake(self) -> None:
        while len(self._asleep) > self.lent:
            self._asleep.pop().release()

    def hand_over(self, errand: Callable[[], None]) -> None:
        """Have the first worker do `errand`, after those before it. Alone, do it now.

        A thread of its own would take the core from a worker in the middle of a chunk, which the
        launching thread would then wait for. The errand may not raise.
        """
        if not self._workers:
            errand()
            return
        self._errands.append(errand)
        now = time.perf_counter()
        if len(self._errands) >= BATCH or now - self._called_at >= GATHERING:
            self.queue[work_queue.CALLED], self._called_at = 1, now  # or it waits until it is idle
        if self._alarms[0] in self._asleep:
            self._asleep.remove(self._alarms[0])
            self._alarms[0].release()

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
        on_call = alarm is self._alarms[0]
        while self._open:
            self._asleep.add(alarm)
            # An errand that came just before that has not woken this worker.
            if not (on_call and self._errands):
                alarm.acquire()
            self._help(on_call)

    def _help(self, on_call: bool) -> None:
        """Until there is nothing to do."""
        while True:
            if on_call:
                self.queue[work_queue.CALLED] = 0
                while self._errands:
                    self._errands.popleft()()
            if self.threads - self.lent > 1:
                _serve(self.queue, on_call)
            if not (on_call and self._errands):
                return


class _Current(threading.local):
    def __init__(self) -> None:
        self.pool = ThreadPool(1)


current = _Current()


@contextmanager
def use_threads(threads: int | None = None) -> Iterator[ThreadPool]:
    """Run the kernels that this thread launches on `threads` threads. Outside, they use one."""
    before, pool = current.pool, ThreadPool(threads or default_threads())
    current.pool = pool
    try:
        yield pool
    finally:
        current.pool = before
        pool.close()
