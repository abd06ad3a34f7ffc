"""A surface as a solid on a regular grid, whose cells it cuts (Weiss, sections 2.5 and 4).

The grid lies in the model's own frame, so a body behaves the same however it is placed. Only cells
that hold material exist, and separate parts in one cube get a cell each.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.clipping import dice
from ..geometry.graphs import components
from ..geometry.soup import sides_of
from .cover import copy_cells
from .crumbs import tethers
from .cut import Cut, Facets, GridLocator
from .draft import CLOSE_ENOUGH, FINEST, MANY_NODES, TRIALS
from .lattice import Lattice
from .moments import CORNERS, Sampled, cube_keys, integrate
from .samples import SMALL, Quadrature, join, survey
from .shape import Shaped
from .shell import Shell, mend
from .skins import Skinner
from .solid import Solid
from .surface import notes_on

MARGIN = 0.01  # cells, at least, between the model and each end of the grid
TRACE = 1e-6  # of a cell: the volume that a sample on the surface counts for
THIN_FILL = 0.1  # with a lower mean fill, the model is much thinner than its cells


def solid_on_grid(points: Floats, triangles: Ints, nodes: int) -> Solid:
    shell = mend(points, triangles)
    lattice = _centred(shell, _spacing_for(shell, nodes))
    return cut_lattice(shell, lattice, points, triangles, 4 if nodes < MANY_NODES else 3)


def cut_lattice(
    shell: Shell, lattice: Lattice, points: Floats, triangles: Ints, parts: int = 4
) -> Solid:
    """`lattice` has cubic cells. Each is sampled `parts` times along a side."""
    origin, spacing = np.array([ticks[0] for ticks in lattice.ticks]), lattice.spacing
    found = survey(shell, lattice, parts)
    ties = tethers(found, spacing)
    samples = join(found.samples, ties)
    places = (samples.points - origin) / spacing
    corners, parents, facet_cubes = _diced(shell, lattice)
    threads = _facet_threads(shell, corners, parents, spacing / parts, samples)
    cubes = np.vstack([np.floor(places).astype(np.int64), np.repeat(facet_cubes, 3, axis=0)])
    inside = arange(len(cubes)) < found.inner.stop
    sites, cells, cell_of = _cells(cubes, np.vstack([samples.threads, threads]), inside)

    facets = Facets(corners, shell.triangles[parents], facet_cubes, cell_of[len(places) :: 3])
    sampled = Sampled(
        np.vstack([places, corners[:, :, :3].mean(axis=1)]),
        np.pad(np.maximum(samples.volumes, 0.0) / spacing**3, (0, len(corners))) + TRACE,
        np.concatenate([cell_of[: len(places)], facets.cells]),
    )
    moments = integrate(sites[cells[:, 0]], corners, facet_cubes, sampled)
    tethered = np.zeros(len(cells), np.bool_)
    tethered[cell_of[len(found.samples.points) : len(places)]] = True
    frame, fill = shell.frame, moments[:, 0] + 1e-12
    basis = frame.axes * frame.size * spacing

    shaped = Shaped(origin + spacing * sites, cells, cell_of)
    skinner = Skinner(shell, found, shaped, spacing, GridLocator(sites, cells, origin, spacing))
    return Solid(
        nodes=frame.to_world(shaped.nodes),
        cells=cells.astype(np.int32),
        volumes=fill * (shell.volume * frame.size**3 / fill.sum()),
        visible=skinner.visible(points, triangles),
        contact=skinner.contact(points),
        notes=notes_on(shell, cells, too_coarse=fill.mean() < THIN_FILL),
        cut=Cut(basis, sites, moments, tethered, facets, sampled, shell.vertex_of_point),
    )


def _centred(shell: Shell, spacing: float) -> Lattice:
    """As few layers as hold the model, which leaves the outer ones at least half full.

    The hair of a shift keeps a plane of symmetry from lying exactly between two layers.
    """
    layers = np.ceil(2 * np.abs(shell.vertices).max(axis=0) / spacing + 2 * MARGIN)
    return Lattice([spacing * (arange(n + 1) - n / 2 + MARGIN / 77) for n in layers], spacing)


def _spacing_for(shell: Shell, nodes: int) -> float:
    """Try spacings until one gives a count near `nodes`, and return the nearest."""
    spacings = np.geomspace(2.0, FINEST, 200)
    expected = np.log(shell.volume / spacings**3 + 1.3 * shell.areas.sum() / spacings**2)
    aim, too_low, too_high = math.log(nodes), -math.inf, math.inf
    misses: dict[float, float] = {}
    for _ in range(TRIALS):
        spacing = math.exp(np.interp(aim, expected, np.log(spacings)))
        miss = math.log(_node_count(shell, _centred(shell, spacing)) / nodes)
        misses[spacing] = abs(miss)
        if abs(miss) < CLOSE_ENOUGH:
            break
        too_low, too_high = (aim, too_high) if miss < 0.0 else (too_low, aim)
        aim = aim - miss if too_low < aim - miss < too_high else (too_low + too_high) / 2
    return min(misses, key=misses.__getitem__)


def _node_count(shell: Shell, lattice: Lattice) -> int:
    """But for copies, and for the slightest of slivers."""
    places = survey(shell, lattice, 2).samples.points - [ticks[0] for ticks in lattice.ticks]
    keys = np.unique(cube_keys(np.floor(places / lattice.spacing).astype(np.int64)))
    return len(np.unique(keys[:, None] + cube_keys(CORNERS)))


def _diced(shell: Shell, lattice: Lattice) -> tuple[Floats, Ints, Ints]:
    places = (shell.vertices - [ticks[0] for ticks in lattice.ticks]) / lattice.spacing
    weights = np.broadcast_to(np.eye(3), (len(shell.triangles), 3, 3))
    return dice(np.concatenate([places[shell.triangles], weights], axis=2))


def _facet_threads(
    shell: Shell, corners: Floats, parents: Ints, step: float, known: Quadrature
) -> Ints:
    """(3 f, 3): for each corner of a facet, its triangle and the edge or vertex that it lies on.

    These join the surface in slivers that no line of the survey meets.
    """
    triangles, count = shell.triangles[parents], len(shell.vertices)
    small = (shell.side_lengths.max(axis=1) < SMALL * step)[parents]
    face = np.where(small, triangles[:, 0], count + parents)[:, None]
    first_edge = max(known.threads.max() + 1, count + len(shell.triangles))
    edges = first_edge + sides_of(shell.triangles).edge.reshape(-1, 3)[parents]
    weights = corners[:, :, 3:]
    edge = np.take_along_axis(edges, (weights.argmin(axis=2) + 1) % 3, axis=1)
    vertex = np.take_along_axis(triangles, weights.argmax(axis=2), axis=1)
    edge = np.where(weights.min(axis=2) < 1e-12, edge, face)
    vertex = np.where(weights.max(axis=2) > 1.0 - 1e-12, vertex, face)
    return np.stack(np.broadcast_arrays(face, edge, vertex), axis=2).reshape(-1, 3)


def _cells(cubes: Ints, threads: Ints, inside: Bools) -> Sequence[Ints]:
    """Each node's site, each cell's nodes, and each sample's cell, for samples in `cubes`."""
    _, first, home = np.unique(cube_keys(cubes), return_index=True, return_inverse=True)
    around = (cubes[first, None] + CORNERS).reshape(-1, 3)
    _, some, corners = np.unique(cube_keys(around), return_index=True, return_inverse=True)
    site_of_node, cells, cell_of = copy_cells(home, corners.reshape(-1, 8), threads)

    # A nick that no line meets looks like a part of its own from the far corners of its cube.
    cube_of, hits = np.empty(len(cells), np.int64), np.bincount(cell_of, inside)
    cube_of[cell_of] = home
    order = np.lexsort((-hits, cube_of))
    fullest = cells[order[np.searchsorted(cube_of[order], cube_of)]]
    nicks = (hits == 0) & (cells == fullest).any(axis=1)
    node = components(len(site_of_node), cells[nicks], fullest[nicks])
    sites = np.empty((node.max() + 1, 3), np.int64)
    sites[node] = around[some[site_of_node]]
    cells, merged = np.unique(node[cells], axis=0, return_inverse=True)
    return sites, cells, merged.ravel()[cell_of]
