"""Which preconditioner a body starts with. It follows from the sizes of the mesh and its factor."""

from ..arrays import Floats
from .graph import Graph
from .preconditioner import StaleFactor, product_cost
from .tree import EliminationTree

LARGE_FACTOR = 8_000_000  # entries: a smaller factor is quick to compute and to read
HEAVY_FACTOR = 5.0  # products with the matrix that its two solves must cost, or it is kept
FINEST_LATTICE = 2.6  # nodes along a cube
LATTICE_SHARE = 0.4  # of a product, that the solves with its factor should cost


def solver_for(tree: EliminationTree, graph: Graph, rest: Floats) -> StaleFactor:
    """Two levels, where the full factor is both large and far larger than the matrix."""
    edges, free = len(graph.low), len(tree.path_places)
    product = product_cost(edges, tree.width) / 0.7  # in entries of a factor
    if tree.entries < max(LARGE_FACTOR, HEAVY_FACTOR * product):
        return StaleFactor(tree, edges)
    from .coarse import Coarse  # smaller bodies load none of this
    from .multigrid import Multigrid

    coarse = Coarse.of(graph, rest, free, tree.width, FINEST_LATTICE)
    if (excess := coarse.tree.entries / (LATTICE_SHARE * product)) > 1.5:
        # A factor shrinks with about the fourth power of the spacing.
        coarse = Coarse.of(graph, rest, free, tree.width, FINEST_LATTICE * excess**0.25)
    if 4 * coarse.tree.entries > tree.entries:  # many of the cells are larger than the cubes
        return StaleFactor(tree, edges)
    return Multigrid(tree, edges, coarse)
