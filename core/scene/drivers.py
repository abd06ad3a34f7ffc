"""Reading what drives a scene, and the arrays that it keeps in files beside the scene file."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import schema, values
from .document import Table
from .formats.npy import read_array
from .model import Field, Needle, Pin
from .motion import Key, Keys, Motion, Samples
from .sizes import out_of_memory
from .text import read_bytes


class Drivers:
    """Turns tables into pins, fields and needles, whose values have still to be checked."""

    def __init__(self, folder: Path, frame_start: int) -> None:
        self._folder, self._frame_start = folder, frame_start

    def pin(self, table: Table, field: str) -> Pin:
        plain = {key: table[key] for key in ("box", "depth", "strength") if key in table}
        arrays = {key: self.array(table, key, field) for key in ("vertices", "weights")}
        return Pin(motion=self.motion(table, field), **plain, **arrays)

    def field(self, table: Table) -> Field:
        name = table["name"]
        if "kind" not in table:
            raise InputError(f'{name}.kind is missing. Add one, such as kind = "wind".')
        settings = {key: table[key] for key in schema.FIELD_VALUES if key in table}
        return Field(motion=self.motion(table, name), **settings)

    def needle(self, table: Table) -> Needle:
        name = table["name"]
        if "base" not in table or "tip" not in table:
            raise InputError(f"{name} needs both its ends: base = [x, y, z] and tip = [x, y, z].")
        forces = {key: table[key] for key in ("puncture_force", "grip") if key in table}
        return Needle(name, table["base"], table["tip"], motion=self.motion(table, name), **forces)

    def motion(self, owner: Table, field: str) -> Motion | None:
        if "samples" not in owner:
            if "samples_start" in owner:
                raise InputError(f"{field}.samples_start is for samples. Add them or remove it.")
            return _keys(owner, field)
        if "keys" in owner or "pivot" in owner:
            raise InputError(f"{field} has samples, and keys or a pivot too. Keep one kind.")
        values.text(owner["samples"], f"{field}.samples")
        positions = self.array(owner, "samples", field)
        positions = positions if positions.dtype.kind == "f" else positions.astype(np.float64)
        return Samples(owner.get("samples_start", self._frame_start), positions)

    def array(self, owner: Table, key: str, field: str) -> Any:
        """The value as it is written, or the numbers in the `.npy` file that it names."""
        if not isinstance(written := owner.get(key), str):
            return written
        path = self._folder / values.text(written, f"{field}.{key}").replace("\\", "/")
        try:
            data = read_bytes(path)
        except InputError as error:
            raise InputError(f"{field}.{key}: {error}") from None
        try:
            array = read_array(io.BytesIO(data), len(data))
        except MemoryError:
            raise out_of_memory(path) from None
        except Exception:  # a damaged header can trip the parser anywhere
            array = None
        if array is None or array.dtype.kind not in "fiu":
            raise InputError(
                f"{field}.{key}: {path} is not a NumPy array of numbers. Write it with numpy.save."
            )
        return array


def _keys(owner: Table, field: str) -> Keys | None:
    """The pivot may stand beside the keys or in them."""
    listed = values.items(
        owner.get("keys", []), f"{field}.keys", "a list of { frame = ... } tables"
    )
    tables = [values.table(key, f"{field}.keys[{i}]", schema.KEY) for i, key in enumerate(listed)]
    pivots = {values.triple(t["pivot"], f"{field}.pivot") for t in (owner, *tables) if "pivot" in t}
    if len(pivots) > 1:
        raise InputError(f"{field}.pivot has {len(pivots)} different values. Give it once.")
    for i, table in enumerate(tables):
        table.pop("pivot", None)
        if "frame" not in table:
            raise InputError(f"{field}.keys[{i}].frame is missing. Give every key a frame.")
    return Keys(tuple(Key(**table) for table in tables), min(pivots, default=None))
