import json
import re
import struct

import meshio
import numpy as np
import pytest
from mesh_files import CUBE_POINTS, enclosed_volume, tet_volumes
from numpy.testing import assert_allclose
from PIL import Image

import pliant
from pliant.core.cli.main import main

SIDE, DENSITY = 0.2, 500
BLOCK = SIDE * CUBE_POINTS
GRAVITY, DRIFT = np.array([0, 0, -9.81]), np.array([0, 0.24, 0])
FRAMES = {"cut": 5, "grid": 4, "stopped": 3}
NEAR = 2e-4  # m, of falls of up to 0.2 m


def motion(name, number):
    """How far the block has moved, and its velocity."""
    time = (number - 1) / 24
    return (DRIFT * time, DRIFT) if name == "cut" else (GRAVITY * time**2 / 2, GRAVITY * time)


def assert_moves_freely(bake, name):
    for number in bake.frames:
        frame, (way, velocity) = bake.frame("block", number), motion(name, number)
        assert_allclose(frame.rest_vertices[:8], BLOCK, atol=1e-12)
        assert_allclose(frame.vertices, frame.rest_vertices + way, atol=NEAR)
        assert_allclose(frame.nodes, frame.rest_nodes + way, atol=NEAR)
        assert_allclose(frame.velocities - velocity, 0, atol=1e-3)
        assert frame.masses.sum() == pytest.approx(DENSITY * SIDE**3)
        assert enclosed_volume(pliant.Mesh(frame.vertices, frame.triangles)) == pytest.approx(
            SIDE**3, rel=1e-3
        )
        assert frame.stress.shape == (len(frame.cells),) and frame.stress.max() < 10
        assert np.array_equal(bake.vertices("block", number), frame.vertices)


@pytest.mark.parametrize("name", FRAMES)
def test_every_frame_and_the_report_are_read(release, name, capsys):
    bake = pliant.open_bake(release / name)
    assert (bake.bodies, bake.fps, bake.frames) == (("block",), 24, range(1, FRAMES[name] + 1))
    assert_moves_freely(bake, name)
    stored = json.loads((release / name / "pliant-bake.json").read_bytes())["report"]
    assert {key: bake.report[key] for key in stored} == stored
    assert bake.report["bodies"]["block"]["mass"] == pytest.approx(DENSITY * SIDE**3)
    assert bake.report["status"] == ("cancelled" if name == "stopped" else "done")
    assert main(["info", str(release / name)]) == 0
    assert "4 kg, young = 1e+05 Pa" in capsys.readouterr().out


def test_a_cut_has_its_two_pieces_and_its_blade(release):
    bake = pliant.open_bake(release / "cut")
    heights = [bake.blades(number)["wire"].edge[0, 2] for number in bake.frames]
    assert heights == pytest.approx([0.4, 0.25, 0.1, -0.05, -0.2])
    assert bake.cuts("block") == [3, 4]  # in which the wire is within the block, and leaves it
    assert bake.report["pieces"] == 2
    last = bake.frame("block", 5)
    corners = last.rest_vertices[last.triangles[last.triangle_sources < 0]]
    assert_allclose(corners[..., 0], 0.09, atol=1e-4)
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 0] / 2
    assert [areas[areas > 0].sum(), -areas[areas < 0].sum()] == pytest.approx([SIDE**2] * 2, 1e-3)
    assert set(last.triangle_sources) == set(range(-1, 12))


def test_tetrahedra_fill_the_block(release):
    frame = pliant.open_bake(release / "stopped").frame("block", 3)
    assert tet_volumes(pliant.Mesh(frame.nodes, tets=frame.cells)).sum() == pytest.approx(SIDE**3)


def test_a_grid_has_its_cubes_and_its_colliders(release):
    bake = pliant.open_bake(release / "grid")
    frame = bake.frame("block", 4)
    cubes = frame.rest_nodes[frame.cells] - frame.rest_nodes[frame.cells[:, :1]]
    assert_allclose(cubes - cubes.max() * CUBE_POINTS, 0, atol=1e-12)  # which is VTK's order
    for number in bake.frames:
        floor, box = bake.colliders(number).values()
        assert floor == pliant.Plane((0, 0, -5), (0, 0, 1))
        assert_allclose(box.points, np.add(CUBE_POINTS, [2 + (number - 1) / 4, 0, 0]), atol=1e-6)
        assert enclosed_volume(box) == pytest.approx(1)


@pytest.mark.parametrize("name", ["grid", "stopped"])
def test_the_level_set_is_the_distance_to_the_fallen_block(release, name):
    values, origin, spacing = pliant.open_bake(release / name).level_set("block", 3, 0.02)
    places = origin + spacing * np.stack(np.indices(values.shape), axis=-1)
    beyond = np.abs(places - motion(name, 3)[0] - SIDE / 2) - SIDE / 2
    exact = np.linalg.norm(beyond.clip(min=0), axis=-1) + beyond.max(axis=-1).clip(max=0)
    near = np.abs(exact) < 0.04
    assert_allclose(values[near], exact[near], atol=2 * NEAR)
    assert (np.sign(values[~near]) == np.sign(exact[~near])).all()


@pytest.mark.parametrize("name", FRAMES)
def test_every_export_holds_the_motion(release, name, tmp_path):
    for out in ("a.pc2", "a.mdd", "a.usda", "a.vtu"):
        assert main(["export", str(release / name), "-o", str(tmp_path / out)]) == 0
    count = FRAMES[name]
    expected = np.array([BLOCK + motion(name, number)[0] for number in range(1, count + 1)])
    pc2, mdd = (tmp_path / "a.pc2").read_bytes(), (tmp_path / "a.mdd").read_bytes()
    assert struct.unpack_from("<ffi", pc2, 20) == (1, 1, count)
    for stored in (np.frombuffer(pc2[32:], "<f4"), np.frombuffer(mdd[8 + 4 * count :], ">f4")):
        assert_allclose(stored.reshape(count, -1, 3)[:, :8], expected, atol=NEAR)
    usd = (tmp_path / "a.usda").read_text(encoding="utf-8").partition("points.timeSamples")[2]
    samples = re.findall(r"\d: \[(.*?)\]", usd.partition("}")[0], re.DOTALL)
    points = [np.array(re.findall(r"[^\s(),]+", sample)[:24], float) for sample in samples]
    assert_allclose(np.reshape(points, (-1, 8, 3)), expected, atol=NEAR)
    last = meshio.read(tmp_path / f"a_{count:04d}.vtu").point_data
    assert_allclose(last["displacement"] - motion(name, count)[0], 0, atol=NEAR)
    assert last["mass"].sum() == pytest.approx(DENSITY * SIDE**3)
    assert main(["preview", str(release / name), "-o", str(tmp_path / "a.png")]) == 0
    with Image.open(tmp_path / "a.png") as picture:
        assert np.asarray(picture).std() > 1


@pytest.mark.parametrize("name", ["cut", "grid", "all"])
def test_a_finished_bake_is_known_by_its_scene_and_left_alone(release, name, contents):
    before = contents(release)
    pliant.bake(release / f"{name}.toml", release / name, resume=True)
    assert contents(release) == before
    changed = pliant.read_scene(release / f"{name}.toml", ["scene.fps=50"])
    with pytest.raises(pliant.InputError, match=r"scene\.fps was"):
        pliant.bake(changed, release / name, resume=True)


def test_a_cancelled_bake_resumes_to_its_end(release):
    assert len(list((release / "stopped").glob("*/checkpoint.bin"))) == 1
    bake = pliant.bake(release / "fall.toml", release / "stopped", resume=True)
    assert (bake.report["status"], bake.frames) == ("done", range(1, 7))
    assert "resumed" in bake.report
    assert_moves_freely(bake, "stopped")


def test_a_new_cut_reports_all_that_the_release_did(release):
    old = pliant.open_bake(release / "cut").report
    new = pliant.bake(release / "cut.toml", release / "cut").report
    assert old.keys() <= new.keys() and new["pieces"] == 2


def test_the_finished_jobs_of_a_batch_are_not_baked_again(release, contents):
    pytest.importorskip("distributed")
    out = release / "batch"
    old = json.loads((out / "pliant-batch.json").read_bytes())
    before = [contents(out / job["folder"]) for job in old["jobs"]]
    vary = {"block.density": [250, 2000, 1000]}
    jobs = pliant.batch(
        release / "fall.toml", out, vary=vary, overrides=old["overrides"], jobs=1, threads=1
    )
    assert [job["status"] for job in jobs] == ["skipped", "skipped", "done"]
    assert [contents(out / job["folder"]) for job in jobs[:2]] == before
    assert old.keys() <= json.loads((out / "pliant-batch.json").read_bytes()).keys()
    assert old["jobs"][0].keys() <= jobs[0].keys()
    for job, density in zip(jobs, vary["block.density"], strict=True):
        frame = pliant.open_bake(out / job["folder"]).frame("block", 2)
        assert frame.masses.sum() == pytest.approx(density * SIDE**3)
        assert_allclose(frame.vertices, BLOCK + motion("fall", 2)[0], atol=NEAR)


def test_a_bake_from_before_forces_were_kept_says_so(release):
    with pytest.raises(pliant.InputError, match=r"holds no forces.*Bake again"):
        pliant.open_bake(release / "cut").force_on("floor", 2)
