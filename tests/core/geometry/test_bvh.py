import numpy as np
import pytest
from scipy.optimize import lsq_linear, nnls

from pliant.core.geometry.bvh import (
    ITEM,
    build_tree,
    element_boxes,
    nearest_points,
    next_leaf,
    refit,
)
from pliant.core.geometry.distance import closest_on_segments, closest_on_triangle


def distance_by_least_squares(point, corners):
    heavy = 1e5
    weights, _ = nnls(np.vstack([corners.T, np.full(3, heavy)]), np.append(point, heavy))
    return np.linalg.norm(weights @ corners - point)


def awkward_points(rng, count):
    """Half of these lie on a coarse grid, so they coincide, line up and run parallel."""
    if rng.random() < 0.5:
        return rng.integers(-1, 2, (count, 3)) * np.array([1.0, 1.0, rng.integers(2)])
    return rng.normal(size=(count, 3))


def test_point_triangle_distance_is_the_constrained_minimum():
    rng = np.random.default_rng(1)
    for _ in range(400):
        points = awkward_points(rng, 4)
        weights, squared = closest_on_triangle(*map(tuple, points))
        assert min(weights) >= 0 and sum(weights) == pytest.approx(1)
        assert np.sum((weights @ points[1:] - points[0]) ** 2) == pytest.approx(squared, abs=1e-12)
        expected = distance_by_least_squares(points[0], points[1:])
        assert squared**0.5 == pytest.approx(expected, abs=1e-6)


def test_segment_distance_is_the_constrained_minimum():
    rng = np.random.default_rng(2)
    for _ in range(400):
        a, b, c, d = awkward_points(rng, 4)
        s, t, squared = closest_on_segments(*map(tuple, (a, b, c, d)))
        best = lsq_linear(np.array([b - a, c - d]).T, c - a, (0, 1), method="bvls")
        assert 0 <= s <= 1 and 0 <= t <= 1
        assert squared == pytest.approx(2 * best.cost, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 60])
def test_nearest_points_match_a_search_of_every_triangle(count):
    rng = np.random.default_rng(count)
    corners = rng.normal(size=(count, 1, 3)) + 0.3 * rng.normal(size=(count, 3, 3))
    points = 2 * rng.normal(size=(20, 3))
    found = nearest_points(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3), points)
    expected = [min(distance_by_least_squares(p, c) for c in corners) for p in points]
    np.testing.assert_allclose(found.distances, expected, atol=1e-6)
    closest = np.einsum("pk,pkx->px", found.weights, corners[found.triangles])
    np.testing.assert_allclose(np.linalg.norm(closest - points, axis=1), expected, atol=1e-6)


def test_a_refitted_tree_finds_exactly_the_boxes_that_overlap():
    rng = np.random.default_rng(3)
    edges = rng.integers(0, 100, (300, 2))
    tree = build_tree(element_boxes(np.round(rng.normal(size=(100, 3))), edges))
    boxes = element_boxes(rng.normal(size=(100, 3)), edges)
    refit(*tree, boxes)
    for low in rng.normal(size=(20, 3)):
        found, stop, node = [], len(tree.links), -1
        while (node := next_leaf(*tree, node + 1, stop, low, low + 0.3)) < stop:
            found.append(tree.links[node, ITEM])
        meets = (boxes[:, :3] <= low + 0.3).all(axis=1) & (boxes[:, 3:] >= low).all(axis=1)
        assert sorted(found) == list(np.flatnonzero(meets))
