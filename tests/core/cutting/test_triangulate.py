import numpy as np
import pytest

from pliant.core.cutting.triangulate import GRID, triangulate


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_tile_the_triangle_and_keep_a_jagged_line(seed):
    random = np.random.default_rng(seed)
    x = np.append(0, np.sort(random.integers(1, GRID - 9, 40)))
    line = np.column_stack([x, 1 + (random.random(41) * (GRID - x - 2)).astype(np.int64)])
    on_edge = np.column_stack([random.integers(1, GRID, 10), np.zeros(10, np.int64)])
    places = np.vstack([[(0, 0), (GRID, 0), (0, GRID)], line, on_edge]).astype(np.int64)
    links = 3 + np.arange(40)[:, None] + np.arange(2)
    shape = np.array([[random.uniform(-1, 2), 10 ** random.uniform(-4, 0)]])
    parts = triangulate(np.array([0, len(places)]), places, np.array([0, 40]), links, shape)
    u, v = (places[parts[:, k]] - places[parts[:, 0]] for k in (1, 2))
    areas = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
    assert areas.min() > 0
    assert areas.sum() == GRID**2
    edges = set(zip(parts.ravel(), np.roll(parts, 1, axis=1).ravel(), strict=True))
    assert all((a, b) in edges and (b, a) in edges for a, b in links)
