"""The formats that meshio reads, without letting it print, exit or wait at the end of a file.

The others have readers of their own, because it drops cells from some valid files without a word.
"""

import io
import math
import re
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from ..model import Mesh
from .cells import mesh_of_cells

_MOST_MADE = 10**8  # numbers in an array that is not read but made, as the cells of a lattice are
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


def read_medit_binary(data: bytes) -> Mesh:
    return _through_meshio(data, ".meshb", import_module("meshio.medit").read)


def read_vtk_lattice(data: bytes) -> Mesh:
    """A structured or rectilinear grid in VTK's legacy format."""

    def read(path: str) -> Any:
        with _Finite(io.FileIO(path)) as stream:
            return import_module("meshio.vtk._main").read_buffer(stream)

    return _through_meshio(data, ".vtk", read)


def _through_meshio(data: bytes, suffix: str, read: Callable[[str], Any]) -> Mesh:
    with tempfile.TemporaryDirectory(prefix="pliant-") as folder:
        copy = Path(folder, "mesh" + suffix)
        copy.write_bytes(data)
        try:
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
                found = read(str(copy))
        except SystemExit:
            raise ValueError("it is damaged") from None
        except MemoryError as error:  # meshio allocates whatever a count in the file asks for
            if math.prod(getattr(error, "shape", ())) > max(len(data), _MOST_MADE):
                raise ValueError("it declares more numbers than it holds") from None
            raise
    if re.search(r"cannot\s+handle", printed.getvalue()):  # meshio has left those cells out
        raise ValueError("it has cells of an unknown kind; use tetrahedra or hexahedra")
    return mesh_of_cells(found.points, [(block.type, block.data) for block in found.cells])
