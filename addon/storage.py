"""Where a .blend file's bakes are kept, and when they are deleted.

Each bake gets a new folder, `<cache folder>/<name of the .blend>/<random name>`, so it can never
harm an earlier one. Bakes of an unsaved file wait in Blender's temporary folder. Saving puts the
bakes that a file plays under its own name, and a file deletes no others, so that work on one
version of a shot leaves the other versions playing.

Undo can bring back an object whose bake was deleted. So the files that the last few such bakes
played wait in Blender's temporary folder, which Blender empties when it quits.
"""

import errno
import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path

import bpy

from ..core.errors import InputError
from ..core.io.folder import delete_bake
from ..core.system.atomic import PARTIAL, replacing
from ..core.system.paths import LONGEST, reachable
from ..core.system.sharing import patiently, remove
from . import record

_PLAYBACK_FILE = re.compile(r"(body|stress|live)_\d+\.pc2")
KEPT_FOR_UNDO = 4

_unsaved: set[Path] = set()  # bakes that the file on disk does not know
_superseded: dict[Path, str] = {}  # bakes that only the file on disk plays, and that file
_moved: list[tuple[bpy.types.MeshCacheModifier, str]] = []  # by the save that is under way
_played: set[Path] = set()  # those of `_unsaved` that have been handed to objects
_retired: dict[Path, Path] = {}  # deleted bakes, oldest first, and where their playback files are
_chores: list[Future[None]] = []
_worker = ThreadPoolExecutor(1, "pliant-files")  # a dense bake takes seconds to move or delete


def new_folder(scene: bpy.types.Scene) -> Path:
    folder = _home(scene, bpy.data.filepath) / uuid.uuid4().hex[:8]
    if _is_too_deep(folder):
        raise InputError(
            f"{folder}: Blender cannot play a cache from so long a path. "
            "Choose a Cache Folder nearer to the top of a drive, under Output."
        )
    _unsaved.add(folder)
    return folder


def home(scene: bpy.types.Scene) -> Path:
    """The folder that holds this file's bakes."""
    return _home(scene, bpy.data.filepath)


def playback_file(folder: Path, body: int, kind: str = "body") -> Path:
    """Numbered, since an object's name may be anything but a file's may not."""
    return folder / f"{kind}_{body}.pc2"


def blender_path(path: Path, scene: bpy.types.Scene, blend: str) -> str:
    """The path as a modifier stores it: relative to `blend` where the cache folder is."""
    if blend and _setting(scene).startswith("//") and not _is_temporary(path):
        with suppress(ValueError):  # on another drive
            return "//" + Path(os.path.relpath(path, Path(blend).parent)).as_posix()
    return str(path)


def played_file(obj: bpy.types.Object) -> Path | None:
    modifier = record.cache_modifier(obj)
    if modifier is None:
        return None
    return Path(os.path.abspath(bpy.path.abspath(modifier.filepath, library=obj.library)))


def folders_in_use() -> set[Path]:
    return {path.parent for obj in bpy.data.objects if (path := played_file(obj))}


def release(folders: set[Path], scene: bpy.types.Scene, *, wait_for_save: bool) -> None:
    """Delete those of this file's `folders` that no object plays any more."""
    for folder in folders - folders_in_use():
        if folder in _unsaved or _is_temporary(folder):
            _retire(folder)
        elif folder.parent == _home(scene, bpy.data.filepath):
            if wait_for_save:
                _superseded[folder] = bpy.data.filepath
            else:
                _retire(folder)


def handed_over(folder: Path) -> None:
    """A bake has ended. Shape keys need no files, so it may be that nothing plays its folder."""
    if folder in folders_in_use():
        _played.add(folder)
    else:
        _later(delete, folder)


def restore(*_: object) -> None:
    """After an undo or a redo, bring back the files that objects play again."""
    for folder in folders_in_use() & _retired.keys():
        wait(_chores)
        with suppress(OSError):  # the panel says that the cache is missing
            _move_playback_files(_retired.pop(folder), folder)


def delete_live_files(folder: Path) -> None:
    with suppress(OSError):
        remove(*folder.glob("live_*.pc2"))


def delete(folder: Path) -> None:
    """Delete what Pliant wrote in a bake's folder. It calls nothing of Blender's."""
    with suppress(OSError, InputError):  # a cache that stays behind harms nothing
        remove(*filter(_is_playback_file, folder.iterdir()))
        delete_bake(folder)
    with suppress(OSError):
        folder.rmdir()
    with suppress(OSError):
        folder.parent.rmdir()


def before_save(blend: str, *_: object) -> None:
    """Give the file that is being written its own copy of each bake that it plays."""
    _moved.clear()
    for obj in bpy.data.objects:
        path, modifier = played_file(obj), record.cache_modifier(obj)
        if not (blend and modifier and path and _is_playback_file(path)) or record.is_inherited(
            obj
        ):
            continue
        scene = obj.users_scene[0] if obj.users_scene else bpy.context.scene
        copy = _home(scene, blend) / path.parent.name / path.name
        try:
            if _is_too_deep(copy.parent):
                raise OSError(errno.ENAMETOOLONG, "the path is too long")
            if not copy.is_file():
                source, target = reachable(path.parent), reachable(copy.parent)
                shutil.copytree(source, target, copy_function=_link, dirs_exist_ok=True)
        except OSError:
            scene.pliant.error = (
                f"The cache could not be copied to {copy.parent}. "
                "Choose another cache folder and save again."
            )
            continue
        if copy != path:
            _moved.append((modifier, modifier.filepath))
            # Blender itself remaps paths from the file's present place to its new one.
            modifier.filepath = blender_path(copy, scene, bpy.data.filepath or blend)


def after_save(blend: str, *_: object) -> None:
    if only_a_copy := blend != bpy.data.filepath:
        after_failed_save()
    for folder in _orphans():
        _retire(folder)
    _unsaved.clear()
    if only_a_copy:
        return
    _moved.clear()
    in_use = folders_in_use()
    for folder, owner in _superseded.items():
        if owner == blend and folder not in in_use:
            _retire(folder)
    _superseded.clear()


def after_failed_save(*_: object) -> None:
    for modifier, path in _moved:
        modifier.filepath = path
    _moved.clear()


def forget_file(*_: object) -> None:
    for folder in (*_orphans(), *_retired.values()):
        _later(delete, folder)
    for known in (_unsaved, _superseded, _played, _retired):
        known.clear()


def _orphans() -> set[Path]:
    """Bakes that neither this file nor the one on disk plays, after an Undo or a Delete."""
    folders = {folder for folder in _played & _unsaved if not _is_temporary(folder)}
    return folders and folders - folders_in_use() - _retired.keys()


def _retire(folder: Path) -> None:
    kept = _retired[folder] = _temporary_home() / "undo" / uuid.uuid4().hex[:8]
    _later(_move_playback_files, folder, kept)
    _later(delete, folder)
    if len(_retired) > KEPT_FOR_UNDO:
        _later(delete, _retired.pop(next(iter(_retired))))


def _move_playback_files(source: Path, target: Path) -> None:
    for path in filter(_is_playback_file, source.iterdir()):
        target.mkdir(parents=True, exist_ok=True)
        patiently(partial(shutil.move, path, target / path.name))


def _later(work: Callable[..., None], *paths: Path) -> None:
    """A script expects files to be gone when its call returns. A window should not wait."""
    if bpy.app.background:
        with suppress(OSError):
            work(*paths)
    else:
        _chores[:] = [*(each for each in _chores if not each.done()), _worker.submit(work, *paths)]


def _is_too_deep(folder: Path) -> bool:
    """Pliant reaches any path, but the files that play are opened by Blender."""
    longest = f"{playback_file(folder, 999, 'stress')}{PARTIAL}"
    return sys.platform == "win32" and len(longest) > LONGEST


def _is_playback_file(path: Path) -> bool:
    return bool(_PLAYBACK_FILE.fullmatch(path.name)) and path.is_file()


def _link(source: str, target: str) -> None:
    """A bake's files never change, so a hard link is a copy that takes no time or space."""
    try:
        os.link(source, target)
    except FileExistsError:
        pass
    except OSError:
        with replacing(Path(target)) as aside:
            shutil.copyfile(source, aside)


def _setting(scene: bpy.types.Scene) -> str:
    """The cache folder, in which a path with no root counts as relative to the .blend."""
    setting = os.path.expanduser(scene.pliant.cache_folder or "//pliant_cache")
    return setting if setting.startswith("//") or os.path.isabs(setting) else "//" + setting


def _home(scene: bpy.types.Scene, blend: str) -> Path:
    setting = _setting(scene)
    if setting.startswith("//") and not blend:
        return _temporary_home()
    root = bpy.path.abspath(setting, start=os.path.dirname(blend))
    return Path(os.path.abspath(root)) / (Path(blend).stem or "untitled")


def _temporary_home() -> Path:
    return Path(os.path.abspath(bpy.app.tempdir)) / "pliant_cache"


def _is_temporary(path: Path) -> bool:
    return path.is_relative_to(_temporary_home())
