"""Abaqus and CalculiX input files: their nodes and elements, by parts or not."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats
from ..model import Mesh
from ..text import mesh_text
from .cells import Block, mesh_of_cells, positions
from .lines import content_lines
from .rows import columns, numbers, ragged, whole

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= {8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_FACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID_TYPE = re.compile(r"(?:[a-z]{0,3}c3d|f3d|sc|coh3d|css)(\d+)")
_FACE_TYPE = re.compile(r"(?:stri|s|[rm]3d|cp[se]|cax)(\d)")
_HOLLOW_TYPE = re.compile(r"b\d|t[23]d|pipe|elbow|frame|spring|dash|mass|rot|conn|gap|dcoup|rb|sfm")
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


@dataclass
class _Part:
    nodes: list[Floats] = field(default_factory=list)  # rows of a label and a place
    blocks: list[Block] = field(default_factory=list)  # of labels

    def mesh(self) -> Mesh:
        rows = np.concatenate([np.empty((0, 4)), *self.nodes])
        return mesh_of_cells(rows[:, 1:], positions(whole(rows[:, 0]), self.blocks))


def read_abaqus(data: bytes) -> Mesh:
    model = current = _Part()
    parts: dict[str, _Part] = {}
    instances: list[tuple[_Part, str]] = []
    for keyword, options, text in _cards(mesh_text(data)):
        if keyword == "include" or (keyword in ("node", "element") and "input" in options):
            raise ValueError("it includes other files; write the mesh into one")
        if keyword in _GENERATORS:
            raise ValueError(f"it uses *{keyword.upper()}; list every node and element")
        if keyword == "part":
            current = parts[options.get("name", "")] = _Part()
        elif keyword == "instance":
            part = parts.get(options.get("part", ""), _Part())
            current = part if part.blocks else _Part()  # an instance may be meshed by itself
            instances.append((current, text))
        elif keyword in ("endpart", "endinstance"):
            current = model
        elif keyword == "node":
            if options.get("system", "r") != "r":
                raise ValueError("its nodes are not in rectangular coordinates")
            current.nodes.append(columns(content_lines(_spaced(text)), (0, 1, 2, 3)))
        elif keyword == "element":
            current.blocks += _elements(options.get("type", ""), text)
    placed = instances or [(part, "") for part in parts.values()]
    return _assembled([each for each in (*placed, (model, "")) if each[0].blocks])


def _cards(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each keyword, its options and its lines of data. Case and blanks mean nothing."""
    text = re.sub(r"(?m)^[^\S\n]*\*\*.*\n?", "", text.lower())
    _, *parts = re.split(r"(?m)^[^\S\n]*\*((?:.*,[^\S\n]*\n(?=[^\S\n]*[a-z]))*.*)", text)
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        keyword, *options = re.sub(r'[\s"]', "", line).split(",")
        yield keyword, dict(option.partition("=")[::2] for option in options), data


def _spaced(text: str) -> str:
    """Data without its commas. A field that is left blank is 0."""
    if row := re.search(r"(?m)^[^.,\n]*+(,[^.,\n]*+){3},[^\S\n]*[-\d][^.\n]*$", text):
        raise ValueError(f"{row[0].strip()[:60]!r} seems to have decimal commas")
    return re.sub(r",(?=[^\S\n]*,)", ",0", text).replace(",", " ")


def _elements(kind: str, text: str) -> list[Block]:
    solid, face = _SOLID_TYPE.match(kind), _FACE_TYPE.match(kind)
    size = int(found[1]) if (found := solid or face) else 0
    if _HOLLOW_TYPE.match(kind):
        return []
    if size not in (_SOLIDS if solid else _FACES):
        raise ValueError(f"it has cells of the unknown type {kind}; use tetrahedra or hexahedra")
    values = whole(numbers(text.replace(",", " ")))
    if len(values) % (size + 1):
        raise ValueError(f"an element of type {kind.upper()} does not have its {size} nodes")
    return [((_SOLIDS if solid else _FACES)[size], values.reshape(-1, size + 1)[:, 1:])]


def _assembled(placed: list[tuple[_Part, str]]) -> Mesh:
    """A lone part keeps its own coordinates. Several stand where their instances put them."""
    if len({id(part) for part, _ in placed}) <= 1:
        mesh = (placed[0][0] if placed else _Part()).mesh()
        if len(placed) > 1 or any(text.strip() for _, text in placed):
            note = "The file's one part was read once, in its own coordinates, not as assembled."
            return replace(mesh, notes=(*mesh.notes, note))
        return mesh
    meshes = [(part.mesh(), text) for part, text in placed]
    meshes = [each for each in meshes if len(each[0].tets)] or meshes
    firsts = np.cumsum([0, *(len(mesh.points) for mesh, _ in meshes)], dtype=np.int64)
    shifted = [(mesh, first) for (mesh, _), first in zip(meshes, firsts, strict=False)]
    return Mesh(
        np.concatenate([_moved(mesh.points, text) for mesh, text in meshes]),
        np.concatenate([mesh.triangles + first for mesh, first in shifted]),
        np.concatenate([mesh.tets + first for mesh, first in shifted]),
        tuple(note for mesh, _ in meshes for note in mesh.notes),
    )


def _moved(points: Floats, text: str) -> Floats:
    """An instance's lines are a shift, and then two points on an axis and degrees about it."""
    values, _, lengths = ragged(content_lines(text.replace(",", " ")))
    if lengths.tolist() not in ([], [3], [3, 7]):
        raise ValueError("an instance is not placed by a translation and a rotation")
    points = points + (values[:3] if len(values) else 0)
    if len(values) < 10:
        return points
    origin, axis, angle = values[3:6], values[6:9] - values[3:6], np.radians(values[9])
    skew = np.cross(np.eye(3), axis / np.linalg.norm(axis))
    turn = np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew
    return np.asarray((points - origin) @ turn.T + origin)
