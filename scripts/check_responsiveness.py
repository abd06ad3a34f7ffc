"""Measure the longest pause of a real window while it bakes a model of 200,000 faces.

    blender --enable-event-simulate --python scripts/check_responsiveness.py -- [--cpu] FOLDER

A timer notes each pass of Blender's event loop. It ends with status 1 if a pass takes over half a
second. Where the viewport is drawn in software, that drawing is listed and not counted. On a busy
machine, --cpu judges by the main thread's own time in place of the wall clock.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import bpy
import gpu
import numpy as np

sys.path.insert(0, str(Path(__file__).parent))
from window import (
    Steps,
    drive,
    idle,
    in_viewport,
    module,
    open_the_panel,
    running,
    screenshot,
    start_bake,
    until,
)

LIMIT = 0.5  # s
SIDE = 183  # quads along each side of a cube, which gives 200,934
FRAMES = 24


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.thread_time()])


class Pauses:
    """The longest in each stage: by both clocks, with and then without drawing the viewport."""

    def __init__(self) -> None:
        self.longest: dict[str, np.ndarray] = {}
        self.case = self._stage = ""
        self._last, self._drawing = clocks(), np.zeros(2)
        for stage, sign in (("PRE_VIEW", -1), ("POST_PIXEL", 1)):
            bpy.types.SpaceView3D.draw_handler_add(self._drawn, (sign,), "WINDOW", stage)
        bpy.app.timers.register(self._beat)

    def _drawn(self, sign: int) -> None:
        self._drawing += sign * clocks()

    def _beat(self) -> float:
        now = clocks()
        pause = np.concatenate([now - self._last, now - self._last - self._drawing])
        before, self._stage = self._stage, self.case and f"{self.case}: {stage()}"
        if before:
            name = self._stage if before.endswith(("idle", "baking")) and self._stage else before
            self.longest[name] = np.maximum(self.longest.get(name, 0), pause)
        self._last, self._drawing = now, np.zeros(2)
        return 0.0


def stage() -> str:
    if task := module("tasks").current:
        return "capture" if task.may_drop else "finishing"
    return "baking" if running() else "idle"


def noisy_sphere() -> bpy.types.Object:
    ticks = np.linspace(-1, 1, SIDE + 1)
    sheet = np.stack(np.broadcast_arrays(ticks[:, None], ticks, 1.0), axis=-1).reshape(-1, 3)
    sides = [sign * np.roll(sheet, turn, axis=1) for sign in (1, -1) for turn in range(3)]
    points, number = np.unique(np.concatenate(sides).round(9), axis=0, return_inverse=True)
    n = number.reshape(6, SIDE + 1, SIDE + 1)
    quads = np.stack([n[:, :-1, :-1], n[:, 1:, :-1], n[:, 1:, 1:], n[:, :-1, 1:]], axis=-1)
    quads[3:] = quads[3:, ..., ::-1]
    radii = 1 + 0.002 * np.random.default_rng(0).normal(size=len(points))
    points *= (radii / np.linalg.norm(points, axis=1))[:, None]
    mesh = bpy.data.meshes.new("Scan")
    mesh.from_pydata(points.tolist(), [], quads.reshape(-1, 4).tolist())
    obj = bpy.data.objects.new("Scan", mesh)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active, obj.location.z = obj, 1.5
    obj.pliant.role = "BODY"
    return obj


def rig(obj: bpy.types.Object) -> None:
    """Hang it from a bone that swings, and ask for the most costly output."""
    with in_viewport():
        bpy.ops.object.armature_add(location=(0, 0, 3))
        armature = bpy.context.object
    obj.vertex_groups.new(name="Bone").add(range(len(obj.data.vertices)), 1, "REPLACE")
    top = [vertex.index for vertex in obj.data.vertices if vertex.co.z > 0.8]
    obj.vertex_groups.new(name="Top").add(top, 1, "REPLACE")
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    for frame, x in ((1, 0), (FRAMES, 1)):
        armature.pose.bones[0].location.x = x
        armature.pose.bones[0].keyframe_insert("location", frame=frame)
    obj.pliant.pin_group, obj.pliant.output, obj.pliant.stress = "Top", "SHAPE_KEYS", True
    bpy.context.view_layer.objects.active = obj


def show_mesh() -> Steps:
    with in_viewport():
        bpy.ops.pliant.show_mesh("INVOKE_DEFAULT")
    previews = module("mesh_preview")
    yield from until(lambda: previews.current and previews.current.done)


def bake() -> Steps:
    """Parked on the last frame, where the viewport shows each new one."""
    start_bake(FRAMES)
    yield from until(idle)
    assert bpy.context.scene.pliant.summary.startswith("Baked"), bpy.context.scene.pliant.error


def measured(pauses: Pauses, case: str, work: Callable[[], Steps]) -> Steps:
    yield 2.0
    pauses.case = case
    yield 0.1
    yield from work()
    yield 2.0  # in which the panel checks the bake against the scene
    pauses.case = ""
    yield 0.1


def checks() -> Steps:
    yield from open_the_panel()
    with in_viewport():
        bpy.ops.mesh.primitive_plane_add(size=9)
        bpy.context.object.pliant.role = "COLLIDER"
    obj, pauses = noisy_sphere(), Pauses()
    bpy.context.scene.frame_end = bpy.context.scene.frame_current = FRAMES
    yield from measured(pauses, "mesh", show_mesh)
    yield from measured(pauses, "dropped", bake)
    yield from screenshot("dense")
    with in_viewport():
        bpy.ops.pliant.free()
    rig(obj)
    yield from measured(pauses, "rigged", bake)
    print(f"{len(obj.data.polygons):,} faces, drawn by {gpu.platform.renderer_get()}")
    print(f"{'Longest pause, s':20}{'wall':>8}{'thread':>8}   and without the viewport's drawing")
    for name, pause in pauses.longest.items():
        print(f"{name:20}" + "".join(f"{seconds:8.2f}" for seconds in pause), flush=True)
    column = ("--cpu" in sys.argv) + 2 * ("llvmpipe" in gpu.platform.renderer_get())
    assert max(pause[column] for pause in pauses.longest.values()) <= LIMIT


drive(checks())
