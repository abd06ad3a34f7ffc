"""Folders that are full, read-only, slow or in use."""

import os
import signal
import sys
import tempfile
import threading
from pathlib import Path

import forking
import pytest
from forking import forked, needs_fork
from resumable import differences, falling, outcome, stop

from pliant import BakeError, InputError, open_bake
from pliant.core.bake import errands
from pliant.core.bake.run import run_bake
from pliant.core.io.folder import delete_bake
from pliant.core.io.lock import FolderBusy, locked
from pliant.core.io.writer import BakeWriter

NOBODY = 65534
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it writes to /dev/full")


def fill_at(folder, name):
    """Have the system answer the writing of one file as a full disk does."""
    (data,) = folder.glob("data-*")
    (data / f"{name}.pliant-partial").symlink_to("/dev/full")
    return data / name


@needs_linux
@pytest.mark.parametrize("threads", [1, 2])
def test_a_full_disk_names_the_file_and_the_bake_resumes_once_there_is_room(tmp_path, threads):
    out = stop(falling(20), tmp_path / "out", 3).path
    path = fill_at(out, "frame_000006.bin")
    with pytest.raises(BakeError, match="No space") as caught:
        run_bake(falling(20), out, threads=threads, resume=True)
    assert str(path) in str(caught.value)
    left = open_bake(out)
    assert [left.frame("bar", number).nodes.shape for number in left.frames] == [(63, 3)] * 5
    assert (
        differences(run_bake(falling(20), out, resume=True), run_bake(falling(20), tmp_path)) == []
    )


@needs_linux
def test_a_checkpoint_that_does_not_fit_is_named_and_the_last_one_stays(tmp_path):
    path = fill_at(stop(falling(), tmp_path, 3).path, "checkpoint.bin")
    bake = run_bake(falling(), tmp_path, resume=True)
    assert bake.report["status"] == "done" and str(path) in bake.report["warnings"][0]
    assert run_bake(falling(9), tmp_path, resume=True).report["resumed"] == 3


@needs_fork
def test_a_disk_that_takes_half_a_file_leaves_the_earlier_bake_whole(tmp_path):
    before = outcome(run_bake(falling(), tmp_path))

    def cramped():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        with pytest.raises(BakeError, match=r"rest_000001\.bin: cannot be written"):
            run_bake(falling(), tmp_path)

    assert forked(cramped) == 0
    assert outcome(open_bake(tmp_path)) == before


@needs_fork
def test_a_read_only_folder_is_named_and_its_bake_still_opens():
    def as_a_user(out):
        if os.geteuid() == 0:  # whom no permission stops
            os.setuid(NOBODY)
        for folder, resume in ((out, False), (out, True), (out / "new", False)):
            with pytest.raises(InputError, match=f"{folder}.*cannot be written: Permission denied"):
                run_bake(falling(9), folder, resume=resume)
        assert outcome(run_bake(falling(), out, resume=True)) == before

    with tempfile.TemporaryDirectory() as name:  # no other user may enter pytest's own
        before = outcome(run_bake(falling(), Path(name)))
        for path in (Path(name), *Path(name).rglob("*")):
            path.chmod(0o555)
        assert forked(as_a_user, Path(name)) == 0


def test_a_slow_disk_holds_the_solver_back_by_a_few_frames_only(tmp_path, monkeypatch):
    write, leads, full = BakeWriter.write_frame, [], threading.Event()

    def slow(writer, *frame):
        if writer.frames == 2:
            assert threading.current_thread() is not threading.main_thread() and full.wait(300)
        write(writer, *frame)

    def look(progress):
        if progress.frames_done > 1:
            leads.append(progress.frames_done - len(open_bake(tmp_path).frames))
            if leads[-1] == errands.MOST_WAITING:
                full.set()

    monkeypatch.setattr(BakeWriter, "write_frame", slow)
    assert len(run_bake(falling(20), tmp_path, threads=2, progress=look).frames) == 20
    assert max(leads) == errands.MOST_WAITING


def test_a_folder_that_is_being_baked_can_be_read_but_not_baked_or_deleted(tmp_path):
    refused = []

    def intrude(progress):
        if progress.frames_done == 3:
            for action in (
                lambda: run_bake(falling(), tmp_path),
                lambda: run_bake(falling(), tmp_path, resume=True),
                lambda: delete_bake(tmp_path),
            ):
                with pytest.raises(FolderBusy, match="another bake is writing"):
                    action()
                refused.append(len(open_bake(tmp_path).frames))

    assert len(run_bake(falling(), tmp_path, threads=1, progress=intrude).frames) == 8
    assert refused == [3, 3, 3]


@needs_fork
def test_a_lock_dies_with_its_process_though_a_child_of_that_lives_on(tmp_path):
    (heard, say), (waiting, release) = os.pipe(), os.pipe()

    def linger():
        os.close(release)
        os.write(say, b"!")
        os.read(waiting, 1)

    def hold():
        with locked(tmp_path):
            forking.start(linger)
            os.close(release)
            os.read(waiting, 1)

    holder = forking.start(hold)
    try:
        os.close(say)
        os.read(heard, 1)
        with pytest.raises(FolderBusy):
            run_bake(falling(), tmp_path)
        os.kill(holder, signal.SIGKILL)
        os.waitpid(holder, 0)
        assert (tmp_path / "pliant-bake.lock").exists()
        assert run_bake(falling(), tmp_path).report["status"] == "done"
        assert not (tmp_path / "pliant-bake.lock").exists()
    finally:
        for end in (heard, waiting, release):
            os.close(end)
