"""The tetrahedra of many bodies, assembled in one launch for each law."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...backend.memory import on_gpu
from ...linalg.matrix import BlockMatrix
from .elements import Tets
from .tiled import Tiles


class TetBatch:
    """Its bodies' matrices are parts of its own arrays. Body b has the nodes from `starts[b]`."""

    def __init__(
        self, elements: Sequence[object], matrices: Sequence[BlockMatrix], starts: Ints
    ) -> None:
        found = {b: own for b, own in enumerate(elements) if isinstance(own, Tets)}
        self._members = found if len(found) > 1 else {}  # one body is its own batch
        self._matrices, self._starts = matrices, starts.tolist()
        self._is_member = np.array([b in self._members for b in range(len(elements))])
        counts = self._is_member * [len(matrix.graph.low) for matrix in matrices]
        edges = np.cumsum([0, *counts], dtype=np.int64)
        self._edges, has_bulk = edges.tolist(), any(t.has_bulk for t in self._members.values())
        self._blocks = np.zeros((edges[-1], 9))
        self._volume_gradients = np.zeros((has_bulk * edges[-1], 6))
        self._per_bulk = np.zeros(starts[-1])
        alike: dict[tuple[str, bool], dict[int, Tiles]] = defaultdict(dict)
        for b, tets in self._members.items():
            self._per_bulk[starts[b] : starts[b + 1]] = tets.per_bulk
            for tiles in tets.tiles:
                alike[tiles.law.name, tiles.has_bulk][b] = tiles
        # In the order of their names, as in each body, whose first law clears its sums.
        self._tiles = [Tiles.joined(alike[kind], starts, edges) for kind in sorted(alike)]

    def assemble(
        self, x: Floats, v: Floats, frequencies: Floats, chosen: Bools, forces: Floats
    ) -> Bools:
        """As `Tets.assemble`, for the `chosen` bodies. Returns those that it has left alone."""
        if not self._members or on_gpu(x):
            return chosen
        strains = np.zeros(len(x))
        for tiles in self._tiles:
            if tiles.has_bulk:
                tiles.add_volume_changes(chosen, x, v, strains.reshape(-1, 1))
        strains *= self._per_bulk
        sums = forces, self._blocks, self._volume_gradients
        for tiles in self._tiles:
            tiles.add_terms(chosen, (x, v, frequencies, strains), sums)
        for b in np.flatnonzero(chosen & self._is_member).tolist():
            tets, matrix = self._members[b], self._matrices[b]
            nodes, edges = slice(*self._starts[b : b + 2]), slice(*self._edges[b : b + 2])
            matrix.blocks, own = self._blocks[edges], strains[nodes if tets.has_bulk else slice(0)]
            if tets.has_bulk:
                matrix.volume_gradients = self._volume_gradients[edges].reshape(-1, 3)
            tets.note((x[nodes], v[nodes], float(frequencies[b]), own), matrix)
        return chosen & ~self._is_member
