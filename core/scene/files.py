"""Reading a surface or a volume from any of the mesh formats."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..system.paths import reachable
from .conventions import converted
from .formats.abaqus import read_abaqus
from .formats.borrowed import read_medit_binary
from .formats.counts import least_faces
from .formats.fields import read_npz
from .formats.gltf import read_gltf
from .formats.gmsh import read_gmsh
from .formats.medit import read_medit
from .formats.obj import read_obj
from .formats.off import read_off
from .formats.ply import read_ply
from .formats.stl import read_stl
from .formats.tetgen import read_tetgen
from .formats.vdb import read_vdb
from .formats.vtk import read_vtk
from .formats.vtu import read_vtu
from .model import Mesh
from .sizes import check_faces, out_of_memory
from .text import read_bytes
from .wording import choose_from

_READERS: dict[str, Callable[[bytes], Mesh]] = {
    ".obj": read_obj,
    ".stl": read_stl,
    ".ply": read_ply,
    ".off": read_off,
    ".msh": read_gmsh,
    ".vtk": read_vtk,
    ".vtu": read_vtu,
    ".mesh": read_medit,
    ".meshb": read_medit_binary,
    ".inp": read_abaqus,
    ".npz": read_npz,
}
_GLTF, _TETGEN = (".gltf", ".glb"), (".node", ".ele")
MESH_SUFFIXES = (*_READERS, *_GLTF, *_TETGEN, ".vdb")
_SIGNATURES: dict[bytes, tuple[str, tuple[str, ...]]] = {
    b"\x1f\x8b": ("compressed with gzip; unpack it", ()),
    b"pk\x03\x04": ("a zip archive; unpack it", (".npz",)),
    b"<!doctype html": ("a web page, not the model", ()),
    b"<html": ("a web page, not the model", ()),
    b"{\\rtf": ("rich text, not plain text", ()),
    b"kaydara fbx": ("an FBX file", ()),
    b"blender-": ("a .blend file", ()),
    b"gltf": ("a .glb file", _GLTF),
    b"ply": ("a .ply file", (".ply",)),
    b"solid": ("an .stl file", (".stl",)),
}


def read_mesh(path: str | os.PathLike[str], *, up: str = "z", units: str = "m") -> Mesh:
    """Read a surface, a volume or an SDF. Its points keep the file's order.

    `up` and `units` say what the file uses. By default its coordinates are taken as they are.
    """
    path = reachable(path)
    check_faces(least_faces(path), f"{path}: it")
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
    except MemoryError:
        raise out_of_memory(path) from None
    except ImportError as error:  # as when a library finds no room under a limit on memory
        raise InputError(f"{path}: the reader of {suffix} files did not load ({error}).") from error
    except Exception as error:  # a damaged file can trip a parser anywhere
        cause = str(error).rstrip(".") if isinstance(error, ValueError) else ""
        cause = _other_kind(data, suffix) or cause
        raise InputError(
            f"{path}: cannot be read as {suffix}: {cause or 'it is damaged or incomplete'}. "
            "Export it again."
        ) from error
    if not len(mesh.triangles) and not len(mesh.tets):
        raise InputError(f"{path}: has no faces and no solid cells. Export it with its faces.")
    return converted(mesh, up, units)


def _other_kind(data: bytes, suffix: str) -> str:
    """What a file really is, where its first bytes show that its name is wrong."""
    for start, (kind, suffixes) in _SIGNATURES.items():
        if data[:64].lstrip().lower().startswith(start) and suffix not in suffixes:
            return f"it is {kind}"
    return ""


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
