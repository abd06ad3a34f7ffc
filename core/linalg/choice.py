"""Which preconditioner a body starts with. It follows from the sizes of the mesh and its factor."""

from ..arrays import Floats
from .graph import Graph
from .preconditioner import StaleFactor
from .tree import Tree

LARGE_FACTOR = 8_000_000  # entries: a smaller factor is quick to compute and to read
HEAVY_FACTOR = 5.0  # products with the matrix that its two solves must cost, or it is kept
FINEST_LATTICE = 2.6  # nodes along a cube


def product_cost(edges: int, width: int) -> float:
    """Nanoseconds on a typical core, as in `StaleFactor`."""
    return (14.0 if width == 3 else 30.0) * edges


def solver_for(tree: Tree, graph: Graph, rest: Floats) -> StaleFactor:
    """Two levels, where the full factor is both large and far larger than the matrix."""
    products = 0.7 * tree.entries / product_cost(len(graph.low), tree.width)
    if tree.entries < LARGE_FACTOR or products < HEAVY_FACTOR:
        return StaleFactor(tree, len(graph.low))
    from .coarse import Coarse  # smaller bodies load none of this
    from .multilevel import TwoLevels

    # A factor shrinks with the fourth power of the spacing. This one is to cost half a product.
    across = max(FINEST_LATTICE, (8.0 * products) ** 0.25)
    coarse = Coarse.of(graph, rest, len(tree.path_places), tree.width, across)
    if 4 * coarse.tree.entries > tree.entries:  # many of the cells are larger than the cubes
        return StaleFactor(tree, len(graph.low))
    return TwoLevels(tree, len(graph.low), coarse)
