"""The lattice cells that hold material, with a node for each piece of it around a lattice point.

Nodes are duplicated as in Molino, Bao and Fedkiw, A Virtual Node Algorithm for Changing Mesh
Topology During Simulation (2004), so parts that share a cell still move independently.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.compiler import routine
from ..geometry.graphs import components, expand, group, root, unite
from ..geometry.tets import FACES, face_twins, signed_volumes
from .lattice import OFFSETS, Lattice
from .samples import Quadrature, join

REPAIRS = 4
TRACE = 2e-3  # the fill that each of a cell's first few samples counts for, even without volume


class Cover(NamedTuple):
    nodes: Floats  # (n, 3)
    cells: Ints  # (m, 4), positive
    fill: Floats  # (m,) about the share of each cell that is material
    twins: Ints  # (4 m,) as `face_twins`, among the cells that are kept
    kept: Bools  # (m,)
    cell_of_sample: Ints
    node_of_sample: Ints  # the nearest corner of that cell


def cover(lattice: Lattice, samples: Quadrature) -> Cover:
    """Cells that hold all the samples, such that each part's are joined face to face."""
    count = len(samples.points)
    for repairs_left in range(REPAIRS, -1, -1):
        found = _split(lattice, samples)
        kept, hinges = _main_pieces(found)
        if not hinges.any() or not repairs_left:
            break
        samples = join(samples, _plugs(lattice, samples, found, hinges))
    return found._replace(
        kept=kept,
        twins=np.where(np.repeat(kept, 4), found.twins, -1),
        cell_of_sample=found.cell_of_sample[:count],
        node_of_sample=found.node_of_sample[:count],
    )


def _split(lattice: Lattice, samples: Quadrature) -> Cover:
    keys, corner = lattice.locate(samples.points)
    keys, home = np.unique(keys, return_inverse=True)
    sites, corners = np.unique(lattice.sites(keys), return_inverse=True)
    site_of_node, cells, cell_of_sample = copy_cells(home, corners.reshape(-1, 4), samples.threads)
    nodes = lattice.positions(sites[site_of_node])
    node_of_sample = cells[cell_of_sample, corner]
    volumes = signed_volumes(nodes, cells)
    cells[volumes < 0.0] = cells[volumes < 0.0][:, [0, 1, 3, 2]]
    fill = np.maximum(np.bincount(cell_of_sample, samples.volumes) / np.abs(volumes), 0.0)
    fill += TRACE * np.minimum(np.bincount(cell_of_sample), 10)
    kept = _without_rivals(cells, fill)
    faces = np.flatnonzero(np.repeat(kept, 4))
    twins, among_kept = np.full(cells.size, -1, np.int64), face_twins(cells[kept])
    twins[faces] = np.where(among_kept < 0, -1, faces[among_kept])
    return Cover(nodes, cells, fill, twins, kept, cell_of_sample, node_of_sample)


def copy_cells(home: Ints, corners: Ints, threads: Ints) -> tuple[Ints, Ints, Ints]:
    """Each node's site, each cell's nodes, and each sample's cell.

    A sample lies on `threads` in the lattice cell `home`, whose sites are a row of `corners`.
    """
    members = group(home, len(corners))
    copies = np.empty((len(home), corners.shape[1]), np.int64)
    site_of_node = np.empty(copies.size, np.int64)
    parent, label = np.empty((2, threads.max() + 1), np.int64)
    stars, threads = group(corners, corners.max() + 1), threads[members.items]
    count = _copy_nodes(*stars, members.start, threads, parent, label, copies, site_of_node)
    first = np.empty(len(home), np.int64)
    _match_cells(members.start, copies, first)
    distinct = first == arange(len(first))
    cell_of_sample = np.empty_like(first)
    cell_of_sample[members.items] = (np.cumsum(distinct, dtype=np.int64) - 1)[first]
    return site_of_node[:count], copies[distinct], cell_of_sample


@routine
def _copy_nodes(
    star_start: Ints,
    star: Ints,
    start: Ints,
    threads: Ints,
    parent: Ints,
    label: Ints,
    copies: Ints,
    site_of_node: Ints,
) -> int:
    """Give each sample a node at each corner: one per connected piece in the cells around it."""
    count = 0
    for site in range(len(star_start) - 1):
        for stage in range(3):
            for k in range(star_start[site], star_start[site + 1]):
                cell, corner = divmod(star[k], copies.shape[1])
                for s in range(start[cell], start[cell + 1]):
                    a, b, c = threads[s, 0], threads[s, 1], threads[s, 2]
                    if stage == 0:
                        parent[a], parent[b], parent[c] = a, b, c
                        label[a] = label[b] = label[c] = -1
                    elif stage == 1:
                        unite(parent, a, b)
                        unite(parent, a, c)
                    else:
                        piece = root(parent, a)
                        if label[piece] < 0:
                            label[piece], site_of_node[count] = count, site
                            count += 1
                        copies[s, corner] = label[piece]
    return count


@routine
def _match_cells(start: Ints, copies: Ints, first: Ints) -> None:
    """For each sample, the first one in its lattice cell that has the same nodes."""
    for cell in range(len(start) - 1):
        for s in range(start[cell], start[cell + 1]):
            other, corner = s - 1, 0
            while other >= start[cell] and corner < copies.shape[1]:
                if copies[other, corner] == copies[s, corner]:
                    corner += 1
                else:
                    other, corner = other - 1, 0
            first[s] = first[other] if corner == copies.shape[1] else s


def _without_rivals(cells: Ints, fill: Floats) -> Bools:
    """Where copies of a cell share a face, as at the root of a gap, keep only the fullest."""
    faces = cells[:, FACES].reshape(-1, 3)
    turn = (faces.argmin(axis=1)[:, None] + arange(3)) % 3
    a, b, c = np.take_along_axis(faces, turn, axis=1).T
    order = np.lexsort((np.repeat(-fill, 4), c, a << 32 | b))
    a, b, c = a[order], b[order], c[order]
    kept = np.ones(len(cells), bool)
    kept[order[1:][(a[1:] == a[:-1]) & (b[1:] == b[:-1]) & (c[1:] == c[:-1])] // 4] = False
    return kept


def _main_pieces(found: Cover) -> tuple[Bools, Bools]:
    """The cells of each part's fullest piece, and the nodes by which others that matter hang.

    A piece is a set of cells that are joined by faces. It matters if a sample would miss it.
    """
    cells, inner = found.cells, np.flatnonzero(found.twins >= 0)
    piece = components(len(cells), inner // 4, found.twins[inner] // 4)
    part = components(len(found.nodes), cells[:, :3], cells[:, 1:])[cells[:, 0]]
    weight = np.bincount(piece, found.fill * found.kept)[piece]
    order = np.lexsort((piece, -weight, part))
    main = np.isin(piece, piece[order[np.diff(part[order], prepend=-1) > 0]])

    missed = np.zeros(len(found.nodes), bool)
    missed[found.node_of_sample] = True
    missed[cells[main]] = False
    matters = np.isin(piece, piece[found.kept & missed[cells].any(axis=1)])
    some_piece = np.empty(len(found.nodes), np.int64)
    some_piece[cells] = piece[:, None]
    shared, hanging = np.zeros((2, len(found.nodes)), bool)
    shared[cells[some_piece[cells] != piece[:, None]]] = True
    hanging[cells[matters]] = True
    return main, shared & hanging


def _plugs(lattice: Lattice, samples: Quadrature, found: Cover, hinges: Bools) -> Quadrature:
    """Samples that fill the cells around each hinge, and join all of its material there."""
    thread = samples.threads.max() + np.cumsum(hinges, dtype=np.int64)
    corners = found.cells[found.cell_of_sample]
    sample, corner = np.nonzero(hinges[corners])
    own = thread[corners[sample, corner]]
    ties = np.column_stack([own, own, samples.threads[sample, 0]])
    # Each brick at a lattice point has its cells in these directions from it.
    directions = np.vstack([np.ones(3), 1.0 + 3.0 * np.eye(3)])
    around = 0.01 * lattice.spacing * ((2 * OFFSETS - 1)[:, None] * directions).reshape(-1, 3)
    hinge, direction = expand(hinges * len(around))
    points = np.vstack([samples.points[sample], found.nodes[hinge] + around[direction]])
    threads = np.vstack([ties, np.repeat(thread[hinge, None], 3, axis=1)])
    return Quadrature(points, threads, np.zeros(len(points)))
