"""Flesh on bones: which nodes are a body's core, and where its rig would take every node.

Bones themselves are not read, since an imported rig's seldom run through their limbs. The core is
measured against the local thickness (Hildebrand and Rüegsegger 1997), and moves with the skin
around it. That is a moving-least-squares fit whose weights diffuse inwards through the cells, so
no limb is moved by another that is merely near.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array, diags

from ...arrays import Bools, Floats, arange
from ...backend.kernel import host_kernel
from ...backend.matrices import (
    apply,
    load_matrix,
    nearest_rotation,
    plus,
    plus_outer,
    save_matrix,
    times,
)
from ...backend.vectors import add, load, save, scale
from ...geometry.bvh import nearest_points
from ...geometry.normals import area_vectors
from ...linalg.graph import Graph
from ...meshing.solid import Solid
from ...scene.motion import Samples
from .following import Fitted
from .holding import cell_edge

REACH = 1.4  # of a ball's radius: its thickness counts as far as the edges of a square bar
THINNEST = 0.6  # cells: a limb of less radius has no room for flesh, and is all core
LEVEL = 0.35  # the steepest that depth rises along the middle of a limb; into a corner, it is 0.6
BLUR = 0.3  # how much a node on the skin heeds its neighbours, against the skin that it carries

_factors: WeakKeyDictionary["Skinned", Any] = WeakKeyDictionary()  # no part of a bake's state


def deeper_than(share: float, solid: Solid) -> Bools:
    """The nodes that are at least this share of the way to the middle of their limb."""
    skin, nodes, edge = solid.contact, solid.nodes, cell_edge(solid)
    nearest = nearest_points(skin.vertices, skin.triangles, nodes)
    faces = skin.triangles[nearest.triangles]
    heights = np.einsum(
        "nx,nx->n", area_vectors(skin.vertices, faces), nodes - skin.vertices[faces[:, 0]]
    )
    depths = nearest.distances * (heights < 0.0)
    graph = Graph.of_cells(solid.cells, len(nodes))[0]
    tails, heads = np.append(graph.low, graph.high), np.append(graph.high, graph.low)
    # Each node's ball spreads along edges, and gives way to any larger one.
    order = np.argsort(depths, kind="stable")
    ranks = np.argsort(order)
    while True:
        rising = np.flatnonzero(ranks[tails] > ranks[heads])
        centres = order[ranks[tails[rising]]]
        apart = np.linalg.norm(nodes[heads[rising]] - nodes[centres], axis=1)
        rising = rising[apart <= REACH * depths[centres] + edge / 2]
        if not len(rising):
            break
        np.maximum.at(ranks, heads[rising], ranks[tails[rising]])
    radii = depths[order[ranks]]
    # A trunk's ball can cover a stubby limb, whose middle shows as a ridge that hardly rises.
    slopes, lengths = np.zeros(len(nodes)), np.linalg.norm(nodes[tails] - nodes[heads], axis=1)
    np.maximum.at(slopes, heads, (depths[tails] - depths[heads]) / lengths)
    ridge = (slopes < LEVEL) & (depths > THINNEST * edge / 2)
    return np.asarray((depths >= share * radii) | (radii < THINNEST * edge) | ridge)


class Skinned(Fitted):
    """Moves every node with the samples of all the visible vertices. A row has 12 numbers: the
    node's place, and then its rotation.
    """

    def __init__(self, solid: Solid, samples: Samples) -> None:
        super().__init__(samples)
        visible, skin, count = solid.visible, solid.contact, len(solid.nodes)
        # The contact skin is as fine as the cells, however coarse or dense the artist's mesh is.
        nearest = nearest_points(visible.vertices, visible.triangles, skin.vertices)
        self._corners, self._shares = visible.triangles[nearest.triangles], nearest.weights
        origin = solid.nodes.mean(0)
        self._guides = self._on_guides(visible.vertices) - origin
        columns = np.repeat(arange(len(skin.nodes)), skin.nodes.shape[1])
        entries = np.abs(skin.weights).ravel() + 1e-6, (skin.nodes.ravel(), columns)
        self._sources = coo_array(entries, (count, len(skin.nodes))).tocsr()
        self._diffusion = _diffusion(solid, self._sources @ np.ones(len(skin.nodes)))
        self._centres, moments = self._means(self._guides)
        spreads = moments.reshape(-1, 3, 3) - self._centres[:, :, None] * self._centres[:, None]
        # Directions in which the guides spread less than this are turned, but not stretched.
        self._prior = (cell_edge(solid) / 3) ** 2
        arms = (solid.nodes - origin - self._centres)[:, :, None]
        self._levers = np.linalg.solve(spreads + self._prior * np.eye(3), arms)[:, :, 0].copy()

    def _on_guides(self, vertices: Floats) -> Floats:
        return np.einsum("gk,gkx->gx", self._shares, vertices[self._corners])

    def _means(self, places: Floats) -> tuple[Floats, Floats]:
        """Around each node: the guides' `places`, (n, 3), and those times their rest, (n, 9)."""
        from scipy.sparse.linalg import splu

        if self not in _factors:
            options = {"SymmetricMode": True}
            _factors[self] = splu(self._diffusion, "MMD_AT_PLUS_A", 0.0, options=options)
        products = (self._guides[:, :, None] * places[:, None]).reshape(-1, 9)
        means = _factors[self].solve(self._sources @ np.hstack([places, products]))
        return np.ascontiguousarray(means[:, :3]), np.ascontiguousarray(means[:, 3:])

    def _fit(self, sample: int) -> Floats:
        places = self._on_guides(self._samples.positions[sample])
        middle, count = places.mean(0), len(self._levers)
        fitted, turns = np.empty((count, 3)), np.empty((count, 9))
        means, moments = self._means(places - middle)
        _fit(count, means, moments, self._centres, self._levers, self._prior, fitted, turns)
        return np.hstack([fitted + middle, turns])


def _diffusion(solid: Solid, carried: Floats) -> Any:
    """The graph's Laplacian, with each node tied down by how much skin it has `carried`."""
    count = len(solid.nodes)
    graph = Graph.of_cells(solid.cells, count)[0]
    link = BLUR * carried[carried > 0.0].mean() * count / (2 * len(graph.low))
    ends = graph.low.astype(np.int32), graph.high.astype(np.int32)
    links = coo_array((np.full(len(graph.low), link, float), ends), (count, count))
    links = links + links.T
    return (diags(links @ np.full(count, 1.0 + 1e-14) + carried) - links).tocsc()


@host_kernel(grain=512)
def _fit(
    i: int,
    means: Floats,
    moments: Floats,
    centres: Floats,
    levers: Floats,
    prior: float,
    out: Floats,
    turns: Floats,
) -> None:
    mean = load(means, i)
    moment = plus_outer(load_matrix(moments, i), scale(-1.0, mean), load(centres, i))
    turn = nearest_rotation(moment)
    save(out, i, add(mean, apply(plus(moment, times(prior, turn)), load(levers, i))))
    save_matrix(turns, i, turn)
