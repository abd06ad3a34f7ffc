"""Linear tetrahedra. The host assembles them in `tiled`, and a GPU in `staged`.

Linear tetrahedra lock when each must keep its own volume. For laws that allow it, the change of
volume is averaged around each free node first (Bonet and Burton 1998).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, arange
from ...backend.memory import download, fixed, on_gpu, upload
from ...linalg.matrix import BlockMatrix
from ...materials.law import lame
from ...materials.table import LAWS
from ...scene.model import Material
from ..gathers import gather_blocks, gather_forces
from ..work import Fields, Gradients
from . import staged
from .cell import BETA, SHARE, VOLUME
from .maps import Maps
from .terms import CellTerms
from .tiled import Tiles

_ONE = np.ones(1, np.bool_)  # chooses the only body


class Tets:
    """The cells of one body, sorted by law and then by node so that memory is read in order."""

    can_be_cut = True
    has_damping_gradient = True  # in `work_gradients`
    least_weight = -0.02  # of a corner, for a point that still counts as in the cell

    def __init__(
        self,
        rest: Floats,
        free: int,
        cells: Ints,
        volumes: Floats,
        materials: Sequence[Material],
        which: Ints,
        maps: Maps | None = None,
    ) -> None:
        """Nodes from `free` on are pinned. `which` picks one of `materials` for each cell."""
        names = sorted({material.model for material in materials})
        laws = np.array([names.index(material.model) for material in materials])[which]
        self.maps = maps = maps or Maps.of(cells, laws, rest)
        self.order, corners, which = maps.order, maps.corners, which[maps.order]
        ends = np.cumsum(np.bincount(laws, minlength=len(names)), dtype=np.int64)
        self.groups = [
            (LAWS[name], slice(start, stop))
            for name, start, stop in zip(names, [0, *ends], ends, strict=False)
            if start < stop
        ]
        moduli = np.array([(*lame(m.young, m.poisson), m.damping_stiffness) for m in materials])
        nodal = np.array([LAWS[m.model].nodal_volume for m in materials])[which]
        shares = nodal * moduli[which, 1] / np.maximum((corners < free).sum(1), 1)
        constants = np.column_stack([volumes[self.order], moduli[which], shares])
        self.cells = fixed((corners, maps.shapes, constants))

        self.graph = maps.graph
        self.node_map, self._edge_map = fixed((maps.node_map, maps.edge_map))
        bulk = self._sum_at_nodes(constants[:, VOLUME] * shares) * (arange(len(rest)) < free)
        self.has_bulk = bool(bulk.any())
        self.per_bulk = np.divide(1.0, bulk, out=np.zeros_like(bulk), where=bulk > 0)
        self._bulk_damping = self._sum_at_nodes(constants[:, VOLUME] * shares * constants[:, BETA])
        self._damped = (bulk > 0.0) & (self._bulk_damping > 0.0)
        fixed((self.order, self.per_bulk, self._bulk_damping))
        self._motion: tuple[Any, ...] = ()  # what was last assembled
        self.tiles = [
            Tiles.of(
                law,
                [array[run] for array in self.cells],
                maps.edges[run],
                self.order[run],
                self.graph,
                self.has_bulk,
                clears=run.start == 0,
            )
            for law, run in self.groups
        ]

    def assemble(self, x: Floats, v: Floats, frequency: float, matrix: BlockMatrix) -> Floats:
        """The internal forces at `x` and `v`. Their Hessian goes to `matrix`.

        `frequency` (1/s) is how velocity changes with position within the step.
        """
        x, v = _contiguous(x), _contiguous(v)
        forces, strains = np.empty_like(x), self.node_strains(x, v)
        self.note((x, v, frequency, strains), matrix)
        if on_gpu(x):
            pulls, blocks, volume_gradients = self._staged(self._motion)
            matrix.upload()
            terms = blocks.reshape(-1, 9), volume_gradients.reshape(-1, 3)
            gather_forces(len(x), self.node_map, pulls.reshape(-1, 3), forces)
            sums = matrix.blocks, matrix.volume_gradients
            gather_blocks(len(matrix.blocks), self._edge_map, *terms, *sums)
            return forces
        totals = forces, matrix.blocks, matrix.volume_gradients.reshape(-1, 6)
        for tiles in self.tiles:
            tiles.add_terms(_ONE, (x, v, np.array([frequency], float), strains), totals)
        return forces

    def note(self, motion: tuple[Floats, Floats, float, Floats], matrix: BlockMatrix) -> None:
        """Keep an assembly's x, v, frequency and nodal strains, and set the bulk stiffness."""
        self._motion, frequency = motion, motion[2]
        if self.has_bulk:
            per_bulk, damping = upload((self.per_bulk, self._bulk_damping))
            matrix.bulk = per_bulk * (1.0 + frequency * damping * per_bulk)

    def energy(self, x: Floats, v: Floats, frequency: float, at: Floats) -> float:
        """J: the elastic energy, and what damping takes in a step if its axes are those of `at`."""
        motion = _contiguous(x), _contiguous(v), _contiguous(at)
        own, *changes = (np.empty(len(self.order), like=x) for _ in range(3))
        for law, run in self.groups:
            cells = tuple(a[run] for a in (upload(self.cells) if on_gpu(x) else self.cells))
            out = tuple(values[run] for values in (own, *changes))
            staged.energy_kernel(law)(len(cells[0]), cells, motion, frequency, out)
        total, at_nodes = float(own.sum()), np.empty(len(x), like=x)
        per_damping = np.divide(1.0, self._bulk_damping, out=0 * self.per_bulk, where=self._damped)
        weights = self.per_bulk, per_damping / frequency
        for change, weight in zip(changes, weights, strict=True) if self.has_bulk else ():
            staged.node_strains(len(x), self.node_map, change, np.sqrt(weight), at_nodes)
            total += float(np.vdot(at_nodes, at_nodes)) / 2
        return total

    def download(self) -> None:
        """Keep on the host what `terms` needs, so that any thread may ask for them."""
        self._motion = download(self._motion)

    def terms(self, scale: float) -> CellTerms:
        """What each cell added to the matrix that was last assembled, and then scaled."""
        self.download()
        _, blocks, volume_gradient = self._staged(self._motion)
        blocks *= scale
        bulk = self.cells[2][:, VOLUME] * self.cells[2][:, SHARE]
        return CellTerms(self.maps, blocks, volume_gradient, bulk)

    def work_gradients(self, matrix: BlockMatrix, fields: Fields, frequency: float) -> Gradients:
        from .gradients import tet_gradients  # only a fit needs it

        return tet_gradients(self, matrix, fields, frequency)

    def stress(self, x: Floats) -> Floats:
        """The elastic von Mises stress of each cell, in the order in which they were given."""
        result = np.empty(len(self.order), like=x)
        for (law, run), tiles in zip(self.groups, self.tiles, strict=True):
            if on_gpu(x):
                *cells, order = (array[run] for array in upload((*self.cells, self.order)))
                staged.cell_kernels(law)[1](len(order), tuple(cells), x, order, result)
            else:
                tiles.write_stress(_contiguous(x), result)
        return download(result)

    def share_below(self, x: Floats, ratio: float) -> float:
        """The share of the body whose cells have less than `ratio` of their rest volume."""
        ratios, volumes = np.empty(len(self.order), like=x), self.cells[2][:, VOLUME]
        staged.volume_ratios(len(ratios), self.cells, x, ratios)
        return float(volumes[download(ratios) < ratio].sum() / volumes.sum())

    def node_strains(self, x: Floats, v: Floats) -> Floats:
        """The change of volume around each node, or nothing where no law wants that."""
        strains = np.zeros(len(x) * self.has_bulk, like=x)
        if self.has_bulk and on_gpu(x):
            changes = np.empty(len(self.order), like=x)
            staged.volume_changes(len(changes), self.cells, x, v, changes)
            staged.node_strains(len(x), self.node_map, changes, self.per_bulk, strains)
        elif self.has_bulk:
            for tiles in self.tiles:
                tiles.add_volume_changes(_ONE, x, v, strains.reshape(-1, 1))
            strains *= self.per_bulk
        return strains

    def _staged(self, motion: Any) -> list[Floats]:
        """Each cell's own forces, blocks and gradients of volume."""
        x, widths = motion[0], (12, 54, 12 * self.has_bulk)
        terms = [np.empty((len(self.order), width), like=x) for width in widths]
        for law, run in self.groups:
            cells = tuple(a[run] for a in (upload(self.cells) if on_gpu(x) else self.cells))
            staged.cell_kernels(law)[0](len(cells[0]), cells, motion, tuple(t[run] for t in terms))
        return terms

    def _sum_at_nodes(self, values: Floats) -> Floats:
        sums = np.bincount(self.cells[0].ravel(), np.repeat(values, 4), self.graph.size)
        return sums.astype(np.float64)


def _contiguous(field: Floats) -> Floats:
    return field if on_gpu(field) else np.ascontiguousarray(field)
