"""Surface tractions (Weiss, section 2.4.1): a force that is spread evenly over a part of the skin.

Each node gets the integral of its shape function over that part, as it lies at rest. The pieces of
a cut body share its loads by their area, and the faces of a cut carry none.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..geometry.clipping import clip, vector_areas
from ..meshing.solid import Skin
from ..model.model import Model
from ..model.step import Step
from ..scene.model import Body, Box, Load
from ..scene.motion import value_at
from .energy import NodalEnergy

# Of the body's size, by which a box is grown until it holds some skin. A face of the box often
# lies on the body's, and the skin may lie a little within a curved surface.
SLACKS = (1e-7, 1e-3, 5e-3)


def surface_loads(step: Step) -> NodalEnergy | None:
    if not (spread := step.model.derived(_spread)):
        return None
    force = np.zeros_like(step.model.rest)
    for load, shares in spread:
        force += np.outer(
            shares, np.multiply(load.force, value_at(load.strength, step.interval.end))
        )
    return NodalEnergy(force)


def idle_loads(model: Model) -> Iterator[str]:
    """A warning for each load that acts on nothing."""
    for body in model.scene.bodies:
        for number, load in enumerate(body.loads, start=1):
            if not _areas(model, body, load.box).any():
                yield f"Load {number} of {body.name!r} has no effect: no surface is in its box."


def _spread(model: Model) -> list[tuple[Load, Floats]]:
    """Each load, and the share of it that each node takes."""
    found = ((load, _areas(model, b, load.box)) for b in model.scene.bodies for load in b.loads)
    return [(load, areas / areas.sum()) for load, areas in found if areas.any()]


def _areas(model: Model, whole: Body, box: Box) -> Floats:
    """(n,) m² for each node."""
    areas = np.zeros(len(model.rest))
    for slack in SLACKS:
        for body, rows in zip(model.bodies, model.rows, strict=True):
            if body.spec.name == whole.name:
                skin, count = body.skin, len(body.rest)
                weights = _vertex_areas(skin, box, slack * body.size)[:, None] * skin.weights
                areas[rows] = np.bincount(skin.nodes.ravel(), weights.ravel(), count)
        if areas.any():
            break
    return areas


def _vertex_areas(skin: Skin, box: Box, slack: float) -> Floats:
    triangles = skin.triangles
    if skin.on_cut is not None:
        triangles = triangles[~skin.on_cut[triangles].all(axis=1)]
    # A corner is its place, and then its weights in the triangle that it came from.
    corners = np.dstack([skin.vertices[triangles], np.tile(np.eye(3), (len(triangles), 1, 1))])
    for axis in range(3):
        for sign, limit in (-1.0, box[0][axis]), (1.0, box[1][axis]):
            corners, parents, _ = clip(corners, sign * (corners[:, :, axis] - limit) - slack)
            triangles = triangles[parents]
    shares = np.linalg.norm(vector_areas(corners), axis=1)[:, None] * corners[:, :, 3:].mean(axis=1)
    return np.bincount(triangles.ravel(), shares.ravel(), len(skin.vertices)).astype(np.float64)
