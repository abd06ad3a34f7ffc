"""What meshing hands to the simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from .cut import Cut


@dataclass(frozen=True, eq=False)
class Skin:
    """A surface that is carried by nodes: each vertex is a weighted sum of a few of them."""

    vertices: Floats  # (v, 3) m, at rest
    triangles: Ints  # (t, 3) int32
    nodes: Ints  # (v, k) int32, with k = 4 in tetrahedra and 8 on a grid
    weights: Floats  # (v, k); rows sum to 1 and reproduce `vertices`
    on_cut: Bools | None = None  # (v,) the vertices on one side of a cut
    parted: Bools | None = None  # (v,) those of them that can move away from its other side


@dataclass(frozen=True, eq=False)
class Solid:
    """A body's cells and the two surfaces that move with them."""

    nodes: Floats  # (n, 3) m; a volume file's keep its order, unused ones too
    cells: Ints  # (m, 4) int32, each of positive volume, or (m, 8) on a grid
    volumes: Floats  # (m,) m³ of material in each cell, which gives its mass and stiffness
    visible: Skin  # the artist's mesh, untouched, or a volume file's boundary
    contact: Skin  # the same surface, welded and remeshed to about the size of a cell
    notes: tuple[str, ...] = ()  # what was mended, for the report
    cut: "Cut | None" = None  # on a grid: which part of each cell is material
