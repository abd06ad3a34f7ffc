"""A batch from a script. The rest is imported on use, so that a single bake starts no later."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from ..scene import values

PathLike = str | os.PathLike[str]


def batch(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    overrides: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> list[dict[str, Any]]:
    """Bake each input with each combination of `vary` into a folder of its own under `out`.

    Returns the summary's entry for each job. While any can be baked, one that fails raises
    nothing: see its `status`.
    """
    from .plan import written_grid
    from .run import Batch

    is_many = isinstance(inputs, Iterable) and not isinstance(inputs, str)
    listed: list[Any] = [*cast(Any, inputs)] if is_many else [inputs]
    for path in (*listed, out):
        if not isinstance(path, str | os.PathLike):
            values.refuse("Each input, and out,", "a path", path)
    settings = [values.text(each, "An override") for each in values.items(overrides, "overrides")]
    grid = written_grid({} if vary is None else vary)
    work = Batch([Path(each) for each in listed], Path(out), grid, settings, device, threads)
    work.execute(jobs, scheduler)
    return work.rows
