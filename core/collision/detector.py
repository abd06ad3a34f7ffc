"""Finding the contacts of a step.

The step calls `find`, solves, and calls it again with the corrected end until nothing is crossed
or violated. Unless surfaces overlap, what a step finds depends on its arguments alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.memory import download, upload
from ..geometry.ccd import NEVER
from ..stateful import Stateful
from .broad_phase import BroadPhase
from .candidates import KIND_SHIFT, ON_PLANE, TIME, Candidates, among
from .contacts import CollisionMesh, Contacts
from .layout import ROOT, TOUCHES_ITSELF, Layout
from .narrow_phase import NarrowPhase
from .neighbourhoods import movable
from .planes import PlaneFinder
from .poses import Poses
from .rays import cast_rays
from .reduction import Reducer
from .tangles import Tangles, find_tangles


class Detector:
    """Finds contacts between surfaces whose vertices lie in one array, from `offsets` on."""

    def __init__(self, surfaces: Sequence[CollisionMesh]) -> None:
        self._layout = layout = Layout(surfaces)
        self.offsets = layout.offsets
        self._planes, self._reducer = PlaneFinder(layout), Reducer(layout)
        meet = len(surfaces) > 1 or layout.table[:, TOUCHES_ITSELF].any()
        self._meshes = _Meshes(layout) if meet and layout.is_body.any() else None

    def saved(self) -> dict[str, Any] | None:
        return self._meshes.saved() if self._meshes else None

    def restore(self, saved: dict[str, Any] | None) -> None:
        if self._meshes and saved:
            self._meshes.restore(saved)

    def suspect_overlap(self) -> None:
        """Look for overlaps at the next step's start, and from then on for as long as any last."""
        if self._meshes:
            self._meshes.suspicious = True

    def find(
        self,
        start: Floats,
        end: Floats,
        planes: Floats,
        keep: Ints,
        amend: Callable[[Candidates], Candidates] | None = None,
        haste: float = 1.0,
    ) -> Contacts:
        """The contacts of a step from `start` to `end`, each (v, 3).

        `planes` is (p, 2, 2, 3): at the start and at the end, a point and a unit normal. `keep`
        has the sorted keys of the contacts that carry force. Calls with the same `start` are
        passes of one step. `haste` is the share of the usual way by which it may widen a gap.
        """
        keep, meshes = np.ascontiguousarray(keep, np.int64), self._meshes
        candidates = self._planes.sweep(start, end, planes, keep)
        if meshes:
            candidates = Candidates.join([candidates, meshes.sweep(start, end, keep)])
        candidates = amend(candidates) if amend else candidates
        start, end = download((start, end)) if len(candidates.ids) else (start, end)
        chosen, contacts = self._reducer.choose(
            candidates, among(candidates.keys, keep), start, end, haste
        )
        if meshes:
            meshes.last_pass = chosen
            if not meshes.pairs.complete:
                contacts.crossed[:] = True
        return contacts

    def cast(self, surface: int, origins: Floats, ways: Floats) -> tuple[Ints, Floats, Floats]:
        """Where rays meet a surface at the end of the last sweep: corners, weights and distance."""
        assert self._meshes is not None
        return self._meshes.cast(surface, origins, ways)

    def room(self, positions: Floats, body: int, origins: Floats, ways: Floats) -> Floats:
        """How far rays from a body go before they meet any other surface, all at `positions`."""
        if self._meshes is None or len(self.offsets) == 1:
            return np.full(len(origins), np.inf)
        return self._meshes.room(positions, body, origins, ways)


class _Meshes(Stateful):
    """The part of detection that a lone body among planes does without."""

    STATE = ("suspicious", "last_pass", "_tangles")

    def __init__(self, layout: Layout) -> None:
        self._layout, self._poses = layout, Poses(layout)
        self.pairs = BroadPhase(layout, self._poses)
        self._features = NarrowPhase(layout, self._poses.rest_normals)
        self._moving = slice(int(layout.vertices_of(layout.moving[-1]).stop))
        self._tangles: Tangles | None = None
        self.suspicious = True
        self.last_pass = Candidates.blank(0)

    def saved(self) -> dict[str, Any]:
        return super().saved() | {
            "start": self._poses.start.positions,
            "welds": self._layout.saved(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if saved["welds"]:
            self._layout.restore(*saved["welds"])
        self._poses.begin_step(saved["start"])

    def sweep(self, start: Floats, end: Floats, keep: Ints) -> Candidates:
        poses, moving = self._poses, self._moving
        if not np.isfinite(end[moving].sum()):
            return Candidates.blank(0)  # the step has broken down, and will be taken again
        self._layout.follow_seams(end)
        if self.suspicious or (start[moving] != poses.start.positions[moving]).any():
            self._begin_step(start)
        poses.move_end(end)
        pairs = self.pairs.find(poses.start, poses.end, within_bodies=True)
        found = self._features.sweep(pairs, poses.start, poses.end)
        found = Candidates.join([found, *self._still_needed(keep, found)])
        if self._tangles:
            found = found.take(~self._tangles.hindered_by(found, download(start)))
            ways_out = movable(self._tangles.candidates, self._layout, poses.rest_normals)
            found = Candidates.join([found, ways_out])
        return found

    def room(self, positions: Floats, body: int, origins: Floats, ways: Floats) -> Floats:
        poses, roots = self._poses, self._layout.table[:, ROOT]
        poses.move_end(upload(positions))
        mesh = poses.end, poses.links, self._layout.topology.triangles
        before, after = (
            cast_rays(*mesh, np.tile(nodes, (len(origins), 1)), origins, ways)[2]
            for nodes in (roots[[0, body]], roots[[body + 1, -1]])
        )
        return np.minimum(before, after)

    def cast(self, surface: int, origins: Floats, ways: Floats) -> tuple[Ints, Floats, Floats]:
        poses, triangles = self._poses, self._layout.topology.triangles
        nodes = np.tile(self._layout.table[surface : surface + 2, ROOT], (len(origins), 1))
        hits, weights, distances = cast_rays(
            poses.end, poses.links, triangles, nodes, origins, ways
        )
        return triangles[hits], weights, distances

    def _begin_step(self, start: Floats) -> None:
        poses = self._poses
        poses.begin_step(start)
        if self.suspicious or self._tangles:
            pairs = self.pairs.find(poses.start, poses.start, within_bodies=False)
            self._tangles = find_tangles(
                self._layout, download(poses.start), poses.links, download(pairs), self.last_pass
            )
        self.suspicious, self.last_pass = False, Candidates.blank(0)

    def _still_needed(self, keep: Ints, found: Candidates) -> list[Candidates]:
        """Contacts that carry force, but that the sweep no longer finds.

        One that an earlier pass found stays to the end of the step, or the passes would go round
        in circles. One from the last step stays only if it still touches at the start of this.
        """
        keep = keep[: keep.searchsorted(ON_PLANE << KIND_SHIFT)]
        if len(keep):
            keep = keep[~among(keep, np.sort(found.keys))]
        if not len(keep):
            return []
        earlier = self.last_pass.take(among(self.last_pass.keys, keep))
        earlier.values[:, TIME] = NEVER
        older = keep[~among(keep, earlier.keys)]
        return [earlier, self._features.recall(older, self._poses.start)]
