"""What a bake will take, from the sizes of its scene alone: nothing is meshed or compiled.

The rates are those of two cores of a 2.6 GHz Xeon. A factor in nested dissection order has about
n^(4/3) entries and takes about n² operations (George 1973), which gives the terms their shapes.
"""

from dataclasses import dataclass

from ..dynamics.pace import Pace
from ..scene.model import Body, Mesh, Scene

START_SECONDS, START_MEMORY = 1.2, 200e6  # Python, with the compiled kernels loaded
CELLS_PER_NODE = 4.5  # of a body that Pliant meshes into tetrahedra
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

    @staticmethod
    def of(body: Body) -> "Size":
        mesh = body.mesh
        points, tets = len(mesh.points), len(mesh.tets)
        if tets and body.discretization != "grid":
            outer = min(points, round(7 * points ** (2 / 3)))
            return Size(points, tets, outer, 2 * outer)
        cells = body.nodes * (0.7 if body.discretization == "grid" else CELLS_PER_NODE)
        return Size(body.nodes, round(cells), points, len(mesh.triangles) or 2 * points)


def estimate(scene: Scene) -> Estimate:
    """The time, memory and disk that baking a checked `scene` is likely to take."""
    sizes = [Size.of(body) for body in scene.bodies]
    frames = scene.frame_end - scene.frame_start + 1
    return Estimate(
        _seconds(scene, sizes, frames),
        round(START_MEMORY + sum(_memory(size, _touches(scene)) for size in sizes)),
        frames * frame_bytes(scene) + sum(map(_bytes_once, sizes)),
    )


def frame_bytes(scene: Scene) -> int:
    """The disk that one frame takes."""
    bodies = sum(36 * s.nodes + 24 * s.vertices + 4 * s.cells for s in map(Size.of, scene.bodies))
    moving = [c.shape for c in scene.colliders if c.motion and isinstance(c.shape, Mesh)]
    return FILE_BLOCK + bodies + 12 * sum(len(mesh.points) for mesh in moving)


def _touches(scene: Scene) -> bool:
    return bool(scene.colliders or scene.needles or len(scene.bodies) > 1)


def _seconds(scene: Scene, sizes: list[Size], frames: int) -> float:
    meshed = [body for body in scene.bodies if not len(body.mesh.tets)]
    meshing = sum(0.2 + 9e-5 * body.nodes + 7e-6 * len(body.mesh.triangles) for body in meshed)
    step = sum(4e-4 + 1e-6 * size.nodes + 1.5e-10 * size.nodes**2 for size in sizes)
    if scene.solver.newton_iterations != 1:
        step *= 2
    if _touches(scene):
        step *= 2.2
    steps = 1 / (scene.fps * Pace(scene.solver, scene.fps).longest)
    frame = steps * step + frame_bytes(scene) / 500e6
    return START_SECONDS + meshing + (frames - 1) * frame


def _memory(size: Size, touches: bool) -> float:
    factors = 300 * float(size.nodes) ** (4 / 3)  # the one in use, and the next
    contact = 12_000 * min(size.nodes, 7 * float(size.nodes) ** (2 / 3)) if touches else 0.0
    return 1500 * size.cells + factors + contact + 500 * size.triangles


def _bytes_once(size: Size) -> int:
    """The meshes at rest, and a checkpoint."""
    return 1000 * size.nodes + 400 * size.cells + 200 * size.triangles
