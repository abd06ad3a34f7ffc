"""Running a scene that has cuts in it, and measuring the pieces."""

from dataclasses import dataclass

import numpy as np
from motion import simulation_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapes import box

from pliant.core.cutting.topology import Topology
from pliant.core.scene.model import Blade, Body, Material
from pliant.core.scene.motion import Key, Keys


def blade(edge, *stops, name="knife"):
    """Each stop is a frame and an offset."""
    keys = (Key(1), *(Key(frame, tuple(offset)) for frame, offset in stops))
    return Blade(name, np.array(edge, float), motion=Keys(keys, (0, 0, 0)))


def chop(x, *stops):
    """A blade that starts across the bar, and 5 cm above it."""
    return blade([(x, -0.2, 0.1), (x, 0.2, 0.1)], *stops)


def bar(**settings):
    """Four litres, 40 cm along X."""
    material = Material(2e5, 0.4, damping_stiffness=0.003)
    return Body("bar", box((0.4, 0.1, 0.1)), material, nodes=400, **settings)


def labels_of(rows, count):
    """The connected part of each of `count` points that these rows join."""
    first, second = rows[:, :-1].ravel(), rows[:, 1:].ravel()
    return connected_components(coo_array((np.ones(len(first)), (first, second)), (count, count)))[
        1
    ]


@dataclass
class Frame:
    nodes: np.ndarray
    velocities: np.ndarray
    vertices: np.ndarray
    shape: Topology

    @property
    def pieces(self):
        """The visible triangles of each connected piece, the largest piece first."""
        triangles = self.shape.triangles
        labels = labels_of(triangles, len(self.vertices))[triangles[:, 0]]
        pieces = [triangles[labels == label] for label in np.unique(labels)]
        return sorted(pieces, key=self.rest_volume, reverse=True)

    @property
    def cell_pieces(self):
        """How many cells each connected set of them has."""
        cells = self.shape.cells
        return np.unique(labels_of(cells, len(self.nodes))[cells[:, 0]], return_counts=True)[1]

    @property
    def open_edges(self):
        """How many edges are not run along equally often in both directions."""
        tails, heads = self.shape.triangles.ravel(), np.roll(self.shape.triangles, 1, 1).ravel()
        keys = np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)
        edge = np.unique(keys, return_inverse=True)[1]
        return np.count_nonzero(np.bincount(edge, np.sign(heads - tails)))

    @property
    def cell_volumes(self):
        corners = self.shape.rest_nodes[self.shape.cells]
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6

    @property
    def inside(self):
        """The vertices of inside faces."""
        return np.unique(self.shape.triangles[self.shape.triangle_sources < 0])

    @property
    def stretch(self):
        """The most that a visible edge is longer than at rest, in m."""
        rows = self.shape.triangles, np.roll(self.shape.triangles, 1, 1)
        now, rest = (
            np.linalg.norm(x[rows[0]] - x[rows[1]], axis=2)
            for x in (self.vertices, self.shape.rest_vertices)
        )
        return (now - rest).max()

    def rest_volume(self, triangles):
        return np.linalg.det(self.shape.rest_vertices[triangles]).sum() / 6


def run_cuts(scene, threads=None):
    """The frames of each body, then the summary."""
    with simulation_of(scene, threads) as simulation:
        shapes = [
            _uncut(body.solid, masses)
            for body, masses in zip(simulation.model.bodies, simulation.masses, strict=True)
        ]
        tracks = [[] for _ in shapes]
        while True:
            for b, shot in enumerate(simulation.snapshot()):
                shapes[b] = shot.topology or shapes[b]
                tracks[b].append(Frame(shot.nodes, shot.velocities, shot.vertices, shapes[b]))
            if simulation.frame == scene.frame_end:
                return *tracks, simulation.summary()
            simulation.advance()


def _uncut(solid, masses):
    vertices, triangles = solid.visible.vertices, solid.visible.triangles
    sources = np.arange(len(triangles))
    return Topology(solid.nodes, masses, solid.cells, vertices, triangles, sources)
