"""Showing a bake's progress on standard error: a bar in a terminal, and a few lines in a log."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..bake.progress import COMPILING_NOTICE, Progress

LOG_LINES = 10


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def printable(text: str) -> str:
    """A name may hold a line end or an escape sequence, which a terminal would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _left(progress: Progress) -> str:
    return f"{duration(progress.seconds_left)} left" if progress.seconds_left else ""


@contextmanager
def show_progress() -> Iterator[Callable[[Progress], None]]:
    told = False
    with _bar() if sys.stderr.isatty() else _log() as show:

        def update(progress: Progress) -> None:
            nonlocal told
            if progress.stage == "compiling" and not told:
                told = True
                print(COMPILING_NOTICE, file=sys.stderr, flush=True)
            show(progress)

        yield update


@contextmanager
def _bar() -> Iterator[Callable[[Progress], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description:9}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn("{task.fields[left]}"),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("", total=None, left="")
        yield lambda progress: bar.update(
            task,
            description=progress.stage.capitalize(),
            completed=progress.frames_done,
            total=progress.frames_total,
            left=_left(progress),
        )


@contextmanager
def _log() -> Iterator[Callable[[Progress], None]]:
    """A line for each tenth of the frames, but no more than one a second until the last."""
    shown, shown_at = 0, time.monotonic()

    def show(progress: Progress) -> None:
        nonlocal shown, shown_at
        done, total = progress.frames_done, progress.frames_total
        part = LOG_LINES * done // total
        if part > shown and (done == total or time.monotonic() > shown_at + 1):
            shown, shown_at = part, time.monotonic()
            line = f"Baked {done}/{total} frames ({100 * done // total}%), {_left(progress)}"
            print(line.rstrip(", "), file=sys.stderr, flush=True)

    yield show
