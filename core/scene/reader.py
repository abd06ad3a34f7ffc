"""Reading a scene file, or making a scene that drops a bare mesh on a floor."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..system.paths import reachable
from . import schema, values
from .conventions import as_described
from .document import Table, parse_document, structured
from .drivers import Drivers
from .files import MESH_SUFFIXES, read_mesh
from .leading import leading_blade
from .model import Blade, Body, Collider, Load, Material, Mesh, Paint, Plane, Region, Scene, Solver
from .overrides import apply_overrides
from .own_presets import anchor_presets
from .presets import DEFAULT_PRESET, Preset, body_size, load_preset
from .sizes import check_faces
from .text import find_file, read_bytes
from .validate import LAST_FRAME, checked_mesh, checked_scene
from .wording import choose_from

FRAMES = 48
DROP_HEIGHT = 0.25  # of a bare mesh's size
DROP_FRAMES, MOST_DROP_FRAMES = 168, 720  # for a mesh of up to 2 m; a larger one moves more slowly


def read_scene(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Scene:
    """Read and check a scene file or a bare mesh. Each override is KEY=VALUE, as for `--set`."""
    path = reachable(path)
    bare = path.suffix.lower() in MESH_SUFFIXES
    reader = _Reader(path.parent)
    if bare:
        reader.meshes[path.name] = read_mesh(path)
    data = b"" if bare else _scene_bytes(path)
    try:
        document = structured(_drop_document(path) if bare else parse_document(data))
        _default_presets(document)
        apply_overrides(document, list(overrides), path.parent)
        _default_presets(document)  # a whole material may have been set
        anchor_presets(document, path.parent)
        scene = checked_scene(reader.scene(document := structured(document)))
        for table in document["blade"]:
            scene = reader.with_blade(scene, table)
        return _lifted(scene, document) if bare else scene
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _scene_bytes(path: Path) -> bytes:
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix == ".blend":
        raise InputError(
            f"{path}: a .blend file can be baked, but not read as a scene file. Give its path to "
            "bake or batch, or export its meshes and write a scene file."
        )
    if suffix != ".toml":
        choices = choose_from(suffix, (".toml", *MESH_SUFFIXES))
        raise InputError(f"{path}: this is not named as a scene file or a mesh. {choices}")
    return data


def _default_presets(document: Table) -> None:
    """A body that names neither a preset nor a modulus is jelly, whatever `--set` then changes."""
    for body in document["body"]:
        material = body.setdefault("material", {})
        if isinstance(material, dict) and "young" not in material:
            material.setdefault("preset", DEFAULT_PRESET)


def _drop_document(path: Path) -> Table:
    floor: Table = {"name": "ground" if path.stem == "floor" else "floor", "plane": {}}
    return {"body": [{"mesh": path.name}], "collider": [floor]}


def _lifted(scene: Scene, document: Table) -> Scene:
    """The bare mesh above its floor, with time to settle, unless those were set."""
    (body,) = scene.bodies
    points = body.mesh.used_points()
    size = body_size(points)
    if "location" not in document["body"][0]:
        lift = DROP_HEIGHT * size - float(points[:, 2].min())
        scene = replace(scene, bodies=(replace(body, mesh=body.mesh.placed((0, 0, lift))),))
    if "frame_end" not in document["scene"]:
        frames = min(round(DROP_FRAMES * math.sqrt(max(size / 2, 1))), MOST_DROP_FRAMES)
        scene = replace(scene, frame_end=scene.frame_start + frames - 1)
    return scene


class _Reader:
    """Turns tables into a scene, whose values have still to be checked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.meshes: dict[str, Mesh] = {}  # many objects may use one file
        self.faces = 0  # of the objects so far

    def scene(self, document: Table) -> Scene:
        settings = dict(document["scene"])
        scaled = values.flag(settings.pop("scale_presets", True), "scene.scale_presets")
        start = settings.get("frame_start", 1)
        start = values.integer(start, "scene.frame_start", -LAST_FRAME, LAST_FRAME)
        self.drivers = Drivers(self.folder, start)
        return Scene(
            bodies=tuple(self.body(table, scaled) for table in document["body"]),
            colliders=tuple(self.collider(table) for table in document["collider"]),
            needles=tuple(map(self.drivers.needle, document["needle"])),
            fields=tuple(map(self.drivers.field, document["field"])),
            solver=Solver(**document["solver"]),
            **{"frame_end": start + FRAMES - 1, **settings},
        )

    def body(self, table: Table, scaled: bool) -> Body:
        name = table["name"]
        preset, changes = _material(table, name)
        if "mesh" not in table:
            raise InputError(f'{name}.mesh is missing. Add mesh = "a file" to the body.')
        mesh = self.placed_mesh(table)
        size = body_size(mesh.used_points()) if scaled else None
        material = replace(preset.material(size), **changes) if preset else Material(**changes)
        return Body(
            name,
            mesh,
            material,
            discretization=table.get("discretization", Body.discretization),
            pins=tuple(
                self.drivers.pin(pin, f"{name}.pin[{i}]") for i, pin in enumerate(table["pin"])
            ),
            regions=tuple(
                _region(region, f"{name}.region[{i}]", material, size)
                for i, region in enumerate(table["region"])
            ),
            paints=tuple(
                self.paint(paint, f"{name}.paint[{i}]", material, size)
                for i, paint in enumerate(table["paint"])
            ),
            loads=tuple(Load(**load) for load in table["load"]),
            **{
                "friction": preset.friction if preset else Body.friction,
                **_picked(table, schema.BODY_VALUES),
            },
        )

    def paint(self, table: Table, field: str, inherited: Material, size: float | None) -> Paint:
        return Paint(
            self.drivers.array(table, "weights", field),
            self.drivers.array(table, "triangles", field),
            _inheriting(table, field, inherited, size) if "material" in table else None,
            **_picked(table, ["stiffness_scale", "density_scale"]),
        )

    def collider(self, table: Table) -> Collider:
        name = table["name"]
        if ("plane" in table) == ("mesh" in table):
            raise InputError(
                f'{name} needs either mesh = "a file" or '
                "plane = { point = [0, 0, 0], normal = [0, 0, 1] }."
            )
        if "plane" in table and (placement := _picked(table, schema.PLACEMENT)):
            raise InputError(
                f"{name}.{min(placement)} is for a mesh. Place a plane by its point and normal."
            )
        shape: Plane | Mesh
        if "plane" in table:
            shape = Plane(**values.table(table["plane"], f"{name}.plane", schema.PLANE))
        else:
            shape = self.placed_mesh(table)
        motion = self.drivers.motion(table, name)
        return Collider(name, shape, motion=motion, **_picked(table, ["friction"]))

    def with_blade(self, scene: Scene, table: Table) -> Scene:
        """The checked `scene` with one more blade, and with its flats if it brings a mesh."""
        name = table["name"]
        knife = self.with_flats(scene, table)
        flats = next((each for each in knife.colliders if each.name == name), None)
        motion = self.drivers.motion(table, name)
        if "edge" in table:
            edge = _edge(table["edge"], f"{name}.edge")
            blade = Blade(name, edge, table.get("segments", []), motion)
        elif "segments" in table:
            raise InputError(f"{name}.segments join the points of an edge. Add the edge.")
        elif flats and isinstance(flats.shape, Mesh) and len(flats.shape.triangles):
            moved = replace(flats, motion=motion) if {"keys", "samples"} & set(table) else flats
            (moved,) = checked_scene(replace(scene, colliders=(moved,), blades=())).colliders
            blade = leading_blade(name, flats.shape, moved.motion, scene)
        else:
            raise InputError(
                f'{name} needs edge = [[x, y, z], [x, y, z]], or mesh = "a surface file".'
            )
        knife = checked_scene(replace(knife, blades=(*scene.blades, blade)))
        if values.flag(table.get("collide", True), f"{name}.collide"):
            return knife
        return replace(knife, colliders=tuple(c for c in knife.colliders if c.name != name))

    def with_flats(self, scene: Scene, table: Table) -> Scene:
        name = table["name"]
        if "mesh" not in table:
            if unused := _picked(table, [*schema.PLACEMENT, "friction"]):
                raise InputError(
                    f"{name}.{min(unused)} is for a blade with a mesh. Remove it or add the mesh."
                )
            return scene
        if any(collider.name == name for collider in scene.colliders):
            raise InputError(f"{name} has a mesh as a blade and is a collider too. Keep one.")
        return replace(scene, colliders=(*scene.colliders, self.collider(table)))

    def placed_mesh(self, table: Table) -> Mesh:
        name = table["name"]
        placement: dict[str, Any] = {
            key: (_scale if key == "scale" else values.triple)(value, f"{name}.{key}")
            for key, value in _picked(table, ["scale", "rotation", "location"]).items()
        }
        written = values.text(table["mesh"], f"{name}.mesh")
        if written not in self.meshes:
            try:
                self.meshes[written] = read_mesh(find_file(self.folder, written))
            except InputError as error:
                raise InputError(f"{name}.mesh: {error}") from None
        self.faces += len(self.meshes[written].triangles) + len(self.meshes[written].tets)
        check_faces(self.faces, "the scene")
        mesh = as_described(self.meshes[written], table)
        return checked_mesh(mesh.placed(**placement), f"{name}.mesh")


def _picked(table: Table, keys: Iterable[str]) -> Table:
    return {key: table[key] for key in keys if key in table}


def _edge(value: Any, field: str) -> Floats:
    wanted = "two or more points, [[x, y, z], [x, y, z]]"
    points = values.items(value, field, wanted)
    if len(points) < 2 or not all(isinstance(point, list) for point in points):
        values.refuse(field, wanted, value)
    return np.array([values.triple(point, field) for point in points])


def _scale(value: Any, field: str) -> Any:
    scale = values.triple(value, field) if isinstance(value, list) else values.number(value, field)
    if not np.all(scale):
        values.refuse(field, "other than 0", value, "1 keeps the file's size.")
    return scale


def _material(owner: Table, field: str) -> tuple[Preset | None, Table]:
    """The preset that a body or region names, if any, and the values that it overrides."""
    written = owner.get("material", {})
    written = {"preset": written} if isinstance(written, str) else written
    changes = values.table(written, f"{field}.material", schema.MATERIAL)
    if "preset" not in changes:
        return None, changes
    return load_preset(changes.pop("preset"), f"{field}.preset"), changes


def _region(table: Table, field: str, inherited: Material, size: float | None) -> Region:
    if "material" not in table:
        raise InputError(f"{field} needs a material, such as material = {{ young = 1e6 }}.")
    return Region(table["box"], _inheriting(table, field, inherited, size))


def _inheriting(table: Table, field: str, inherited: Material, size: float | None) -> Material:
    preset, changes = _material(table, field)
    base = replace(preset.material(size), model=inherited.model) if preset else inherited
    if changes.get("tear_stress") is False:
        changes["tear_stress"] = None
    return replace(base, **changes)
