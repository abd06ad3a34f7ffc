"""The pose that a rig gives to flesh, which is free of strain.

Skinning squashes and shears a character far more than flesh could bear, and the artist means it to.
So the cells feel only how far each node is from its pose, turned back into the rest shape:
y = X + Rᵀ (x - pose). That is an energy like any other, and its tangent is the rest shape's, warped
node by node as in Müller et al. (2002).
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...backend.kernel import kernel
from ...backend.matrices import (
    apply,
    apply_transposed,
    load_matrix,
    nearest_rotation,
    product,
    save_matrix,
)
from ...backend.memory import upload
from ...backend.vectors import load, save
from ...scene.motion import value_at
from .soft import Springs


@dataclass(frozen=True, eq=False)
class Posture:
    rest: Floats  # (n, 3) m
    places: Floats  # (n, 3) m
    turns: Floats  # (n, 9)

    @staticmethod
    def of(springs: Springs, frame: float) -> "Posture":
        """For the springs of bones that deform."""
        rest, places, turns = springs.pose(frame)
        if (strength := value_at(springs.goal.strength, frame)) < 1.0:
            # As the bones let go, the pose fades to a rigid one, which strains nothing.
            whole = _rotations(turns.mean(axis=0, keepdims=True))
            rigid = (rest - rest.mean(axis=0)) @ whole.reshape(3, 3) + places.mean(axis=0)
            places, turns = rigid + strength * (places - rigid), whole + strength * (turns - whole)
        return Posture(*upload((rest, places)), _rotations(upload(turns)))

    def strained(self, x: Floats) -> Floats:
        """The shape that the cells feel."""
        return self.rest + self.inwards(x - self.places)

    def inwards(self, vectors: Floats) -> Floats:
        return self._turned(vectors, back=True)

    def outwards(self, vectors: Floats) -> Floats:
        return self._turned(vectors, back=False)

    def after(self, frames: Floats) -> Floats:
        """The first nodes' `frames` in the strained shape, as they are in the world."""
        result = np.empty(frames.shape, like=self.turns)
        _compose(len(frames), self.turns, upload(frames), result)
        return result

    def _turned(self, vectors: Floats, back: bool) -> Floats:
        result = np.empty(vectors.shape, like=self.turns)
        _turn(len(result), self.turns, upload(vectors), back, result)
        return result


def _rotations(matrices: Floats) -> Floats:
    result = np.empty_like(matrices)
    _nearest(len(result), matrices, result)
    return result


@kernel(grain=1024)
def _nearest(i: int, matrices: Floats, out: Floats) -> None:
    save_matrix(out, i, nearest_rotation(load_matrix(matrices, i)))


@kernel(grain=4096)
def _compose(i: int, outer: Floats, inner: Floats, out: Floats) -> None:
    save_matrix(out, i, product(load_matrix(outer, i), load_matrix(inner, i)))


@kernel(grain=4096)
def _turn(i: int, turns: Floats, vectors: Floats, back: bool, out: Floats) -> None:
    turn, vector = load_matrix(turns, i), load(vectors, i)
    save(out, i, apply_transposed(turn, vector) if back else apply(turn, vector))
