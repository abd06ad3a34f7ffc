"""Batches on real Dask clusters, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import astuple
from pathlib import Path

import made_up
import meshio
import numpy as np
import psutil
import pytest
from PIL import Image

import pliant
from pliant.core.batch import cluster
from pliant.core.cli.main import main

SCENE = """
[scene]
frame_end = 12
[[body]]
name = "=1+1"
mesh = "block.vtu"
location = [0, 0, 0.05]
rotation = [10, 5, 0]
[[collider]]
name = "../x"
plane = { point = [0, 0, -0.1] }
"""
# For a worker to load: it keeps a checkpoint of each frame, and is killed at its seventh.
DOOM = """
import os, signal
from pliant.core.bake.progress import Meter
from pliant.core.bake.saving import Saver
def die(meter, frames=iter(range(1, 99)), frame_done=Meter.frame_done):
    frame_done(meter)
    if next(frames) == 7:
        os.kill(os.getpid(), signal.SIGKILL)
Meter.frame_done, Saver.is_due = die, lambda _: True
"""
# A name that Windows keeps for a device, and so one that no file can have there.
SOURCE = "CONE.toml" if sys.platform == "win32" else "CON.toml"
ENDLESS = ["--set", "scene.frame_end=20000"]
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signals to send")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshio.Mesh(made_up.BLOCK.points, [("tetra", made_up.BLOCK.tets)]).write("block.vtu")
    Path(SOURCE).write_text(SCENE)


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *arguments], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("it never happened")


def frames_in(folder):
    return len(list(Path(folder).glob("*/data-*/frame_*.bin")))


def summary():
    return json.loads(Path("out/pliant-batch.json").read_text())


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("out").glob("*/**/*")}


@needs_signals
def test_a_killed_workers_job_resumes_on_the_other_and_all_equal_serial_bakes():
    from distributed import Client

    Path("doom.py").write_text(DOOM)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        where = ["--port", "0", "--scheduler-file", "hub.json"]
        stack.enter_context(running("distributed.cli.dask_scheduler", *local, *where))
        until(lambda: Path("hub.json").exists() and Path("hub.json").read_text().endswith("}"))
        address = json.loads(Path("hub.json").read_text())["address"]
        worker = ["distributed.cli.dask_worker", address, *local, "--no-nanny", "--nthreads", "1"]
        doomed = stack.enter_context(running(*worker, "--preload", "doom.py"))
        stack.enter_context(running(*worker))
        with Client(address) as client:
            client.wait_for_workers(2, timeout=300)
        vary = {"=1+1.young": [1e5, 3e5], "../x.friction": [0.1, 0.9]}
        rows = pliant.batch([SOURCE], "out", vary=vary, scheduler=address)
        assert doomed.poll() == -signal.SIGKILL
    assert [row["status"] for row in rows] == ["done"] * 4
    bakes = [pliant.open_bake(Path("out", row["folder"])) for row in rows]
    assert sorted(bake.report.get("resumed", 0) for bake in bakes) == [0, 0, 0, 7]
    for row, bake in zip(rows, bakes, strict=True):
        scene = pliant.read_scene(SOURCE, map("=".join, row["varied"].items()))
        serial = pliant.bake(scene, "serial", threads=1)
        assert bake.frames == serial.frames == range(1, 13)
        for number in serial.frames:
            pair = (astuple(each.frame("=1+1", number)) for each in (bake, serial))
            assert all(map(np.array_equal, *pair))
    assert len({bake.vertices("=1+1", 12).tobytes() for bake in bakes}) == 4


def test_a_bad_job_stops_no_other_and_a_second_run_bakes_only_what_is_new(capsys):
    Path("other.toml").write_text(SCENE)
    command = ["batch", SOURCE, "other.toml", "-o", "out", "--jobs", "1", "--vary"]
    assert main([*command, "=1+1.poisson=0.7,0.3"]) == 1
    printed = capsys.readouterr()
    assert "=1+1.poisson must be below 0.5" in printed.out
    assert "2 refused, 2 done." in printed.out
    assert printed.err.endswith("pliant: 2 of 4 jobs did not finish.\n")
    assert summary()["jobs"][1]["varied"] == {"=1+1.poisson": "0.3"}
    assert {path.name for path in Path().iterdir()} == {
        "block.vtu",
        SOURCE,
        "other.toml",
        "out",
    }
    assert len([path for path in Path("out").iterdir() if path.is_dir()]) == 2
    sheet = np.asarray(Image.open("out/pliant-batch.png"), int)
    is_body = sheet[..., 0] - sheet[..., 2] > 80
    assert is_body[30:, 240:].mean() > 0.1 and not is_body[30:180, :240].any()

    first = {path: stamp for path, stamp in stamps().items() if "CON" in path.parts[1]}
    Path("other.toml").write_text(SCENE.replace("0.05", "0.07"))
    assert main([*command, "=1+1.poisson=0.3,0.4"]) == 0
    assert [row["status"] for row in summary()["jobs"]] == ["skipped", "done", "done", "done"]
    assert "changed" in summary()["jobs"][2]["warnings"][0]
    assert first.items() <= stamps().items()


@needs_signals
def test_a_local_cluster_is_on_loopback_replaces_a_worker_and_stops_when_asked():
    command = ["pliant", "batch", SOURCE, "-o", "out", *ENDLESS]
    with running(*command, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: frames_in("out") > 3)
        parent = psutil.Process(process.pid)
        (worker,) = parent.children()
        sockets = [*parent.net_connections(), *worker.net_connections()]
        assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"] * 2
        worker.kill()
        worker.wait(60)
        reached = frames_in("out")
        until(lambda: frames_in("out") > reached)
        (worker,) = parent.children()
        process.terminate()
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, errors.splitlines()[1:]) == (130, ["pliant: Cancelled."])
    assert not worker.is_running()
    (row,) = summary()["jobs"]
    assert row["status"] == pliant.open_bake(Path("out", row["folder"])).report["status"]


def test_two_jobs_side_by_side_end_as_serial_bakes_do():
    rows = pliant.batch(SOURCE, "out", vary={"=1+1.young": [1e5, 3e5]}, jobs=2)
    assert [row["status"] for row in rows] == ["done", "done"]
    serial = pliant.bake(pliant.read_scene(SOURCE, ["=1+1.young=3e5"]), "serial")
    last = pliant.open_bake(Path("out", rows[1]["folder"]))
    assert np.array_equal(last.vertices("=1+1", 12), serial.vertices("=1+1", 12))


def test_a_job_that_kills_every_worker_fails_alone(monkeypatch):
    trap = (
        "import os, pliant.core.batch.task as task; bake = task._bake; "
        "task._bake = lambda *job: os._exit(9) if '=1+1.young=1' in job[1] else bake(*job); "
    )
    monkeypatch.setattr(cluster, "_START", trap + cluster._START)
    vary, short = {"=1+1.young": [1, 1e5]}, ["scene.frame_end=2"]
    rows = pliant.batch(SOURCE, "out", vary=vary, overrides=short, jobs=2)
    assert [row["status"] for row in rows] == ["failed", "done"]
    assert "was lost" in rows[0]["error"]


def test_the_workers_of_a_killed_batch_end():
    with running("pliant", "batch", SOURCE, "-o", "out", *ENDLESS) as process:
        until(lambda: frames_in("out") > 3)
        (worker,) = psutil.Process(process.pid).children()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    assert frames_in("out") < 20000


def test_a_missing_dask_or_scheduler_gets_one_line_and_no_folder(monkeypatch, capfd):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main(["batch", SOURCE, "-o", "out", "--scheduler", address]) == 2
    monkeypatch.setattr(cluster, "find_spec", lambda _: None)
    assert main(["batch", SOURCE, "-o", "out"]) == 2
    unanswered, missing = capfd.readouterr().err.splitlines()
    assert "no Dask scheduler answers" in unanswered and "cluster extra" in missing
    assert not os.path.exists("out")
