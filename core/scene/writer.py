"""Writing a scene as a scene file that reads back to the same numbers.

Meshes and arrays go in a folder beside it. Each is named for its content, so that writing a scene
again never changes what an earlier scene file reads.
"""

import hashlib
import io
import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..system.atomic import write_whole
from ..system.paths import reachable
from . import schema
from .document import Table
from .model import Blade, Body, Collider, Material, Mesh, Plane, Scene
from .motion import Keys, Motion, Samples
from .validate import checked_scene


def write_scene(scene: Scene, path: Path) -> None:
    """Raises InputError if the scene is not valid, or cannot be written."""
    tables = _Tables(f"{path.stem}_files")
    text = "\n".join(_lines(tables.document(checked_scene(scene)))) + "\n"
    try:
        folder = reachable(path.parent)
        (folder / tables.folder).mkdir(parents=True, exist_ok=True)
        for name, data in {**tables.files, path.name: text.encode()}.items():
            write_whole(folder / name, data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from None


class _Tables:
    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}

    def document(self, scene: Scene) -> Table:
        return {
            "version": schema.VERSION,
            "scene": _picked(scene, schema.SCENE),
            "solver": _picked(scene.solver, schema.SOLVER),
            "body": list(map(self.body, scene.bodies)),
            "collider": list(map(self.collider, scene.colliders)),
            "blade": list(map(self.blade, scene.blades)),
            "needle": [self.plain(needle) for needle in scene.needles],
            "field": [self.plain(field) for field in scene.fields],
        }

    def body(self, body: Body) -> Table:
        return {
            **_picked(body, ["name", "discretization", *schema.BODY_VALUES]),
            "mesh": self.mesh(body.mesh),
            "material": asdict(body.material),
            "pin": [self.plain(pin) for pin in body.pins],
            "region": [self.plain(region) for region in body.regions],
            "paint": [self.plain(paint) for paint in body.paints],
            "load": [self.plain(load) for load in body.loads],
        }

    def collider(self, collider: Collider) -> Table:
        shape = collider.shape
        form = {"plane": asdict(shape)} if isinstance(shape, Plane) else {"mesh": self.mesh(shape)}
        return _picked(collider, ["name", "friction"]) | form | self.motion(collider.motion)

    def blade(self, blade: Blade) -> Table:
        edge = {"edge": blade.edge.tolist(), "segments": blade.segments.tolist()}
        return {"name": blade.name, **edge, **self.motion(blade.motion)}

    def plain(self, item: Any) -> Table:
        """Anything whose keys in the file are its fields."""
        table: Table = {}
        for key, value in vars(item).items():
            if key == "motion":
                table |= self.motion(value)
            elif isinstance(value, Material):  # it would inherit what it left out
                table[key] = asdict(value) | {"tear_stress": value.tear_stress or False}
            else:
                table[key] = self.array(key, value) if isinstance(value, np.ndarray) else value
        return table

    def motion(self, motion: Motion | None) -> Table:
        if isinstance(motion, Samples):
            file = self.array("samples", motion.positions)
            return {"samples": file, "samples_start": motion.first_frame}
        if isinstance(motion, Keys):
            return {"keys": tuple(map(asdict, motion.keys)), "pivot": motion.pivot}
        return {}

    def array(self, kind: str, array: Any) -> str:
        np.save(stream := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        return self.file(kind, ".npy", stream.getvalue())

    def mesh(self, mesh: Mesh) -> str:
        if len(mesh.tets):
            return self.file("mesh", ".vtu", _vtu(mesh))
        return self.file("mesh", ".ply", _ply(mesh))

    def file(self, kind: str, suffix: str, data: bytes) -> str:
        name = f"{self.folder}/{kind}-{hashlib.sha256(data).hexdigest()[:16]}{suffix}"
        self.files[name] = data
        return name


def _picked(item: Any, keys: Iterable[str]) -> Table:
    return {field.name: getattr(item, field.name) for field in fields(item) if field.name in keys}


def _ply(mesh: Mesh) -> bytes:
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(mesh.points)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(mesh.triangles)}\nproperty list int int vertex_indices\nend_header\n"
    )
    faces = np.insert(mesh.triangles, 0, 3, axis=1).astype("<i4")
    return header.encode() + mesh.points.astype("<f8").tobytes() + faces.tobytes()


def _vtu(mesh: Mesh) -> bytes:
    import meshio

    with tempfile.TemporaryDirectory(prefix="pliant-") as folder:
        path = Path(folder, "mesh.vtu")
        meshio.write_points_cells(path, mesh.points, [("tetra", mesh.tets)])
        return path.read_bytes()


def _lines(table: Table, header: str = "") -> Iterator[str]:
    """A table's own values, and then the tables and lists of tables within it."""
    sections: dict[str, Any] = {}
    for key, value in table.items():
        is_list = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        if is_list or isinstance(value, dict):
            sections[header + key] = value
        elif value is not None:
            yield f"{key} = {_toml(value)}"
    for name, value in sections.items():
        for inner in [value] if isinstance(value, dict) else value:
            yield f"\n[{name}]" if isinstance(value, dict) else f"\n[[{name}]]"
            yield from _lines(inner, f"{name}.")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
