"""A scene as plain data: SI units, world space at the first frame, Z up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, arange
from ..errors import InputError
from .motion import Keyed, Motion, euler_matrix

Triple = tuple[float, float, float]
Box = tuple[Triple, Triple]  # lowest corner, highest corner


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface, which may be any soup of triangles, or a volume of tetrahedra."""

    points: Floats  # (n, 3) m
    triangles: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    tets: Ints = field(default_factory=lambda: np.empty((0, 4), np.int64))
    notes: tuple[str, ...] = ()  # what reading the file changed, for the report

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", _rows(self.points, 3, "mesh's points", np.float64))
        object.__setattr__(self, "triangles", _rows(self.triangles, 3, "mesh's triangles"))
        object.__setattr__(self, "tets", _rows(self.tets, 4, "mesh's tets"))

    def placed(
        self,
        location: Triple = (0.0, 0.0, 0.0),
        rotation: Triple = (0.0, 0.0, 0.0),
        scale: float | Triple = 1.0,
    ) -> "Mesh":
        """A copy that is scaled, turned (degrees, XYZ Euler) and moved, in that order."""
        matrix = euler_matrix(np.array(rotation, np.float64)) * np.array(scale, np.float64)
        points = np.asarray(self.points @ matrix.T + location, np.float64)
        if np.linalg.det(matrix) < 0:  # a mirror image would be inside out
            return Mesh(
                points, self.triangles[:, [0, 2, 1]], self.tets[:, [0, 2, 1, 3]], self.notes
            )
        return Mesh(points, self.triangles, self.tets, self.notes)

    def used_points(self) -> Floats:
        """The points that belong to a face or a cell."""
        used = np.zeros(len(self.points), bool)
        used[self.triangles] = used[self.tets] = True
        return self.points[used]


def _rows(values: Any, width: int, name: str, kind: type | None = None) -> Any:
    """`values` as an array of rows: of `kind`, or else of indices."""
    try:
        rows = np.asarray(values, kind)
    except (TypeError, ValueError):
        rows = np.zeros(1)
    if rows.size == 0:
        return np.empty((0, width), kind or np.int64)
    if rows.ndim != 2 or rows.shape[1] != width or not (kind or rows.dtype.kind in "iu"):
        items = "numbers" if kind else "whole numbers"
        raise InputError(f"A {name} must be rows of {width} {items}.")
    return rows.astype(kind or np.int64, copy=False)


@dataclass(frozen=True)
class Material:
    """Exactly what is simulated: a preset has been resolved into these values."""

    young: float  # Pa
    poisson: float = 0.3  # at least 0 and below 0.5
    density: float = 1000.0  # kg/m³
    model: str = "neohookean"
    damping_mass: float = 0.0  # 1/s
    damping_stiffness: float = 0.0  # s
    tear_stress: float | None = None  # Pa of principal stress; None never tears


@dataclass(frozen=True, eq=False)
class Pin:
    """Holds what is inside `box`, the listed `vertices` of the mesh, or what is below a `depth`.

    Where weight times strength is below 1, it pulls softly.
    """

    box: Box | None = None
    vertices: Ints | None = None
    motion: Motion | None = None  # samples are of `vertices`, or with a `depth` of every point
    weights: Floats | None = None  # 0 to 1, for each of `vertices`
    strength: Keyed = 1.0  # 0 to 1
    depth: float | None = None  # as a share of the way from the skin to the middle of each limb


@dataclass(frozen=True)
class Region:
    """Gives another material to the cells whose centre is inside the box."""

    box: Box
    material: Material


@dataclass(frozen=True, eq=False)
class Paint:
    """Changes the cells beneath a part of the surface, which `weights` or `triangles` mark."""

    weights: Floats | None = None  # 0 to 1, for each of the mesh's points
    triangles: Ints | None = None  # those of the mesh that have weight 1
    material: Material | None = None  # for where the weight is at least a half
    stiffness_scale: float = 1.0  # at weight 1; at another, this to the power of the weight
    density_scale: float = 1.0  # likewise


@dataclass(frozen=True)
class Load:
    """A force that is spread evenly over the surface inside the box."""

    box: Box
    force: Triple  # N in all, in world axes
    strength: Keyed = 1.0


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
    discretization: str = "tets"  # or "grid"
    paints: tuple[Paint, ...] = ()
    stiffness_scale: Keyed = 1.0  # of all its materials
    field_weight: float = 1.0  # how strongly it feels the scene's fields
    loads: tuple[Load, ...] = ()

    @property
    def materials(self) -> list[Material]:
        """Its own, then each region's, then those that paints bring."""
        painted = [paint.material for paint in self.paints if paint.material]
        return [self.material, *(region.material for region in self.regions), *painted]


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


@dataclass(frozen=True, eq=False)
class Blade:
    """Cuts what its edge sweeps. With the collider of the same name it is one knife."""

    name: str
    edge: Floats  # (k, 3) m
    segments: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))  # none: a polyline
    motion: Motion | None = None

    def __post_init__(self) -> None:
        edge = _rows(self.edge, 3, "blade's edge", np.float64)
        segments = _rows(self.segments, 2, "blade's segments")
        if not len(segments):
            segments = np.stack([arange(len(edge) - 1), arange(1, len(edge))], axis=1)
        object.__setattr__(self, "edge", edge)
        object.__setattr__(self, "segments", segments)


@dataclass(frozen=True, eq=False)
class Needle:
    """A straight skewer with no thickness. Forces that are left out are chosen for each body."""

    name: str
    base: Triple
    tip: Triple
    puncture_force: float | None = None  # N at which the tip goes through a surface
    grip: float | None = None  # N of friction for each metre of its track
    motion: Motion | None = None


@dataclass(frozen=True, eq=False)
class Field:
    """An acceleration that depends on place and velocity, as one of Blender's force fields."""

    name: str
    kind: str  # "wind", "force", "vortex", "turbulence" or "drag"
    strength: Keyed = 1.0
    location: Triple = (0.0, 0.0, 0.0)
    direction: Triple = (0.0, 0.0, 1.0)  # its axis
    shape: str = "point"  # or "line" or "plane": what distances are measured from
    flow: Keyed = 0.0  # 1/s, a drag in proportion to speed
    size: Keyed = 1.0  # m, of turbulence's largest eddies
    seed: int = 0
    inverse_square: bool = False  # a force is divided by its distance squared
    falloff: str = "sphere"  # or "tube" or "cone"
    side: str = "both"  # or "front" or "back", along its axis
    falloff_length: float = 1.0  # m: it fades as (1 + distance / this) to the power of -power
    power: Keyed = 0.0
    min_distance: Keyed = 0.0  # m
    max_distance: Keyed | None = None
    radial_power: Keyed = 0.0
    min_radius: Keyed = 0.0  # m from a tube's axis, or degrees from a cone's
    max_radius: Keyed | None = None
    motion: Motion | None = None  # samples are of `location` and of `location + direction`


@dataclass(frozen=True)
class Solver:
    integrator: str = "bdf2"  # or "euler" or "newmark"
    substeps: int | None = None  # steps per frame; None has them chosen
    adaptive: bool = True  # retry a failed step in smaller ones
    newton_iterations: int | None = None  # at most; None has them chosen
    settle: bool = False  # start from equilibrium under gravity


@dataclass(frozen=True, eq=False)
class Scene:
    bodies: tuple[Body, ...]
    colliders: tuple[Collider, ...] = ()
    fps: float = 24.0
    frame_start: int = 1  # time 0: this frame is the initial state
    frame_end: int = 48
    gravity: Triple = (0.0, 0.0, -9.81)  # m/s²
    solver: Solver = Solver()
    blades: tuple[Blade, ...] = ()
    needles: tuple[Needle, ...] = ()
    fields: tuple[Field, ...] = ()
    time_scale: float = 1.0  # simulated seconds in each second of the animation

    @property
    def rate(self) -> float:
        """Frames in a simulated second."""
        return self.fps / self.time_scale
