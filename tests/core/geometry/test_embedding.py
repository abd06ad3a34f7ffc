import numpy as np
import shapes

from pliant.core.geometry.embedding import carry
from pliant.core.geometry.locate import Locator


def test_a_walk_from_anywhere_finds_the_cell_that_holds_a_point():
    block, random = shapes.tet_box((3, 1, 1), (9, 4, 2)), np.random.default_rng(0)
    points = random.uniform(-0.5, 0.5, (500, 3)) * (3, 1, 1)
    seeds = random.integers(len(block.tets), size=len(points))
    assert Locator(block.points, block.tets).locate(points, seeds)[1].min() > -1e-9


def test_embedded_points_follow_an_affine_map_inside_and_out():
    block, random = shapes.tet_box(1.0, (3, 3, 3)), np.random.default_rng(1)
    points, matrix = random.uniform(-0.7, 0.7, (500, 3)), random.normal(size=(3, 3))
    cells, weights = Locator(block.points, block.tets).locate(points, np.zeros(500, int))
    carried = carry(block.tets[cells], weights, block.points @ matrix + 2)
    np.testing.assert_allclose(carried, points @ matrix + 2, atol=1e-12)
