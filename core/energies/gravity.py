"""Weight."""

import numpy as np

from ..backend.memory import fixed
from ..model.model import Model
from ..model.step import Step
from .energy import NodalEnergy


def gravity(step: Step) -> NodalEnergy | None:
    return step.model.derived(_weights) if step.model.gravity else None


def _weights(model: Model) -> NodalEnergy:
    return NodalEnergy(fixed(np.outer(model.masses, model.scene.gravity)))
