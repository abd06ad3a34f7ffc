"""Having small bodies solved as large ones are."""

from contextlib import contextmanager
from unittest.mock import patch

from pliant.core.linalg.coarse import Coarse
from pliant.core.linalg.multigrid import Multigrid


def _two_levels(tree, graph, rest):
    coarse = Coarse.of(graph, rest, len(tree.path_places), tree.width, 2.6)
    return Multigrid(tree, len(graph.low), coarse)


@contextmanager
def as_if_large(largest_factor=0):
    """A body may change to a full factor only if that has at most so many entries."""
    with (
        patch("pliant.core.bodies.body.solver_for", _two_levels),
        patch("pliant.core.linalg.multigrid.LARGEST_FACTOR", largest_factor),
    ):
        yield
