import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pliant.core.scene.formats.polygons import surface


def assert_tiled(outline, seed):
    """Triangles that all face one way and add up to the shoelace area cannot overlap."""
    x, y = np.array(outline, float).T
    area = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2
    turn = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3) * 2).as_matrix()
    points = np.column_stack([x, y, 0 * x]) @ turn.T + 100
    corners = np.roll(np.arange(len(x)), seed)
    a, b, c = points[surface(points, corners, np.array([len(x)])).triangles].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a) @ turn[:, 2] / 2
    assert len(areas) == len(x) - 2
    assert areas.min() > 1e-9
    assert areas.sum() == pytest.approx(area)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(0.2, 5), min_size=4, max_size=24), st.integers(0, 999))
def test_any_star_is_tiled(radii, seed):
    angles = np.arange(len(radii)) * 2 * np.pi / len(radii)
    assert_tiled(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]), seed)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.integers(0, 999))
def test_any_skyline_is_tiled_through_its_collinear_corners(heights, seed):
    ground = [(x, 0) for x in range(len(heights) + 1)]
    roofs = [(x + dx, height) for x, height in enumerate(heights) for dx in (0, 1)]
    assert_tiled(list(dict.fromkeys(ground + roofs[::-1])), seed)


@pytest.mark.parametrize("seed", range(10))
def test_a_face_with_a_bridged_hole_leaves_the_hole_open(seed):
    outer, inner = (
        [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0)],
        [(1, 1), (1, 2), (2, 2), (2, 1), (1, 1)],
    )
    assert_tiled(outer + inner, seed)
