"""Which nodes carry what a pin names: its box or vertices need not coincide with any."""

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ...errors import InputError
from ...meshing.nearby import on_the_side_of
from ...meshing.solid import Skin, Solid
from ...scene.model import Body, Box, Pin
from ...scene.motion import Keys, Motion, Samples

LEAST_WEIGHT = 0.05  # a node that carries less of a pinned vertex than this stays free


def firm_parts(body: Body) -> list[Pin | None]:
    """What each pin holds exactly and throughout. Flesh on bones is held by springs alone."""
    on_bones = any(pin.depth is not None for pin in body.pins)
    return [None if on_bones else _firm_part(pin) for pin in body.pins]


def _firm_part(pin: Pin) -> Pin | None:
    if pin.strength != 1.0:
        return None
    if pin.weights is None:
        return pin
    full, motion = np.asarray(pin.weights) >= 1.0, pin.motion
    if isinstance(motion, Samples):
        motion = replace(motion, positions=motion.positions[:, full])
    return Pin(vertices=np.asarray(pin.vertices)[full], motion=motion) if full.any() else None


def is_volume(body: Body, solid: Solid) -> bool:
    """The points of the body's mesh are its nodes."""
    return len(body.mesh.tets) > 0 and solid.cut is None


def holds_nothing(number: int, body: Body) -> str:
    return f"Pin {number} of {body.name!r} holds nothing: no part of the body is in it."


def held_by(pin: Pin, body: Body, solid: Solid) -> tuple[Ints, Ints, Floats]:
    """A pin's nodes, its visible vertices, and the points that it names."""
    used = np.bincount(solid.cells.ravel(), minlength=len(solid.nodes)) > 0
    vertices = np.empty(0, np.int64)  # a volume's vertices are nodes, so they need no placing
    if pin.box is not None:
        if isinstance(pin.motion, Samples):
            raise InputError(f"A box pin of {body.name!r} has sampled motion. Give it keys.")
        held = used & _inside(pin.box, solid.nodes)
        named = solid.nodes[held]
        if not is_volume(body, solid):
            vertices = np.flatnonzero(_inside(pin.box, solid.visible.vertices))
            named = np.concatenate([named, solid.visible.vertices[vertices]])
            held |= _loose_carriers(solid.visible, pin.box, held)
            held |= _loose_carriers(solid.contact, pin.box, held)
    else:
        listed = np.asarray(() if pin.vertices is None else pin.vertices, np.int64)
        named = np.asarray(body.mesh.points, np.float64)[listed]
        held = np.zeros_like(used)
        if is_volume(body, solid):
            held[listed] = True
        elif len(listed):
            vertices = listed
            held[_carriers(solid.visible, listed)] = True
            held[_under_pinned_triangles(solid, listed)] = True
    return np.flatnonzero(held & used), vertices, named


def with_pivot(motion: Motion | None, points: Floats) -> Motion | None:
    """Settle the default pivot, so that nodes and vertices turn about the same point."""
    if isinstance(motion, Keys) and motion.pivot is None:
        return replace(motion, pivot=tuple((points.min(0) + points.max(0)) / 2))
    return motion


def _inside(box: Box, points: Floats) -> Bools:
    slack = 1e-9 * np.ptp(points, axis=0).max()  # a face of the box often lies on the body's
    return np.all((points >= np.subtract(box[0], slack)) & (points <= np.add(box[1], slack)), 1)


def _carriers(skin: Skin, vertices: Ints) -> Ints:
    return skin.nodes[vertices][np.abs(skin.weights[vertices]) > LEAST_WEIGHT]


def _loose_carriers(skin: Skin, box: Box, held: Bools) -> Bools:
    """The nodes that carry those vertices in the box which rest mostly on free nodes."""
    inside = np.flatnonzero(_inside(box, skin.vertices))
    weights = np.abs(skin.weights[inside])
    loose = (weights * held[skin.nodes[inside]]).sum(1) < weights.sum(1) / 2
    found = np.zeros_like(held)
    found[_carriers(skin, inside[loose])] = True
    return found


def cell_edge(solid: Solid) -> float:
    edges = solid.nodes[solid.cells[:, 1:]] - solid.nodes[solid.cells[:, :1]]
    return float(np.median(np.linalg.norm(edges, axis=2)))


def _under_pinned_triangles(solid: Solid, vertices: Ints) -> Ints:
    """The nodes beneath triangles that are larger than a cell and pinned at every corner."""
    from scipy.spatial import KDTree

    skin, edge = solid.visible, cell_edge(solid)
    corners = skin.vertices[skin.triangles[np.isin(skin.triangles, vertices).all(1)]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
    large = longest > edge
    if not large.any():
        return np.empty(0, np.int64)
    tree = KDTree(_scatter(corners[large], spacing=edge / 8))
    reach = edge / 6
    on_them = np.flatnonzero(
        tree.query(solid.contact.vertices, distance_upper_bound=reach)[0] < reach
    )
    in_them = np.flatnonzero(tree.query(solid.nodes, distance_upper_bound=reach)[0] < reach)
    on_them = on_the_side_of(skin, vertices, solid.contact.vertices, on_them)
    in_them = on_the_side_of(skin, vertices, solid.nodes, in_them)
    return np.concatenate([_carriers(solid.contact, on_them), in_them])


def _scatter(corners: Floats, spacing: float) -> Floats:
    """Points that cover (t, 3, 3) triangles, in rows that run along the shortest side."""
    lengths = np.linalg.norm(np.roll(corners, -1, 1) - np.roll(corners, -2, 1), axis=2)
    order = (lengths.argmin(1)[:, None] + arange(3)) % 3
    apex, left, right = np.take_along_axis(corners, order[:, :, None], 1).transpose(1, 0, 2)
    triangle, down = _subdivide(lengths.max(1), spacing)
    starts = apex[triangle] + down * (left - apex)[triangle]
    across = down * (right - left)[triangle]
    row, along = _subdivide(np.linalg.norm(across, axis=1), spacing)
    return starts[row] + along * across[row]


def _subdivide(lengths: Floats, spacing: float) -> tuple[Ints, Floats]:
    """For points spread along each segment, ends included: the segment, and how far along it."""
    steps = (lengths / spacing).astype(np.int64) + 1
    segment = np.repeat(arange(len(steps)), steps + 1)
    first = np.cumsum(steps + 1, dtype=np.int64) - (steps + 1)
    return segment, ((arange(len(segment)) - first[segment]) / steps[segment])[:, None]
