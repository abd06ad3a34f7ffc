import numpy as np
import pytest
from examples.scans import write_cloud
from PIL import Image
from shapes import sphere, tet_box

from pliant import Body, InputError, Material, Scene
from pliant.core.inverse.costs import _kind
from pliant.core.inverse.observations import Cloud, read_folder
from pliant.core.meshing.build import build_solid

BALL = sphere(0.1, level=2)
SCENE = Scene((Body("ball", BALL, Material(1e5)),), frame_end=20)


@pytest.mark.parametrize(
    ("clouds", "message"),
    [
        ({}, "it is empty"),
        ({2: BALL.points, 21: BALL.points}, "frame 21 is outside the scene's range .* 1 to 20"),
        ({2: 1000 * BALL.points}, "as if in millimetres, so the units"),
        ({2: BALL.points / 100}, "0.01 times the size"),
        ({1: BALL.points}, "initial state"),
        ({1: BALL.points + 5, 2: BALL.points}, "from where the body starts"),
        ({2: np.empty((0, 3)), 3: np.full((4, 3), np.nan)}, "every frame is empty"),
    ],
)
def test_useless_observations_get_a_message_that_names_the_cause(tmp_path, clouds, message):
    for frame, points in clouds.items():
        write_cloud(tmp_path, frame, points)
    with pytest.raises(InputError, match=message):
        read_folder(tmp_path, SCENE)


@pytest.mark.parametrize(
    ("name", "message"),
    [("frame_3.ply", "cannot be read"), ("other_02.xyz", "also in frame_0002.ply")],
)
def test_a_damaged_or_repeated_frame_is_named(tmp_path, name, message):
    write_cloud(tmp_path, 2, BALL.points)
    (tmp_path / name).write_text("nonsense")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_folder(tmp_path, SCENE)


def test_photographs_and_notes_beside_the_clouds_are_passed_over(tmp_path):
    write_cloud(tmp_path, 2, BALL.points)
    np.savetxt(tmp_path / "scan-7.xyz", np.hstack([BALL.points, BALL.points]))
    for name in "frame_0002.png", "notes_1.txt", "._frame_0003.ply":
        (tmp_path / name).write_text("")
    clouds = read_folder(tmp_path, SCENE)
    assert list(clouds) == [2, 7] and clouds[7].points == pytest.approx(BALL.points)


def test_a_level_set_gives_points_on_its_zero_level(tmp_path):
    distances = np.linalg.norm(0.01 * np.mgrid[-15:16, -15:16, -15:16], axis=0) - 0.103
    np.savez(tmp_path / "frame_0004.npz", values=distances, origin=[-0.15] * 3, spacing=0.01)
    points = read_folder(tmp_path, SCENE)[4].points
    assert np.linalg.norm(points, axis=1) == pytest.approx(0.103, abs=5e-4)


def test_a_depth_image_gives_the_points_that_its_camera_saw(tmp_path):
    centre, eye = np.array([0.03, 0.0, 0.05]), np.array([0.0, -1.0, 0.0])
    row, column = np.mgrid[:60, :80]
    rays = np.stack([(column - 40) / 200, np.ones(row.shape), (30 - row) / 180], axis=-1)
    a, b, c = (rays**2).sum(-1), rays @ (centre - eye), (centre - eye) @ (centre - eye) - 0.01
    depths = np.where(b * b > a * c, (b - np.sqrt(np.abs(b * b - a * c))) / a, 0)
    Image.fromarray(np.rint(1000 * depths).astype(np.uint16)).save(tmp_path / "depth_0005.png")
    with pytest.raises(InputError, match="need their camera"):
        read_folder(tmp_path, SCENE)
    camera = "fx = 200\nfy = 180\ncx = 40\ncy = 30\nlocation = [0, -1, 0]\nrotation = [90, 0, 0]"
    (tmp_path / "camera.toml").write_text(camera)
    points = read_folder(tmp_path, SCENE)[5].points
    assert np.linalg.norm(points - centre, axis=1) == pytest.approx(0.1, abs=6e-4)


@pytest.mark.parametrize("seed", range(5))
def test_points_count_as_matched_only_in_the_meshs_own_order(seed):
    random, solid = np.random.default_rng(seed), build_solid(tet_box((4, 1, 1), (8, 3, 3)), 0)

    def kind(points):
        bent = (
            points + np.outer(points[:, 0] ** 2, random.normal(0, 0.1, 3)) + random.normal(size=3)
        )
        return _kind([Cloud.of(bent + random.normal(0, 0.02, bent.shape), 2, 1)], solid)

    vertices = solid.visible.vertices
    assert (kind(vertices), kind(solid.nodes)) == ("vertices", "nodes")
    assert kind(random.permutation(vertices)) == kind(vertices[::-1]) == "cloud"
