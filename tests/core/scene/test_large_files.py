"""Files that are large beside the memory, or beside the limit on faces."""

import io
import json
import tracemalloc
import zipfile

import mesh_files as files
import numpy as np
import pytest
import shapes
import volume_files

import pliant
from pliant import Body, Collider, InputError, Material, Mesh, Scene, read_mesh, read_scene
from pliant.core.cli.main import main
from pliant.core.inverse import observations
from pliant.core.scene import drivers, sizes, validate
from pliant.core.scene import files as reading
from pliant.core.scene.formats import counts, lines, polygons

SURFACES = {"a.obj": files.obj, "a.off": files.off, "a.ply": files.ply, "a.stl": files.stl}
VOLUMES = ("2.msh", "4.vtk", "5.vtk", "a.vtu", "a.mesh", "a.inp")
RING = shapes.torus(1, 0.3, segments=(120, 50))
BLOCK = shapes.tet_box((1, 1, 1), (11, 11, 11))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    made = {name: write(RING.points.round(6), RING.triangles) for name, write in SURFACES.items()}
    made["b.stl"] = files.stl(RING.points, RING.triangles, binary=True)
    made["b.ply"] = files.ply(RING.points, RING.triangles, "<")
    made |= volume_files.written_by_meshio(BLOCK.points, [("tetra", BLOCK.tets)])
    for name, data in made.items():
        (folder / name).write_bytes(data)
    return folder


def fail(*_, **__):
    pytest.fail("this work should not have begun")


def run_out(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("name", [*SURFACES, *VOLUMES])
def test_reading_text_takes_a_few_times_the_file(folder, name, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK", 4096)  # as small beside these files as beside a scan
    monkeypatch.setattr(polygons, "BATCH", 256)
    tracemalloc.start()
    try:
        mesh = read_mesh(folder / name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    if name in SURFACES:
        assert np.array_equal(mesh.points[mesh.triangles], RING.points.round(6)[RING.triangles])
    else:
        assert np.array_equal(mesh.tets, BLOCK.tets)
        np.testing.assert_allclose(mesh.points, BLOCK.points, atol=1e-6)
    assert peak < (5 if name == "a.obj" else 10) * (folder / name).stat().st_size


@pytest.mark.parametrize("block", range(1, 40, 3))
def test_an_obj_is_the_same_wherever_its_blocks_end(tmp_path, monkeypatch, block):
    monkeypatch.setattr(lines, "BLOCK", block)
    monkeypatch.setattr(polygons, "BATCH", 2)
    (tmp_path / "a.obj").write_bytes(
        b"v 0 0 0\nv 1 \\ \n0 \\\n0\nv 1 1 0\nf -3/1 -2/1 \\\n -1/1\n"
        b"# c\nv 0 1 0\nf 1 2 3 -1\nf 4 3 2"
    )
    mesh = read_mesh(tmp_path / "a.obj")
    assert mesh.points.tolist() == files.CUBE_POINTS[:4].tolist()
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 1, 2], [0, 2, 3], [3, 2, 1]]


@pytest.mark.parametrize("suffix", reading.MESH_SUFFIXES)
def test_a_lack_of_memory_is_not_taken_for_damage(tmp_path, monkeypatch, capsys, suffix):
    (path := tmp_path / f"scan{suffix}").write_bytes(b"sound")
    monkeypatch.setattr(reading, "_parse", run_out)
    with pytest.raises(MemoryError, match=r"scan\..*not enough memory"):
        read_mesh(path)
    assert main(["bake", str(path), "-o", str(tmp_path / "out")]) == 1
    assert "memory" in capsys.readouterr().err


def test_nor_is_it_in_an_observation_or_in_an_array(tmp_path, monkeypatch):
    (tmp_path / "frame_2.ply").write_bytes(files.ply())
    (tmp_path / "a.npy").write_bytes(b"sound")
    monkeypatch.setattr(observations, "read_ply", run_out)
    monkeypatch.setattr(drivers, "read_array", run_out)
    with pytest.raises(MemoryError, match=r"frame_2\.ply"):
        observations._points(tmp_path / "frame_2.ply")
    with pytest.raises(MemoryError, match=r"a\.npy"):
        drivers.Drivers(tmp_path, 1).array({"weights": "a.npy"}, "weights", "pin")


def test_a_header_that_asks_for_petabytes_is_damage(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
    np.lib.format.write_array_header_1_0(array := io.BytesIO(), header)
    (tmp_path / "a.npy").write_bytes(array.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("values.npy", array.getvalue())
    lattice = "DATASET STRUCTURED_GRID\nDIMENSIONS 2 2 2\nPOINTS 100000000000000 float\n0 0 0\n"
    (tmp_path / "a.vtk").write_bytes(f"# vtk DataFile Version 3.0\na\nASCII\n{lattice}".encode())
    with pytest.raises(InputError, match="not a NumPy array"):
        drivers.Drivers(tmp_path, 1).array({"weights": "a.npy"}, "weights", "pin")
    for name in ("a.npz", "a.vtk"):
        with pytest.raises(InputError, match="declares"):
            read_mesh(tmp_path / name)


COUNTED = [*SURFACES, "b.stl", "b.ply", "2.msh", "2b.msh", "4b.msh", "4b.vtk", "5.vtk", "a.mesh"]


@pytest.mark.parametrize("name", COUNTED)
def test_a_file_past_the_limit_on_faces_is_refused_unread(folder, name, monkeypatch):
    faces = len(RING.triangles) if name[-3:] in "obj off ply stl" else len(BLOCK.tets)
    monkeypatch.setattr(counts, "BLOCK", 1000)
    monkeypatch.setattr(sizes, "MOST_FACES", faces)
    read_mesh(folder / name)
    monkeypatch.setattr(sizes, "MOST_FACES", faces - 1)
    monkeypatch.setattr(reading, "read_bytes", fail)
    with pytest.raises(InputError, match=f"{name}: .*{faces:,} faces.*limit is {faces - 1:,}"):
        read_mesh(folder / name)


@pytest.mark.parametrize("name", ["a.node", "a.ele"])
def test_either_file_of_a_pair_is_refused_unread(tmp_path, name, monkeypatch):
    (tmp_path / "a.ele").write_bytes(b"# cells\n9 4 0\n" + b"1 1 2 3 4\n" * 9)
    monkeypatch.setattr(sizes, "MOST_FACES", 8)
    with pytest.raises(InputError, match="9 faces"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("name", ["a.vtu", "zlibb.vtu", "a.inp"])
def test_the_other_formats_are_refused_by_their_readers(folder, name, monkeypatch):
    monkeypatch.setattr(sizes, "MOST_FACES", len(BLOCK.tets) - 1)
    with pytest.raises(InputError, match=f"{name}: .*{len(BLOCK.tets):,} faces"):
        read_mesh(folder / name)


def test_polygons_and_instances_count_as_their_triangles(tmp_path, monkeypatch):
    (tmp_path / "a.obj").write_bytes(files.obj() + b"f 1 2 3 # no more corners\nfoo 1 2 3 4\n")
    (tmp_path / "a.off").write_bytes(files.off())
    (tmp_path / "a.gltf").write_bytes(files.gltf()[0])
    asset = json.loads((tmp_path / "a.gltf").read_bytes())
    asset |= {"nodes": [{"mesh": 0}] * 3, "scenes": [{"nodes": [0, 1, 2]}], "buffers": []}
    (tmp_path / "a.gltf").write_bytes(json.dumps(asset).encode())
    monkeypatch.setattr(sizes, "MOST_FACES", 11)
    monkeypatch.setattr(polygons, "_triangles", fail)
    assert counts.least_faces(tmp_path / "a.obj") == 12
    for name, faces in (("a.off", 12), ("a.gltf", 36)):
        with pytest.raises(InputError, match=f"{faces} faces"):
            read_mesh(tmp_path / name)


def test_meshes_past_the_limit_are_refused_before_they_are_checked(tmp_path, monkeypatch):
    def repeated(faces):
        return Mesh(np.eye(3), np.broadcast_to(np.arange(3), (faces, 3)))

    monkeypatch.setattr(validate, "check_indices", fail)
    with pytest.raises(InputError, match="200,000,001 faces"):
        pliant.preset("jelly", repeated(200_000_001))
    scene = Scene([Body("a", repeated(10**8), Material(1e5))], [Collider("b", repeated(10**8 + 1))])
    with pytest.raises(InputError, match=r"The scene has .*200,000,001 faces"):
        pliant.bake(scene, tmp_path / "out")


def test_a_scene_file_is_refused_at_the_object_that_passes_the_limit(tmp_path, monkeypatch):
    (tmp_path / "a.obj").write_bytes(files.obj())
    (tmp_path / "a.toml").write_bytes(b'[[body]]\nmesh = "a.obj"\n' * 9)
    monkeypatch.setattr(sizes, "MOST_FACES", 30)
    with pytest.raises(InputError, match="36 faces"):
        read_scene(tmp_path / "a.toml")
