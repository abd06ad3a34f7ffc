"""Moving nodes onto a cut, so that faces of cells line it (Zeng 2023, 5.1.3).

Of each edge that the cut crosses, the nearer end slides along that edge, as in isosurface stuffing
(Labelle and Shewchuk 2007). It moves through the material and not with it: its rest position, its
position and its velocity are all interpolated, so nothing is strained or set in motion.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.bvh import nearest_points
from ..geometry.graphs import expand
from ..geometry.normals import area_vectors, units
from ..geometry.tets import EDGES, FACES, distortions, signed_volumes
from .cells import Cells
from .crossings import Soup

LEAST_QUALITY = 0.3  # 1 for a regular cell. One that is worse already may not get worse still.
SMALLEST = 0.01  # of a cell's longest edge cubed, before any cut; a regular cell has 0.118
ON_CUT = 0.02  # of an edge: a node this near is left where it is
LEAST_FLATNESS = 0.25  # the sine by which a node's way may leave a face of the boundary


def heights_above(cells: Cells, sheet: Soup) -> Floats:
    """Each node's signed distance from the plane of the sheet nearby, or NaN out of its reach."""
    box, reach = sheet.tree.boxes[0], cells.reach[:, None]
    rows = np.flatnonzero(
        ((cells.nodes > box[:3] - reach) & (cells.nodes < box[3:] + reach)).all(1)
    )
    nearest = nearest_points(sheet.points, sheet.triangles, cells.nodes[rows], sheet.tree)
    close = nearest.distances < cells.reach[rows]
    rows, triangles = rows[close], sheet.triangles[nearest.triangles[close]]
    heights = np.full(len(cells.nodes), np.nan)
    offsets = cells.nodes[rows] - sheet.points[triangles[:, 0]]
    heights[rows] = np.einsum("kx,kx->k", offsets, units(area_vectors(sheet.points, triangles)))
    return heights


def snap(
    cells: Cells, heights: Floats, held: Bools, densities: Floats, fields: Floats
) -> tuple[Cells, Floats]:
    """The cells with nodes snapped and their mass kept, and the nodes' `fields` to match."""
    around = cells.at(np.isfinite(heights))
    movers, goals, shares = _moves(cells, around, heights, held | cells.parted)
    shares, nodes = _guarded(cells, around, movers, goals, shares)
    fields = fields.copy()
    fields[movers] += shares[:, None] * (fields[goals] - fields[movers])

    changed = cells.at((nodes != cells.nodes).any(axis=1))
    if not len(changed):
        return cells, fields
    corners, density = cells.cells[changed], densities[cells.materials[changed]]
    before = cells.volumes[changed]
    after = before * signed_volumes(nodes, corners) / signed_volumes(cells.nodes, corners)
    volumes, probes = cells.volumes.copy(), cells.probes.copy()
    volumes[changed] = after * (before @ density) / (after @ density)
    loose = changed[~cells.settled[changed]]
    probes[loose] = nodes[cells.cells[loose]].mean(axis=1)
    return replace(cells, nodes=nodes, volumes=volumes, probes=probes), fields


def _moves(cells: Cells, around: Ints, heights: Floats, held: Bools) -> tuple[Ints, Ints, Floats]:
    """The nodes to move, the neighbour that each goes towards, and the share of the way."""
    pairs = cells.cells[around][:, EDGES].reshape(-1, 2)
    pairs = pairs[heights[pairs[:, 0]] * heights[pairs[:, 1]] < 0]
    pairs = np.where(np.diff(np.abs(heights[pairs])) > 0, pairs, pairs[:, ::-1])
    keys = np.unique(pairs[:, 0] << 32 | pairs[:, 1])
    movers, goals = keys >> 32, keys & 0xFFFFFFFF
    shares = heights[movers] / (heights[movers] - heights[goals])
    ways = cells.nodes[goals] - cells.nodes[movers]
    allowed = ~held[movers] & _keeps_outline(cells, around, movers, units(ways))
    lengths = shares * np.linalg.norm(ways, axis=1)
    order = np.flatnonzero(allowed)[np.lexsort((lengths[allowed], movers[allowed]))]
    best = order[np.unique(movers[order], return_index=True)[1]]
    best = best[shares[best] > ON_CUT]
    return movers[best], goals[best], shares[best]


def _keeps_outline(cells: Cells, around: Ints, movers: Ints, ways: Floats) -> Bools:
    """Whether each way runs along all the boundary's faces at its node. `movers` is sorted."""
    row, side = np.nonzero(cells.twins.reshape(-1, 4)[around] < 0)
    faces = cells.cells[around[row, None], FACES[side]]
    normals = units(area_vectors(cells.nodes, faces))
    first, stop = (np.searchsorted(movers, faces.ravel(), side) for side in ("left", "right"))
    corner, step = expand(stop - first)
    move = first[corner] + step
    steep = np.abs(np.einsum("kx,kx->k", normals[corner // 3], ways[move])) > LEAST_FLATNESS
    return np.asarray(np.bincount(move[steep], minlength=len(movers)) == 0)


def _guarded(
    cells: Cells, around: Ints, movers: Ints, goals: Ints, shares: Floats
) -> tuple[Floats, Floats]:
    """Hold back the farthest mover of each cell that would be spoilt, until none would be."""
    rest, nodes = cells.nodes, cells.nodes.copy()
    going, lengths, ways = np.zeros(len(rest)), np.zeros(len(rest)), np.zeros_like(rest)
    going[movers], ways[movers] = 1.0, shares[:, None] * (rest[goals] - rest[movers])
    lengths[movers] = np.linalg.norm(ways[movers], axis=1)
    corners = cells.cells[around]
    corners = corners[going[corners].any(axis=1)]
    quality = np.minimum(1.0 / distortions(rest, corners), LEAST_QUALITY) * (1 - 1e-9)
    volume = np.minimum(signed_volumes(rest, corners), SMALLEST * cells.reach[corners].min(1) ** 3)
    rows = arange(len(corners))
    while len(rows):
        nodes[movers] = rest[movers] + going[movers, None] * ways[movers]
        sound = signed_volumes(nodes, corners[rows]) >= volume[rows] * (1 - 1e-9)
        sound[sound] = distortions(nodes, corners[rows[sound]]) * quality[rows[sound]] <= 1.0
        spoilt = corners[rows[~sound]]
        worst = spoilt[arange(len(spoilt)), (going * lengths)[spoilt].argmax(axis=1)]
        slowed = np.zeros(len(rest), bool)
        slowed[worst] = going[worst] > 0
        going[slowed] -= 0.25
        rows = np.flatnonzero(slowed[corners].any(axis=1))
    return shares * going[movers], nodes
