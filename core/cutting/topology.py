"""What a cut body is made of. It needs NumPy only, so that readers of a bake import it cheaply."""

from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Topology:
    """One body from some frame on, in the numbering of its snapshots.

    The solid's nodes keep their numbers, though a node near a cut may get another rest position,
    and nodes that cuts add follow. Cells keep their number and order.

    Vertices are only ever appended, and keep their rest position. A new one that is no copy lies
    in the source of each outside triangle that uses it. Inside faces share no vertex with the
    outside: their rim has vertices of its own at the same places, which move alike.

    Triangles may be split and renumbered by any later cut, but no area is ever removed: the last
    topology, less the inside faces that are not yet born, covers every earlier surface.
    """

    rest_nodes: Floats  # (n, 3) m
    masses: Floats  # (n,) kg
    cells: Ints  # (m, 4)
    rest_vertices: Floats  # (v, 3) m, the artist's first
    vertex_origins: Ints  # (v,) for a copy, the earlier vertex that it parted from; else -1
    triangles: Ints  # (t, 3)
    triangle_sources: Ints  # (t,) the uncut triangle that it is a part of, or -1 for an inside face
    triangle_births: Ints  # (t,) the first frame that shows it, or the triangle that it was part of
