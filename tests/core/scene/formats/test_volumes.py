import struct

import numpy as np
import pytest
import shapes
import volume_files
from mesh_files import CUBE_POINTS, tet_volumes
from volume_files import CORNERS, NODES, gmsh, vtu

from pliant import InputError, read_mesh

INP_NODES = NODES.replace(" ", ", ")
INP_CUBE = f"*Node\n{INP_NODES}*Element, type=C3D8R\n1, {CORNERS.replace(' ', ', ')}\n"
WEDGE = np.vstack([CUBE_POINTS[[0, 1, 3, 4, 5, 7]], np.full((9, 3), 0.25)])


@pytest.fixture
def read(tmp_path):
    def read(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_mesh(tmp_path / name)

    return read


def volume(mesh):
    return tet_volumes(mesh).sum()


def test_tetrahedra_come_back_as_another_library_wrote_them(read):
    block = shapes.tet_box(1.0, centre=(0.1, 0.2, 1 / 3))
    for name, data in volume_files.written_by_meshio(block.points, [("tetra", block.tets)]).items():
        mesh = read(name, data)
        assert mesh.points == pytest.approx(block.points, abs=1e-11), name
        assert np.array_equal(mesh.tets, block.tets), name


def test_a_hexahedron_has_its_volume_in_every_format(read):
    for name, data in volume_files.cubes().items():
        assert volume(read(name.upper(), data)) == pytest.approx(1), name


@pytest.mark.parametrize("appended", ["", "raw", "base64"])
def test_every_piece_of_a_vtu_is_read(read, appended):
    voxel = CUBE_POINTS[[0, 1, 3, 2, 4, 5, 7, 6]] * 2 + 5
    pieces = [(CUBE_POINTS, range(8), 12), (voxel, range(8), 11), (WEDGE, range(15), 26)]
    assert volume(read("a.vtu", vtu(pieces, appended))) == pytest.approx(1 + 8 + 0.5)


def test_a_legacy_vtk_may_mix_polygons_with_second_order_cells(read):
    points = " ".join(map(str, WEDGE.ravel()))
    text = (
        f"# vtk DataFile Version 3.0\nPOINTS 1 title\nascii\ndataset unstructured_grid\n"
        f"points 15 double\n{points}\ncells 2 22\n5 0 1 2 3 4\n"
        f"15 {' '.join(map(str, range(15)))}\ncell_types 2\n7 26\n"
    )
    assert volume(read("a.vtk", text)) == pytest.approx(0.5)


def test_a_vtk_lattice_is_read_unless_it_is_vast(read):
    text = (
        "# vtk DataFile Version 3.0\nbox\nASCII\nDATASET STRUCTURED_POINTS\n"
        "DIMENSIONS {0} {0} {0}\nORIGIN 0 0 0\nSPACING 1 2 3\n"
    )
    assert volume(read("a.vtk", text.format(3))) == pytest.approx(48)
    with pytest.raises(InputError, match="DIMENSIONS"):
        read("a.vtk", text.format(2000))


def test_gmsh_nodes_may_be_parametric_and_have_huge_labels(read):
    nodes = (
        "2 4 1 9000000000\n1 1 1 1\n9000000000\n0 0 0 0.5\n3 1 0 3\n1\n2\n3\n1 0 0\n0 1 0\n0 0 1\n"
    )
    elements = "2 2 1 2\n1 1 1 1\n1 1 2\n3 1 4 1\n2 9000000000 1 2 3\n"
    assert volume(read("a.msh", gmsh("4.1", nodes, elements))) == pytest.approx(1 / 6)


@pytest.mark.parametrize("order", "<>")
def test_binary_gmsh_may_make_a_group_of_each_element(read, order):
    block = shapes.tet_box(1.0)
    nodes = [struct.pack(f"{order}i3d", i + 1, *point) for i, point in enumerate(block.points)]
    groups = [struct.pack(f"{order}5i", 15, 1, 0, 1, 1)]
    groups += [struct.pack(f"{order}9i", 4, 1, 1, 7, 0, *(tet + 1)) for tet in block.tets]
    data = b"$MeshFormat\n2.2 1 8\n%s\n$EndMeshFormat\n" % struct.pack(f"{order}i", 1)
    data += b"$Nodes\n%d\n%s\n$EndNodes\n" % (len(nodes), b"".join(nodes))
    data += b"$Elements\n%d\n%s\n$EndElements\n" % (len(groups), b"".join(groups))
    assert np.array_equal(read("a.msh", data).tets, block.tets)


def test_medit_keywords_and_counts_may_be_laid_out_in_any_way(read):
    text = (
        "# by hand\nMeshVersionFormatted\n2\ndimension 3\nVERTICES 4 # places\n0 0 0 1\n"
        "1.0D+00 0 0 1\n0 1 0 1\n0 0 1 1\nRidges 0\nTetrahedra 1\n1 2 3 4 0\nEnd\n"
    )
    assert volume(read("a.mesh", text)) == pytest.approx(1 / 6)
    with pytest.raises(InputError, match="as many tetrahedra"):
        read("a.mesh", text.replace("Tetrahedra 1", "Tetrahedra 2"))


def test_abaqus_data_goes_on_after_a_comment_and_in_any_case(read):
    text = (
        f"*node, nset=all\n{INP_NODES}*NODE\n90, 0., , 2.\n*element,\n type = c3d4h\n"
        "1, 10, 20, 40, 50\n** the other\n2, 50, 60,\n80, 90\n*Element, type=MASS\n3, 10\n"
    )
    assert tet_volumes(read("a.inp", text)) == pytest.approx([1 / 6, 1 / 6])


def test_abaqus_parts_stand_where_their_instances_put_them(read):
    text = (
        f"*Part, name=A\n{INP_CUBE}*End Part\n*Part, name=B\n{INP_CUBE}*End Part\n*Assembly\n"
        "*Instance, name=A-1, part=A\n*End Instance\n*Instance, name=B-1, part=B\n5., 0., 0.\n"
        "0., 0., 0., 0., 0., 2., 90.\n*End Instance\n*Node\n1, 9., 9., 9.\n*End Assembly\n"
    )
    mesh, (x, y, z) = read("a.inp", text), CUBE_POINTS.T
    assert mesh.points == pytest.approx(np.vstack([CUBE_POINTS, np.column_stack([-y, x + 5, z])]))
    assert mesh.points[mesh.tets[6:]][..., 1].min() == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.inp", INP_CUBE.replace(".0", ",0"), "decimal commas"),
        ("a.inp", INP_CUBE.replace("C3D8R", "U7"), "unknown type u7"),
        ("a.inp", INP_CUBE + "*ELGEN\n1, 4\n", "ELGEN"),
        ("a.inp", "*INCLUDE, INPUT=b.inp\n", "other files"),
        ("a.msh", gmsh("2.2", f"8\n{NODES}", "1\n1 5 0 10 20\n"), "its 8 nodes"),
        ("a.msh", gmsh("2.2", f"8\n{NODES}", "1\n1 4 0 10 20 30 31\n"), "not in the file"),
        ("a.vtu", vtu([(CUBE_POINTS, range(8), 42)]), "polyhedral"),
        ("a.vtu", vtu([(CUBE_POINTS, range(8), 10)]), "do not match"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_what_cannot_be_read_rightly_is_refused_with_its_cause(read, name, data, cause):
    with pytest.raises(InputError, match=cause):
        read(name, data)
