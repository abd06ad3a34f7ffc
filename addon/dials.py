"""Settings that may be keyed, read frame by frame."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.scene.motion import Keyed


class Dials:
    def __init__(self, names: Iterable[str], first_frame: int) -> None:
        self._first_frame = first_frame
        self.readings: dict[str, list[float]] = {name: [] for name in names}

    def read(self, owner: Any) -> None:
        """In the next frame."""
        for name, values in self.readings.items():
            values.append(float(getattr(owner, name)))

    def keyed(self, name: str, factor: float = 1.0, **limits: float) -> Keyed:
        """`limits` are a `min` and a `max` for the product with `factor`."""
        values = factor * np.array(self.readings[name])
        return as_keyed(self._first_frame, values.clip(**limits) if limits else values)


def as_keyed(first_frame: int, values: Any) -> Keyed:
    """One value for each frame, with keys only at the ends of what stays the same."""
    changes = np.diff(values) != 0
    if not changes.any():
        return float(values[0])
    kept = np.flatnonzero(np.append(changes, False) | np.append(False, changes))
    return tuple((float(first_frame + i), float(values[i])) for i in kept)
