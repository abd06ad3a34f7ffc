import errno
import os
import subprocess
import sys
import threading
import tracemalloc

import made_up
import numpy as np
import pytest
import shapes

import pliant
from pliant import BakeError, Body, InputError, Material, Mesh, Region, Scene, open_bake
from pliant.core.bake import progress
from pliant.core.bake.job import Job
from pliant.core.bake.run import run_bake
from pliant.core.bake.solids import build_solids
from pliant.core.errors import Cancelled
from pliant.core.stepping.simulation import Simulation


def falling(mesh=made_up.BLOCK, regions=(), **settings):
    body = Body("ball", mesh, Material(1e5), self_collision=False, regions=regions)
    return Scene([body], **{"frame_end": 12, **settings})


def cancel_after(frames):
    seen = []
    return {"progress": seen.append, "cancelled": lambda: seen[-1].frames_done >= frames}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_time_starts_at_the_first_frame_and_the_report_tells_what_ran(tmp_path):
    nowhere = Region([[5, 5, 5], [6, 6, 6]], Material(1e6))
    bake = pliant.bake(falling(regions=[nowhere], frame_start=-12), tmp_path, device="cpu")
    assert bake.frames == range(-12, 13)
    assert np.array_equal(bake.frame("ball", -12).nodes, made_up.BLOCK.points)
    last = bake.frame("ball", 12)
    assert (last.rest_nodes - last.nodes)[:, 2] == pytest.approx(9.81 / 2, rel=0.01)
    report = bake.report
    assert (report["status"], report["device"], report["retries"]) == ("done", "cpu", 0)
    assert report["steps"] >= 24
    assert report["bodies"]["ball"]["mass"] == pytest.approx(1000)
    assert report["bodies"]["ball"]["material"]["young"] == 1e5
    assert "Region 1" in report["warnings"][0]


def test_a_single_frame_is_exactly_the_input_even_far_from_the_origin(tmp_path):
    ball = shapes.sphere(0.05, centre=(1e4, -3e3, 7), level=2)
    bake = pliant.bake(falling(ball, frame_end=1), tmp_path)
    assert np.array_equal(bake.frame("ball", 1).vertices, ball.points)


def test_a_volume_serves_as_a_collider(tmp_path):
    table = pliant.Collider("table", shapes.tet_box((4, 4, 1), centre=(0, 0, -0.6)))
    bake = pliant.bake(falling(colliders=[table]), tmp_path)
    assert bake.vertices("ball", 12)[:, 2].min() > -0.105


def test_a_cancel_keeps_the_finished_frames(tmp_path):
    made_up.write(tmp_path)
    with pytest.raises(Cancelled):
        run_bake(falling(), tmp_path, **cancel_after(4))
    bake = open_bake(tmp_path)
    assert (bake.frames, bake.bodies, bake.report["status"]) == (
        range(1, 5),
        ("ball",),
        "cancelled",
    )


def test_an_early_end_leaves_the_old_bake_whole(tmp_path, monkeypatch):
    def break_down(*_):
        raise BakeError("broke down")

    before = contents(made_up.write(tmp_path))
    with pytest.raises(Cancelled):
        run_bake(falling(), tmp_path, **cancel_after(1))
    with pytest.raises(InputError, match=r"ball: .*no volume"):
        run_bake(falling(made_up.BLOCK.placed(scale=(1, 1, 0))), tmp_path)
    monkeypatch.setattr(Simulation, "advance", break_down)
    with pytest.raises(BakeError):
        run_bake(falling(), tmp_path)
    assert contents(tmp_path) == before


def test_a_full_disk_fails_by_naming_the_file_and_keeps_the_rest(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if "frame_000006" in str(target):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(BakeError, match=r"frame_000006\.bin.*No space"):
        run_bake(falling(), tmp_path)
    bake = open_bake(tmp_path)
    assert (bake.frames, bake.report["status"]) == (range(1, 6), "failed")
    assert "No space" in bake.report["error"]


def test_finished_frames_open_while_the_bake_runs(tmp_path):
    seen = []

    def look(progress):
        if progress.frames_done > 1 and progress.stage == "baking":
            seen.append(len(open_bake(tmp_path).frames))

    run_bake(falling(frame_end=5), tmp_path, threads=1, progress=look)
    assert seen == [2, 3, 4, 5]


def test_memory_does_not_grow_with_the_frames(tmp_path):
    def peak(frames):
        tracemalloc.start()
        run_bake(falling(shapes.tet_box(1.0, (5, 5, 5)), frame_end=frames), tmp_path)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(150) < peak(10) + 300_000  # 140 more frames hold 2 MB


def test_a_job_bakes_in_the_background_and_can_be_cancelled(tmp_path, monkeypatch):
    reached, advance = threading.Event(), Simulation.advance

    def watched(simulation, cancelled):
        if simulation.frame == 3:
            reached.set()
        advance(simulation, cancelled)

    monkeypatch.setattr(Simulation, "advance", watched)
    job = Job(falling(frame_end=1_000_000, gravity=(0, 0, 0)), tmp_path)
    job.start()
    assert reached.wait(300)
    assert not job.done
    job.cancel()
    job.wait()
    assert job.done
    assert isinstance(job.error, Cancelled)
    assert len(job.bake.frames) == job.progress.frames_done >= 3


def test_a_job_hands_back_bad_input(tmp_path):
    job = Job(falling(fps=0), tmp_path / "out")
    job.start()
    job.wait()
    assert isinstance(job.error, InputError)
    assert job.bake is None
    assert not (tmp_path / "out").exists()


def test_time_left_leaves_out_compiling(monkeypatch):
    now, seen = [100.0], []
    monkeypatch.setattr(progress.time, "perf_counter", lambda: now[0])
    meter = progress.Meter(11, seen.append)
    meter.enter("baking")
    meter.frame_done()
    meter.compiling((0, 1))
    now[0] += 60
    meter.compiling(None)
    now[0] += 2
    meter.frame_done()
    assert [report.stage for report in seen[-2:]] == ["compiling", "baking"]
    assert seen[-1].seconds_left == 9 * 2


def test_moved_copies_share_one_meshing_and_keep_their_own_vertices():
    ball = shapes.sphere(0.5, level=2)
    meshes = ball, ball.placed((3.1, 0, 7)), Mesh(ball.points * 1.001, ball.triangles)
    first, copy, other = build_solids([Body("a", mesh, Material(1e5), 200) for mesh in meshes])
    assert copy.cells is first.cells is not other.cells
    assert np.array_equal(copy.visible.vertices, meshes[1].points)
    for skin in (copy.visible, copy.contact):
        carried = np.einsum("vk,vkx->vx", skin.weights, copy.nodes[skin.nodes])
        assert carried == pytest.approx(skin.vertices, abs=1e-9)


def test_importing_loads_neither_blender_nor_the_compiler():
    code = (
        "import sys, pliant.core.bake.job, pliant.core.cli.main;"
        "print(*{'bpy', 'numba', 'scipy', 'meshio', 'PIL', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == ""
