"""Showing a bake's progress on standard error: a bar in a terminal, and a few lines in a log."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from ..bake.progress import COMPILING_NOTICE, CompilingLog, Progress
from ..system.paths import as_typed

LOG_LINES = 10

Show = Callable[[Progress], None]


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def printable(text: str) -> str:
    """A name may hold a line end or an escape sequence, which a terminal would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], as_typed(text))


def say(*lines: object) -> None:
    """Print a result, whose lines may hold names and paths."""
    print(*(printable(str(line)) for line in lines), sep="\n")


def _left(progress: Progress) -> str:
    return f"{duration(progress.seconds_left)} left" if progress.seconds_left else ""


def show_progress(notice: str = COMPILING_NOTICE) -> AbstractContextManager[Show]:
    """The `notice` is given once, if kernels are compiled."""
    return _bar(notice) if sys.stderr.isatty() else _log(notice)


@contextmanager
def _bar(notice: str) -> Iterator[Show]:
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
        task, untold = bar.add_task("", total=None, left=""), [notice]

        def show(now: Progress) -> None:
            is_compiling, stage = now.stage == "compiling", now.stage.capitalize()
            if is_compiling and untold:
                console.print(untold.pop(), markup=False, highlight=False)
            done, total = now.kernels if is_compiling else (now.frames_done, now.frames_total)
            left = "kernels" if is_compiling else _left(now)
            bar.update(task, description=stage, completed=done, total=total, left=left)

        yield show


@contextmanager
def _log(notice: str) -> Iterator[Show]:
    """A line for each tenth of the frames, but no more than one a second until the last."""
    shown, shown_at, log = 0, time.monotonic(), CompilingLog(notice=notice)

    def show(progress: Progress) -> None:
        nonlocal shown, shown_at
        if progress.stage == "compiling":
            log.show(progress.kernels)
        done, total = progress.frames_done, progress.frames_total
        part = LOG_LINES * done // total
        if part > shown and (done == total or time.monotonic() > shown_at + 1):
            shown, shown_at = part, time.monotonic()
            line = f"Baked {done}/{total} frames ({100 * done // total}%), {_left(progress)}"
            print(line.rstrip(", "), file=sys.stderr, flush=True)

    yield show
