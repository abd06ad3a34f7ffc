import csv
from contextlib import suppress
from functools import partial

import mesh_files as files
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mesh_files import CUBE_FACES, CUBE_POINTS, enclosed_volume, tet_volumes

from pliant import InputError, read_mesh

TEXT = {"a.obj": files.obj, "a.off": files.off, "a.ply": files.ply, "a.stl": files.stl}
TEXT["a.gltf"] = lambda *mesh: files.gltf(*mesh)[0]
WRITERS = {
    **TEXT,
    "little.ply": partial(files.ply, order="<"),
    "big.ply": partial(files.ply, order=">"),
    "binary.stl": partial(files.stl, binary=True),
    "a.glb": lambda *mesh: files.gltf(*mesh, binary=True)[0],
}
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")

    def read(name, data):
        (folder / name).write_bytes(data)
        return read_mesh(folder / name)

    return read


@pytest.fixture(scope="module")
def volume_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("volumes")
    cube = meshio.Mesh(CUBE_POINTS, [("hexahedron", np.arange(8)[None])])
    cube.write(folder / "a.msh", file_format="gmsh22", binary=False)
    cube.write(folder / "a.vtk", binary=False)
    cube.write(folder / "a.vtu", binary=False)
    cube.write(folder / "a.mesh")
    cube.write(folder / "a.inp")
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.parametrize("name", WRITERS)
def test_a_cube_has_its_volume_in_every_format(read, name):
    mesh = read(name.upper(), WRITERS[name]())
    assert len(mesh.points) == 8
    assert enclosed_volume(mesh) == pytest.approx(1)


@pytest.mark.parametrize("name", WRITERS)
@quick
@given(
    points=arrays(np.float32, (9, 3), elements=st.floats(-1e6, 1e6, width=32)),
    faces=st.lists(st.lists(st.integers(0, 8), min_size=3, max_size=3), min_size=1, max_size=6),
)
def test_any_soup_comes_back_exactly_and_in_order(read, name, points, faces):
    mesh = read(name, WRITERS[name](points, faces))
    assert np.array_equal(mesh.points[mesh.triangles], points[faces])
    if not name.endswith(".stl"):
        assert np.array_equal(mesh.points, points)


@pytest.mark.parametrize("saved", SAVED_AS)
def test_encodings_and_line_ends_change_nothing(read, volume_files, saved):
    for name, data in {**{name: write() for name, write in TEXT.items()}, **volume_files}.items():
        mesh = read(name, SAVED_AS[saved](data.decode()))
        assert enclosed_volume(mesh) + tet_volumes(mesh).sum() == pytest.approx(1), name


@settings(quick, max_examples=300)
@given(data=st.data())
def test_a_damaged_file_is_read_soundly_or_refused_by_name(read, volume_files, data):
    originals = {**{name: write() for name, write in WRITERS.items()}, **volume_files}
    name = data.draw(st.sampled_from(list(originals)))
    at = data.draw(st.integers(0, len(originals[name])))
    tail = data.draw(st.sampled_from([b"", originals[name][at + 1 :]]))
    try:
        mesh = read(name, originals[name][:at] + data.draw(st.binary(max_size=1)) + tail)
    except InputError as error:
        assert name in str(error)
    else:
        assert np.isfinite(mesh.points[mesh.triangles]).all()
        assert np.isfinite(mesh.points[mesh.tets]).all()


def test_meshio_neither_prints_nor_exits(read, capfd):
    for name in ("a.msh", "a.vtu", "a.vtk", "a.mesh", "a.inp", "a.node"):
        with pytest.raises(InputError, match=name):
            read(name, b"$MeshFormat\nnonsense\n$EndElements\n")
    assert capfd.readouterr() == ("", "")


def test_obj_indices_may_be_negative_and_carry_uvs_and_normals(read):
    text = (
        b"# caf\xe9\no first\nv 0 0 0 1 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvn 0 0 1\nf -3/1 -2/1 -1/1\n"
        b"v 9 9 9 # loose\nv 0 0 1\nl 1 2\nf 1//1 2/1/1 \\\n -1\n"
    )
    mesh = read("a.obj", text)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 1, 4]]
    assert mesh.points[3].tolist() == [9, 9, 9]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4", "not among the 3"),
        (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2", "not among the 3"),
        (b"v 0 0 0\nv 1,5 0 0\nv 0 1 0\nf 1 2 3", "1,5 0 0"),
        (b"v 0 0 0\nv 1 0\nv 0 1 0\nf 1 2 3", "'1 0'"),
        (b"v 0 0 0\nv nan 0 0\nv 0 1 0\nf 1 2 3", "finite"),
        (b"v 0 0 0\nv 1 0 0\n", "no faces"),
        (b"", "empty"),
    ],
)
def test_a_bad_obj_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.obj", text)


@pytest.mark.parametrize("order", ["", "<", ">"])
def test_ply_faces_may_differ_in_their_number_of_corners(read, order):
    faces = [(0, 3, 2), (0, 2, 1), *CUBE_FACES[1:]]
    assert enclosed_volume(read("a.ply", files.ply(faces=faces, order=order))) == pytest.approx(1)


def test_gltf_nodes_place_their_meshes_and_a_mirror_stays_right_side_out(read):
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"children": [1], "translation": [10, 0, 0], "rotation": quarter_turn},
        {"mesh": 0, "scale": [-2, 1, 1]},
    ]
    mesh = read("a.gltf", files.gltf(nodes=nodes)[0])
    x, y, z = CUBE_POINTS.T
    assert mesh.points == pytest.approx(np.column_stack([10 - y, -2 * x, z]))
    assert enclosed_volume(mesh) == pytest.approx(2)


def test_gltf_buffers_come_only_from_beside_the_file(tmp_path):
    (tmp_path / "in").mkdir()
    model = tmp_path / "in" / "a.gltf"
    for buffer in (tmp_path / "in" / "my cube.bin", tmp_path / "cube.bin"):
        buffer.write_bytes(files.gltf()[1])
    model.write_bytes(files.gltf(uri="my%20cube.bin")[0])
    assert enclosed_volume(read_mesh(model)) == pytest.approx(1)
    for uri in ("../cube.bin", str(tmp_path / "cube.bin"), (tmp_path / "cube.bin").as_uri()):
        model.write_bytes(files.gltf(uri=uri)[0])
        with pytest.raises(InputError, match="beside"):
            read_mesh(model)


def test_a_missing_file_is_answered_with_its_nearest_neighbour(tmp_path):
    (tmp_path / "bunny.obj").write_bytes(files.obj())
    with pytest.raises(InputError, match=r"buny\.obj: no such file\. Did you mean 'bunny\.obj'"):
        read_mesh(tmp_path / "buny.obj")


def test_every_shared_model_has_its_listed_size_and_volume(shared):
    with open(shared / "models" / "INDEX.tsv", newline="") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    for row in rows:
        mesh = read_mesh(shared / "models" / row["file"])
        assert len(mesh.points) == int(row["vertices"]), row["file"]
        with suppress(IndexError):
            listed = float((row["notes"] or "").split("volume ")[1].split(";")[0])
            assert np.abs(tet_volumes(mesh)).sum() == pytest.approx(listed, rel=1e-3), row["file"]
