"""Following the blades through the bodies, and deciding when to cut."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..bodies.body import SoftBody
from ..scene.model import Blade, Scene
from ..scene.wording import shown
from ..stateful import Stateful
from .blades import chains_of, edge_at
from .carriers import in_box
from .knives import knives_of
from .sheet import Front, Sheet
from .source_body import Part, SourceBody
from .spared import Spared
from .strokes import REACH, STRIDE, Stroke
from .tears import tear

FINEST = 1 / 30  # of a body's size: about how far a cut must advance to be applied
# A change costs as much as a dozen steps, so a large piece rests a step for so many nodes, up to so
# many steps, unless that would leave the cut farther behind its blade than this share of its size.
NODES_PER_STEP, LONGEST_REST, FARTHEST_BEHIND = 600, 16, 1 / 20
TURN = 0.2  # the change of a blade's velocity, over its speed, that is a corner of its path
MOST_ROWS = 2000  # in one step

STILL = "The blade {} never moves, so it cuts nothing. Give it keys, or animate it."
MISSED = (
    "The blade {} cut nothing: its edge passed through no body, or only grazed one. "
    "Check its path and the frame range, or give the body more nodes."
)


class Cutter(Stateful):
    """`parts` and their `owners` are in the order of the simulated bodies."""

    STATE = ("_moved", "_used", "_turned")

    def __init__(self, scene: Scene, bodies: Sequence[SoftBody]) -> None:
        self._scene = scene
        self.source_bodies = [SourceBody(body) for body in bodies]
        self.parts, self.owners = (
            list(map(self._first_part, self.source_bodies)),
            list(self.source_bodies),
        )
        self.knives = knives_of(scene)
        self._grids = [
            None if body.elements.can_be_cut else Spared(scene.blades, body) for body in bodies
        ]
        self._moved: set[int] = set()
        self._used: set[int] = set()
        self._turned: set[int] = set()  # since the parts were last asked whether they are due

    def saved(self) -> dict[str, Any]:
        pairs = zip(self.owners, self.parts, strict=True)
        return super().saved() | {
            "sources": [source.saved() for source in self.source_bodies],
            "parts": [(self.source_bodies.index(own), own.saved_part(part)) for own, part in pairs],
            "grids": [grid and grid.met for grid in self._grids],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        sources = zip(
            self.source_bodies, saved["sources"], self._grids, saved["grids"], strict=True
        )
        for source, own, grid, met in sources:
            source.restore(own)
            if grid:
                grid.met = met
        self.owners = [self.source_bodies[number] for number, _ in saved["parts"]]
        self.parts = [self.source_bodies[n].restored_part(part) for n, part in saved["parts"]]

    def follow(
        self, start: float, end: float, before: Sequence[Floats], after: Sequence[Floats]
    ) -> None:
        """Trace the blades over a step. One that stands still cuts nothing."""
        for number, blade in enumerate(self._scene.blades):
            edge = cache(partial(_edge_during, blade, start, end))
            tail, head, beyond = edge(0.0), edge(1.0), edge(2.0)
            speed = np.abs(head - tail).max()
            if speed <= 1e-9 * np.ptp(blade.edge, axis=0).max():
                continue
            self._moved.add(number)
            turns = bool(np.abs(beyond - 2 * head + tail).max() > TURN * speed)
            if turns:
                self._turned.add(number)
            for part, x0, x1 in zip(self.parts, before, after, strict=True):
                for stroke in part.piece.fronts:
                    if isinstance(stroke, Stroke) and stroke.blade == number:
                        _sweep(part, stroke, edge, (x0, x1), turns)
            for source, x in zip(self.owners, after, strict=True):
                if grid := self._grids[self.source_bodies.index(source)]:
                    grid.follow(number, tail, head, x)

    def strain(self, positions: Sequence[Floats], frame: float) -> None:
        """Tear the parts wherever they cannot bear having their nodes at `positions`."""
        for part, source, x in zip(self.parts, self.owners, positions, strict=True):
            if any(material.tear_stress for material in source.materials):
                tear(part.piece, part.body.materials_at(frame), x[part.rows])

    def commit(self, index: int, frame: int, frame_ends: bool) -> bool:
        """Add to a part's sheet what is due, and say whether it is to be cut."""
        piece = self.parts[index].piece
        sheet, last = piece.sheet, frame >= self._scene.frame_end
        least = min(max(FINEST * sheet.size, sheet.cell / 4), sheet.cell)
        sheet.idle += 1
        if sheet.idle < min(len(piece.cells.nodes) / NODES_PER_STEP, LONGEST_REST):
            least = max(least, FARTHEST_BEHIND * sheet.size)

        def is_due(front: Front) -> bool:
            if not isinstance(front, Stroke):
                return front.progress > 0
            stops = last or front.blade in self._turned or not front.present
            if frame_ends:
                return stops or front.progress >= least
            # A knife's flats need faces to push on, so its cut keeps up within the frame.
            is_knife = any(knife.number == front.blade for knife in self.knives)
            lags = front.engaged and front.progress >= max(least, 1.5 * sheet.cell)
            return is_knife and lags

        if not any(is_due(front) and len(front.waiting) for front in piece.fronts):
            return False
        known = len(sheet.triangles)
        for front in piece.fronts:
            front.progress = 0.0
            if len(front.waiting) and (front.engaged or piece.would_part(front)):
                front.commit(sheet)
                if isinstance(front, Stroke):
                    self._used.add(front.blade)
        return len(sheet.triangles) > known

    def settle(self) -> None:
        """End a frame."""
        self._turned.clear()
        for part in self.parts:
            for front in part.piece.fronts:
                if isinstance(front, Stroke):
                    front.settle()

    def warnings(self, frame: float) -> list[str]:
        """About grids, and about idle blades once they have had all the frames to cut in."""
        grids = [grid for grid in self._grids if grid]
        return [warning for grid in grids for warning in grid.warnings()] + [
            (MISSED if number in self._moved else STILL).format(shown(blade.name))
            for number, blade in enumerate(self._scene.blades)
            if number not in self._used
            and frame >= self._scene.frame_end
            and not any(grid.met[number] for grid in grids)
        ]

    def _first_part(self, source: SourceBody) -> Part:
        sheet = Sheet(source.uncut.size, source.uncut.cell)
        fronts: list[Front] = [
            Stroke(number, chain)
            for number, blade in enumerate(self._scene.blades)
            for chain in chains_of(blade, sheet.spacing)
        ]
        return source.first_part(fronts, sheet)


def _edge_during(blade: Blade, start: float, end: float, time: float) -> Floats:
    return edge_at(blade, start + time * (end - start))


def _sweep(
    part: Part,
    stroke: Stroke,
    edge: Callable[[float], Floats],
    nodes: tuple[Floats, Floats],
    turns: bool,
) -> None:
    """Trace one stroke over a step, in rows that are no farther apart than the sheet's points."""
    sheet, cells = part.piece.sheet, part.piece.cells
    (tail, head), (x0, x1) = (stroke.chain.at(edge(time)) for time in (0.0, 1.0)), nodes
    axes, margin = np.array([x0.T, x1.T], order="C"), REACH * cells.reach.max()
    low, high = axes.min(axis=(0, 2)) - margin, axes.max(axis=(0, 2)) + margin
    near = ((np.maximum(tail, head) > low) & (np.minimum(tail, head) < high)).all(axis=1)
    if not (near.any() or stroke.present):
        stroke.travel = np.inf
        return
    # Only the material around the edge decides how far the edge moves through it.
    ends = np.vstack([tail[near], head[near]])
    around = in_box(x1, ends.min(0, initial=np.inf) - margin, ends.max(0, initial=-np.inf) + margin)
    moves = x1[around] - x0[around] if around.any() else x1 - x0
    drift = moves.mean(axis=0)
    travel = np.linalg.norm((head - tail)[near] - drift, axis=1).max(initial=0.0)
    travel += np.abs(moves - drift).max()

    def trace(time: float, samples: Floats, finish: bool) -> None:
        stroke.trace(sheet, cells, (x0 + time * (x1 - x0)).take(part.rows, 0), samples, finish)

    if np.isinf(stroke.travel):
        trace(0.0, tail, finish=False)
    rows = min(max(math.ceil(travel / sheet.spacing), 1), MOST_ROWS)
    for row in range(1, rows + 1):
        samples, finish = stroke.chain.at(edge(row / rows)), turns and row == rows
        stroke.slide(tail, samples)
        tail = samples
        stroke.travel += travel / rows
        if finish or stroke.travel >= STRIDE * sheet.spacing:
            trace(row / rows, samples, finish)
