import json
import os
import shutil
from itertools import count

import made_up
import numpy as np
import pytest
from made_up import SOLID, offset

from pliant import Collider, InputError, Key, Keys, Plane, open_bake
from pliant.core.io.folder import delete_bake


def rise(folder):
    bake = open_bake(folder)
    heights = [bake.frame("block", number).nodes[:, 2].min() for number in bake.frames]
    return np.round(heights, 6).tolist()


def test_frames_come_back_exactly_under_any_name_and_number(tmp_path):
    names = ("../x", "CON", "ゼリー/\"'")
    bake = open_bake(made_up.write(tmp_path / "out", names, step=1e6 / 3, frame_start=-1))
    assert (bake.frames, bake.bodies) == (range(-1, 2), names)
    frame = bake.frame(names[2], 1)
    assert np.array_equal(frame.nodes, SOLID.nodes + offset(2, 2, 1e6 / 3))
    assert np.array_equal(frame.vertices, bake.vertices(names[2], 1))
    assert np.array_equal(frame.cells, SOLID.cells)
    assert frame.stress.dtype == frame.velocities.dtype == np.float64
    assert (frame.stress == 200).all()
    assert os.listdir(tmp_path) == ["out"]


def test_a_moving_collider_is_kept_for_each_frame(tmp_path):
    floor = Collider("floor", Plane(), motion=Keys([Key(1), Key(3, (0, 0, 2), (90, 0, 0))]))
    plane = open_bake(made_up.write(tmp_path, colliders=[floor])).colliders(3)["floor"]
    assert (*plane.point, *plane.normal) == pytest.approx((0, 0, 2, 0, -1, 0), abs=1e-6)


def test_an_unknown_body_or_frame_is_answered_with_those_there_are(tmp_path):
    bake = open_bake(made_up.write(tmp_path))
    with pytest.raises(InputError, match="Did you mean 'block'"):
        bake.frame("blok", 1)
    with pytest.raises(InputError, match="1 to 3"):
        bake.frame("block", 4)


def test_any_change_to_a_frame_is_found_and_the_other_frames_still_open(tmp_path):
    bake = open_bake(made_up.write(tmp_path))
    first, second, _ = sorted(tmp_path.glob("*/frame_*"))
    whole = second.read_bytes()
    places = range(0, len(whole), 37)
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for data in (*flipped, *(whole[:at] for at in places), first.read_bytes()):
        second.write_bytes(data)
        with pytest.raises(InputError, match=second.name):
            bake.frame("block", 2)
    second.unlink()
    with pytest.raises(InputError, match=second.name):
        open_bake(tmp_path).frame("block", 2)
    assert bake.frame("block", 3).stress[0] == 200


def test_a_newer_format_is_neither_read_nor_replaced(tmp_path):
    index = made_up.write(tmp_path) / "pliant-bake.json"
    index.write_text(json.dumps({**json.loads(index.read_text()), "version": 2}))
    for action in (open_bake, made_up.write, delete_bake):
        with pytest.raises(InputError, match="Update Pliant"):
            action(tmp_path)


def test_an_index_cannot_point_outside_its_folder(tmp_path):
    index = made_up.write(tmp_path) / "pliant-bake.json"
    index.write_text(json.dumps({**json.loads(index.read_text()), "data": ".."}))
    with pytest.raises(InputError, match="damaged"):
        open_bake(tmp_path)
    assert rise(made_up.write(tmp_path)) == [0, 0.1, 0.2]


def test_an_open_bake_never_reads_the_one_that_replaced_it(tmp_path):
    old = open_bake(made_up.write(tmp_path))
    made_up.write(tmp_path, frames=2, step=1)
    assert rise(tmp_path) == [0, 1]
    with pytest.raises(InputError, match="replaced"):
        old.frame("block", 2)


def test_foreign_files_survive_a_new_bake_and_deletion(tmp_path):
    (data,) = made_up.write(tmp_path).glob("data-*")
    foreign = {tmp_path / "frame_000001.bin", tmp_path / "report.json", data / "notes.txt"}
    for path in foreign:
        path.write_text("mine")
    delete_bake(made_up.write(tmp_path))
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == foreign


def test_a_kill_at_any_moment_leaves_the_old_bake_or_the_new(tmp_path, monkeypatch):
    folder, moments = made_up.write(tmp_path / "out"), count()

    def after_a_copy(change):
        def changed(*arguments):
            shutil.copytree(folder, tmp_path / f"killed {next(moments)}")
            change(*arguments)

        return changed

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", after_a_copy(os.replace))
        patch.setattr(os, "unlink", after_a_copy(os.unlink))
        writer = made_up.begin(folder, frames=2, step=1)
        writer.publish({}, final=False)
        writer.publish({}, final=True)
    copies = list(tmp_path.glob("killed *"))
    assert {tuple(rise(copy)) for copy in copies} == {(0, 0.1, 0.2), (0, 1)}
    for copy in copies:
        delete_bake(made_up.write(copy))
        assert not copy.exists()


def test_a_discarded_bake_leaves_no_folder(tmp_path):
    made_up.begin(tmp_path / "new" / "out").discard()
    assert os.listdir(tmp_path) == []
