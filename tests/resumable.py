"""Small scenes that between them hold every kind of solver state, and comparing their bakes."""

from dataclasses import replace

import cuts
import numpy as np
import pytest
import shapes

from pliant import (
    Body,
    Collider,
    Key,
    Keys,
    Load,
    Material,
    Needle,
    Pin,
    Plane,
    Scene,
    Solver,
    open_bake,
)
from pliant.core.bake.run import run_bake
from pliant.core.bake.solids import build_solids
from pliant.core.errors import Cancelled
from pliant.core.scene.motion import Samples
from pliant.core.scene.validate import checked_scene
from pliant.core.stepping.simulation import Simulation

JELLY = Material(3e4, 0.4, damping_stiffness=0.002)
FLOOR = Collider("floor", Plane((0, 0, -0.052)))
END = ((-1, -1, -1), (-0.19, 1, 1))


def bar(**settings):
    return Body("bar", shapes.tet_box((0.4, 0.1, 0.1), (6, 2, 2)), JELLY, **settings)


def block(young=1e5):
    cube = shapes.tet_box(1.0, (1, 1, 1), (0, 0, 0.5))
    return Scene([Body("block", cube, Material(young), self_collision=False)], frame_end=5)


def falling(frames=8):
    return Scene([bar(self_collision=False)], frame_end=frames)


def sliced(frames=12):
    """A bar that is held at one end lies on a floor, and is cut from frame 3 to frame 8."""
    knife = cuts.chop(0.02, (9, (0, 0, -0.2)))
    held = Pin(END, motion=Keys([Key(1), Key(20, (0, 0, 0.03))]))
    return Scene([bar(pins=[held])], [FLOOR], frame_end=frames, blades=[knife])


def piled(frames=8):
    ball = shapes.sphere(0.06, centre=(0.05, 0.01, 0.13), level=3)
    return Scene([bar(), Body("ball", ball, JELLY, nodes=80)], [FLOOR], frame_end=frames)


def overlapping(frames=8):
    """A ball starts inside a loaded bar, and is eased out."""
    ball = shapes.sphere(0.06, centre=(0.05, 0.01, 0.08), level=3)
    loaded = bar(loads=[Load(((0.19, -1, -1), (1, 1, 1)), (0, 2, 0))])
    return Scene([loaded, Body("ball", ball, JELLY, nodes=80)], [FLOOR], frame_end=frames)


def skewered(frames=8):
    down = Keys([Key(1), Key(8, (0, 0, -0.08))])
    needle = Needle("needle", (0.01, 0.01, 0.3), (0.01, 0.01, 0.06), motion=down)
    return Scene([bar()], [FLOOR], frame_end=frames, needles=[needle])


def torn(frames=8):
    pull = Pin(((0.19, -1, -1), (1, 1, 1)), motion=Keys([Key(1), Key(8, (0.25, 0, 0))]))
    body = replace(bar(pins=[Pin(END), pull]), material=replace(JELLY, tear_stress=8e3))
    return Scene([body], frame_end=frames)


def gridded(frames=8):
    held = Pin(END, motion=Keys([Key(1), Key(8, (0, 0, 0.03))]))
    body = Body("bar", shapes.box((0.4, 0.1, 0.1)), JELLY, 100, pins=[held], discretization="grid")
    body = replace(body, self_collision=False)
    return Scene([body], frame_end=frames, solver=Solver("newmark", settle=True))


def rigged(frames=8, sway=0.03):
    """Its pin is sampled in each frame, as Blender's are."""
    body = bar(self_collision=False)
    held = np.flatnonzero(body.mesh.points[:, 0] < -0.19)
    path = np.sin(np.arange(frames))[:, None, None] * [0, sway, 0]
    pin = Pin(vertices=held, motion=Samples(1, body.mesh.points[held] + path))
    return Scene([replace(body, pins=[pin])], frame_end=frames)


def set_up(scene):
    scene = checked_scene(scene)
    return Simulation(scene, list(build_solids(scene.bodies)), threads=1)


def stop(scene, folder, frames, asks=0, **settings):
    """Cancel a bake once it has so many frames, and has then asked so many times more."""
    seen, refusals = [], iter(range(asks))

    def cancelled():
        is_due = seen[-1].stage == "baking" and seen[-1].frames_done >= frames
        return is_due and next(refusals, None) is None

    with pytest.raises(Cancelled):
        run_bake(scene, folder, progress=seen.append, cancelled=cancelled, **settings)
    return open_bake(folder)


def outcome(bake):
    """The bytes of every frame and mesh, and all of the report that does not tell of the clock."""
    files = [*bake.path.glob("data-*/frame_*"), *bake.path.glob("data-*/rest_*")]
    report = {k: v for k, v in bake.report.items() if k not in ("timings", "threads", "resumed")}
    return {**{path.name: path.read_bytes() for path in files}, **report}


def differences(bake, other):
    first, second = outcome(bake), outcome(other)
    return sorted(key for key in first | second if first.get(key) != second.get(key))
