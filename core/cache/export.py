"""Exporting a bake for other programs: point caches, VTU files of the cells, or VDB volumes."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from ..arrays import Floats, Ints
from ..scene.formats.vdb import openvdb
from .atomic import replacing, write_whole
from .folder import Bake
from .levelset import write_vdb
from .pointcache import write_mdd, write_pc2

FORMATS = ("pc2", "mdd", "vtu", "vdb")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # reserved on Windows


def export(bake: Bake, kind: str, out: Path, bodies: Sequence[str]) -> list[Path]:
    """Write `bodies` in one of `FORMATS`, and return the file to open for each.

    `out` is a folder if it is one or has no extension, and otherwise the pattern for the names.
    """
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
        frames = (bake.vertices(name, number) for number in bake.frames)
        if kind == "pc2":
            write_pc2(written[-1], frames, len(bake.frames), bake.frames.start)
        elif kind == "mdd":
            write_mdd(written[-1], frames, len(bake.frames), bake.fps)
        elif kind == "vdb":
            written[-1] = _write_volumes(folder, stem, bake, name)
        else:
            _write_series(written[-1], bake, name)
    return written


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
