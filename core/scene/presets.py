"""Named materials, and how they are made to look the same on a body of any size.

A body sags by about density * gravity * size / young, so a real jelly 2 m tall collapses. Above a
preset's own size, the modulus grows in proportion to the body, which keeps that sag. Frequencies
then fall with the square root of the size, so the damping time grows by it to keep the damping
ratio. This is Froude scaling, as used for miniatures.
"""

import math
import tomllib
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import values
from .model import Material, Mesh
from .validate import checked_material, checked_mesh
from .wording import choose_from, shown

DEFAULT_PRESET = "jelly"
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
    """A preset's material, with any `changes` to its fields.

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


def preset_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_preset(name: str) -> Preset:
    if name not in (names := preset_names()):
        raise InputError(f"There is no preset {shown(name)}. {choose_from(name, names)}")
    return _read(name)


@cache
def _read(name: str) -> Preset:
    table = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    del table["version"]
    real = checked_material(Material(**table.pop("material")), name)
    return Preset(real=real, **table)
