"""What one step hands to the next. Nothing here is changed in place, so a rollback is free."""

from dataclasses import dataclass, field, fields, replace
from typing import cast

import numpy as np

from ..arrays import Floats
from ..cutting.topology import Topology
from ..device.memory import download, upload
from ..device.vectors import Vec
from ..fem.body import SoftBody
from ..fem.mending import Mending
from ..fem.rigid import RigidFrame
from .overall import Overall


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One body in one frame, numbered as its solid is."""

    nodes: Floats  # (n, 3) m
    velocities: Floats  # (n, 3) m/s
    stress: Floats  # (m,) Pa
    vertices: Floats  # (v, 3) m
    topology: Topology | None = None  # only in a frame in which a cut changed the body


@dataclass(frozen=True, eq=False)
class BodyState:
    """All arrays are (n, 3), in the body's own numbering."""

    x: Floats  # m
    v: Floats  # m/s
    h: float  # s, the step that the next three are for
    moved: Floats  # m, the change of x over the last step
    gained: Floats  # m/s, the change of v
    deviation: Floats  # m, how far the last step ended from coasting: the next one's first guess
    contact: Floats  # N, the contact forces of the last step
    mending: Mending = field(default_factory=Mending)
    acceleration: Floats | None = None  # m/s², where the last step was smooth and kept it
    earlier: tuple[Floats, ...] = ()  # up to two deviations before the last, the later first

    @staticmethod
    def initial(body: SoftBody, frame: int, fps: float) -> "BodyState":
        """The body as placed, with the past of one that has been falling freely."""
        x, spec, h = body.rest.copy(), body.spec, 1.0 / fps
        velocity, spin = (tuple(map(float, a)) for a in (spec.velocity, spec.angular_velocity))
        v = RigidFrame.of(x, body.masses).field(cast(Vec, velocity), cast(Vec, spin))
        gained = h * (body.gravity - body.drag / body.masses * v * (body.drag * h < body.masses))
        if not body.floating:
            instant = 1 / 64  # of a frame
            x[body.free :] = body.pins.node_targets(frame)
            v[body.free :] = (
                (body.pins.node_targets(frame + instant) - x[body.free :]) / instant / h
            )
            gained[body.free :] = 0.0
        past = h * (v - gained / 2), gained, h * gained
        return BodyState(x, v, h, *past, np.zeros_like(x), acceleration=gained / h)

    def overall(self, body: SoftBody) -> Overall:
        """It is kept, as the step that ends here and the one that starts here both ask for it."""
        known: Overall | None = vars(self).get("_overall")
        if known is None or known.masses is not body.masses:
            known = Overall.of(body.masses, self.x, self.v, self.gained, self.contact)
            vars(self)["_overall"] = known
        return known

    def uploaded(self) -> "BodyState":
        return replace(self, **{f.name: upload(getattr(self, f.name)) for f in fields(self)})

    def downloaded(self) -> "BodyState":
        return replace(self, **{f.name: download(getattr(self, f.name)) for f in fields(self)})

    def resampled(self, h: float) -> "BodyState":
        """The same motion, as if the last step had been `h` long."""
        if h == self.h:
            return self
        ratio = h / self.h
        moved = h * self.v - ratio**2 * (self.h * self.v - self.moved)
        gained, deviation = ratio * self.gained, ratio**2 * self.deviation
        return replace(self, h=h, moved=moved, gained=gained, deviation=deviation, earlier=())

    def without_past(self) -> "BodyState":
        """As backward Euler would have left it, so that the next step does not extrapolate."""
        still = np.zeros_like(self.x)
        return replace(
            self,
            v=self.moved / self.h,
            gained=still,
            deviation=still,
            acceleration=None,
            earlier=(),
        )
