"""Long work on the main thread, done in slices between which Blender draws its window.

Such work is a generator that says what it is doing. It holds references into Blender's data and
may have settings changed for a while, so it must end before an undo, a save or a load.
"""

import time
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import Any, TypeAlias, TypeVar

SLICE_SECONDS = 0.08

Result = TypeVar("Result")
Steps: TypeAlias = Generator[tuple[float, str], None, Result]  # the share that is done, and words


def complete(steps: Steps[Result]) -> Result:
    """Do all the steps now."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def each_within(
    surrounding: Callable[[], AbstractContextManager[Any]], steps: Steps[Result]
) -> Steps[Result]:
    """Enter a context anew for each step, as Blender's must be left before it draws."""
    with closing(steps):
        while True:
            with surrounding():
                try:
                    status = next(steps)
                except StopIteration as end:
                    return end.value
            yield status


def reading(scene: Any, frame: int) -> tuple[float, str]:
    """The status of work that goes through a scene's frames."""
    done, total = frame - scene.frame_start, scene.frame_end - scene.frame_start + 1
    return done / total, f"Reading frame {done + 1} of {total}"


class Task:
    """Once `done`, it has a `result` or an `error`, or else it was dropped."""

    def __init__(self, steps: Steps[Any], may_drop: bool) -> None:
        global current
        self._steps, self.may_drop = steps, may_drop
        self.status = 0.0, "Starting..."
        self.result: Any = None
        self.error: Exception | None = None
        current = self

    @property
    def done(self) -> bool:
        return current is not self

    def advance(self, seconds: float = SLICE_SECONDS) -> None:
        global current
        deadline = time.monotonic() + seconds
        while not self.done and time.monotonic() < deadline:
            try:
                self.status = next(self._steps)
            except StopIteration as end:
                self.result, current = end.value, None
            except Exception as error:  # its operator reports it
                self.error, current = error, None

    def end(self) -> None:
        """Drop the work and undo its changes, or else do the rest of it."""
        global current
        if self.may_drop and not self.done:
            current = None
            self._steps.close()
        self.advance(float("inf"))


current: Task | None = None


def settle(*_: object) -> None:
    """Do the rest of the work now."""
    if current:
        current.advance(float("inf"))


def abandon(*_: object) -> None:
    if current:
        current.end()
