"""Writing on another thread, in order, while the solver goes on."""

import time
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue

MOST_WAITING = 6  # so that memory stays flat when the disk is slower than the solver
GATHERING = 0.02  # s: quicker errands go together, as each hand-over costs both threads a wait


class Errands:
    """After one has failed the others are dropped, and `add` and `finish` raise its error."""

    def __init__(self) -> None:
        self._ended: SimpleQueue[None] = SimpleQueue()  # a semaphore that runs no Python
        self._given = self._seen = 0  # batches, and those that are known to have ended
        self._error: BaseException | None = None
        self._batch: list[Callable[[], object]] = []
        self._handed_at = -GATHERING

    def add(self, errand: Callable[[], object]) -> None:
        """On the thread that launches the kernels."""
        from ..device.team import current

        self._batch.append(errand)
        if current.team.threads == 1 or time.perf_counter() - self._handed_at >= GATHERING:
            self._hand_over()
        self._raise_if_failed()

    def finish(self) -> None:
        """Wait for all that were added."""
        if self._batch:
            self._hand_over()
        self._wait_for(0)

    def _hand_over(self) -> None:
        from ..device.team import current

        self._wait_for(MOST_WAITING - 1)
        batch, self._batch = self._batch, []
        current.team.hand_over(partial(self._run, batch))
        self._given, self._handed_at = self._given + 1, time.perf_counter()

    def _wait_for(self, left: int) -> None:
        while self._given - self._seen > left:
            self._ended.get()
            self._seen += 1
        self._raise_if_failed()

    def _raise_if_failed(self) -> None:
        if self._error is not None:
            raise self._error

    def _run(self, batch: list[Callable[[], object]]) -> None:
        try:
            for errand in batch if self._error is None else ():
                errand()
        except BaseException as error:
            self._error = error
        self._ended.put(None)
