"""Small volume files for tests, written without the code under test."""

import base64
import struct
import tempfile
import zlib
from contextlib import redirect_stderr
from functools import cache
from io import StringIO
from pathlib import Path

import meshio
import numpy as np
from mesh_files import CUBE_POINTS

_THROUGH_MESHIO = {
    "2.msh": {"file_format": "gmsh22", "binary": False},
    "2b.msh": {"file_format": "gmsh22", "binary": True},
    "4b.msh": {"file_format": "gmsh", "binary": True},
    "4.vtk": {"file_format": "vtk42", "binary": False},
    "4b.vtk": {"file_format": "vtk42", "binary": True},
    "5.vtk": {"binary": False},
    "5b.vtk": {"binary": True},
    "a.vtu": {"binary": False},
    "plainb.vtu": {"compression": None},
    "zlibb.vtu": {"header_type": "UInt64"},
    "lzmab.vtu": {"compression": "lzma"},
    "a.mesh": {},
    "a.inp": {},
}
NODES = "".join(f"{10 * i + 10} {x} {y} {z}\n" for i, (x, y, z) in enumerate(CUBE_POINTS))
CORNERS = "10 20 30 40 50 60 70 80"


def written_by_meshio(points, cells):
    """Each format's bytes by a name, whose stem ends in b if they are not lines of text."""
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(StringIO()):
        for name, options in _THROUGH_MESHIO.items():
            meshio.Mesh(points, cells).write(Path(folder, name), **options)
        return {name: Path(folder, name).read_bytes() for name in _THROUGH_MESHIO}


def gmsh(version, nodes, elements, between=""):
    return (
        f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n{between}$Nodes\n{nodes}$EndNodes\n"
        f"$Elements\n{elements}$EndElements\n"
    ).encode()


def vtu(pieces, appended=""):
    """Each piece is points, and the nodes and the VTK type of one cell."""
    xml, tail = "", b""
    for points, cell, kind in pieces:
        arrays = []
        named = {"Points": points, "connectivity": cell, "offsets": [len(cell)], "types": [kind]}
        for name, values in named.items():
            values = np.ravel(values).astype("<f8" if name == "Points" else "<i4")
            start = f'<DataArray Name="{name}" type="{values.dtype.name.capitalize()}"'
            if not appended:
                arrays.append(f'{start} format="ascii">{" ".join(map(str, values))}</DataArray>')
                continue
            arrays.append(f'{start} format="appended" offset="{len(tail)}"/>')
            packed = zlib.compress(values.tobytes())
            parts = struct.pack("<4I", 1, values.nbytes, 0, len(packed)), packed
            tail += b"".join(parts if appended == "raw" else map(base64.b64encode, parts))
        xml += (
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="1">\n'
            f"<Points>{arrays[0]}</Points>\n<Cells>{''.join(arrays[1:])}</Cells>\n</Piece>\n"
        )
    head = '<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor">\n'
    if appended:
        tail = f'<AppendedData encoding="{appended}">\n_'.encode() + tail + b"\n</AppendedData>"
    return f"{head}<UnstructuredGrid>\n{xml}</UnstructuredGrid>\n".encode() + tail + b"</VTKFile>"


@cache
def cubes():
    """The unit cube as one hexahedron, in every volume format that is one file."""
    places = "".join(f"{x} {y} {z}\n" for x, y, z in CUBE_POINTS)
    labels = CORNERS.replace(" ", "\n")
    return written_by_meshio(CUBE_POINTS, [("hexahedron", np.arange(8)[None])]) | {
        "1.msh": f"$NOD\n8\n{NODES}$ENDNOD\n$ELM\n1\n1 5 1 1 8 {CORNERS}\n$ENDELM\n".encode(),
        "40.msh": gmsh("4", f"1 8\n1 3 0 8\n{NODES}", f"1 1\n1 3 5 1\n1 {CORNERS}\n"),
        "41.msh": gmsh(
            "4.1", f"1 8 10 80\n3 1 0 8\n{labels}\n{places}", f"1 1 1 1\n3 1 5 1\n1 {CORNERS}\n"
        ),
        "rawb.vtu": vtu([(CUBE_POINTS, range(8), 12)], "raw"),
        "64.vtu": vtu([(CUBE_POINTS, range(8), 12)], "base64"),
    }
