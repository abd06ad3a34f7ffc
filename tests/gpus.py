"""Tiny scenes for the GPU's path, and a stand-in that runs it at compiled speed."""

from dataclasses import replace

import numpy as np
import shapes
from large import as_if_large
from motion import FLOOR, WEIGHTLESS, simulation_of

from pliant import (
    Blade,
    Body,
    Collider,
    Field,
    Key,
    Keys,
    Material,
    Needle,
    Pin,
    Plane,
    Scene,
    Solver,
)
from pliant.core.backend.gpu import Gpu, use_gpu
from pliant.core.backend.kernel import HostKernel
from pliant.core.materials.table import LAWS
from pliant.core.scene.motion import Samples

ROOT = Pin(((-1, -1, -1), (0.001, 1, 1)))
FEW_STEPS = Solver(substeps=1)


class StandIn(Gpu):
    """Arrays as strict as a card's, with the host's compiled kernels."""

    name, xp, simulated = "stand-in", np, True

    def as_argument(self, data):
        return data

    def to_host(self, data):
        return data.copy()

    def run(self, kernel, count, arguments):
        HostKernel.__call__(kernel, count, *arguments)


def bar(cells=(4, 1, 1)):
    return shapes.tet_box((1.0, 0.25, 0.25), cells, (0.5, 0, 0))


def beam(cells=(4, 1, 1), **material):
    body = Body(
        "beam", bar(cells), Material(2e6, damping_stiffness=0.002, **material), pins=(ROOT,)
    )
    return Scene((body,), frame_end=4, solver=FEW_STEPS)


def sliding(cells=(1, 1, 1)):
    """A block is thrown across another, which rests on the floor."""
    soft = Material(2e5, damping_stiffness=0.002)
    below = Body("below", shapes.tet_box((1, 1, 0.4), cells, (0, 0, 0.2)), soft)
    block = shapes.tet_box((0.5, 0.5, 0.4), cells, (0.03, 0.07, 0.602))
    above = Body("above", block, soft, velocity=(1.0, 0.2, 0))
    return Scene((below, above), (FLOOR,), fps=50, frame_end=5, solver=FEW_STEPS)


def cut():
    keys = Keys((Key(1), Key(3, location=(0, 0, -0.5))))
    blade = Blade("knife", np.array([[0.52, -1, 0.2], [0.56, 1, 0.2]]), motion=keys)
    return replace(beam(), blades=(blade,), fps=50, frame_end=5)


def grid(**material):
    mesh = shapes.box((1.0, 0.4, 0.4), (0.5, 0, 0))
    body = Body(
        "grid", mesh, Material(1e6, **material), nodes=40, pins=(ROOT,), discretization="grid"
    )
    return Scene((body,), frame_end=3, solver=FEW_STEPS)


def spinning(cells=(2, 2, 2)):
    body = Body("cube", shapes.tet_box((1, 1, 1), cells, (0, 0, 2)), Material(1e6))
    bodies = (replace(body, angular_velocity=(0, 1, 2)),)
    return Scene(bodies, (FLOOR,), frame_end=3, gravity=WEIGHTLESS, solver=FEW_STEPS)


def frames_on(gpu, scene):
    """For each frame and body, the nodes and then the visible vertices; and the summary."""
    with use_gpu(gpu), simulation_of(scene) as simulation:
        simulation.settle()
        frames = []
        while True:
            frames.append([np.vstack([s.nodes, s.vertices]) for s in simulation.snapshot()])
            if simulation.frame == scene.frame_end:
                return frames, simulation.summary()
            simulation.advance()


def difference(gpu, scene):
    """The farthest that a point on `gpu` is from the host's, in sizes of its body."""
    (found, summary), (wanted, _) = frames_on(gpu, scene), frames_on(None, scene)
    sizes = [np.ptp(points, axis=0).max() for points in wanted[0]]
    gaps = [
        np.linalg.norm(a - b, axis=1).max() / size
        for frame in zip(found, wanted, strict=True)
        for a, b, size in zip(*frame, sizes, strict=True)
    ]
    return max(gaps), summary


def heavy_on_light():
    """Gauss-Seidel stalls, and the dense solver takes over."""
    below, above = sliding().bodies
    stiff = replace(below, material=Material(1e8, density=1.0))
    heavy = replace(above, material=Material(1e8, density=1e4), velocity=(0, 0, 0))
    return replace(sliding(), bodies=(stiff, heavy))


def bowl():
    """A coarse ball with a fine skin starts a little inside a collider, which then moves."""
    ball = Body("ball", shapes.sphere(0.5, (0, 0, 0.45), level=3), Material(2e4), nodes=30)
    lift = Keys((Key(1), Key(9, location=(0.1, 0, 0.4))))
    table = Collider("table", shapes.box((2, 2, 1), (0.1, 0.2, -0.5)), motion=lift)
    return Scene((ball,), (table,), frame_end=5, solver=FEW_STEPS)


def skewered():
    keys = Keys((Key(1), Key(5, location=(0, 0, -0.3))))
    needle = Needle("needle", (0.61, 0.02, 1.0), (0.61, 0.02, 0.13), motion=keys)
    return replace(beam(), needles=(needle,))


def settled():
    return replace(beam(), solver=Solver("newmark", settle=True), frame_end=2)


def waved_grid():
    (body,), keys = grid().bodies, Keys((Key(1), Key(3, location=(0, 0.1, 0), rotation=(9, 0, 0))))
    return replace(grid(), bodies=(replace(body, pins=(replace(ROOT, motion=keys),)),))


def landing_grid():
    body = replace(grid().bodies[0], pins=(), velocity=(0.3, 0, -0.5))
    floor = Collider("floor", Plane((0, 0, -0.205), (0.03, 0.02, 1)))
    return replace(grid(), bodies=(body,), colliders=(floor,))


def flesh():
    """On bones that bend, with keyed stiffness, in a gust."""
    cube = shapes.box(1.0, divisions=2)
    bent = [cube.points + t * np.outer(cube.points[:, 2] ** 2, [0.2, 0, 0]) for t in range(3)]
    pin = Pin(motion=Samples(1, np.array(bent)), depth=0.6)
    body = Body("flesh", cube, Material(1e5), 40, pins=(pin,), stiffness_scale=((1, 1), (3, 2)))
    fields = Field("wind", "wind", 3.0), Field("gusts", "turbulence", 5.0)
    return Scene((body,), frame_end=3, solver=FEW_STEPS, fields=fields)


def notched():
    """Large enough for its factor to be updated, and lying on the floor while it is cut."""
    keys = Keys((Key(1), Key(9, location=(0, 0, -0.26))))
    blade = Blade("knife", np.array([[0.52, -1, 0.14], [0.56, 1, 0.14]]), motion=keys)
    floor = Collider("floor", Plane((0, 0, -0.126)))
    return replace(beam((24, 7, 7)), colliders=(floor,), blades=(blade,), fps=50, frame_end=12)


MAIN_SCENES = (beam, sliding, cut, grid)
OTHER_SCENES = (spinning, heavy_on_light, bowl, skewered, settled, waved_grid, landing_grid, flesh)


def every_kind():
    """Between them, these launch every kernel."""
    yield from (scene() for scene in MAIN_SCENES + OTHER_SCENES)
    yield from (scene(model=law) for scene in (beam, grid) for law in LAWS)
    with as_if_large():
        yield sliding((3, 3, 2))
