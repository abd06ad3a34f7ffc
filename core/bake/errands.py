"""Writing on another thread, in order, while the solver goes on."""

from collections.abc import Callable
from functools import partial
from queue import SimpleQueue

MOST_WAITING = 8  # so that memory stays flat when the disk is slower than the solver


class Errands:
    """After one has failed the others are dropped, and `add` and `finish` raise its error."""

    def __init__(self) -> None:
        self._ended: SimpleQueue[None] = SimpleQueue()  # a semaphore that runs no Python
        self._given = self._seen = 0  # errands, and those that are known to have ended
        self._error: BaseException | None = None

    def add(self, errand: Callable[[], object]) -> None:
        """On the thread that launches the kernels."""
        from ..backend.thread_pool import current

        self._wait_for(MOST_WAITING - 1)
        current.pool.hand_over(partial(self._run, errand))
        self._given += 1
        self._raise_if_failed()

    def finish(self) -> None:
        """Wait for all that were added."""
        self._wait_for(0)

    def _wait_for(self, left: int) -> None:
        while self._given - self._seen > left:
            self._ended.get()
            self._seen += 1
        self._raise_if_failed()

    def _raise_if_failed(self) -> None:
        if self._error is not None:
            raise self._error

    def _run(self, errand: Callable[[], object]) -> None:
        try:
            if self._error is None:
                errand()
        except BaseException as error:
            self._error = error
        self._ended.put(None)
