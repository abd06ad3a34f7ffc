import os
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapes
from resumable import JELLY, falling, piled, stop

from pliant import Body, InputError, Mesh, Scene, read_mesh
from pliant.core import machine
from pliant.core.bake import limits
from pliant.core.bake.estimate import estimate, frame_bytes
from pliant.core.bake.run import run_bake
from pliant.core.scene import sizes
from pliant.core.scene.validate import checked_scene

ESTIMATE = r"about [\d.,]+ [kMGT]B of memory, [\d.,]+ [kMGT]B of disk and [\d,]+ \w+s\."


def crowd(bodies, nodes):
    return Scene([Body(str(i), shapes.box(1.0), JELLY, nodes) for i in range(bodies)])


def test_too_many_nodes_or_faces_are_refused_before_anything_is_made(tmp_path):
    with pytest.raises(InputError, match=f"21,000,000 nodes.*20,000,000.*{ESTIMATE}"):
        run_bake(crowd(21, 1_000_000), tmp_path / "out")
    faces = np.broadcast_to(np.arange(3), (sizes.MOST_FACES + 1, 3))
    with pytest.raises(InputError, match="200,000,001 faces"):
        run_bake(Scene([Body("a", Mesh(np.eye(3), faces), JELLY)]), tmp_path / "out")
    assert os.listdir(tmp_path) == []


def test_a_bake_that_the_memory_cannot_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 2 * 10**9)
    with pytest.raises(InputError, match=f"Only 2.0 GB of memory.*{ESTIMATE}"):
        run_bake(crowd(1, 1_000_000), tmp_path / "out")
    assert os.listdir(tmp_path) == []
    limits.check_room(checked_scene(crowd(100, 300)), tmp_path, 0)  # which takes 890 MB


def test_a_sheet_that_may_tear_needs_far_less_memory_than_a_cube_of_as_many_nodes():
    (body,) = crowd(1, 500_000).bodies
    cube = Scene([replace(body, material=replace(body.material, tear_stress=1e4))])
    sheet = Scene([replace(cube.bodies[0], mesh=shapes.box((1, 1, 0.01)))])
    assert estimate(sheet).memory < estimate(cube).memory / 2


def test_a_hundred_thousand_nodes_are_expected_to_fit_in_three_gigabytes():
    assert 1e9 < estimate(crowd(1, 100_000)).memory < 3e9


def test_the_disk_need_hold_only_what_is_added_or_what_is_not_replaced(tmp_path, monkeypatch):
    scene, out = falling(30), tmp_path / "out"
    stop(scene, out, 25)
    monkeypatch.setattr(machine, "free_disk", lambda _: 10 * frame_bytes(scene))
    with pytest.raises(InputError, match=f"new: only .* is free on its disk.*{ESTIMATE}"):
        run_bake(scene, tmp_path / "new")
    assert run_bake(scene, out, resume=True).report["resumed"] == 25
    assert run_bake(scene, out).report["status"] == "done"
    with pytest.raises(InputError, match="is free on its disk"):
        run_bake(replace(scene, frame_end=60), out, resume=True)


def test_the_estimate_of_the_disk_is_near_what_a_bake_takes(tmp_path):
    scene = checked_scene(piled(20))
    files = run_bake(scene, tmp_path).path.glob("*/*")
    taken = sum(-(-path.stat().st_size // 4096) * 4096 for path in files)
    assert taken / 1.5 < estimate(scene).disk < 1.5 * taken


def test_a_file_that_is_too_large_is_not_read(tmp_path, monkeypatch):
    with open(path := tmp_path / "scan.obj", "wb") as file:
        file.truncate(20_000_000)
    monkeypatch.setattr(sizes, "free_memory", lambda: 30_000_000)
    with pytest.raises(InputError, match=r"scan\.obj: holds 20 MB, and only 30 MB of memory"):
        read_mesh(path)
    monkeypatch.setattr(sizes, "LARGEST_FILE", 10_000_000)
    with pytest.raises(InputError, match="the limit is 10 MB"):
        read_mesh(path)


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
def test_free_memory_is_the_least_that_the_machine_and_the_container_allow(tmp_path, monkeypatch):
    assert 0 < machine.free_memory() < 1e15 and 0 < machine.free_disk(tmp_path) < 1e18
    for folder in ("self", "farm/job"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "meminfo").write_text(
        "MemAvailable: 900 kB\nSwapFree: 100 kB\nHugePages_Total: 0\n"
    )
    (tmp_path / "self/cgroup").write_text("0::/farm/job\n")
    (tmp_path / "farm/job/memory.max").write_text("max\n")
    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    assert machine.free_memory() == 1_024_000
    (tmp_path / "farm/memory.max").write_text("5000\n")
    assert machine.free_memory() == 5000 + 102_400
