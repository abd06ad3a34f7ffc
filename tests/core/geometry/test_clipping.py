from math import factorial

import numpy as np
import pytest

from pliant.core.geometry.clipping import dice, triangle_rule, vector_areas


@pytest.mark.parametrize("snapped", [False, True])
def test_diced_pieces_make_up_their_triangles_and_lie_in_their_cubes(snapped):
    corners = np.random.default_rng(1).uniform(0, 5, (60, 3, 3))
    corners = np.round(corners) if snapped else corners
    pieces, parents, cubes = dice(corners)
    areas = np.zeros((len(corners), 3))
    np.add.at(areas, parents, vector_areas(pieces))
    np.testing.assert_allclose(areas, vector_areas(corners), atol=1e-12)
    assert np.abs(pieces - cubes[:, None] - 0.5).max() < 0.5 + 1e-12


def test_the_rule_integrates_its_degree_exactly():
    points, weights = triangle_rule(4)
    for powers in (6, 0, 0), (1, 2, 3), (0, 3, 3), (0, 0, 0):
        exact = 2 * np.prod(list(map(factorial, powers))) / factorial(sum(powers) + 2)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)
