"""The shapes that internal energies feel. They differ from the world's only for flesh on bones."""

from typing import TYPE_CHECKING

from ..arrays import Floats
from ..model.model import Model
from ..model.step import Step

if TYPE_CHECKING:
    from ..bodies.pins.posture import Posture


class Poses:
    def __init__(self, model: Model, frame: float) -> None:
        self._model, self.postures = model, dict[int, "Posture"]()
        for b, body in enumerate(model.bodies):
            bones = next((springs for springs in body.springs if springs.is_posed), None)
            if bones and body.tuning(frame).is_tethered:
                from ..bodies.pins.posture import Posture  # other scenes load none of it

                self.postures[b] = Posture.of(bones, frame)

    def strained(self, x: Floats) -> Floats:
        shape = x.copy() if self.postures else x
        for b, posture in self.postures.items():
            shape[self._model.rows[b]] = posture.strained(x[self._model.rows[b]])
        return shape

    def rate_formula(self, step: Step) -> tuple[Floats, Floats]:
        """The shape that rates of strain are measured from, and (b,) their frequency, 1/s.

        Posed flesh has no past in its own shape beyond the start of the step.
        """
        origin, frequencies = step.formula.x0, 1.0 / step.formula.tau
        if self.postures:
            before = Poses(self._model, step.interval.start).strained(step.state.x)
            origin = origin.copy()
            for b in self.postures:
                rows = self._model.rows[b]
                origin[rows], frequencies[b] = before[rows], 1.0 / step.interval.seconds
        return origin, frequencies
