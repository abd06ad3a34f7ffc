"""Which files make up a bake folder.

The index names the one data folder that is current. A new bake fills a data folder of its own,
whose name is never used again, and takes over by replacing the index in one rename.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..system.atomic import PARTIAL, write_whole
from ..system.paths import reachable
from ..system.sharing import patiently, remove

FORMAT, VERSION = "pliant-bake", 1
INDEX, LOCK, CHECKPOINT = "pliant-bake.json", "pliant-bake.lock", "checkpoint.bin"
DATA_FOLDER = re.compile(r"data-[0-9a-f]{16}")
_DATA_FILE = re.compile(rf"((rest|frame)_-?\d+|checkpoint)\.bin({re.escape(PARTIAL)})?")
# A body's arrays in a file of meshes at rest, and their types.
AT_REST = {"nodes": "<f8", "masses": "<f8", "cells": "<i4"}
AT_REST |= {"vertices": "<f8", "triangles": "<i4", "sources": "<i4"}

Index = dict[str, Any]


class DamagedIndex(InputError):
    """The index cannot be understood, as opposed to being absent or of a later version."""


def cannot_hold(folder: Path, error: Exception) -> InputError:
    """What to raise when a bake cannot begin to write."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, NotADirectoryError | FileExistsError):
        reason = "it is a file"
    elif isinstance(error, OSError) and error.filename:
        reason = f"{error.filename} cannot be written: {error.strerror}"
    else:
        reason = str(error)
    return InputError(f"{folder}: cannot hold a bake ({reason}). Choose another folder.")


def new_data_name() -> str:
    return f"data-{os.urandom(8).hex()}"


def frame_name(number: int) -> str:
    return f"frame_{number:06d}.bin"


def rest_name(number: int) -> str:
    """The file of the meshes at rest that are new in frame `number`."""
    return f"rest_{number:06d}.bin"


def write_index(folder: Path, index: Index) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **index}, indent=2, default=_plain)
    write_whole(folder / INDEX, text.encode() + b"\n")


def _plain(value: Any) -> Any:
    return value.tolist()  # a NumPy number among the counters


def read_index(folder: Path) -> Index | None:
    """The index, or None where the folder has no bake."""
    path = reachable(folder) / INDEX
    try:
        index = json.loads(patiently(path.read_bytes))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except (ValueError, RecursionError):
        index = None
    match index:
        case {"format": "pliant-bake", "version": int(version)} if version > VERSION:
            raise InputError(
                f"{path}: this bake has format version {version}, and this Pliant knows only up "
                f"to {VERSION}. Update Pliant, or use another folder."
            )
        case {"format": "pliant-bake", "version": int()} if _is_whole(index):
            return dict(index)
    raise DamagedIndex(f"{path}: is damaged, or is not Pliant's. Bake again, or move it away.")


def _is_whole(index: Index) -> bool:
    kinds = {"data": str, "frame_start": int, "fps": float, "report": dict}
    kinds |= {"bodies": list, "colliders": list, "blades": list}
    return (
        all(isinstance(index.get(key), kind) for key, kind in kinds.items())
        and isinstance(index.get("frames"), int | None)
        and isinstance(index.get("forces", []), list)
        and all(isinstance(name, str) for name in index.get("forces", []))
        and DATA_FOLDER.fullmatch(index["data"]) is not None
        and all(isinstance(n, str) for n in index["bodies"] + index["colliders"] + index["blades"])
    )


def owned_index(folder: Path) -> Index | None:
    """The index of a folder that is about to change. A damaged one beside data counts as none."""
    try:
        return read_index(folder)
    except DamagedIndex:
        if data_folders(folder):
            return None
        raise


def data_folders(folder: Path) -> list[Path]:
    found = [path for path in folder.glob("data-*") if DATA_FOLDER.fullmatch(path.name)]
    return [path for path in found if path.is_dir() and not path.is_symlink()]


def remove_abandoned(folder: Path) -> None:
    """With the lock held: delete the data of bakes that were killed before they took over."""
    with suppress(DamagedIndex):
        current = (read_index(folder) or {}).get("data")
        for data in data_folders(folder):
            if current and data.name != current:
                remove_data(data)


def remove_data(data: Path) -> None:
    """Delete Pliant's files from a data folder, and the folder if that empties it.

    Windows keeps a file that stays open elsewhere. The next bake tries it again.
    """
    with suppress(OSError):
        remove(*(data / name for name in os.listdir(data) if _DATA_FILE.fullmatch(name)))
        data.rmdir()
