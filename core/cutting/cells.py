"""The cells of one piece, and splitting their nodes along a cut (Zeng 2023, 5.1.2 and 5.1.4).

Each cell has a probe, and the face between two cells is severed when a sheet passes between their
probes. A node is then split among the groups of its cells that are still joined by faces, so no
cell is ever left hanging by a node or an edge.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import Groups, components, group
from ..geometry.tets import EDGES, FACES, face_twins
from ..meshing.solid import Solid
from .crossings import Soup

CRUMB = 10  # cells: fewer are not cut off, unless they are a tenth of their body
_OF_NODES = ("nodes", "numbers", "origins", "parted", "reach")
_OF_CELLS = ("places", "volumes", "materials", "probes", "settled", "stray")


@dataclass(frozen=True, eq=False)
class Cells:
    nodes: Floats  # (n, 3) m, at rest
    numbers: Ints  # (n,) in the whole body
    origins: Ints  # (n,) the node of the uncut solid that each is, or is a copy of
    parted: Bools  # (n,) it has been split
    reach: Floats  # (n,) m, the longest edge of its cells before any cut
    cells: Ints  # (m, 4) int64
    twins: Ints  # (4 m,) the other side of each face, or -1 where that is outside or severed
    places: Ints  # (m,) in the whole body
    volumes: Floats  # (m,) m³ of material
    materials: Ints  # (m,)
    probes: Floats  # (m, 3) m, the centre
    settled: Bools  # (m,) a cut has been decided by its probe, which therefore stays
    stray: Bools  # (m,) it is in a crumb, which stays stuck to cells across a cut
    fewest: int  # cells that a piece may have

    @staticmethod
    def of(solid: Solid, materials: Ints) -> "Cells":
        used, cells = np.unique(solid.cells.ravel(), return_inverse=True)
        nodes, cells = solid.nodes[used], cells.reshape(-1, 4).astype(np.int64)
        edges = nodes[cells[:, EDGES[:, 0]]] - nodes[cells[:, EDGES[:, 1]]]
        reach = np.zeros(len(nodes))
        longest = np.sqrt(np.einsum("mex,mex->me", edges, edges).max(axis=1))
        np.maximum.at(reach, cells.ravel(), np.repeat(longest, 4))
        numbers, count = used.astype(np.int64), len(cells)
        return Cells(
            nodes, numbers, numbers, np.zeros(len(nodes), bool), reach, cells, face_twins(cells),
            arange(count), solid.volumes, materials, nodes[cells].mean(1), np.zeros(count, bool),
            np.zeros(count, bool), min(CRUMB, max(count // 10, 2)),
        )  # fmt: skip

    @cached_property
    def stars(self) -> Groups:
        return group(self.cells, len(self.nodes))

    def at(self, nodes: Bools) -> Ints:
        """The cells that have any of these nodes."""
        marked = nodes[self.cells]
        return np.flatnonzero(marked[:, 0] | marked[:, 1] | marked[:, 2] | marked[:, 3])

    def crossed_faces(self, near: Bools, sheet: Soup) -> tuple[Ints, Bools]:
        """The faces by the `near` nodes that a sheet severs, each from one side; and the strays."""
        faces = (4 * self.at(near)[:, None] + arange(4)).ravel()
        faces = faces[self.twins[faces] >= 0]
        faces = np.unique(np.minimum(faces, self.twins[faces]))
        ends = self.probes[faces // 4], self.probes[self.twins[faces] // 4]
        return self._without_crumbs(faces[sheet.crossings(*ends) > 0])

    def severed(self, faces: Ints, next_number: int) -> tuple["Cells", Ints]:
        """The cells with these faces opened, and for each of their nodes the one that it was."""
        both = np.append(faces, self.twins[faces])
        twins, settled = self.twins.copy(), self.settled.copy()
        twins[both], settled[both // 4] = -1, True
        opened = np.zeros(len(self.nodes), bool)
        opened[self.cells[faces[:, None] // 4, FACES[faces % 4]]] = True

        corners = np.flatnonzero(opened[self.cells.ravel()])
        node, sides = self.cells.ravel()[corners], corners[:, None] // 4 * 4 + FACES[corners % 4]
        row, side = np.nonzero(twins[sides] >= 0)
        beside = twins[sides[row, side]] // 4
        beside = 4 * beside + (self.cells[beside] == node[row, None]).argmax(axis=1)
        fans = components(len(corners), row, np.searchsorted(corners, beside))
        owner = np.zeros(fans.max(initial=-1) + 1, np.int64)
        owner[fans] = node
        copies = np.setdiff1d(arange(len(owner)), np.unique(owner, return_index=True)[1])
        parents = np.append(arange(len(self.nodes)), owner[copies])
        owner[copies] = len(self.nodes) + arange(len(copies))
        cells = self.cells.copy()
        cells.ravel()[corners] = owner[fans]

        values = {name: getattr(self, name)[parents] for name in _OF_NODES}
        values["numbers"][len(self.nodes) :] = next_number + arange(len(copies))
        values["parted"] |= np.bincount(parents)[parents] > 1
        return replace(self, cells=cells, twins=twins, settled=settled, **values), parents

    @cached_property
    def labels(self) -> Ints:
        """Which piece each node is in."""
        return components(len(self.nodes), self.cells[:, :3], self.cells[:, 1:])

    @property
    def parts(self) -> list["Cells"]:
        """The cells of each piece."""
        count = self.labels.max() + 1
        return [self._only(self.labels == n) for n in range(count)] if count > 1 else [self]

    def _only(self, kept: Bools) -> "Cells":
        chosen = kept[self.cells[:, 0]]
        twins = self.twins[np.repeat(chosen, 4)]
        twins = np.where(
            twins < 0, -1, 4 * (np.cumsum(chosen, dtype=np.int64) - 1)[twins // 4] + twins % 4
        )
        values = {name: getattr(self, name)[kept] for name in _OF_NODES}
        values |= {name: getattr(self, name)[chosen] for name in _OF_CELLS}
        return replace(
            self,
            cells=(np.cumsum(kept, dtype=np.int64) - 1)[self.cells[chosen]],
            twins=twins,
            **values,
        )

    def _without_crumbs(self, faces: Ints) -> tuple[Ints, Bools]:
        """Spare the faces between a crumb and the neighbour that it has most faces with."""
        if not len(faces):
            return faces, self.stray
        joined = self.twins > arange(len(self.twins))
        joined[faces] = False
        inner = np.flatnonzero(joined)
        labels = components(len(self.cells), inner // 4, self.twins[inner] // 4)
        sizes, ends = np.bincount(labels), labels[np.array([faces, self.twins[faces]]) // 4]
        stray = self.stray | (sizes[labels] < self.fewest) & np.isin(
            labels, ends[:, ends[0] != ends[1]]
        )
        while True:
            small, other = np.append(ends, ends[::-1], axis=1)
            crumbs = (sizes[small] < self.fewest) & (small != other)
            if not crumbs.any():
                return faces, stray
            pairs, shared = np.unique((small << 32 | other)[crumbs], return_counts=True)
            small, other = pairs >> 32, pairs & 0xFFFFFFFF
            order = np.lexsort((-shared, small))
            best = order[np.unique(small[order], return_index=True)[1]]
            merged = components(len(sizes), small[best], other[best])
            kept = (merged[ends[0]] != merged[ends[1]]) | (ends[0] == ends[1])
            faces, ends = faces[kept], merged[ends[:, kept]]
            sizes = np.bincount(merged, sizes).astype(np.int64)
