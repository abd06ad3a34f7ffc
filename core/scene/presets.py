"""Named materials, and how they are made to look the same on a body of any size.

A body sags by about density * gravity * size / young, so a real jelly 2 m tall collapses. Above a
preset's own size, the modulus grows in proportion to the body, which keeps that sag. Frequencies
then fall with the square root of the size, so the damping time grows by it to keep the damping
ratio. This is Froude scaling, as used for miniatures.

A user's own presets are kept outside the installation, so that they outlast it, and Blender and the
command line find the same ones.
"""

import math
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import values
from .document import parse_document
from .model import Body, Material, Mesh
from .text import read_bytes
from .validate import checked_material, checked_mesh
from .wording import choose_from, shown

DEFAULT_PRESET = "jelly"
VERSION = 1
SUFFIX = ".toml"
_KEYS = ("version", "label", "description", "source", "size", "friction", "material")
_FOLDER = Path(__file__).parents[2] / "presets"


@dataclass(frozen=True)
class Preset:
    label: str
    description: str
    source: str  # where the values come from
    size: float  # m; the largest body that gets the real values
    friction: float
    real: Material

    def material(self, size: float | None = None) -> Material:
        """The material for a body of `size` metres, or the real one for None."""
        if size is None or size <= self.size:
            return self.real
        # Rounding keeps the last bits of a body's position out of its material.
        ratio = float(f"{size / self.size:.4g}")
        return replace(
            self.real,
            young=self.real.young * ratio,
            damping_stiffness=self.real.damping_stiffness * math.sqrt(ratio),
        )


def preset(name: str, size: Mesh | float | None = None, **changes: Any) -> Material:
    """The material of a preset's name or .toml file, with any `changes` to its fields.

    Given the body's mesh, or its size in metres, it is scaled as in a scene file.
    """
    values.table(changes, "The material", [field.name for field in fields(Material)])
    if isinstance(size, Mesh):
        size = body_size(checked_mesh(size, "The mesh").used_points())
    size = None if size is None else values.number(size, "size", 0)
    return replace(load_preset(name).material(size), **changes)


def body_size(points: Floats) -> float:
    """The longest side of the points' bounds, in metres."""
    return float(np.ptp(points, axis=0).max()) if len(points) else 0.0


def user_folders() -> list[Path]:
    """Where presets that Pliant does not ship are looked for. New ones go into the first."""
    if named := [name for name in os.environ.get("PLIANT_PRESETS", "").split(os.pathsep) if name]:
        return [Path(os.path.expanduser(name)).absolute() for name in named]
    if root := os.environ.get("APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME"):
        return [Path(root) / "pliant" / "presets"]
    try:
        settings = "Library/Application Support" if sys.platform == "darwin" else ".config"
        return [Path.home() / settings / "pliant" / "presets"]
    except RuntimeError:  # a farm account with no home
        return []


def preset_files() -> dict[str, Path]:
    """Each name's file, the shipped ones first. No other folder can redefine those."""
    found: dict[str, Path] = {}
    for folder in (_FOLDER, *user_folders()):
        with suppress(OSError):
            for path in sorted(folder.iterdir()):
                if path.suffix.lower() == SUFFIX and not path.name.startswith("."):
                    found.setdefault(path.stem, path)
    return found


def preset_names() -> list[str]:
    """Of the presets that can be read. One damaged file must not hide the others."""
    names = []
    for name, path in preset_files().items():
        with suppress(InputError):
            read_preset(path)
            names.append(name)
    return names


def is_preset_path(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SUFFIX)


def load_preset(name: str, field: str = "preset") -> Preset:
    """The preset of a name, or of the path of a .toml file."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else values.text(name, field)
    if is_preset_path(name):
        return read_preset(Path(name))
    if name not in (files := preset_files()):
        raise InputError(f"{field} cannot be {shown(name)}. {choose_from(name, preset_names())}")
    return read_preset(files[name])


def read_preset(path: Path) -> Preset:
    data = read_bytes(path)
    try:
        return _parsed(data, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(256)
def _parsed(data: bytes, name: str) -> Preset:
    """Only the modulus is required. A preset that gives no size is never scaled."""
    table = parse_document(data)
    if values.integer(table.get("version", 1), "version", 1, 10**9) > VERSION:
        raise InputError("this preset was written by a newer Pliant. Update Pliant.")
    values.table(table, "the preset", _KEYS)
    given = values.table(table.get("material", {}), "material", [f.name for f in fields(Material)])
    if "young" not in given:
        raise InputError("material.young is missing. Give the modulus in pascals under [material].")
    return Preset(
        label=values.text(table.get("label", name), "label"),
        description=values.instance(table.get("description", ""), "description", str),
        source=values.instance(table.get("source", ""), "source", str),
        size=values.positive(table.get("size", values.LARGEST), "size", 1e-9),
        friction=values.number(table.get("friction", Body.friction), "friction", 0),
        real=checked_material(Material(**given), "material"),
    )
