"""The batch command."""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import BakeError, InputError
from ..system.paths import reachable
from .display import duration, printable, say


def declare(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "inputs",
        type=reachable,
        metavar="INPUT",
        nargs="+",
        help="scene files, .blend files or meshes",
    )
    add(
        "-o",
        "--out",
        type=reachable,
        metavar="DIR",
        required=True,
        help="gets a folder for each job",
    )
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="bake with each of these values; several make a grid",
    )
    add("--jobs", type=int, metavar="N", help="how many at once (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: a local cluster)")
    add("--threads", type=int, metavar="N", help="for each job (default: its share of the cores)")


def run(options: Namespace, fields: dict[str, str], cancelled: Callable[[], bool]) -> None:
    from ..batch.plan import parse_grid
    from ..batch.run import SHEET, SUMMARY, Batch

    grid = parse_grid(options.vary)
    work = Batch(
        options.inputs, options.out, grid, options.set, options.device, options.threads, fields
    )
    try:
        work.execute(options.jobs, options.scheduler, _tell, cancelled)
    finally:
        if work.started:
            _print_table(work.rows, [options.out / SUMMARY, options.out / SHEET])
    bad = [row for row in work.rows if row["status"] not in ("done", "skipped")]
    if all(row["status"] == "refused" for row in work.rows):
        raise InputError(bad[0]["error"])
    if bad:
        raise BakeError(f"{len(bad)} of {len(work.rows)} jobs did not finish.")


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _print_table(rows: list[dict[str, Any]], files: list[Path]) -> None:
    table = [("Job", "Status", "Frames", "Time")]
    for row in rows:
        time = duration(row["seconds"]) if row["seconds"] else ""
        table.append((row["folder"], row["status"], str(row["frames"] or ""), time))
    width = max(len(line[0]) for line in table)
    for (name, status, frames, time), entry in zip(table, [None, *rows], strict=True):
        print(f"{name:{width}}  {status:9}  {frames:>6}  {time:>12}".rstrip())
        for remark in filter(None, [entry["error"], *entry["warnings"]] if entry else ()):
            print(f"    {printable(remark)}")
    counts = Counter(row["status"] for row in rows)
    print(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    for path in filter(Path.exists, files):
        say(path)
