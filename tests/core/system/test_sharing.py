"""Files that someone else has open. Off Windows, a stand-in refuses as Windows does."""

import errno
import os
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from resumable import falling

import pliant
from pliant.core.io import layout
from pliant.core.io.folder import delete_bake
from pliant.core.system import sharing
from pliant.core.system.atomic import PARTIAL, write_whole


@pytest.fixture
def opened(monkeypatch):
    held = []

    def refusing(change):
        def changed(*paths):
            if any(Path(path) in held for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return change(*paths)

        return changed

    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", refusing(os.replace))
        monkeypatch.setattr(os, "unlink", refusing(os.unlink))

    @contextmanager
    def hold(path):
        with open(path, "rb"):
            held.append(path)
            yield
            held.remove(path)

    return hold


@contextmanager
def for_a_moment(holding):
    holding.__enter__()
    (timer := threading.Timer(0.1, holding.__exit__, [None] * 3)).start()
    yield
    timer.join()


def test_a_file_is_renamed_over_once_its_reader_has_let_go(tmp_path, opened):
    write_whole(path := tmp_path / "index", b"old")
    os.link(path, link := tmp_path / "link")
    with for_a_moment(opened(path)):
        write_whole(path, b"new")
    assert (path.read_bytes(), link.read_bytes()) == (b"new", b"old")


def test_a_file_that_stays_open_gets_the_new_contents(tmp_path, opened):
    write_whole(path := tmp_path / "index", b"old and longer")
    with opened(path):
        write_whole(path, b"new")
    assert path.read_bytes() == b"new" and list(tmp_path.iterdir()) == [path]


def test_a_new_file_that_a_scanner_holds_still_arrives(tmp_path, opened):
    (aside := tmp_path / f"frame{PARTIAL}").write_bytes(b"frame")
    with opened(aside):
        sharing.replace(aside, tmp_path / "frame")
    assert (tmp_path / "frame").read_bytes() == b"frame"


def test_a_bake_ends_whole_while_its_index_is_held_open(tmp_path, opened):
    pliant.bake(falling(2), tmp_path)
    with opened(tmp_path / layout.INDEX):
        bake = pliant.bake(falling(5), tmp_path)
    assert (bake.report["status"], bake.frames) == ("done", range(1, 6))
    assert len(layout.data_folders(tmp_path)) == 1


def test_a_bake_ends_whole_while_another_thread_keeps_reading_it(tmp_path):
    stop, seen = threading.Event(), []

    def watch():
        while not stop.is_set():
            bake = pliant.open_bake(tmp_path)
            seen.append(bake.report["status"])

    pliant.bake(falling(2), tmp_path)
    (reader := threading.Thread(target=watch)).start()
    try:
        statuses = [pliant.bake(falling(9), tmp_path).report["status"] for _ in range(4)]
        assert reader.is_alive()
    finally:
        stop.set()
        reader.join()
    assert statuses == ["done"] * 4 and seen


def test_a_bake_is_deleted_whole_though_a_frame_was_being_read(tmp_path, opened):
    pliant.bake(falling(3), out := tmp_path / "out")
    with for_a_moment(opened(next(out.glob("*/frame_*2.bin")))):
        delete_bake(out)
    assert not out.exists()


def test_one_file_that_stays_does_not_keep_the_others(tmp_path, opened):
    paths = [tmp_path / name for name in "abc"]
    for path in paths:
        path.touch()
    with opened(paths[0]), pytest.raises(PermissionError):
        sharing.remove(*paths, tmp_path / "absent")
    assert list(tmp_path.iterdir()) == paths[:1]
