import fields
import numpy as np
import pytest
from solids import surface_volume

from pliant import InputError, read_mesh
from pliant.core.scene.formats.fields import surface_of


def read(tmp_path, **changes):
    arrays = {key: value for key, value in (fields.ball() | changes).items() if value is not None}
    np.savez(tmp_path / "ball.npz", **arrays)
    return read_mesh(tmp_path / "ball.npz")


def test_a_sphere_s_field_gives_its_surface_and_volume(tmp_path):
    mesh = read(tmp_path)
    np.testing.assert_allclose(np.linalg.norm(mesh.points, axis=1), fields.RADIUS, rtol=0.01)
    assert surface_volume(mesh) == pytest.approx(fields.VOLUME, rel=0.01)
    stretched = read(tmp_path, spacing=fields.SPACING * np.array([1, 2, 3]))
    assert surface_volume(stretched) == pytest.approx(6 * fields.VOLUME, rel=0.01)


def test_a_shape_is_closed_at_the_border_of_its_field(tmp_path):
    slab = np.indices((11, 11, 11))[2] - 4.5
    mesh = read(tmp_path, values=slab, spacing=0.1)
    assert surface_volume(mesh) == pytest.approx(0.45, rel=0.01)
    assert "border" in mesh.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_any_field_gives_a_surface_with_no_border(seed):
    values = np.random.default_rng(seed).choice([-np.inf, -1, -1e-9, 0, 0.3, np.inf], (5, 6, 2))
    mesh = surface_of(values, np.zeros(3), np.eye(3))
    sides = np.column_stack([mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()])
    assert sorted(sides.tolist()) == sorted(sides[:, ::-1].tolist())
    assert np.isfinite(mesh.points).all() and surface_volume(mesh) > 0


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"values": np.ones((4, 4, 4))}, "is empty"),
        ({"values": np.ones((0, 0, 0))}, "is empty"),
        ({"values": -np.ones((4, 4, 4))}, "all inside"),
        ({"values": np.where(np.eye(4)[None] > 0, np.nan, -1.0)}, "NaN in 4"),
        ({"values": np.ones((4, 4))}, "3D"),
        ({"values": np.array([{}], object)}, "real numbers"),
        ({"origin": None}, "no array 'origin'"),
        ({"origin": [0, np.nan, 0]}, "origin"),
        ({"spacing": 0}, "spacing"),
    ],
)
def test_a_field_that_cannot_be_used_says_why(tmp_path, changes, words):
    with pytest.raises(InputError, match=rf"ball\.npz: .*{words}"):
        read(tmp_path, **changes)


@pytest.mark.parametrize("name", ["cut.npz", "cut.vdb"])
def test_a_damaged_file_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"PK but no more")
    with pytest.raises(InputError, match=name):
        read_mesh(tmp_path / name)


def test_a_vdb_level_set_or_fog_is_read_in_its_place(tmp_path):
    mesh = read_mesh(fields.write_ball_vdb(tmp_path / "ball.vdb", (1.0, 2.0, 3.0)))
    assert surface_volume(mesh) == pytest.approx(fields.VOLUME, rel=0.01)
    np.testing.assert_allclose(mesh.points.mean(0), (1, 2, 3), atol=1e-3)
    vdb = fields.vdb_or_skip()
    fog = vdb.FloatGrid()
    vdb.write(str(tmp_path / "fog.vdb"), grids=[fog])
    with pytest.raises(InputError, match="is empty"):
        read_mesh(tmp_path / "fog.vdb")
    fog.fill((0, 0, 0), (39, 39, 39), 2.0)
    vdb.write(str(tmp_path / "fog.vdb"), grids=[fog])
    np.testing.assert_allclose(np.ptp(read_mesh(tmp_path / "fog.vdb").points, axis=0), 40, atol=1)
