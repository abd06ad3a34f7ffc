"""Cutting between steps: the bodies that are simulated are the pieces of the scene's bodies."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.memory import download, upload
from ..backend.thread_pool import current
from ..cutting.cutter import Cutter
from ..cutting.factors import CutFactor
from ..cutting.multipliers import carried
from ..cutting.source_body import Part, SourceBody
from ..cutting.transfer import fields_of, state_of, transferred
from ..energies.poses import Poses
from ..energies.potential import Potential
from ..model.model import Model
from ..model.multipliers import Multipliers
from ..model.state import State
from ..model.step import Interval
from ..stabilisation.cut_contacts import CutContacts
from .newton import Newton
from .snapshot import Snapshot
from .stepper import Stepper

UNSEEN = 1e-4  # of a body's size

_Ahead = tuple[CutFactor, Future[Any]]


class Cuts:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self.cutter = stepper, Cutter(stepper.model.scene, stepper.model.bodies)
        self.adopt_parts(stepper.model)

    def adopt_parts(self, model: Model) -> None:
        """Have the stepper go on with a `model` of the cutter's present parts."""
        self._stepper.model, cutter = model, self.cutter
        self._stepper.cut_contacts = CutContacts(cutter.parts, cutter.owners, cutter.knives)

    def begin_frame(self) -> None:
        for source in self.cutter.source_bodies:
            source.begin_frame()

    def after_step(self, before: State, frame: int) -> None:
        """Follow the step that began at `before`, on the way to `frame`, and cut what is due."""
        cutter, state, ranges = self.cutter, self._stepper.state, self._stepper.model.rows
        positions = [[x[rows] for rows in ranges] for x in download((before.x, state.x))]
        cutter.follow(before.frame, state.frame, *positions)
        cutter.strain(positions[1], state.frame)
        ends = state.frame >= frame
        due = [cutter.commit(index, frame, ends) for index in range(len(cutter.parts))]
        if any(due):
            self._cut(due)
        if ends:
            cutter.settle()

    def steady(self, visibles: Sequence[Floats]) -> bool:
        """Take out of each piece's visible vertices the jumps that cuts would make, if any."""
        cutter, has_acted = self.cutter, False
        for vertices, part, source in zip(visibles, cutter.parts, cutter.owners, strict=True):
            if source.cuts:
                vertices += (lags := source.lags(part))
                has_acted |= bool(np.abs(lags).max(initial=0.0) > UNSEEN * source.uncut.size)
        return has_acted

    def joined(self, shots: Sequence[Snapshot]) -> list[Snapshot]:
        """From a snapshot of each piece to one of each of the scene's bodies."""
        cutter, result = self.cutter, []
        for source in cutter.source_bodies:
            rows = [row for row, owner in enumerate(cutter.owners) if owner is source]
            parts, own = [cutter.parts[row] for row in rows], [shots[row] for row in rows]
            result.append(self._join(source, parts, own) if source.cuts else own[0])
        return result

    def added_to(self, summary: dict[str, Any]) -> dict[str, Any]:
        cutter = self.cutter
        return {
            **summary,
            "cuts": sum(source.cuts for source in cutter.source_bodies),
            "pieces": len(cutter.parts),
            "warnings": summary["warnings"] + cutter.warnings(self._stepper.state.frame),
        }

    def _join(
        self, source: SourceBody, parts: Sequence[Part], shots: Sequence[Snapshot]
    ) -> Snapshot:
        solid, vertices = source.uncut.solid, source.rest_vertices.copy()
        nodes, velocities = np.zeros((2, source.node_count, 3))
        nodes[: len(solid.nodes)], stress = solid.nodes, np.empty(len(solid.cells))
        for part, shot in zip(parts, shots, strict=True):
            cells = part.piece.cells
            nodes[cells.numbers], velocities[cells.numbers] = shot.nodes, shot.velocities
            stress[cells.places], vertices[part.vertices] = shot.stress, shot.vertices
        topology = source.topology(parts) if source.changed else None
        return Snapshot(nodes, velocities, stress, vertices, topology)

    def _cut(self, due: Sequence[bool]) -> None:
        cutter, stepper = self.cutter, self._stepper
        before, state = stepper.model, stepper.state.mapped(download)
        ahead: list[_Ahead] = []
        rows: list[tuple[int, SourceBody, Part, Floats]] = []
        for b, (source, part) in enumerate(zip(cutter.owners, cutter.parts, strict=True)):
            fields = fields_of(state, before.rows[b])
            pieces = self._severed(source, part, fields, ahead) if due[b] else [(part, fields)]
            rows += [(b, source, *piece) for piece in pieces]
        parents, cutter.owners, cutter.parts, values = map(list, zip(*rows, strict=True))
        model = Model(before.scene, [part.body for part in cutter.parts], before)
        multipliers = Multipliers()  # needles take hold afresh
        if before.world and model.world:
            contacts = carried(state.multipliers.contacts, before.world, model.world, parents)
            multipliers = Multipliers(contacts)
        stepper.state = replace(
            state_of(np.vstack(values), state, parents), multipliers=multipliers
        )
        self.adopt_parts(model)
        for factor, work in ahead:
            factor.catch_up(work.result())

    def _severed(
        self, source: SourceBody, part: Part, fields: Floats, ahead: list[_Ahead]
    ) -> list[tuple[Part, Floats]]:
        """The parts that one is cut into, with their motion. Work on factors joins `ahead`."""
        factor, counts = part.body.factor, self._stepper.statistics.counts
        counts.update(pcg_iterations=factor.iterations, factorisations=factor.factorisations)
        severed, values = transferred(source, part, fields, self._stepper.state)
        for fragment, own in zip(severed.fragments, values, strict=True):
            if isinstance(factor := fragment.body.factor, CutFactor) and factor.works_ahead:
                ahead += self._work_ahead(Model(self._stepper.model.scene, [fragment.body]), own)
        return list(zip(source.resurface(severed), values, strict=True))

    def _work_ahead(self, model: Model, fields: Floats) -> list[_Ahead]:
        """Update a factor for the next step on another thread, while this one cuts the surfaces."""
        state, integrator = (
            state_of(fields, self._stepper.state, [0]),
            self._stepper.method.integrator,
        )
        interval = Interval(state.frame, state.frame + state.h * model.scene.rate, state.h)
        step, (body,) = integrator.predict(model, state.mapped(upload), interval), model.bodies
        newton = Newton(Potential(step, Poses(model, interval.end)), integrator, passes=1)
        newton.linearise()
        factor = body.factor
        assert isinstance(factor, CutFactor)
        if not factor.works_ahead:  # that step is of another kind, so the factor is of no use
            return []
        work = factor.catching_up(body.matrix, newton.rotations(0))
        return [(factor, current.pool.in_background(work))]
