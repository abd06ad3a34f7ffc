"""The simulation mesh, the frames of a running bake, and stress."""

import json
import shutil
import subprocess
import sys
import time

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, group, key, plane, seen, shown, state

from pliant import open_bake
from pliant.addon import baking, live, mesh_preview, registration, storage, tasks

PLAY = """
import json, sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")
found = {}
for frame in (8, 1):
    bpy.context.scene.frame_set(frame)
    for obj in bpy.context.evaluated_depsgraph_get().objects:
        found[f"{obj.name} {frame}"] = [
            [value.value for value in obj.data.attributes["pliant_von_mises"].data],
            [tuple(value.color) for value in obj.data.color_attributes["pliant_stress"].data],
        ]
open(sys.argv[2], "w").write(json.dumps(found))
"""


def watched_bake():
    """An endless bake that shows at least ten frames."""
    bpy.context.scene.frame_end = 100_000
    running = baking.start(bpy.context)
    live.show(bpy.context, running)
    while not running.done and len(getattr(running.feed.bake, "frames", ())) < 10:
        time.sleep(0.02)
    running.cancel()
    running.wait()
    live.show(bpy.context, running)
    return running


@pytest.mark.parametrize("cells", ["TETS", "GRID"])
def test_the_mesh_that_is_shown_is_the_one_that_is_baked(scene, cells):
    obj = cube()
    obj.pliant.discretization, scene.frame_end = cells, 2
    before = state(obj)
    bpy.ops.pliant.show_mesh()
    assert state(obj) == before and len(bpy.data.objects) == 1
    assert "of memory" in mesh_preview.current.cost(scene)
    obj.pliant.nodes = 300
    mesh_preview.follow_settings()
    mesh_preview.current.wait()
    bpy.ops.pliant.bake()
    frame = open_bake(storage.played_file(obj).parent).frame("Cube", 1)
    assert mesh_preview.current.counts() == f"{len(frame.nodes)} nodes, {len(frame.cells):,} cells"


def test_showing_the_mesh_of_a_plane_says_that_it_has_no_volume():
    plane().pliant.role = "BODY"
    with pytest.raises(RuntimeError, match="volume"):
        bpy.ops.pliant.show_mesh()


@pytest.mark.parametrize("baked_before", [False, True])
def test_finished_frames_play_before_the_bake_is_handed_over(scene, output, baked_before):
    obj = cube(scale=(1, 2, 1))
    obj.pliant.output = output
    obj.modifiers.new("Subdivision", "SUBSURF")
    start, before = seen(obj, 1), state(obj)
    if baked_before:
        obj.pliant.velocity = (9, 0, 0)
        bpy.ops.pliant.bake()
        obj.pliant.velocity = (0, 0, 0)
    running = watched_bake()
    for frame in (8, 1, 5):
        assert_falls(obj, start, frame)
    np.testing.assert_array_equal(seen(obj, 99_999), seen(obj, running.feed.bake.frames[-1]))
    baking.finish(bpy.context, running)
    assert not list(running.folder.glob("live*"))
    bpy.ops.pliant.free()
    assert state(obj) == before


def test_a_copy_a_saved_file_and_disabling_keep_nothing_of_a_running_bake(scene, tmp_path):
    obj = cube()
    running = watched_bake()
    scene.collection.objects.link(twin := obj.copy())
    live.show(bpy.context, running)
    assert obj.modifiers and not twin.modifiers
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert not obj.modifiers
    live.show(bpy.context, running)
    assert obj.modifiers
    registration.unregister()
    assert not obj.modifiers


def test_dropping_a_capture_half_way_puts_everything_back(scene):
    obj, floor = cube(), plane(hide_viewport=True)
    key(floor, "location", {1: (0, 0, -5), 8: (0, 0, -4)})
    bpy.ops.pliant.bake()
    scene.frame_set(6)
    before, steps = state(obj), baking.starting(bpy.context)
    assert [next(steps) for _ in range(3)][-1][1].startswith("Reading")
    tasks.Task(steps, may_drop=True)
    bpy.ops.pliant.stop()
    assert (state(obj), scene.frame_current, floor.hide_viewport) == (before, 6, True)
    assert bpy.ops.pliant.bake.poll()


def hanging_bar(name, **settings):
    obj = cube(name, size=1, cuts=3, scale=(0.2, 0.2, 1), location=(len(bpy.data.objects), 0, 0))
    obj.pliant.pin_group = group(obj, "Top", lambda co: co.z > 0.49).name
    settings |= {"young": 1e6, "poisson": 0, "damping_stiffness": 0.02, "nodes": 300}
    for field, value in (settings | {"stress": True}).items():
        setattr(obj.pliant, field, value)
    return obj


def test_a_hanging_bars_stress_is_its_weight_below_and_plays_without_the_add_on(tmp_path):
    bars = [
        hanging_bar("A", output="CACHE"),
        hanging_bar("B", output="SHAPE_KEYS"),
        hanging_bar("C", discretization="GRID"),
    ]
    below = seen(bars[0], 1)[:, 2] + 0.5
    bpy.ops.pliant.bake()
    (tmp_path / "here").mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "here" / "shot.blend"))
    moved, result = shutil.move(tmp_path / "here", tmp_path / "there"), tmp_path / "found.json"
    subprocess.run(
        [sys.executable, "-c", PLAY, moved / "shot.blend", result], check=True, timeout=120
    )
    found, inner = json.loads(result.read_text()), (below > 0.1) & (below < 0.9)
    for name in "ABC":
        stress, colours = map(np.array, found[f"{name} 8"])
        assert stress[inner] == pytest.approx(1000 * 9.81 * below[inner], abs=0.05 * 9810)
        assert set(colours[below < 0.1, :3].argmax(axis=1)) == {2}
        assert set(colours[below > 0.9, :3].argmax(axis=1)) == {0}
        assert max(found[f"{name} 1"][0]) < 1


def test_stress_leaves_nothing_behind_but_stays_for_a_duplicate(scene, output):
    obj = cube()
    obj.pliant.output, obj.pliant.stress, scene.frame_end = output, True, 2
    before = state(obj)
    bpy.ops.pliant.bake()
    scene.collection.objects.link(twin := obj.copy())
    twin.pliant.role = "NONE"
    bpy.ops.pliant.bake()
    assert "pliant_stress" in shown(twin, 2).attributes and len(bpy.data.objects) == 4
    bpy.ops.pliant.free()
    assert state(obj) == before
    assert len(bpy.data.objects) == 2 and not bpy.data.node_groups
