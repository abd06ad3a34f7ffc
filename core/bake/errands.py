"""Writing on a thread of its own, in order, while the solver goes on."""

import threading
from collections.abc import Callable
from queue import SimpleQueue

MOST_WAITING = 6  # so that memory stays flat when the disk is slower than the solver


class Errands:
    """After one has failed the others are dropped, and `add` and `finish` raise its error."""

    def __init__(self, in_background: bool) -> None:
        self._waiting: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._room: SimpleQueue[None] = SimpleQueue()  # a semaphore that runs no Python
        self._error: BaseException | None = None
        self._in_background = in_background
        self._thread: threading.Thread | None = None
        for _ in range(MOST_WAITING):
            self._room.put(None)

    def add(self, errand: Callable[[], object]) -> None:
        if not self._in_background:
            errand()
            return
        self._raise_if_failed()
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="pliant-writer", daemon=True)
            self._thread.start()
        self._room.get()
        self._waiting.put(errand)

    def finish(self) -> None:
        """Wait for all that were added."""
        if self._thread is not None:
            self._waiting.put(None)
            self._thread.join()
            self._thread = None
        self._raise_if_failed()

    def _raise_if_failed(self) -> None:
        if self._error is not None:
            raise self._error

    def _work(self) -> None:
        while errand := self._waiting.get():
            try:
                if self._error is None:
                    errand()
            except BaseException as error:
                self._error = error
            self._room.put(None)
