"""What a folder already holds of a scene, and where to carry on from."""

import hashlib
import json
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io import layout
from ..io.arrayfile import Damaged, read_arrays
from ..io.checkpoint import Checkpoint
from ..io.folder import Bake
from ..scene.model import Scene
from .fingerprint import changes, fingerprint, name_changes

MOST_CHANGES = 6  # in one message


class SceneChanged(InputError):
    """The folder holds a bake of another scene. The message names what differs."""

    changes = ""  # that part of the message


@dataclass(frozen=True, eq=False)
class Start:
    """Where a resumed bake begins."""

    checkpoint: Checkpoint | None = None  # None: at the first frame
    in_place: bool = True  # the frames that are there will come out the same again
    reason: str = ""  # why there is no checkpoint to go on from, where that is worth saying


def origin(scene: Scene) -> dict[str, Any]:
    """For the index: what the frames are made from."""
    return {"code": code_stamp(), "frame_end": scene.frame_end, "scene": fingerprint(scene)}


@cache
def code_stamp() -> str:
    """Changes with anything that could change the solver's fields or its rounding."""
    digest = hashlib.sha256(f"{sys.version_info[:2]} {np.__version__}".encode())
    core = Path(__file__).parents[1]
    for path in sorted(core.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


class Earlier:
    """The bake that a folder holds, once it is known to be of the same scene."""

    def __init__(self, folder: Path, index: layout.Index, scene: Scene) -> None:
        self.bake, self.data, self._scene = Bake(folder, index), folder / index["data"], scene
        self._code, self.frame_end = None, None
        match index.get("origin"):
            case {"code": str(code), "frame_end": int(end), "scene": dict(recorded)}:
                self._code, self.frame_end = code, end
                found = changes(recorded, end, scene)
            case _:
                found = list(_changes_in_report(index, scene))
        if not found and (last := self.bake.frames.stop - 1) > scene.frame_end:
            found = [f"scene.frame_end is {scene.frame_end}, and frames up to {last} are baked"]
        if len(found) > MOST_CHANGES:
            found[MOST_CHANGES:] = [f"and {len(found) - MOST_CHANGES} more"]
        if found:
            error = SceneChanged(
                f"{folder}: cannot be resumed, since the scene has changed: {'; '.join(found)}. "
                "Undo that, or bake from the start."
            )
            error.changes = "; ".join(found)
            raise error

    def is_finished(self) -> bool:
        end = self._scene.frame_end
        is_done = self.bake.report.get("status") == "done" and self.bake.frames.stop == end + 1
        return is_done and self.frame_end == end and not self._damage(end)

    def start(self) -> Start:
        if self._code != code_stamp():
            reason = f"{self.bake.path} was baked by another version of Pliant or of its libraries"
            return Start(in_place=False, reason=reason)
        path = self.data / layout.CHECKPOINT
        try:
            checkpoint = Checkpoint.read(path)
        except FileNotFoundError:  # which is no surprise after an early kill
            is_early = self.bake.report.get("status") == "unfinished" or len(self.bake.frames) <= 2
            return Start(reason="" if is_early else f"{path} is missing")
        except (OSError, Damaged) as error:
            return Start(reason=_fault(path, error))
        match checkpoint.notes:
            case {"data": self.data.name, "frame": int(frame), "within": bool(within)}:
                # The last frame ends the cuts that are under way, so it must lie wholly ahead.
                if frame + within >= self._scene.frame_end:
                    return Start(reason=f"{path} is from the last frame, or a later one")
                reason = self._damage(frame)
                return Start(reason=reason) if reason else Start(checkpoint)
        return Start(reason=f"{path} belongs to another bake")

    def _damage(self, last: int) -> str:
        """What is wrong with the first file that is not whole, among the frames up to `last`."""
        rests: set[int] = set()
        path = self.data
        try:
            for number in range(self._scene.frame_start, last + 1):
                path = self.data / layout.frame_name(number)
                stored, *used = read_arrays(path)["frame"].tolist()
                if stored != number:
                    raise Damaged(f"it holds frame {stored}")
                for rest in set(used) - rests:
                    read_arrays(path := self.data / layout.rest_name(rest))
                    rests.add(rest)
        except (OSError, Damaged, KeyError) as error:
            return _fault(path, error)
        return ""


def _fault(path: Path, error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{path} cannot be read ({error.strerror})"
    return f"{path} is damaged ({error})"


def _changes_in_report(index: layout.Index, scene: Scene) -> Iterator[str]:
    """An index from before scenes were recorded still tells of some settings."""
    for kind in ("bodies", "colliders", "blades"):
        names = [item.name for item in getattr(scene, kind)]
        yield from name_changes(index[kind], names, f"scene.{kind}")
    settings = {"fps": scene.fps, "frame_start": scene.frame_start, "gravity": scene.gravity}
    compared = [("scene", index["report"] | index, settings)]
    for body in scene.bodies:
        match index["report"]:
            case {"bodies": dict(bodies)} if isinstance(told := bodies.get(body.name), dict):
                now = {"friction": body.friction, **asdict(body.material)}
                compared.append((body.name, told | told.get("material", {}), now))
    for path, old, new in compared:
        for key, value in json.loads(json.dumps(new)).items():
            if old.get(key, value) != value:
                yield f"{path}.{key} was {old[key]!r} and is {value!r}"
