"""The frames of a running bake, as point caches that grow. Nothing here touches Blender."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.io.folder import Bake, open_bake
from ..core.io.pointcache import write_pc2
from . import storage
from .capture import Target

_HEADER, _COUNT_OFFSET = 32, 28  # bytes of a PC2 file, whose header ends with the number of frames


class Feed:
    def __init__(self, folder: Path, targets: tuple[Target, ...]) -> None:
        self._folder, self._targets = folder, targets
        self.wanted = False  # a bake that nobody watches writes nothing more
        self.bake: Bake | None = None  # the frames that can be shown
        self.cut: set[str] = set()  # bodies whose faces have changed, which no point cache holds
        self._written = [0] * len(targets)

    def path(self, target: Target) -> Path:
        return storage.playback_file(self._folder, self._targets.index(target), "live")

    def catch_up(self) -> None:
        if not self.wanted:
            return
        # There is no bake to open at first, and a full disk is for the bake itself to report.
        with suppress(InputError, OSError):
            bake = open_bake(self._folder)
            for index, target in enumerate(self._targets):
                if target.name in self.cut or bake.cuts(target.name):
                    self.cut.add(target.name)
                    continue
                for number in bake.frames[self._written[index] :]:
                    count = self._written[index]
                    points = in_own_space(target, count, bake.vertices(target.name, number))
                    _append(self.path(target), points, count)
                    self._written[index] += 1
            self.bake = bake


def in_own_space(target: Target, index: int, world: Floats) -> Floats:
    """Points in the space that the object has in the bake's frame of this index."""
    matrix = target.matrices[min(index, len(target.matrices) - 1)]
    # An object may be keyed to a scale of zero, which has no true inverse.
    return np.asarray((world - matrix[:3, 3]) @ np.linalg.pinv(matrix[:3, :3]).T, np.float64)


def read_pc2(path: Path) -> tuple[int, Iterator[Floats]]:
    """The number of points, and each frame of them."""
    points, _, _, frames = np.fromfile(path, "<i4", 4, offset=_COUNT_OFFSET - 12).tolist()
    starts = range(_HEADER, _HEADER + 12 * points * frames, 12 * points)
    return points, (np.fromfile(path, "<f4", 3 * points, offset=start) for start in starts)


def _append(path: Path, points: Floats, before: int) -> None:
    """The header counts a frame only once it is whole, so Blender may read at any moment."""
    if not before:
        write_pc2(path, [points], 1)
        return
    data = np.asarray(points, "<f4").tobytes()
    with open(path, "r+b") as file:
        file.seek(_HEADER + before * len(data))
        file.write(data)
        file.flush()
        file.seek(_COUNT_OFFSET)
        file.write(struct.pack("<i", before + 1))
