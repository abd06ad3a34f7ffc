"""The PC2 and MDD point caches, which Blender's Mesh Cache modifier and most 3D tools play."""

import struct
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ..arrays import Floats, arange
from ..system.atomic import replacing


def write_pc2(path: Path, frames: Iterable[Floats], count: int, start: float = 0.0) -> None:
    """Write `count` frames of (v, 3) positions, holding one at a time."""

    def header(vertices: int) -> bytes:
        return struct.pack("<12siiffi", b"POINTCACHE2\0", 1, vertices, start, 1.0, count)

    _write(path, header, frames, count, "<f4")


def write_mdd(path: Path, frames: Iterable[Floats], count: int, fps: float) -> None:
    """As `write_pc2`. Times are in seconds from the first frame."""

    def header(vertices: int) -> bytes:
        times = (arange(count) / fps).astype(">f4")
        return struct.pack(">ii", count, vertices) + times.tobytes()

    _write(path, header, frames, count, ">f4")


def _write(
    path: Path, header: Callable[[int], bytes], frames: Iterable[Floats], count: int, kind: str
) -> None:
    with replacing(path) as aside, open(aside, "wb") as file:
        shapes: list[tuple[int, ...]] = []
        for positions in frames:
            if not shapes:
                file.write(header(len(positions)))
            shapes.append(positions.shape)
            file.write(np.asarray(positions, kind).tobytes())
        if len(shapes) != count or len(set(shapes)) != 1:
            raise ValueError(f"{path} needs {count} frames with the same vertices in each")
