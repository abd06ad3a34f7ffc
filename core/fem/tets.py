"""Linear tetrahedra. The host assembles them in `tiled`, and a GPU in `staged`.

Linear tetrahedra lock when each must keep its own volume. For laws that allow it, the change of
volume is averaged around each free node first (Bonet and Burton 1998).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, arange
from ..device.memory import download, fixed, on_gpu, upload
from ..linalg.matrix import BlockMatrix
from ..materials.law import lame
from ..materials.table import LAWS
from ..scene.model import Material
from . import staged
from .cell import BETA, SHARE, VOLUME
from .maps import Maps
from .terms import CellTerms
from .tiled import Tiles


class Tets:
    """The cells of one body, sorted by law and then by node so that memory is read in order."""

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
        self._order, corners, which = maps.order, maps.corners, which[maps.order]
        ends = np.cumsum(np.bincount(laws, minlength=len(names)), dtype=np.int64)
        self._groups = [
            (LAWS[name], slice(start, stop))
            for name, start, stop in zip(names, [0, *ends], ends, strict=False)
            if start < stop
        ]
        moduli = np.array([(*lame(m.young, m.poisson), m.damping_stiffness) for m in materials])
        nodal = np.array([LAWS[m.model].nodal_volume for m in materials])[which]
        shares = nodal * moduli[which, 1] / np.maximum((corners < free).sum(1), 1)
        constants = np.column_stack([volumes[self._order], moduli[which], shares])
        self._cells = fixed((corners, maps.shapes, constants))

        self.graph = maps.graph
        self._node_map, self._edge_map = fixed((maps.node_map, maps.edge_map))
        bulk = self._sum_at_nodes(constants[:, VOLUME] * shares) * (arange(len(rest)) < free)
        self.has_bulk = bool(bulk.any())
        self._per_bulk = np.divide(1.0, bulk, out=np.zeros_like(bulk), where=bulk > 0)
        self._bulk_damping = self._sum_at_nodes(constants[:, VOLUME] * shares * constants[:, BETA])
        fixed((self._order, self._per_bulk, self._bulk_damping))
        self._motion: tuple[Any, ...] = ()  # what was last assembled
        self._tiles = [
            Tiles(law, [a[run] for a in self._cells], maps.edges[run], self._order[run], self.graph)
            for law, run in self._groups
        ]

    def assemble(self, x: Floats, v: Floats, frequency: float, matrix: BlockMatrix) -> Floats:
        """The internal forces at `x` and `v`. Their tangent goes to `matrix`.

        `frequency` (1/s) is how velocity changes with position within the step.
        """
        x, v = _contiguous(x), _contiguous(v)
        forces, motion = np.empty_like(x), (x, v, frequency, self._node_strains(x, v))
        self._motion = motion
        if self.has_bulk:
            per_bulk, damping = upload((self._per_bulk, self._bulk_damping))
            matrix.bulk = per_bulk * (1.0 + frequency * damping * per_bulk)
        if on_gpu(x):
            pulls, blocks, swelling = self._staged(motion)
            matrix.upload()
            terms = blocks.reshape(-1, 9), swelling.reshape(-1, 3)
            sums = matrix.blocks, matrix.volume_gradients
            staged.gather_forces(len(x), self._node_map, pulls.reshape(-1, 3), forces)
            staged.gather_blocks(len(matrix.blocks), self._edge_map, *terms, *sums)
        else:
            for number, tiles in enumerate(self._tiles):
                tiles.add_terms(motion, forces, matrix, is_first=number == 0)
        return forces

    def download(self) -> None:
        """Keep on the host what `terms` needs, so that any thread may ask for them."""
        self._motion = download(self._motion)

    def terms(self, scale: float) -> CellTerms:
        """What each cell added to the matrix that was last assembled, and then scaled."""
        self.download()
        _, blocks, swelling = self._staged(self._motion)
        blocks *= scale
        bulk = self._cells[2][:, VOLUME] * self._cells[2][:, SHARE]
        return CellTerms(self.maps, blocks, swelling, bulk)

    def stress(self, x: Floats) -> Floats:
        """The elastic von Mises stress of each cell, in the order in which they were given."""
        result = np.empty(len(self._order), like=x)
        for (law, run), tiles in zip(self._groups, self._tiles, strict=True):
            if on_gpu(x):
                *cells, order = (array[run] for array in upload((*self._cells, self._order)))
                staged.cell_kernels(law)[1](len(order), tuple(cells), x, order, result)
            else:
                tiles.write_stress(_contiguous(x), result)
        return download(result)

    def share_below(self, x: Floats, ratio: float) -> float:
        """The share of the body whose cells have less than `ratio` of their rest volume."""
        ratios, volumes = np.empty(len(self._order), like=x), self._cells[2][:, VOLUME]
        staged.volume_ratios(len(ratios), self._cells, x, ratios)
        return float(volumes[download(ratios) < ratio].sum() / volumes.sum())

    def _node_strains(self, x: Floats, v: Floats) -> Floats:
        """The change of volume around each node, or nothing where no law wants that."""
        strains = np.zeros(len(x) * self.has_bulk, like=x)
        if self.has_bulk and on_gpu(x):
            changes = np.empty(len(self._order), like=x)
            staged.volume_changes(len(changes), self._cells, x, v, changes)
            staged.node_strains(len(x), self._node_map, changes, self._per_bulk, strains)
        elif self.has_bulk:
            for tiles in self._tiles:
                tiles.add_volume_changes(x, v, strains.reshape(-1, 1))
            strains *= self._per_bulk
        return strains

    def _staged(self, motion: Any) -> list[Floats]:
        """Each cell's own forces, blocks and gradients of volume."""
        x, widths = motion[0], (12, 54, 12 * self.has_bulk)
        terms = [np.empty((len(self._order), width), like=x) for width in widths]
        for law, run in self._groups:
            cells = tuple(a[run] for a in (upload(self._cells) if on_gpu(x) else self._cells))
            staged.cell_kernels(law)[0](len(cells[0]), cells, motion, tuple(t[run] for t in terms))
        return terms

    def _sum_at_nodes(self, values: Floats) -> Floats:
        sums = np.bincount(self._cells[0].ravel(), np.repeat(values, 4), self.graph.size)
        return sums.astype(np.float64)


def _contiguous(field: Floats) -> Floats:
    return field if on_gpu(field) else np.ascontiguousarray(field)
