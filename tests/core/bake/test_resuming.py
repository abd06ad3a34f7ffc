import os
import shutil
import signal
import threading
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import resumable
from forking import forked, needs_fork
from gpus import StandIn
from large import as_if_large
from resumable import differences, falling, piled, rigged, sliced, stop

import pliant
from pliant import open_bake
from pliant.core.backend.gpu import use_gpu
from pliant.core.bake import resuming, saving
from pliant.core.bake.job import Job
from pliant.core.bake.resuming import SceneChanged
from pliant.core.bake.run import run_bake
from pliant.core.cli.main import main
from pliant.core.linalg import factor
from pliant.core.stateful import Unusable
from pliant.core.stepping.simulation import Simulation
from pliant.core.stepping.stepper import Stepper

KINDS = "falling", "sliced", "piled", "skewered", "torn", "gridded", "rigged", "overlapping"


def resume(scene, folder, **settings):
    return run_bake(scene, folder, resume=True, **{"threads": 1, **settings})


def stamps(folder):
    paths = [folder, *folder.rglob("*")]
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def one(folder, name):
    (path,) = folder.glob(f"data-*/{name}")
    return path


@pytest.fixture
def whole(tmp_path):
    return lambda scene: run_bake(scene, tmp_path / "whole", threads=1)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def die_at(moment):
    """SIGKILL this process at one of the moments before and after each step and each rename."""
    passed, lock = count(), threading.Lock()

    def tick():
        with lock:
            if next(passed) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

    def watched(function):
        return lambda *arguments: (tick(), function(*arguments), tick())[1]

    os.replace, Stepper.try_step = watched(os.replace), watched(Stepper.try_step)


@needs_fork
def test_a_cut_with_contact_killed_at_twenty_moments_is_the_same_to_the_bit(whole, out):
    scene, random = sliced(22), np.random.default_rng(8)
    through = whole(scene)
    assert through.report["cuts"] > 1 and through.report["contact_passes"] > 0

    def doomed(moment, threads):
        saving.LEAST_SECONDS, saving.SHARE = 0.0, float("inf")
        die_at(moment)
        resume(scene, out, threads=threads)

    starts, frames = set(), 0
    for _ in range(20):
        assert forked(doomed, random.integers(1, 36), random.integers(1, 3)) == -signal.SIGKILL
        if (out / "pliant-bake.json").exists():
            left = open_bake(out)
            assert len(left.frames) >= frames and not left.report["warnings"]
            frames = len([left.frame("bar", number) for number in left.frames])
            starts.add(left.report.get("resumed"))
    assert len(starts & set(range(3, 9))) >= 3  # it has carried on from the middle of the cut
    assert differences(resume(scene, out), through) == []
    assert sorted(path.name[:5] for path in out.iterdir()) == ["data-", "plian"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_bake_that_is_cancelled_in_every_frame_is_the_same_to_the_bit(kind, whole, out):
    scene = getattr(resumable, kind)(8)
    for frames in range(2, 7):
        left = stop(scene, out, frames, asks=frames % 4, resume=True, threads=1 + frames % 2)
        assert len(left.report["warnings"]) == (kind == "overlapping")
        assert left.report.get("resumed", 1) == frames - 1
    resumed = resume(scene, out)
    assert resumed.report["resumed"] == 6
    assert differences(resumed, whole(scene)) == []


def test_a_factor_that_is_under_way_is_saved(whole, out, monkeypatch):
    scene = replace(resumable.torn(12), solver=pliant.Solver(substeps=1))
    advance, pending = Simulation.advance, []

    def watched(simulation, cancelled):
        advance(simulation, cancelled)
        if any(body.factor._next for body in simulation.model.bodies):
            pending.append(simulation.frame)

    monkeypatch.setattr(Simulation, "advance", watched)
    through = whole(scene)
    frame = pending[0]
    stop(scene, out, frame, threads=2)
    resumed = resume(scene, out, threads=2)
    assert (resumed.report["resumed"], differences(resumed, through)) == (frame, [])


@pytest.mark.parametrize("kind", [sliced, rigged])
def test_a_longer_range_is_the_same_as_if_it_had_been_asked_for_at_first(kind, whole, out):
    run_bake(kind(5), out)
    assert resume(kind(6), out).report["resumed"] == 4
    longer = resume(kind(10), out)
    assert (longer.report["resumed"], differences(longer, whole(kind(10)))) == (5, [])


def test_a_stopped_bake_may_end_sooner_but_not_before_its_frames_do(whole, out):
    stop(falling(50), out, 4)
    with pytest.raises(SceneChanged, match="frame_end is 3, and frames up to 4 are baked"):
        resume(falling(3), out)
    assert differences(resume(falling(6), out), whole(falling(6))) == []


def test_a_missing_or_empty_folder_is_baked_from_the_start(whole, out, tmp_path):
    (tmp_path / "empty").mkdir()
    for folder in (out, tmp_path / "empty"):
        bake = pliant.bake(falling(), folder, resume=True)
        assert "resumed" not in bake.report
        assert differences(bake, whole(falling())) == []


def test_a_finished_bake_is_handed_back_untouched_by_any_version(out, monkeypatch):
    run_bake(falling(), out)
    before = stamps(out)
    monkeypatch.setattr(Simulation, "__init__", None)
    monkeypatch.setattr(resuming, "code_stamp", lambda: "later")
    job = Job(falling(), out, resume=True)
    job.start()
    job.wait()
    assert (job.error, job.bake.frames, job.progress.frames_done) == (None, range(1, 9), 8)
    assert stamps(out) == before


def test_a_changed_scene_is_refused_and_nothing_is_touched(out):
    stop(falling(), out, 3)
    before = stamps(out)
    with pytest.raises(SceneChanged, match=r"scene\.fps was 24\.0 and is 30\.0"):
        resume(replace(falling(), fps=30), out)
    assert stamps(out) == before


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) * 2 // 3] ^= 1
    path.write_bytes(data)


def shorten(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize("harm", [flip, shorten, Path.unlink])
@pytest.mark.parametrize("name", ["checkpoint.bin", "frame_000003.bin", "rest_000001.bin"])
def test_a_damaged_file_is_named_and_made_again(name, harm, whole, out):
    stop(falling(), out, 6)
    harm(path := one(out, name))
    kept = stamps(one(out, "frame_000005.bin"))
    mended = resume(falling(), out)
    (warning,) = mended.report["warnings"]
    assert str(path) in warning and "again from its start" in warning
    assert differences(mended, whole(falling())) == ["warnings"]
    assert stamps(one(out, "frame_000005.bin")) == kept


def test_a_finished_bake_with_an_altered_frame_is_mended(whole, out):
    run_bake(falling(), out)
    flip(one(out, "frame_000008.bin"))
    assert differences(resume(falling(), out), whole(falling())) == []


def test_a_checkpoint_from_another_bake_is_not_used(whole, out, tmp_path):
    stop(falling(), out, 4)
    stop(replace(falling(), fps=48), tmp_path / "other", 4)
    shutil.copy(one(tmp_path / "other", "checkpoint.bin"), one(out, "checkpoint.bin"))
    assert differences(resume(falling(), out), whole(falling())) == ["warnings"]


@pytest.mark.parametrize("other", ["version", "machine"])
def test_what_was_begun_elsewhere_stays_until_it_is_caught_up(other, whole, out, monkeypatch):
    stop(falling(), out, 6)
    with monkeypatch.context() as patch:
        if other == "version":
            patch.setattr(resuming, "code_stamp", lambda: "later")
        else:
            patch.setattr(factor, "_checksum", lambda _: 0)
        before = resumable.outcome(open_bake(out))
        assert resumable.outcome(stop(falling(), out, 4, resume=True)) == before
        again = resume(falling(), out)
    assert other in again.report["warnings"][0]
    assert (again.report["resumed"], differences(again, whole(falling()))) == (1, ["warnings"])


def test_a_folder_from_before_checkpoints_opens_and_resumes(whole, out):
    shutil.copytree(Path(__file__).with_name("cancelled_in_0.1.0"), out)
    old = open_bake(out)
    heights = [old.frame("block", number).nodes[:, 2].min() for number in old.frames]
    assert heights == pytest.approx(-9.81 / 2 * (np.arange(3) / 24) ** 2, abs=1e-4)
    scene = resumable.block()
    with pytest.raises(SceneChanged, match=r"block\.young was 100000\.0 and is 200000\.0"):
        resume(resumable.block(young=2e5), out)
    assert stop(scene, out, 2, resume=True).report == old.report
    again = resume(scene, out)
    assert "another version" in again.report["warnings"][0]
    assert differences(again, whole(scene)) == ["warnings"]


def test_a_large_body_resumes_on_its_two_levels_to_the_bit(whole, out):
    with as_if_large():
        stop(piled(), out, 5, asks=1)
        resumed = resume(piled(), out)
        assert (resumed.report["resumed"], differences(resumed, whole(piled()))) == (5, [])


def test_another_set_up_is_noticed():
    saved = resumable.set_up(falling()).saved()
    heavier = replace(falling().bodies[0], material=replace(resumable.JELLY, density=1001))
    with pytest.raises(Unusable, match="another result"):
        resumable.set_up(replace(falling(), bodies=[heavier])).restore(saved)


def test_scratch_and_factors_take_no_room(out):
    bake = run_bake(falling(), out)
    simulation = resumable.set_up(falling())
    with simulation:
        simulation.advance()
    body = simulation.model.bodies[0]
    state = 8 * body.rest.nbytes + 2 * body.factor.rotations.nbytes
    matrix = body.matrix.blocks.nbytes + body.matrix.volume_gradients.nbytes
    assert one(bake.path, "checkpoint.bin").stat().st_size < state + matrix + 20_000


def test_time_left_and_timings_allow_for_the_frames_that_were_there(out):
    first, seen = stop(falling(), out, 5), []
    bake = resume(falling(), out, progress=seen.append)
    stepped = [report for report in seen if report.frames_done]
    assert [report.frames_done for report in stepped] == [5, 6, 7, 8]
    assert stepped[0].seconds_left is None and stepped[-1].seconds_left == 0
    assert bake.report["timings"]["stepping"] > first.report["timings"]["stepping"]


def test_the_command_resumes_and_says_so(tmp_path, out, capsys):
    points = "".join(f"v {x} {y} {z}\n" for x, y, z in np.eye(4, 3))
    (tmp_path / "a.obj").write_text(points + "f 1 2 3\nf 4 2 1\nf 4 3 2\nf 4 1 3\n")
    (tmp_path / "a.toml").write_text('[[body]]\nmesh = "a.obj"\nnodes = 50\n')
    command = ["bake", str(tmp_path / "a.toml"), "-o", str(out), "--resume", "--set"]
    for end, words in ((4, "done"), (6, "Resumed from frame 3"), (6, "finished already")):
        assert main([*command, f"scene.frame_end={end}"]) == 0
        assert words in capsys.readouterr().out
    assert main([*command, "a.friction=0.1"]) == 2
    assert "a.friction was 0.5 and is 0.1" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["sliced", "piled", "gridded"])
def test_a_bake_on_a_gpu_resumes_there_to_the_bit_or_on_the_host(kind, whole, out, tmp_path):
    scene = getattr(resumable, kind)(7)
    with use_gpu(StandIn()):
        assert stop(scene, out, 5, asks=2).report["warnings"] == []
    shutil.copytree(out, tmp_path / "moved")
    with use_gpu(StandIn()):
        resumed = resume(scene, out)
        assert (resumed.report["resumed"], differences(resumed, whole(scene))) == (5, [])
    moved = resume(scene, tmp_path / "moved")
    assert moved.report["resumed"] == 5
    assert moved.vertices("bar", 7) == pytest.approx(resumed.vertices("bar", 7), abs=1e-3)
