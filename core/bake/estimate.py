"""What a bake will take, from the sizes of its scene alone: nothing is meshed or compiled.

The rates are those of two cores of a 2.6 GHz Xeon. A factor in nested dissection order has about
n^(4/3) entries and takes about n² operations (George 1973), which gives the terms their shapes.
"""

from dataclasses import dataclass

import numpy as np

from ..scene.model import Body, Mesh, Scene
from ..stepping.controller import StepController

START_SECONDS, START_MEMORY = 1.2, 170e6  # Python, with the compiled kernels loaded
CELLS_PER_NODE = 4.5  # of a body that Pliant meshes into tetrahedra
MEASURED_NODES = 20_000
LARGE_NODES, LARGE_MEMORY = 10_000, 200e6  # from about here on, two levels replace the factor
FILE_BLOCK = 4096  # bytes: the least that a file takes


@dataclass(frozen=True)
class Estimate:
    seconds: float  # once compiled. Hard impacts and cuts can make it several times as long.
    memory: int  # bytes, at the peak
    disk: int  # bytes


@dataclass(frozen=True)
class Size:
    """A body's counts: exact for a volume mesh, and as asked for where Pliant does the meshing."""

    nodes: int
    cells: int
    vertices: int
    triangles: int

    @property
    def outer_nodes(self) -> int:
        return _outer(self.nodes)

    @staticmethod
    def of(body: Body) -> "Size":
        mesh = body.mesh
        points, tets = len(mesh.points), len(mesh.tets)
        if tets and body.discretization != "grid":
            return Size(points, tets, _outer(points), 2 * _outer(points))
        cells = body.nodes * (0.7 if body.discretization == "grid" else CELLS_PER_NODE)
        return Size(body.nodes, round(cells), points, len(mesh.triangles) or 2 * points)


def estimate(scene: Scene) -> Estimate:
    """The time, memory and disk that baking a checked `scene` is likely to take."""
    sizes = [Size.of(body) for body in scene.bodies]
    frames = scene.frame_end - scene.frame_start + 1
    return Estimate(
        _seconds(scene, sizes, frames),
        round(START_MEMORY + sum(_memory(body, scene) for body in scene.bodies)),
        frames * frame_bytes(scene) + sum(_bytes_once(size, _touches(scene)) for size in sizes),
    )


def frame_bytes(scene: Scene) -> int:
    """The disk that one frame takes."""
    bodies = sum(36 * s.nodes + 24 * s.vertices + 4 * s.cells for s in map(Size.of, scene.bodies))
    moving = [c.shape for c in scene.colliders if c.motion and isinstance(c.shape, Mesh)]
    colliders = 12 * sum(len(mesh.points) for mesh in moving)
    return ((bodies + colliders) // FILE_BLOCK + 1) * FILE_BLOCK


def _outer(nodes: int) -> int:
    """About how many of a solid's nodes are on its surface."""
    return min(nodes, round(7 * float(nodes) ** (2 / 3)))


def _touches(scene: Scene) -> bool:
    return bool(scene.colliders or scene.needles or len(scene.bodies) > 1)


def _may_be_cut(body: Body, scene: Scene) -> bool:
    """Such a body keeps its full factor, however large it is."""
    return bool(scene.blades or any(material.tear_stress for material in body.materials))


def _step(nodes: int, may_be_cut: bool) -> float:
    return 4e-4 + nodes * (1e-6 + 1.5e-10 * (nodes if may_be_cut else min(nodes, LARGE_NODES)))


def _seconds(scene: Scene, sizes: list[Size], frames: int) -> float:
    meshed = [body for body in scene.bodies if not len(body.mesh.tets)]
    meshing = sum(0.2 + 9e-5 * body.nodes + 1.5e-6 * len(body.mesh.triangles) for body in meshed)
    step = sum(
        _step(size.nodes, _may_be_cut(b, scene))
        for b, size in zip(scene.bodies, sizes, strict=True)
    )
    if scene.solver.newton_iterations != 1:
        step *= 2
    if _touches(scene):
        step *= 2.2
    steps = 1 / (scene.fps * StepController(scene.solver, scene.fps).longest)
    frame = steps * step + frame_bytes(scene) / 500e6
    return START_SECONDS + meshing + (frames - 1) * frame


def _memory(body: Body, scene: Scene) -> float:
    size = Size.of(body)
    factors = size.nodes * (4000 + 780 * _nodes_across(body, size.nodes))
    if not _may_be_cut(body, scene):
        factors = min(factors, LARGE_MEMORY + 3000 * size.nodes)
    contact = 12_000 * size.outer_nodes if _touches(scene) else 0
    return 1500 * size.cells + factors + contact + 200 * size.triangles


def _nodes_across(body: Body, nodes: int) -> float:
    """A cube's factor is far larger than a sheet's. Only a large body is worth measuring."""
    mesh, in_a_cube = body.mesh, float(nodes) ** (1 / 3)
    if nodes < MEASURED_NODES or len(mesh.tets):
        return 0.35 * in_a_cube
    a, b, c = (mesh.points - mesh.points.mean(axis=0))[mesh.triangles.T]
    normals = np.cross(b - a, c - a)
    volume, area = abs(float(np.vdot(a, normals))) / 6, np.linalg.norm(normals, axis=1).sum() / 2
    return float(in_a_cube * min(6 * volume ** (2 / 3) / (area or 1.0), 1.0))


def _bytes_once(size: Size, touches: bool) -> int:
    """The meshes at rest, and a checkpoint."""
    contact = 3000 * size.outer_nodes if touches else 0
    return contact + 500 * size.nodes + 100 * size.cells + 50 * size.triangles
