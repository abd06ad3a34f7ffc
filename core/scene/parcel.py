"""Handing a scene to another process exactly, as arrays and JSON. Nothing in it is executed."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import model, motion
from .model import Scene

_KINDS = {
    name: kind
    for module in (model, motion)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and is_dataclass(kind)
}


def write_parcel(path: Path, scene: Scene) -> None:
    arrays: list[Any] = []

    def packed(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return {"array": len(arrays) - 1}
        named = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"class": type(value).__name__, **named}

    outline = json.dumps(scene, default=packed)
    np.savez(path, *arrays, outline=np.frombuffer(outline.encode(), np.uint8))


def read_parcel(path: Path) -> Scene:
    with np.load(path, allow_pickle=False) as archive:

        def unpacked(value: Any) -> Any:
            if isinstance(value, list):
                return tuple(map(unpacked, value))
            if not isinstance(value, dict):
                return value
            if "class" not in value:
                return archive[f"arr_{value['array']}"]
            kind = _KINDS[value.pop("class")]
            return kind(**{name: unpacked(item) for name, item in value.items()})

        scene: Scene = unpacked(json.loads(archive["outline"].tobytes()))
    return scene
