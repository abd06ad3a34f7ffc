"""Needles, as sliding constraints (Zeng 2023, 4.3.2).

The tip is a contact that can push with no more than the puncture force. Once it is through, points
of the material are left behind it along its track. Each stays on the shaft, and slides along it
against a fixed friction, until the needle is drawn back out of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.memory import download
from ..bodies.body import SoftBody
from ..collision.layout import THICKNESS
from ..geometry.embedding import carry
from ..model.multipliers import Holds, Multipliers
from ..model.step import Step
from ..scene.model import Needle
from .constraint import Rows
from .jacobian import Jacobian

SPACING = 0.8  # cells between the points of a track
CORNERS = 8  # the most nodes that carry a point
PUNCTURE = 0.01  # of modulus × girth²: the default force, which dents a body by about a tenth
GRIP = 3.5 * 9.81  # m/s²: by default, a track across a body holds 3.5 times its weight


@dataclass(frozen=True, eq=False)
class Shaft:
    """A needle at one moment."""

    tip: Floats  # (3,) m
    axis: Floats  # (3,) unit, from the base to the tip
    length: float

    @staticmethod
    def of(needle: Needle, frame: float) -> "Shaft":
        ends = np.array([needle.base, needle.tip])
        base, tip = needle.motion.move(ends, frame) if needle.motion else ends
        length = float(np.linalg.norm(tip - base))
        return Shaft(tip, (tip - base) / (length + 1e-300), length)

    def ahead(self, points: Floats) -> Floats:
        """How far points lie beyond the tip, along the axis."""
        return (points - self.tip) @ self.axis


def _no_holds() -> Holds:
    numbers, corners = np.empty(0, np.int64), np.empty((0, CORNERS))
    return Holds(
        numbers, numbers, corners.astype(np.int64), corners, np.empty((0, 2)), np.empty((0, 3))
    )


class Needles:
    """The constraint of all needles in one step."""

    violated: Ints = np.empty((0, 2), np.int32)  # no shorter step would help a hold

    def __init__(self, step: Step) -> None:
        """With no holds from before, each needle takes hold of all that it is already in."""
        self._model = model = step.model
        self._needles, self._bodies = model.scene.needles, model.bodies
        self._start = self._x = download(step.state.x)
        frames, before = step.interval[:2], step.state.multipliers.holds
        self._shafts = [[Shaft.of(needle, frame) for frame in frames] for needle in self._needles]
        self.holds = self._still_held(before or _no_holds())
        for n in range(len(self._needles)):
            for b in range(len(self._bodies)):
                self._extend(n, b, whole_shaft=before is None)
        self._depths = self._ahead(self.holds)

    def detect(self, x: Floats) -> bool:
        self._x = download(x) if self.holds else self._x
        return bool(self.holds)

    def rows(self) -> Rows:
        """Their motion is off the shaft, plus along it a tip's gap or a track's slip."""
        holds, ends = self.holds, np.array([(end.tip, end.axis) for _, end in self._shafts])
        tips, axes = ends[holds.needles].swapaxes(0, 1)
        free = np.array([body.free for body in self._bodies], np.int64)[holds.bodies, None]
        weights = holds.weights * (holds.nodes < free)
        jacobian = Jacobian.of_points(holds.bodies, holds.nodes, weights, axes)
        depths = (holds.limits[:, 0] < 0.0) * self._depths
        motion = jacobian.to_local(self._points(holds, self._x) - tips - depths[:, None] * axes)
        tolerance = THICKNESS * self._model.sizes[holds.bodies]
        pairs = np.column_stack([holds.bodies, np.full(len(holds), -1, np.int64)])
        return Rows(jacobian, pairs, motion, 0.0 * tolerance, holds.limits, tolerance, holds.forces)

    def accept(self, forces: Floats) -> None:
        self.holds = replace(self.holds, forces=forces)

    def record(self, multipliers: Multipliers) -> Multipliers:
        return replace(multipliers, holds=self.holds)

    def approach(self) -> Floats:
        """A needle slides, and strikes nothing."""
        return np.zeros(len(self._bodies))

    def _points(self, holds: Holds, x: Floats) -> Floats:
        return carry(holds.nodes + self._model.starts[holds.bodies, None], holds.weights, x)

    def _ahead(self, holds: Holds) -> Floats:
        """How far each point is beyond its needle's tip at the start."""
        tips, axes = np.array([(start.tip, start.axis) for start, _ in self._shafts]).swapaxes(0, 1)
        arms = self._points(holds, self._start) - tips[holds.needles]
        return np.einsum("kx,kx->k", arms, axes[holds.needles])

    def _still_held(self, holds: Holds) -> Holds:
        """A tip that has reached its force is through, and one that pushes nothing is let go."""
        if not len(holds):
            return holds
        pairs = list(zip(holds.needles.tolist(), holds.bodies.tolist(), strict=True))
        axes = np.array([start.axis for start, _ in self._shafts])[holds.needles]
        lengths = np.array([start.length for start, _ in self._shafts])[holds.needles]
        cells = np.array([body.cell for body in self._bodies])[holds.bodies]
        pushes, at_tip = (holds.forces * axes).sum(1), holds.limits[:, 0] == 0.0
        through = at_tip & (pushes > 0.99 * holds.limits[:, 1])
        limits = np.where(
            through[:, None], [self._track_limits(*pair) for pair in pairs], holds.limits
        )
        ahead = self._ahead(holds)
        on_shaft = (ahead < 0.25 * cells) & (ahead > -lengths)
        return replace(holds, limits=limits).take(np.where(at_tip, pushes > 0.0, on_shaft))

    def _track_limits(self, n: int, b: int) -> tuple[float, float]:
        needle, body = self._needles[n], self._bodies[b]
        grip = GRIP * body.mass / body.girth if needle.grip is None else needle.grip
        most = max(grip * SPACING * body.cell, 1e-30)
        return -most, most

    def _extend(self, n: int, b: int, whole_shaft: bool) -> None:
        """Meet a body's surface with the tip, or lengthen the track in it."""
        body, x, (start, end) = self._bodies[b], self._start[self._model.rows[b]], self._shafts[n]
        spacing, travel = SPACING * body.cell, float(np.linalg.norm(end.tip - start.tip))
        behind = start.length if whole_shaft else min(travel + 2 * spacing, start.length)
        if (np.abs(start.tip - x.mean(0)) > np.ptp(x, axis=0) + behind + 2 * body.cell).any():
            return
        own = self.holds.take((self.holds.needles == n) & (self.holds.bodies == b))
        if (own.limits[:, 0] == 0.0).any():
            return
        held = start.ahead(self._points(own, self._start))
        entry = _entry(body, x, start)
        if -0.5 * spacing < entry < travel + 2 * body.cell and not (held > -2 * spacing).any():
            force = self._needles[n].puncture_force
            force = PUNCTURE * body.young * body.girth**2 if force is None else max(force, 1e-30)
            self._hold(n, b, np.array([entry]), (0.0, force), inside=False)
            if not whole_shaft:
                return
        first = -(-held.max() % spacing) if len(held) else 0.0
        places = first - np.arange(0.0, behind, spacing, dtype=float)
        free = (np.abs(places[:, None] - held) > 0.9 * spacing).all(1)
        self._hold(n, b, places[free], self._track_limits(n, b), inside=True)

    def _hold(
        self, n: int, b: int, places: Floats, limits: tuple[float, float], inside: bool
    ) -> None:
        """Take hold of the material at `places` along the shaft, or only of what is `inside`."""
        body, shaft = self._bodies[b], self._shafts[n][0]
        if not len(places):
            return
        nodes, weights, within = _locate(
            body, self._start[self._model.rows[b]], shaft.tip + places[:, None] * shaft.axis
        )
        count = len(nodes)
        found = Holds(
            np.full(count, n, np.int64),
            np.full(count, b, np.int64),
            nodes,
            weights,
            np.tile(limits, (count, 1)),
            np.zeros((count, 3)),
        )
        movable = (np.abs(weights) * (nodes < body.free)).sum(1) > 0.05
        self.holds = self.holds.joined(found.take(movable & (within | (not inside))))


def _entry(body: SoftBody, x: Floats, shaft: Shaft) -> float:
    """How far ahead of the tip its line first enters the skin, from a cell behind it on."""
    points = carry(body.skin.nodes, body.skin.weights, x) - shaft.tip
    corners = points[body.skin.triangles]
    # The signed areas that the line makes with a triangle's sides are its barycentric weights.
    areas = np.cross(np.roll(corners, -1, 1), np.roll(corners, -2, 1)) @ shaft.axis
    totals = areas.sum(1, keepdims=True)
    facing = (totals[:, 0] < 0.0) & (areas <= -1e-9 * totals).all(1)
    distances = (areas[facing] / totals[facing] * (corners[facing] @ shaft.axis)).sum(1)
    return float(distances[distances > -body.cell].min(initial=np.inf))


def _locate(body: SoftBody, x: Floats, points: Floats) -> tuple[Ints, Floats, Bools]:
    """For each point, the corners and weights of the best cell, and whether it is in that."""
    cells = body.cells
    centres = x[cells].mean(1)
    distances = ((points[:, None] - centres) ** 2).sum(2)
    near = cells[np.argsort(distances, axis=1)[:, :12]]
    arms = (x[near] - points[:, None, None]) / body.cell
    weights = np.linalg.pinv(np.concatenate([np.ones((*near.shape, 1)), arms], axis=3))[:, :, 0]
    best = arange(len(points)), weights.min(2).argmax(1)
    padding = (0, 0), (0, CORNERS - cells.shape[1])
    within = weights[best].min(1) > body.elements.least_weight
    return (
        np.pad(near[best], padding, "edge").astype(np.int64),
        np.pad(weights[best], padding),
        within,
    )
