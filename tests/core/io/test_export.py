import struct
from xml.etree import ElementTree

import made_up
import meshio
import numpy as np
import pytest
from made_up import SOLID, offset

from pliant import open_bake
from pliant.core.io.export import export
from pliant.core.io.pointcache import write_pc2

VERTICES = np.array([SOLID.visible.vertices + offset(0, index) for index in range(3)])


@pytest.fixture
def bake(tmp_path):
    return open_bake(made_up.write(tmp_path / "bake", fps=10, frame_start=7))


def test_pc2_is_little_endian_after_its_header(bake, tmp_path):
    data = export(bake, "pc2", tmp_path / "a.pc2", bake.bodies)[0].read_bytes()
    assert struct.unpack_from("<12siiffi", data) == (b"POINTCACHE2\0", 1, 26, 7, 1, 3)
    assert np.frombuffer(data, "<f4", offset=32) == pytest.approx(VERTICES.ravel())


def test_mdd_is_big_endian_with_times_in_seconds(bake, tmp_path):
    data = export(bake, "mdd", tmp_path / "a.mdd", bake.bodies)[0].read_bytes()
    assert struct.unpack_from(">ii3f", data) == pytest.approx((3, 26, 0, 0.1, 0.2))
    assert np.frombuffer(data, ">f4", offset=20) == pytest.approx(VERTICES.ravel())


def test_vtu_has_a_file_and_a_time_for_each_frame(bake, tmp_path):
    (collection,) = export(bake, "vtu", tmp_path / "series", bake.bodies)
    sets = list(ElementTree.parse(collection).iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in sets] == [0, 0.1, 0.2]
    last = meshio.read(tmp_path / "series" / sets[-1].get("file"))
    assert np.array_equal(last.points, SOLID.nodes + offset(0, 2))
    assert (last.cell_data["stress"][0] == 200).all()


def test_several_bodies_get_different_files_inside_the_folder(tmp_path):
    bake = open_bake(made_up.write(tmp_path / "bake", ("../a", "a", "A", "CON", "..")))
    written = export(bake, "pc2", tmp_path / "out", bake.bodies)
    assert [path.stem for path in written] == ["a", "a_2", "A_3", "CON_4", "body"]
    assert set((tmp_path / "out").iterdir()) == set(written)


def test_a_failed_export_leaves_the_earlier_file(tmp_path):
    (tmp_path / "a.pc2").write_text("earlier")
    with pytest.raises(ValueError, match="4 frames"):
        write_pc2(tmp_path / "a.pc2", VERTICES, 4)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
