"""What is baked from a path: a scene file, a bare mesh, or a .blend file.

Blender only reads a .blend file's scene and writes its copy. The solver runs in this process, so
such a bake is cancelled, resumed and reported like any other, and Blender needs no Numba.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import BakeError, InputError
from ..io import layout
from ..scene.document import default_name
from ..scene.files import MESH_SUFFIXES
from ..scene.model import Scene
from ..scene.parcel import read_parcel
from ..scene.reader import read_scene
from ..scene.text import read_bytes
from ..system.paths import as_typed, reachable
from .blender import Blender, started_blender


@dataclass
class Source:
    scene: Scene
    warnings: list[str] = field(default_factory=list)  # besides those of the bake's report

    def deliver(self) -> Path | None:
        """Once the bake is finished, write any file that plays it, and give its path."""
        return None


class _BlendFile(Source):
    def __init__(self, blender: Blender, path: Path, overrides: Sequence[str], out: Path) -> None:
        self._blender, self._copy, self._saved = blender, out / path.name, path.stat().st_mtime_ns
        parcel = blender.scratch / "scene.npz"
        paths = {"file": path, "copy": self._copy, "parcel": parcel}
        places = {role: as_typed(os.path.abspath(place)) for role, place in paths.items()}
        answer = blender.ask(do="read", overrides=list(overrides), **places)
        if "error" in answer:
            raise InputError(answer["error"])
        super().__init__(read_parcel(parcel), answer["warnings"])
        with suppress(OSError):  # it goes with its folder
            parcel.unlink()

    def deliver(self) -> Path:
        copy = self._copy
        changed = max(self._saved, (copy.parent / layout.INDEX).stat().st_mtime_ns)
        if not copy.is_file() or copy.stat().st_mtime_ns <= changed:
            answer = self._blender.ask(do="write")
            if "error" in answer:
                raise BakeError(
                    f"{copy}: cannot be written: {answer['error'].rstrip('.')}. "
                    "The frames are kept, so resuming writes only this file."
                )
        return copy


@contextmanager
def open_source(
    given: Scene | str | os.PathLike[str], overrides: Sequence[str], out: Path
) -> Iterator[Source]:
    """A scene, or a file's with KEY=VALUE `overrides`, that is about to be baked into `out`."""
    if isinstance(given, Scene):
        yield Source(given)
        return
    if (path := reachable(given)).suffix.lower() != ".blend":
        yield Source(read_scene(path, overrides))
        return
    _check_blend(path, out)
    source = None
    try:
        with started_blender() as blender:
            source = _BlendFile(blender, path, overrides, out)
            yield source
    except InputError as error:
        if source:
            raise
        raise InputError(f"{path}: {error}") from None


def bare_overrides(path: Path, fields: dict[str, str]) -> list[str]:
    """The overrides that set `fields` of the body that a bare mesh becomes."""
    if fields and path.suffix.lower() not in MESH_SUFFIXES:
        key, value = min(fields.items())
        raise InputError(
            f"{path}: --{key} is for a bare mesh. In a scene file, give the object "
            f'{key} = "{value}", or use --set NAME.{key}={value}.'
        )
    return [f"{default_name(path.name) or 'body'}.{key}={value}" for key, value in fields.items()]


def _check_blend(path: Path, out: Path) -> None:
    if not path.is_file():
        read_bytes(path)  # which says what is there instead
    copy = out / path.name
    if out.suffix.lower() == ".blend" and not out.is_dir():
        raise InputError(f"{out}: give a folder. The baked copy of {path.name} is written in it.")
    if copy.exists() and (copy.samefile(path) or not (out / layout.INDEX).exists()):
        raise InputError(f"{copy}: the baked copy would replace this file. Choose another folder.")
