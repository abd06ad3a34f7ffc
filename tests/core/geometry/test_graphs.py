import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pliant.core.geometry.graphs import components, group


@pytest.mark.parametrize("seed", range(5))
def test_components_match_scipy(seed):
    first, second = np.random.default_rng(seed).integers(200, size=(2, 40 * seed))
    graph = coo_array((np.ones(len(first)), (first, second)), (200, 200))
    np.testing.assert_array_equal(components(200, first, second), connected_components(graph)[1])


def test_grouping_is_a_stable_sort():
    keys = np.random.default_rng(0).integers(20, size=100)
    start, items = group(keys, 25)
    np.testing.assert_array_equal(items, np.argsort(keys, kind="stable"))
    np.testing.assert_array_equal(start, np.searchsorted(np.sort(keys), np.arange(26)))
