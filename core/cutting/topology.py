"""What a cut body is made of. It needs NumPy only, so that readers of a bake import it cheaply."""

from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Topology:
    """One body from some frame on, in the numbering of its snapshots.

    The solid's nodes keep their numbers, though a node near a cut may get another rest position,
    and nodes that cuts add follow. Cells keep their number and order.

    Vertices are only ever appended, and keep their rest position. A new one lies in the source of
    each outside triangle that uses it. Inside faces share the vertices of their rim with the
    outside, so that each piece is closed, and the two sides of a cut share only those of its front.

    Any later cut may renumber the triangles, and divide a source or an inside face anew.
    """

    rest_nodes: Floats  # (n, 3) m
    masses: Floats  # (n,) kg
    cells: Ints  # (m, 4)
    rest_vertices: Floats  # (v, 3) m, the artist's first
    triangles: Ints  # (t, 3)
    triangle_sources: Ints  # (t,) the uncut triangle that it is a part of, or -1 for an inside face
