import fields
import meshio
import numpy as np
import pytest
from solids import surface_volume

import pliant
from pliant.core.cli.main import main


@pytest.fixture(scope="module")
def bounce(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bounce")
    np.savez(folder / "ball.npz", **fields.ball())
    changes = ["discretization=grid", "nodes=400", "preset=rubber", "poisson=0.49"]
    changes = [*(f"ball.{change}" for change in changes), "scene.frame_end=8"]
    return pliant.bake(pliant.read_scene(folder / "ball.npz", changes), folder / "bake")


def test_a_sphere_keeps_its_mass_and_its_level_set_s_volume_through_a_bounce(bounce):
    assert bounce.frame("ball", 1).masses.sum() == pytest.approx(
        bounce.report["bodies"]["ball"]["material"]["density"] * fields.VOLUME, rel=0.01
    )
    rising = []
    for number in bounce.frames:
        values, origin, spacing = bounce.level_set("ball", number, 0.005)
        frame = bounce.frame("ball", number)
        assert (values < 0).sum() * spacing**3 == pytest.approx(fields.VOLUME, rel=0.02)
        centre = origin + spacing * np.argwhere(values < 0).mean(axis=0)
        np.testing.assert_allclose(
            centre, frame.masses @ frame.nodes / frame.masses.sum(), atol=1e-3
        )
        rising.append(frame.masses @ frame.velocities[:, 2] > 0)
    assert any(rising)


def test_the_first_level_set_is_the_distance_to_the_sphere(bounce):
    values, origin, spacing = bounce.level_set("ball", 1)
    places = origin + spacing * np.moveaxis(np.indices(values.shape), 0, -1)
    vertices = bounce.vertices("ball", 1)
    exact = (
        np.linalg.norm(places - (vertices.min(0) + vertices.max(0)) / 2, axis=-1) - fields.RADIUS
    )
    np.testing.assert_allclose(values, np.clip(exact, -3 * spacing, 3 * spacing), atol=1e-3)
    for spacing in 0, 1e-6:
        with pytest.raises(pliant.InputError, match="spacing"):
            bounce.level_set("ball", 1, spacing)


def test_exported_volumes_read_back_as_the_body(bounce, tmp_path):
    fields.vdb_or_skip()
    assert main(["export", str(bounce.path), "--format", "vdb", "-o", str(tmp_path)]) == 0
    assert sorted(p.name for p in tmp_path.iterdir()) == [f"ball_{n:04d}.vdb" for n in range(1, 9)]
    mesh, vertices = pliant.read_mesh(tmp_path / "ball_0004.vdb"), bounce.vertices("ball", 4)
    assert surface_volume(mesh) == pytest.approx(fields.VOLUME, rel=0.02)
    np.testing.assert_allclose(mesh.points.min(0), vertices.min(0), atol=1e-3)


def test_a_grid_is_exported_as_hexahedra_and_can_be_drawn(bounce, tmp_path):
    assert main(["export", str(bounce.path), "--format", "vtu", "-o", str(tmp_path)]) == 0
    cells = meshio.read(tmp_path / "ball_0001.vtu").cells_dict["hexahedron"]
    np.testing.assert_array_equal(cells, bounce.frame("ball", 1).cells)
    assert main(["preview", str(bounce.path), "-o", str(tmp_path / "a.png"), "--frame", "4"]) == 0
