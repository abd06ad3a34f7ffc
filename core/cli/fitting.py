"""The `fit` command."""

import shutil
import sys
import time
from argparse import Namespace, _SubParsersAction
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..bake.progress import CompilingLog
from ..errors import BakeError
from ..inverse.observations import read_folder
from ..inverse.result import FitProgress, pictures_beside, written
from ..inverse.run import Notify, checked_out, run_fit, space_of
from ..system.paths import reachable
from .commands import _cancel_on_signal
from .display import printable, say

LOG_SECONDS = 2.0  # between lines of progress


def declare(commands: "_SubParsersAction[Any]") -> None:
    command = commands.add_parser("fit", help=fit.__doc__, description=fit.__doc__)
    command.set_defaults(run=fit)
    add = command.add_argument
    add(
        "scene",
        type=reachable,
        metavar="SCENE",
        help="a scene file; its values are the first guess",
    )
    add(
        "--observed",
        type=reachable,
        metavar="DIR",
        required=True,
        help="holds frame_0012.ply and so on",
    )
    add(
        "--parameter",
        action="extend",
        nargs="+",
        metavar="KEY",
        required=True,
        help="what to find, such as beam.young or floor.point",
    )
    add("-o", "--out", type=reachable, metavar="PRESET.toml", help="default: NAME_fit.toml")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a value first, as for bake",
    )
    add("--threads", type=int, metavar="N", help="default: one for each core, up to 8")


def fit(options: Namespace) -> None:
    """Find the material with which a scene moves as was observed."""
    out = checked_out(options.out or Path(f"{options.scene.stem}_fit.toml"), options.scene)
    space = space_of(options.scene, options.parameter, options.set)
    clouds = read_folder(options.observed, space.scene)
    with _cancel_on_signal() as cancelled, _show_progress() as notify:
        found = run_fit(space, clouds, out, options.threads, notify, cancelled)
    for key, value in found.values.items():
        print(f"{key} = {written(value)}{'  (undecided)' * (key in found.undecided)}")
    print(f"Misfit: {found.misfit:.3g} m over {len(clouds)} frames")
    say(out, *pictures_beside(out))
    for warning in found.warnings[not found.converged :]:
        print(f"Warning: {warning}", file=sys.stderr)
    if not found.converged:
        raise BakeError(found.warnings[0])


@contextmanager
def _show_progress() -> Iterator[Notify]:
    """A line now and then, which a terminal writes over."""
    shown_at, live = time.monotonic(), sys.stderr.isatty()
    log = CompilingLog("\r" * live)

    def show(now: FitProgress) -> None:
        nonlocal shown_at
        line = printable(f"Fitting, {now.share:.0%}: {now.text}")
        if now.compiling:
            log.show(now.compiling)
        elif live:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line:{width}.{width}}", end="", file=sys.stderr, flush=True)
        elif now.share == 1.0 or time.monotonic() > shown_at + LOG_SECONDS:
            shown_at = time.monotonic()
            print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if live:
            print(file=sys.stderr)
