"""Running a batch, and summing it up."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..bake.devices import check_device
from ..bake.run import MOST_THREADS
from ..bake.source import bare_overrides
from ..errors import BakeError, InputError
from ..io import layout
from ..machine import cores
from ..scene import values
from ..scene.reader import read_scene
from ..system.atomic import write_whole
from ..system.paths import reachable
from .cluster import check_dask, given_cluster, local_cluster
from .dispatch import Dispatcher
from .plan import MOST_JOBS, BatchJob, Grid, plan
from .sheet import write_sheet
from .task import Order

FORMAT, VERSION = "pliant-batch", 1
SUMMARY, SHEET = "pliant-batch.json", "pliant-batch.png"
MOST_TRIED = 200  # jobs that are read here, in search of one that can be baked

Row = dict[str, Any]  # what the summary says about one job


class Batch:
    """However it ends, `rows` then says how far each job came."""

    def __init__(
        self,
        sources: Sequence[Path],
        out: Path,
        grid: Grid,
        overrides: Sequence[str],
        device: str,
        threads: int | None,
        fields: dict[str, str] | None = None,
    ) -> None:
        """`fields` are set on the body of each input, which has to be a bare mesh for that."""
        self._fields = fields or {}
        for source in sources:
            bare_overrides(source, self._fields)
        check_device(device)
        if threads is not None:
            threads = values.integer(threads, "threads", 1, MOST_THREADS)
        self._jobs, self._out, self._grid = plan(sources, grid), reachable(out).absolute(), grid
        self._overrides, self._device, self._threads = list(overrides), device, threads
        self._pictures: dict[int, bytes | None] = {}
        self.rows = [_row(job) for job in self._jobs]
        self.started = False

    def execute(
        self,
        at_once: int | None = None,
        scheduler: str | None = None,
        tell: Callable[[str], None] = lambda _: None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        """Raises InputError before any job, Cancelled, or BakeError if the cluster is lost."""
        if at_once is not None:
            at_once = values.integer(at_once, "jobs", 1, MOST_JOBS)
        check_dask()
        self._refuse_if_hopeless()
        if scheduler is None:
            at_once = at_once or max(cores() // (self._threads or 1), 1)
        else:
            values.text(scheduler, "scheduler")
        at_once = min(at_once or MOST_JOBS, len(self._jobs))
        connection = given_cluster(scheduler) if scheduler else local_cluster(at_once)
        try:
            with connection as cluster:
                self._make_folder()
                self.started = True
                tell(f"Jobs: {len(self._jobs)}. Workers that have never baked compile first.")
                dispatcher = Dispatcher(cluster, [*map(self._order, self._jobs)], at_once)
                for count, (index, outcome) in enumerate(dispatcher.outcomes(tell, cancelled), 1):
                    self._pictures[index] = outcome.pop("picture", None)
                    self.rows[index] |= outcome
                    tell(f"{count}/{len(self.rows)} {outcome['status']}: {self._jobs[index].name}")
        finally:
            if self.started:
                self._sum_up()

    def _refuse_if_hopeless(self) -> None:
        """A slip in the command should not cost a cluster's start, nor the last run's summary."""
        errors = []
        for job in self._jobs[:MOST_TRIED]:
            if job.source.suffix.lower() == ".blend" and job.source.is_file():
                return
            try:
                read_scene(job.source, self._settings(job))
            except InputError as error:
                errors.append(error)
            else:
                return
        if len(errors) == len(self._jobs):
            raise errors[0]

    def _settings(self, job: BatchJob) -> list[str]:
        return [*bare_overrides(job.source, self._fields), *self._overrides, *job.overrides]

    def _order(self, job: BatchJob) -> Order:
        folder = str(self._out / job.name)
        return str(job.source), self._settings(job), folder, self._device, self._threads

    def _make_folder(self) -> None:
        if (self._out / layout.INDEX).exists():
            raise InputError(f"{self._out}: this is the folder of one bake. Choose another.")
        try:
            self._out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is a file" if self._out.is_file() else error.strerror
            raise InputError(
                f"{self._out}: cannot hold a batch ({reason}). Choose another folder."
            ) from None

    def _sum_up(self) -> None:
        counts = Counter(row["status"] for row in self.rows)
        summary = {"format": FORMAT, "version": VERSION, "overrides": self._overrides}
        text = json.dumps({**summary, "counts": counts, "jobs": self.rows}, indent=2)
        tiles = [
            (self._pictures.get(index), [job.source.name, *job.overrides], row["status"])
            for index, (job, row) in enumerate(zip(self._jobs, self.rows, strict=True))
        ]
        run = len([*self._grid.values()][-1]) if self._grid else 1
        try:
            write_whole(self._out / SUMMARY, text.encode() + b"\n")
            write_sheet(self._out / SHEET, tiles, run)
        except OSError as error:
            raise BakeError(
                f"{error.filename}: cannot be written ({error.strerror}). "
                "Make room and run the batch again, which skips the finished jobs."
            ) from None


def _row(job: BatchJob) -> Row:
    """The entry of a job that has not ended."""
    known = {"folder": job.name, "input": str(job.source), "varied": job.varied}
    unknown = dict.fromkeys(("error", "frames", "seconds", "blend"))
    return {**known, "status": "cancelled", **unknown, "warnings": []}
