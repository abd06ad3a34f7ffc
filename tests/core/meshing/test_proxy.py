import numpy as np
import pytest
from shapes import box, sphere, torus

from pliant.core.geometry.bvh import nearest_points
from pliant.core.meshing.proxy import contact_surface


def edges_of(triangles):
    """The distinct edges, and how many triangles each has."""
    ends = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1).reshape(-1, 2)
    return np.unique(np.sort(ends), axis=0, return_counts=True)


def lengths_of(vertices, triangles):
    return np.linalg.norm(np.subtract(*vertices[edges_of(triangles)[0].T]), axis=1)


def volume_of(vertices, triangles):
    return np.linalg.det(vertices[triangles]).sum() / 6


@pytest.mark.parametrize("divisions", [1, 60])
def test_a_cube_becomes_an_even_grid_with_its_shape_intact(divisions):
    cube = box(2, divisions=divisions)
    vertices, triangles = contact_surface(cube.points, cube.triangles, 0.2)
    lengths = lengths_of(vertices, triangles)
    assert lengths.max() < 0.31 and lengths.min() > 0.06 and len(vertices) < 1000
    assert volume_of(vertices, triangles) == pytest.approx(8)
    assert (np.abs(vertices) == 1).all(axis=1).sum() == 8


def test_a_surface_that_fits_is_returned_as_it_is():
    ball = sphere(1)
    vertices, triangles = contact_surface(ball.points, ball.triangles, 0.15)
    np.testing.assert_array_equal(vertices, ball.points)
    np.testing.assert_array_equal(triangles, ball.triangles)


@pytest.mark.parametrize("seed", range(6))
def test_a_lumpy_ring_stays_closed_and_within_tolerance_at_any_size(seed):
    rng = np.random.default_rng(seed)
    ring, scale = (
        torus(1, 0.4, segments=(rng.integers(8, 200), rng.integers(40, 90))),
        10 ** (seed - 2),
    )
    points = scale * (ring.points + 0.05 * np.sin(ring.points @ rng.normal(0, 3, (3, 3))))
    vertices, triangles = contact_surface(points, ring.triangles, 0.2 * scale)
    edges, uses = edges_of(triangles)
    assert (uses == 2).all() and len(vertices) - len(edges) + len(triangles) == 0
    assert lengths_of(vertices, triangles).max() < 0.31 * scale and len(vertices) < 1500
    off = nearest_points(vertices, triangles, points).distances
    assert off.max() <= 0.002001 * np.ptp(points, axis=0).max()


def test_holes_fins_and_collapsed_triangles_are_survived():
    ball = sphere(1, level=5)
    points = np.vstack([ball.points, [0, 0, 1.5]])
    shell = ball.triangles[ball.points[ball.triangles, 2].min(axis=1) > -0.5]
    a, b, _ = shell[ball.points[shell[:, 0], 2].argmax()]
    given = np.vstack([shell, [[a, b, len(ball.points)], [a, a, b]]])
    vertices, triangles = contact_surface(points, given, 0.2)
    assert nearest_points(vertices, triangles, points[np.unique(given)]).distances.max() < 0.0041
    assert vertices[:, 2].min() > -0.5 and len(vertices) < 1500


def test_the_bumps_of_a_noisy_scan_are_covered_by_few_vertices():
    ball = sphere(1, level=6)
    points = ball.points * np.random.default_rng(7).uniform(0.99, 1.01, (len(ball.points), 1))
    vertices, _ = contact_surface(points, ball.triangles, 0.2)
    assert len(vertices) <= 5000
    ways = sphere(1, level=2).points
    sinking = (points @ ways.T).max(axis=0) - (vertices @ ways.T).max(axis=0)
    assert np.abs(sinking).max() < 0.005 * 2
