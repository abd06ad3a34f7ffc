"""VTK's XML unstructured grids, in any number of pieces ("VTK File Formats")."""

import base64
import re
import zlib
from importlib import import_module
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ...arrays import Floats
from ..model import Mesh
from ..sizes import check_faces
from ..text import marked_encoding, mesh_text
from .rows import numbers, whole
from .vtk import mesh_of_listing

MOST_BYTES = 2**30  # of one array, once it is unpacked

_TYPES = {f"{kind}Int{8 * size}" for kind in ("", "U") for size in (1, 2, 4, 8)}
_TYPES |= {"Float32", "Float64"}


def read_vtu(data: bytes) -> Mesh:
    file = _File(data)
    parts, nodes, listed = [], 0, 0
    pieces = file.root.findall("UnstructuredGrid/Piece")
    check_faces(sum(int(piece.get("NumberOfCells", 0)) for piece in pieces))
    for piece in pieces:
        if piece.get("NumberOfCells", "").strip() == piece.get("NumberOfPoints", "").strip() == "0":
            continue
        points = file.array(piece, "Points/DataArray")
        listing, ends, kinds = (
            whole(file.array(piece, f"Cells/DataArray[@Name='{name}']"))
            for name in ("connectivity", "offsets", "types")
        )
        count = int(piece.get("NumberOfPoints", -1))
        if len(points) != 3 * count or len(kinds) != int(piece.get("NumberOfCells", -1)):
            raise ValueError("a piece does not have the points and cells that it declares")
        if len(listing) and not 0 <= listing.min() <= listing.max() < count:
            raise ValueError("a cell uses a node that is not in the file")
        sizes = np.diff(ends, prepend=0)
        parts.append((points.reshape(-1, 3), listing + nodes, kinds, ends - sizes + listed, sizes))
        nodes, listed = nodes + count, listed + len(listing)
    if not parts:
        raise ValueError("it is not a VTK file that holds an unstructured grid")
    return mesh_of_listing(*map(np.concatenate, zip(*parts, strict=True)))


class _File:
    def __init__(self, data: bytes) -> None:
        self._raw = b""
        raw = re.search(rb"<AppendedData\s+encoding\s*=\s*.raw.\s*>\s*_", data)
        if raw and marked_encoding(data) in (None, "utf-8-sig"):
            data, self._raw = data[: raw.start()] + b"</VTKFile>", data[raw.end() :]
        text = re.sub(r"^<\?xml[^>]*>", "", mesh_text(data).strip())
        if "<!ENTITY" in text:
            raise ValueError("it defines XML entities, which VTK does not")
        self.root = _tree(text)
        self._appended = self.root.findtext("AppendedData", "").strip().removeprefix("_")
        offsets = (int(each.get("offset", 0)) for each in self.root.iter("DataArray"))
        self._starts = sorted({*offsets, len(self._raw or self._appended)})
        self._size = self._type(self.root.get("header_type", "UInt32"))

    def array(self, piece: Element, path: str) -> Floats:
        if (element := piece.find(path)) is None:
            raise ValueError(f"a piece has no {path}")
        kind, form = self._type(element.get("type", "")), element.get("format", "ascii")
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if form == "ascii":
            values = numbers(text)
            return values.astype(kind).astype(np.float64) if kind.kind == "f" else values
        if form == "appended":
            start = int(element.get("offset", 0))
            part = slice(start, next((at for at in self._starts if at > start), start))
            packed = self._raw[part] or _from_base64(self._appended[part])
        else:
            packed = _from_base64(text)
        return np.frombuffer(self._unpacked(packed) if packed else b"", kind).astype(np.float64)

    def _type(self, name: str) -> np.dtype[np.generic]:
        if name not in _TYPES:
            raise ValueError(f"it has numbers of the unknown type {name!r}")
        kind = np.dtype(name.lower())
        return kind.newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpacked(self, packed: bytes) -> bytes:
        step, compressor = self._size.itemsize, self.root.get("compressor")
        first = int(np.frombuffer(packed, self._size, 1)[0])
        if not compressor:
            return packed[step : step + first]
        if compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise ValueError(f"it is compressed by {compressor}; use zlib or none")
        _, full, _, *lengths = np.frombuffer(packed, self._size, 3 + first).tolist()
        if first * full > MOST_BYTES:
            raise ValueError(f"an array unpacks to over {MOST_BYTES >> 20} MB")
        blocks, at = [], step * (3 + first)
        for length in lengths:
            is_zlib = "ZLib" in compressor
            stream = zlib.decompressobj() if is_zlib else import_module("lzma").LZMADecompressor()
            blocks.append(stream.decompress(packed[at : at + length], full + 1))
            if not stream.eof:
                raise ValueError("a compressed array is damaged")
            at += length
        return b"".join(blocks)


def _tree(text: str) -> Element:
    """ElementTree's own parser holds a string for every line, and a line may be one number."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if error.code == expat.errors.codes[expat.errors.XML_ERROR_NO_MEMORY]:
            raise MemoryError from None
        raise ValueError(f"it is not valid XML ({error})") from None
    return builder.close()


def _from_base64(text: str) -> bytes:
    """A header may be encoded apart from its data, which leaves padding in the middle."""
    return b"".join(map(base64.b64decode, re.findall(r"[^=]+=*", "".join(text.split()))))
