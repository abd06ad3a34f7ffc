"""How large an error in a body's velocity may be, for Newton's method and for step control.

It rests only on speeds between things, so it is the same for every observer.
"""

import numpy as np

from ..arrays import Floats
from ..model.model import Model
from ..model.state import State
from .controller import LONGEST_STEP

# An error of this share of its speed lets a bounce turn its phase by 0.14 rad in a step. BDF2 then
# loses under 2% of the energy.
RELATIVE = 0.02
OF_SIZE = 0.002  # body sizes a second: no slower motion could be seen
OF_FALL = 0.5  # of the speed that gravity gives in the longest step, which ends any slower bounce


def relative_speeds(model: Model, state: State) -> Floats:
    """(b,) m/s: each body's spin and vibration, and its approach to what it touches."""
    return np.sqrt(state.momenta(model).agitation ** 2 + state.approach**2)


def tolerances(model: Model, speeds: Floats) -> Floats:
    """(b,) m/s, as a root mean square over each body's mass."""
    return RELATIVE * speeds + (OF_SIZE * model.sizes + OF_FALL * LONGEST_STEP * model.gravity)
