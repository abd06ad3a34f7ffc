"""Exporting a bake for other programs: point caches, USD, VTU files of cells or VDB volumes."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..scene.formats.vdb import openvdb
from ..system.atomic import replacing, write_whole
from ..system.paths import reachable
from .folder import Bake, Frame
from .history import History
from .levelset import write_vdb
from .pointcache import write_mdd, write_pc2
from .usd import write_usd

FORMATS = ("pc2", "mdd", "vtu", "usd", "vdb")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # reserved on Windows


def export(bake: Bake, kind: str, out: Path, bodies: Sequence[str]) -> list[Path]:
    """Write `bodies` in one of `FORMATS`, and return the file to open for each.

    `out` is a folder if it is one or has no extension, and otherwise the pattern for the names.
    """
    out = reachable(out)
    if kind == "usd":
        return [_export_usd(bake, out, bodies)] * len(bodies)
    is_folder = out.is_dir() or (not out.suffix and (kind in ("vtu", "vdb") or len(bodies) > 1))
    folder = out if is_folder else out.parent
    suffix = ".pvd" if kind == "vtu" else f".{kind}" if is_folder else out.suffix
    labels = dict(zip(bake.bodies, file_labels(bake.bodies), strict=True))
    bake.vertices(bodies[0], bake.frames.start)  # refuse a damaged bake before making folders
    if kind == "vdb":
        openvdb()
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for name in bodies:
        stem = labels[name] if is_folder else out.stem + f"_{labels[name]}" * (len(bodies) > 1)
        written.append(folder / f"{stem}{suffix}")
        if kind == "vdb":
            written[-1] = _write_volumes(folder, stem, bake, name)
        elif kind == "vtu":
            _write_series(written[-1], bake, name)
        else:
            _write_points(written[-1], bake, name, kind)
    return written


def mesh_beside(cache: Path) -> Path:
    """Where the mesh of a cut body's point cache goes. Its stem alone may name the model."""
    return cache.with_name(f"{cache.name}.obj")


def _write_points(path: Path, bake: Bake, name: str, kind: str) -> None:
    history = History(bake, name)
    if kind == "pc2":
        write_pc2(path, history.frames(), len(bake.frames), bake.frames.start)
    else:
        write_mdd(path, history.frames(), len(bake.frames), bake.fps)
    if bake.cuts(name):
        _write_obj(mesh_beside(path), history.last)


def _write_obj(path: Path, frame: Frame) -> None:
    """The surface at rest, with a material for the outside and one for the inside."""
    inside = frame.triangle_sources < 0
    with replacing(path) as aside, open(aside, "w", encoding="ascii") as file:
        np.savetxt(file, frame.rest_vertices, "v %.9g %.9g %.9g")
        for material, faces in (("outside", ~inside), ("inside", inside)):
            file.write(f"usemtl {material}\n")
            np.savetxt(file, frame.triangles[faces] + 1, "f %d %d %d")


def _export_usd(bake: Bake, out: Path, bodies: Sequence[str]) -> Path:
    path = out / "bake.usda" if out.is_dir() or not out.suffix else out
    if path.suffix.lower() not in (".usd", ".usda"):
        raise InputError(f"{out}: USD is written as text, so the name must end in .usd or .usda.")
    bake.vertices(bodies[0], bake.frames.start)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_usd(path, bake, bodies)
    return path


def file_labels(names: Sequence[str]) -> list[str]:
    """A different, harmless piece of a file name for each body, on any file system."""
    labels: list[str] = []
    for name in names:
        label = re.sub(r"[^\w-]+", "_", name).strip("_")[:48] or "body"
        while _DEVICE.fullmatch(label) or label.casefold() in map(str.casefold, labels):
            label += f"_{len(labels) + 1}"
        labels.append(label)
    return labels


def write_vtu(
    path: Path,
    nodes: Floats,
    cells: Ints,
    on_nodes: dict[str, Floats] | None = None,
    on_cells: dict[str, Floats] | None = None,
) -> None:
    import meshio

    cell_data = {name: [values] for name, values in (on_cells or {}).items()}
    shape = "tetra" if cells.shape[1] == 4 else "hexahedron"
    mesh = meshio.Mesh(nodes, [(shape, cells)], point_data=on_nodes, cell_data=cell_data)
    with replacing(path) as aside:
        meshio.vtu.write(aside, mesh)


def _write_volumes(folder: Path, stem: str, bake: Bake, name: str) -> Path:
    """One file for each frame, and the first. Blender's sequences cannot count below 0."""
    shift = max(-bake.frames.start, 0)
    paths = [folder / f"{stem}_{number + shift:04d}.vdb" for number in bake.frames]
    for path, number in zip(paths, bake.frames, strict=True):
        write_vdb(path, bake.level_set(name, number))
    return paths[0]


def _write_series(path: Path, bake: Bake, name: str) -> None:
    """One VTU file for each frame, and at `path` a ParaView collection that gives their times."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for index, number in enumerate(bake.frames):
        frame = bake.frame(name, number)
        piece = path.with_name(f"{path.stem}_{number:04d}.vtu")
        on_nodes = {
            "displacement": frame.nodes - frame.rest_nodes,
            "velocity": frame.velocities,
            "mass": frame.masses,
        }
        write_vtu(piece, frame.nodes, frame.cells, on_nodes, {"stress": frame.stress})
        ElementTree.SubElement(
            collection, "DataSet", timestep=repr(index / bake.fps), file=piece.name
        )
    ElementTree.indent(root)
    write_whole(path, ElementTree.tostring(root, "utf-8", xml_declaration=True))
