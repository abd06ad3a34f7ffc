"""A scene as plain data: SI units, world space at the first frame, Z up."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from .motion import Motion

Triple = tuple[float, float, float]
Box = tuple[Triple, Triple]  # lowest corner, highest corner


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface, which may be any soup of triangles, or a volume of tetrahedra."""

    points: Floats  # (n, 3) m
    triangles: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    tets: Ints = field(default_factory=lambda: np.empty((0, 4), np.int64))


@dataclass(frozen=True)
class Material:
    """Exactly what is simulated: a preset has been resolved into these values."""

    young: float  # Pa
    poisson: float = 0.3  # at least 0 and below 0.5
    density: float = 1000.0  # kg/m³
    model: str = "neohookean"
    damping_mass: float = 0.0  # 1/s
    damping_stiffness: float = 0.0  # s


@dataclass(frozen=True, eq=False)
class Pin:
    """Holds what is inside `box`, or else the listed `vertices` of the body's mesh."""

    box: Box | None = None
    vertices: Ints | None = None
    motion: Motion | None = None


@dataclass(frozen=True)
class Region:
    """Gives another material to the cells whose centre is inside the box."""

    box: Box
    material: Material


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    mesh: Mesh
    material: Material
    nodes: int = 2000  # about this many, where the mesh is a surface
    velocity: Triple = (0.0, 0.0, 0.0)  # m/s
    angular_velocity: Triple = (0.0, 0.0, 0.0)  # rad/s about the centre of mass
    friction: float = 0.5
    self_collision: bool = True
    pins: tuple[Pin, ...] = ()
    regions: tuple[Region, ...] = ()


@dataclass(frozen=True)
class Plane:
    """An endless floor or wall. The normal points to the free side."""

    point: Triple = (0.0, 0.0, 0.0)
    normal: Triple = (0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Collider:
    name: str
    shape: Plane | Mesh
    friction: float = 0.5
    motion: Motion | None = None


@dataclass(frozen=True)
class Solver:
    integrator: str = "bdf2"  # or "euler"
    substeps: int | None = None  # steps per frame; None has them chosen
    adaptive: bool = True  # retry a failed step in smaller ones
    newton_iterations: int | None = None  # at most; None has them chosen


@dataclass(frozen=True, eq=False)
class Scene:
    bodies: tuple[Body, ...]
    colliders: tuple[Collider, ...] = ()
    fps: float = 24.0
    frame_start: int = 1  # time 0: this frame is the initial state
    frame_end: int = 48
    gravity: Triple = (0.0, 0.0, -9.81)  # m/s²
    solver: Solver = Solver()
