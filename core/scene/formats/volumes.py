"""Volume files, read through meshio without letting it print, exit or wait at the end of a file."""

import io
import re
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ..model import Mesh
from ..text import decode, marked_encoding
from .cells import mesh_of_cells
from .listings import read_gmsh1, read_vtk_geometry

_PATIENCE = 100  # reads at the end of a file, after which the reader is taken to be stuck


class _Finite(io.BufferedReader):
    """Several of meshio's readers skip blank lines for ever where a file is cut short."""

    empty_reads = 0

    def readline(self, size: int | None = -1, /) -> bytes:
        line = super().readline(size)
        self.empty_reads += not line
        if self.empty_reads > _PATIENCE:
            raise ValueError("it ends too early")
        return line


def read_gmsh(data: bytes) -> Mesh:
    data = _plain(data, binary=re.search(rb"\$MeshFormat\s+\S+\s+1\s", data) is not None)
    if data.startswith(b"$NOD"):
        return read_gmsh1(data.decode(errors="replace"))
    if b"$EndElements" not in data:
        raise ValueError("it is not a Gmsh file with a complete $Elements section")
    return _through_meshio(
        data, ".msh", _from_stream(import_module("meshio.gmsh.main").read_buffer)
    )


def read_vtk(data: bytes) -> Mesh:
    data = _plain(data, binary=re.search(rb"\nBINARY\s", data[:1024]) is not None)
    if not re.search(rb"DATASET\s+(UNSTRUCTURED_GRID|STRUCTURED_|RECTILINEAR_)", data[:1024]):
        raise ValueError("it is not a VTK file that holds an unstructured grid")
    with suppress(ValueError):  # meshio refuses voxels, and some data that follows the cells
        if len((mesh := read_vtk_geometry(data)).tets):
            return mesh
    return _through_meshio(data, ".vtk", _from_stream(_legacy_vtk))


def read_vtu(data: bytes) -> Mesh:
    if b"<AppendedData" not in data:
        data = re.sub(rb"^<\?xml.*?\?>", b"", _plain(data, binary=False))
    return _through_meshio(data, ".vtu", import_module("meshio.vtu").read)


def read_medit(data: bytes) -> Mesh:
    return _through_meshio(_plain(data, binary=False), ".mesh", import_module("meshio.medit").read)


def read_medit_binary(data: bytes) -> Mesh:
    return _through_meshio(data, ".meshb", import_module("meshio.medit").read)


def read_abaqus(data: bytes) -> Mesh:
    data = _plain(data, binary=False)
    if re.search(rb"^\s*\*INCLUDE", data, re.MULTILINE | re.IGNORECASE):
        raise ValueError("it includes other files; write the mesh into one")
    if len(re.findall(rb"^\*NODE *(?:,|$)", data, re.MULTILINE | re.IGNORECASE)) > 1:
        raise ValueError("it has several *NODE blocks; write one part, with no assembly")
    return _through_meshio(data, ".inp", import_module("meshio.abaqus").read)


def _plain(data: bytes, binary: bool) -> bytes:
    """Text as ASCII with plain line ends, which is all that meshio reads on every platform."""
    if binary and not marked_encoding(data):
        return data
    return decode(data).strip().encode("ascii", "replace") + b"\n"


def _legacy_vtk(stream: io.BufferedReader) -> Any:
    return import_module("meshio.vtk._main").read_buffer(stream)


def _from_stream(read: Callable[[io.BufferedReader], Any]) -> Callable[[str], Any]:
    def read_path(path: str) -> Any:
        with _Finite(io.FileIO(path)) as stream:
            return read(stream)

    return read_path


def _through_meshio(data: bytes, suffix: str, read: Callable[[str], Any]) -> Mesh:
    with tempfile.TemporaryDirectory(prefix="pliant-") as folder:
        copy = Path(folder, "mesh" + suffix)
        copy.write_bytes(data)
        try:
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                found = read(str(copy))
        except SystemExit:
            raise ValueError("it is damaged") from None
    if re.search(r"cannot\s+handle", printed.getvalue()):  # meshio has left those cells out
        raise ValueError("it has cells of an unknown kind; use tetrahedra or hexahedra")
    return mesh_of_cells(found.points, [(block.type, block.data) for block in found.cells])
