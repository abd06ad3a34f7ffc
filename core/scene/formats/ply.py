"""Stanford PLY, as text or binary in either byte order."""

import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ..model import Mesh
from ..text import marked_encoding, mesh_text
from .lines import Lines, content_lines
from .polygons import surface
from .rows import check_untranslated, ragged, spans, whole

_TYPES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint"), "bBhHiI", strict=True)),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32"), "bBhHiI", strict=True)),
    **{"int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d"},
}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}

# Each property's values end to end, and how many of them each row has.
Table = dict[str, tuple[Floats, Ints]]


@dataclass(frozen=True)
class _Property:
    name: str
    type: str
    count_type: str = ""  # only a list has one


@dataclass(frozen=True)
class _Element:
    name: str
    rows: int
    properties: list[_Property] = field(default_factory=list)


def read_ply(data: bytes) -> Mesh:
    points, faces = _polygons(data)
    return surface(points, *faces) if faces else Mesh(points)


def _polygons(data: bytes) -> tuple[Floats, tuple[Ints, Ints] | None]:
    if marked_encoding(data) not in (None, "utf-8-sig"):
        data = mesh_text(data).encode()
    end = re.search(rb"end_header[ \t]*(\r?\n|\r)", data, re.IGNORECASE)
    if not end:
        raise ValueError("it has no header that ends with 'end_header'")
    order, elements = _header(mesh_text(data[: end.start()]))
    body = data[end.end() :]
    tables = _binary_tables(body, elements, order) if order else _text_tables(body, elements)
    vertex, face = tables.get("vertex", {}), tables.get("face", {})
    if not {"x", "y", "z"} <= set(vertex):
        raise ValueError("its vertices have no x, y and z")
    points = np.column_stack([vertex[axis][0] for axis in "xyz"])
    lists = face.get("vertex_indices") or face.get("vertex_index")
    return points, lists and (whole(lists[0]), lists[1])


def _header(text: str) -> tuple[str, list[_Element]]:
    order, elements = "", []
    for line in content_lines(text.lower()):
        match line.split():
            case ["format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, rows] if rows.isdecimal():
                elements.append(_Element(name, int(rows)))
            case ["property", "list", count, kind, name] if {count, kind} <= set(_TYPES):
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[count]))
            case ["property", kind, name] if kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind]))
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"the header line {line!r} is not valid")
    return order, elements


def _text_tables(body: bytes, elements: list[_Element]) -> dict[str, Table]:
    lines, start = content_lines(mesh_text(body)), 0
    tables: dict[str, Table] = {}
    for element in elements:
        rows = lines.take(start, element.rows, f"{element.name} rows")
        start += element.rows
        parts = [_text_rows(batch, element) for batch in rows.batches()]
        parts = parts or [_text_rows([], element)]
        table = tables.setdefault(element.name, {})
        for name in list(parts[0]):
            values, counts = zip(*(part.pop(name) for part in parts), strict=True)
            table[name] = np.concatenate(values), np.concatenate(counts)
    return tables


def _text_rows(rows: list[str], element: _Element) -> Table:
    values, places, lengths = ragged(Lines([rows]))
    ends, table = places + lengths, {}
    for column in element.properties:
        counts: Ints = np.ones(len(rows), np.int64)
        if column.count_type:
            counts, places = whole(values[np.minimum(places, ends - 1)]), places + 1
        if (counts < 0).any() or (places + counts > ends).any():
            raise ValueError(f"a {element.name} row has no complete {column.name!r}")
        table[column.name] = values[spans(places, counts)], counts
        places = places + counts
    return table


def _binary_tables(body: bytes, elements: list[_Element], order: str) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    start = 0
    for element in elements:
        if element.rows > len(body) - start:
            raise ValueError(f"it ends before the last of its {element.rows} {element.name} rows")
        if element.rows:
            arguments = body, start, element, order
            tables[element.name], start = _even_rows(*arguments) or _uneven_rows(*arguments)
    check_untranslated(body, len(body) - start)
    return tables


def _even_rows(body: bytes, start: int, element: _Element, order: str) -> tuple[Table, int] | None:
    """All rows at once, if every list is as long as it is in the first row."""
    first, _ = _uneven_rows(body, start, _Element(element.name, 1, element.properties), order)
    layout: list[Any] = []
    for column in element.properties:
        if column.count_type:
            layout.append((f"{column.name} count", order + column.count_type))
        layout.append((column.name, order + column.type, (len(first[column.name][0]),)))
    end = start + element.rows * np.dtype(layout).itemsize
    if end > len(body):
        return None
    rows = np.frombuffer(body, np.dtype(layout), element.rows, start)
    table: Table = {}
    for column in element.properties:
        counts = np.full(element.rows, rows[column.name].shape[1], np.int64)
        if column.count_type and (rows[f"{column.name} count"] != counts).any():
            return None
        table[column.name] = rows[column.name].astype(np.float64).ravel(), counts
    return table, end


def _uneven_rows(body: bytes, start: int, element: _Element, order: str) -> tuple[Table, int]:
    """Row by row, since each one starts where the lists of the last one end."""
    found: list[tuple[list[float], list[int]]] = [([], []) for _ in element.properties]
    try:
        for _ in range(element.rows):
            for column, (values, counts) in zip(element.properties, found, strict=True):
                count = 1
                if column.count_type:
                    (count,) = struct.unpack_from(order + column.count_type, body, start)
                    start += struct.calcsize(order + column.count_type)
                layout = f"{order}{count}{column.type}"
                values.extend(struct.unpack_from(layout, body, start))
                counts.append(count)
                start += struct.calcsize(layout)
    except struct.error:
        raise ValueError(f"it ends before the last of its {element.name} rows") from None
    return {
        column.name: (np.array(values, np.float64), np.array(counts, np.int64))
        for column, (values, counts) in zip(element.properties, found, strict=True)
    }, start
