"""How far the body is from what was observed (Weiss, section 5.4).

Each observed point has a gap to the body: to its own vertex where the points are the vertices in
order, and otherwise to the nearest place on the surface, so that what was not seen costs nothing.
A gap d costs ln(1 + d² / s²), Cauchy's loss, which outliers can hardly pull on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, arange
from ..bodies.body import SoftBody
from ..geometry.bvh import build_tree, element_boxes, nearest_points, refit
from ..geometry.embedding import carry
from ..geometry.normals import units
from ..meshing.solid import Solid
from .observations import Cloud

FINE = 10_000  # triangles: a finer surface is stood in for by its contact skin
TYPICAL = 0.7  # the share of gaps below the typical one, as for a standard deviation
IN_ORDER = 0.5  # of how much the distances between shuffled points differ from those at rest


@dataclass(frozen=True, eq=False)
class Match:
    """The places on the body that a frame's points are compared with."""

    corners: Ints  # (p, k) vertices
    weights: Floats  # (p, k)
    gaps: Floats  # (p, 3) m, from each point to its place

    @cached_property
    def squares(self) -> Floats:
        return np.einsum("px,px->p", self.gaps, self.gaps)

    @cached_property
    def typical(self) -> float:
        """m, a gap that outliers have no say in."""
        rank = int(TYPICAL * len(self.gaps))
        return float(np.sqrt(np.partition(self.squares, rank)[rank]))

    def cost(self, scale: float) -> float:
        return float(np.log1p(self.squares / scale**2).sum())

    def slope(self, scale: float, count: int) -> Floats:
        """Of the cost, along `count` vertices. A nearest place may be held still for this."""
        pulls = 2.0 * self.gaps / (scale**2 + self.squares)[:, None]
        shares = (self.weights * pull[:, None] for pull in pulls.T)
        return np.column_stack(
            [np.bincount(self.corners.ravel(), s.ravel(), count) for s in shares]
        )

    def changes(self, moves: Floats) -> Floats:
        """(p, 3): what the vertices' `moves` add to the gaps. Along a surface they add nothing."""
        changes = carry(self.corners, self.weights, moves)
        if self.corners.shape[1] == 1:
            return changes
        ways = units(self.gaps)
        return ways * np.einsum("px,px->p", ways, changes)[:, None]


class Target:
    """The observations, and the vertices of the body that they are compared with."""

    def __init__(self, clouds: dict[int, Cloud], body: SoftBody) -> None:
        self.frames, self.clouds, self.size = list(clouds), list(clouds.values()), body.size
        self.kind = _kind(self.clouds, body.solid)
        fine = len(body.visible.triangles) > FINE and self.kind != "vertices"
        skin = body.skin if fine else body.visible
        self.triangles, nodes, weights = skin.triangles, skin.nodes, skin.weights
        self._unused: Floats | float = 0.0
        if self.kind == "nodes":
            self.triangles, nodes = (
                body.order[skin.nodes[skin.triangles, 0]],
                body._numbers[:, None],
            )
            weights = body.in_solid_order(np.ones((len(body.rest), 1)), 0.0)
            self._unused = body.solid.nodes * (1.0 - weights)
        starts = nodes.shape[1] * arange(len(nodes) + 1)
        shape = len(nodes), len(body.rest)
        self._carriers = csr_array((weights.ravel(), nodes.ravel(), starts), shape, copy=True)
        self._carriers.eliminate_zeros()
        self.rest = self.vertices(body.rest)
        self._tree = build_tree(element_boxes(self.rest, self.triangles))

    def vertices(self, x: Floats) -> Floats:
        return self._carriers @ x + self._unused

    def match(self, index: int, vertices: Floats) -> Match:
        cloud = self.clouds[index]
        if self.kind == "cloud":
            refit(*self._tree, element_boxes(vertices, self.triangles))
            found = nearest_points(vertices, self.triangles, cloud.points, self._tree)
            corners, weights = self.triangles[found.triangles], found.weights
        else:
            corners, weights = cloud.rows[:, None], np.ones((len(cloud.rows), 1))
        return Match(corners, weights, carry(corners, weights, vertices) - cloud.points)

    def slope(self, match: Match, scale: float) -> Floats:
        """Of a frame's cost, along the nodes."""
        return self._carriers.T @ match.slope(scale, len(self.rest))

    def count(self, window: int) -> int:
        """The points in the first `window` observed frames."""
        return sum(len(cloud.rows) for cloud in self.clouds[:window])


def _kind(clouds: list[Cloud], solid: Solid) -> str:
    """Whether the points are the "vertices" or a volume file's "nodes" in order, or a "cloud"."""
    candidates = {"vertices": solid.visible.vertices}
    if solid.visible is solid.contact:
        candidates["nodes"] = solid.nodes
    for kind, rest in candidates.items():
        if all(cloud.total == len(rest) and _is_in_order(cloud, rest) for cloud in clouds):
            first, own = clouds[0].points, rest[clouds[0].rows]
            # A symmetric mesh that is listed backwards keeps its distances too, as a mirror image.
            if np.linalg.det((first - first.mean(0)).T @ own) >= 0.0:
                return kind
    return "cloud"


def _is_in_order(cloud: Cloud, rest: Floats) -> bool:
    """However a body moves, its vertices keep their distances far better than strangers would."""
    pairs, strangers = np.random.default_rng(0).integers(len(cloud.rows), size=(2, 2, 500))
    seen, own, other = (
        np.linalg.norm(points[some[0]] - points[some[1]], axis=1)
        for points, some in (
            (cloud.points, pairs),
            (rest[cloud.rows], pairs),
            (rest[cloud.rows], strangers),
        )
    )
    seen = seen * (own.mean() / (seen.mean() or 1.0))
    return bool(np.abs(seen - own).mean() < IN_ORDER * np.abs(seen - other).mean())
