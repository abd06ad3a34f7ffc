"""What a frame shows of a body."""

from dataclasses import dataclass

from ..arrays import Floats
from ..backend.memory import download, upload
from ..cutting.topology import Topology
from ..energies.poses import Poses
from ..geometry.embedding import carry
from ..model.model import Model
from ..model.state import State


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One body in one frame, numbered as its solid is."""

    nodes: Floats  # (n, 3) m
    velocities: Floats  # (n, 3) m/s
    stress: Floats  # (m,) Pa, von Mises
    vertices: Floats  # (v, 3) m
    topology: Topology | None = None  # only in a frame in which a cut changed the body


def snapshots(model: Model, state: State) -> list[Snapshot]:
    shape = Poses(model, state.frame).strained(upload(state.x))
    x, v = download((state.x, state.v))
    return [
        Snapshot(
            body.in_solid_order(x[rows], body.solid.nodes),
            body.in_solid_order(v[rows], 0.0),
            body.tuning(state.frame).stiffness_scale * body.elements.stress(shape[rows]),
            download(carry(body.visible.nodes, body.visible.weights, state.x[rows])),
        )
        for body, rows in zip(model.bodies, model.rows, strict=True)
    ]
