"""Reading a surface or a volume from any of the mesh formats."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from .formats import volumes
from .formats.fields import read_npz
from .formats.gltf import read_gltf
from .formats.listings import read_tetgen
from .formats.obj import read_obj
from .formats.off import read_off
from .formats.ply import read_ply
from .formats.stl import read_stl
from .formats.vdb import read_vdb
from .model import Mesh
from .text import read_bytes
from .wording import choose_from

_READERS: dict[str, Callable[[bytes], Mesh]] = {
    ".obj": read_obj,
    ".stl": read_stl,
    ".ply": read_ply,
    ".off": read_off,
    ".msh": volumes.read_gmsh,
    ".vtk": volumes.read_vtk,
    ".vtu": volumes.read_vtu,
    ".mesh": volumes.read_medit,
    ".meshb": volumes.read_medit_binary,
    ".inp": volumes.read_abaqus,
    ".npz": read_npz,
}
_GLTF, _TETGEN = (".gltf", ".glb"), (".node", ".ele")
MESH_SUFFIXES = (*_READERS, *_GLTF, *_TETGEN, ".vdb")


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a surface, a volume or an SDF. Its points keep the file's order and coordinates."""
    path = Path(path)
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise InputError(
            f"{path}: {suffix or 'a name with no extension'} is not a mesh format that this "
            f"version reads. {choose_from(suffix, MESH_SUFFIXES)}"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            mesh = _parse(path, data, suffix)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # a damaged file can trip a parser anywhere
        cause = str(error).rstrip(".") if isinstance(error, ValueError) else ""
        raise InputError(
            f"{path}: cannot be read as {suffix}: {cause or 'it is damaged or incomplete'}. "
            "Export it again."
        ) from error
    if not len(mesh.triangles) and not len(mesh.tets):
        raise InputError(f"{path}: has no faces and no solid cells. Export it with its faces.")
    return mesh


def _parse(path: Path, data: bytes, suffix: str) -> Mesh:
    if not data:
        raise ValueError("it is empty")
    if data.startswith(b"version https://git-lfs"):
        raise ValueError("it is a Git LFS pointer, not the model; run 'git lfs pull'")
    if suffix in _GLTF:
        return read_gltf(data, path.parent)
    if suffix == ".vdb":
        return read_vdb(path)
    mesh = read_tetgen(path) if suffix in _TETGEN else _READERS[suffix](data)
    if not np.isfinite(mesh.points).all():
        raise ValueError("a node has a coordinate that is not a finite number")
    return mesh
