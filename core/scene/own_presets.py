"""Saving, sharing and deleting a user's own presets."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..system.atomic import write_whole
from ..system.paths import reachable
from ..system.sharing import remove
from .presets import (
    SUFFIX,
    VERSION,
    Preset,
    is_preset_path,
    preset_files,
    read_preset,
    user_folders,
)
from .validate import checked_material
from .wording import shown

LONGEST_NAME = 48  # characters, of up to four bytes each
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows allows no such file


def name_for(label: str) -> str:
    """What a label is called in scene files and on disk: "Soft Gel" gives soft_gel."""
    name = "_".join(re.findall(r"[^\W_]+", label.lower()))[:LONGEST_NAME]
    if not name:
        raise InputError(f"A preset cannot be called {shown(label)}. Use some letters or digits.")
    return f"{name}_preset" if _DEVICE.fullmatch(name) else name


def is_own(name: str) -> bool:
    """Whether a preset is the user's to change, as opposed to shipped or a studio's."""
    path = preset_files().get(name)
    return path is not None and path.parent in user_folders()[:1]


def save_preset(preset: Preset) -> str:
    """Keep a preset under its label, in place of the user's own of that name. Gives the name."""
    name = name_for(preset.label)
    if name in preset_files() and not is_own(name):
        raise InputError(f"The preset {shown(name)} is not yours to replace. Choose another name.")
    write_preset(preset, preset_files().get(name) or _new_file(name))
    return name


def import_preset(path: Path) -> str:
    """Add a preset file to the user's own. Another preset of its name stays. Gives the name."""
    given, files, stem = read_preset(path), preset_files(), name_for(path.stem)
    for number in count(1):
        name = stem if number == 1 else f"{stem}_{number}"
        preset = given if number == 1 else replace(given, label=f"{given.label} {number}")
        if name not in files:
            write_preset(preset, _new_file(name))
            break
        with suppress(InputError):
            if read_preset(files[name]) == preset:
                break
    return name


def delete_preset(name: str) -> None:
    if not is_own(name):
        raise InputError(f"{shown(name)} is not one of your own presets, so it cannot be deleted.")
    try:
        remove(preset_files()[name])
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be deleted ({error.strerror}).") from None


def write_preset(preset: Preset, path: Path) -> None:
    head = {"version": VERSION, **asdict(preset)}
    del head["real"]
    material = asdict(checked_material(preset.real, "material"))
    text = f"{_lines(head)}\n[material]\n{_lines(material)}"
    try:
        reachable(path.parent).mkdir(parents=True, exist_ok=True)
        write_whole(reachable(path), text.encode(errors="replace"))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Make room, or use another folder."
        ) from None


def anchor_presets(tables: Any, folder: Path, depth: int = 6) -> None:
    """Make the preset paths in a scene file's tables start from the folder of that file."""
    if depth and isinstance(tables, list):
        for table in tables:
            anchor_presets(table, folder, depth - 1)
    elif depth and isinstance(tables, dict):
        for key, value in tables.items():
            if key in ("material", "preset") and is_preset_path(value):
                tables[key] = str(folder.absolute() / value.replace("\\", "/"))
            else:
                anchor_presets(value, folder, depth - 1)


def _new_file(name: str) -> Path:
    if not (folders := user_folders()):
        raise InputError("There is no home folder for presets. Name one in PLIANT_PRESETS.")
    return folders[0] / f"{name}{SUFFIX}"


def _lines(table: dict[str, Any]) -> str:
    """JSON's strings and numbers are TOML's too, except that TOML escapes the delete character."""
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", "\\u007f")
        for key, value in table.items()
        if value is not None
    )
