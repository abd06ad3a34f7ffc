"""Baking from a script."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..io.folder import Bake
from ..scene import values
from ..scene.model import Scene
from ..system.paths import reachable
from .devices import check_device
from .progress import CompilingLog, Progress
from .run import run_bake
from .source import open_source


def bake(
    scene: Scene | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    device: str = "auto",
    threads: int | None = None,
    resume: bool = False,
) -> Bake:
    """Bake a Scene, a scene file, a .blend or a bare mesh into the folder `out`, and open it.

    With `resume`, carry on from what the folder holds of the same scene.
    Raises InputError before any step is taken, or BakeError with the finished frames kept.
    """
    check_device(device)
    if not isinstance(scene, Scene | str | os.PathLike):
        values.refuse("scene", "a Scene or the path of a file", scene)
    if not isinstance(out, str | os.PathLike | None):
        values.refuse("out", "the path of a folder", out)
    source = None if isinstance(scene, Scene) else Path(scene)
    log = CompilingLog("pliant: ")

    def tell_of_compiling(progress: Progress) -> None:
        if progress.stage == "compiling":
            log.show(progress.kernels)

    folder = reachable(default_folder(source) if out is None else out)
    with open_source(scene, (), folder) as opened:
        with naming(source):
            done = run_bake(
                opened.scene,
                folder,
                threads=threads,
                progress=tell_of_compiling,
                resume=resume,
                device=device,
            )
        for warning in opened.warnings:
            print(f"pliant: {warning}", file=sys.stderr)
        opened.deliver()
    return done


def default_folder(source: Path | None) -> Path:
    return Path(f"{source.stem if source else 'scene'}_bake")


@contextmanager
def naming(source: Path | None) -> Iterator[None]:
    """Add the input's name to what meshing finds wrong with it."""
    try:
        yield
    except InputError as error:
        if source is None:
            raise
        raise type(error)(f"{source}: {error}") from None
