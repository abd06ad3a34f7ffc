"""A unit block, cut across X in frame 3 and at a slant across that in frame 5."""

import made_up
import meshio
import numpy as np
import pytest
import sliced
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import SOLID
from PIL import Image

from pliant import Blade, InputError, Key, Keys, open_bake
from pliant.core.io.export import export
from pliant.core.io.folder import delete_bake
from pliant.core.io.history import History, find_rows
from pliant.core.io.preview import write_preview

PLANES = {3: ((1, 0, 0), 0.2), 5: ((0, 0.8, 0.6), 0.33)}
FRAMES = range(1, 8)
STATES = dict(zip(FRAMES, sliced.states(SOLID, PLANES, FRAMES), strict=True))
KNIFE = Blade("knife", [[0.2, -1, 2], [0.2, 1, 2]], motion=Keys([Key(1), Key(5, (0, 0, -2))]))


@pytest.fixture
def bake(tmp_path):
    writer = made_up.begin(tmp_path / "bake", ("whole", "cut"), frames=0, blades=[KNIFE])
    for state in STATES.values():
        writer.write_frame([STATES[1], state], np.zeros((0, 3)))
    writer.publish({"status": "done"}, final=True)
    return open_bake(tmp_path / "bake")


def test_each_frame_has_its_own_topology_in_any_order(bake):
    assert (bake.cuts("cut"), bake.cuts("whole")) == ([3, 5], [])
    for number, change in ((7, 5), (2, None), (4, 3), (5, 5), (3, 3)):
        frame = bake.frame("cut", number)
        expected = STATES[change].topology if change else SOLID.visible
        assert np.array_equal(frame.triangles, expected.triangles)
        assert np.array_equal(frame.vertices, STATES[number].vertices)
        assert sliced.volume(frame.rest_vertices, frame.triangles) == pytest.approx(1)
        assert (frame.triangle_sources < 0).any() == bool(change)
        assert len(bake.frame("whole", number).triangles) == len(SOLID.visible.triangles)


def test_a_blade_is_where_its_keys_put_it(bake):
    assert bake.blades(3)["knife"].edge.tolist() == [[0.2, -1, 1], [0.2, 1, 1]]


def test_a_lost_file_of_a_cut_is_named_and_earlier_frames_still_open(bake):
    next(bake.path.glob("data-*/rest_000005.bin")).unlink()
    bake.frame("cut", 4)
    with pytest.raises(InputError, match="rest_000005"):
        bake.frame("cut", 6)
    delete_bake(bake.path)
    assert not bake.path.exists()


def test_the_triangles_alive_in_a_frame_are_that_frames(bake):
    lives = History(bake, "cut").lives
    for number in FRAMES:
        alive = lives.triangles[(lives.births <= number) & (number < lives.deaths)]
        assert sorted(alive.tolist()) == sorted(bake.frame("cut", number).triangles.tolist())


def test_a_point_cache_plays_on_the_mesh_beside_it_with_no_seam_before_a_cut(bake, tmp_path):
    (path,) = export(bake, "pc2", tmp_path / "a.pc2", ["cut"])
    mesh = meshio.read(tmp_path / "a.pc2.obj")
    frames = np.frombuffer(path.read_bytes(), "<f4", offset=32).reshape(7, len(mesh.points), 3)
    assert frames[1] == pytest.approx(sliced.sheared(mesh.points, 1), abs=1e-6)
    assert frames[6] == pytest.approx(STATES[7].vertices, abs=1e-6)
    outside = mesh.cells[0].data[: (STATES[5].topology.triangle_sources >= 0).sum()]
    side = np.sign(mesh.points[outside, 0].mean(axis=1) - 0.2)[:, None, None]
    parted = sliced.sheared(mesh.points, 3)[outside] + side * [2 * sliced.GAP, 0, 0]
    assert frames[3][outside] == pytest.approx(parted, abs=1e-6)


def test_a_preview_shows_the_inside_paler_and_the_blade_dark(bake, tmp_path):
    def counts(frame):
        write_preview(bake, tmp_path / "a.png", frame, width=240)
        with Image.open(tmp_path / "a.png") as picture:
            red, _, blue = np.asarray(picture, int)[20:].transpose(2, 0, 1)
        return ((red > 0.6 * blue) & (red < 0.8 * blue)).sum(), (blue + red < 110).sum()

    (pale_before, dark), (pale_after, _) = counts(2), counts(7)
    assert dark > 20 and pale_after > pale_before + 200


ROWS = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1, max_size=12)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(ROWS, ROWS)
def test_rows_are_paired_once_each_and_in_order(rows, among):
    left, expected = list(among), []
    for row in rows:
        expected.append(left.index(row) if row in left else -1)
        if row in left:
            left[expected[-1]] = None
    assert find_rows(np.array(rows), np.array(among)).tolist() == expected
