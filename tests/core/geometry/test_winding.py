import numpy as np
import pytest
import shapes

from pliant.core.geometry.holes import close_holes
from pliant.core.geometry.winding import cross_lines, enclosed_volume, even_ticks, material_spans


@pytest.mark.parametrize("axis", range(3))
def test_lines_through_edges_and_vertices_cross_once(axis):
    cube, ticks = shapes.box(1.0, divisions=4), [np.array([-0.25, -0.125, 0, 0.25])] * 3
    crossings = cross_lines(cube.points, cube.triangles, ticks, axis)
    np.testing.assert_array_equal(crossings.line, np.repeat(np.arange(16), 2))
    np.testing.assert_array_equal(crossings.step, [1, -1] * 16)
    np.testing.assert_allclose(crossings.depth, [-0.5, 0.5] * 16)


@pytest.mark.parametrize("axis", range(3))
def test_spans_are_the_chords_of_a_ball(axis):
    ball, ticks = shapes.sphere(1.0, level=5), [np.linspace(-0.6, 0.5, 7)] * 3
    crossings = cross_lines(ball.points, ball.triangles, ticks, axis)
    spans = material_spans(crossings, np.zeros(len(ball.triangles)))
    half = np.sqrt(1 - np.add.outer(ticks[0] ** 2, ticks[0] ** 2)).ravel()
    np.testing.assert_allclose(spans.depths, np.outer(half, (-1, 1)), atol=1e-3)


@pytest.mark.parametrize(("slack", "expected"), [(0.001, 2), (0.02, 1)])
def test_only_gaps_within_the_slack_are_bridged(slack, expected):
    mesh = shapes.joined(shapes.box(1.0), shapes.box(1.0, (1.01, 0, 0)))
    crossings = cross_lines(mesh.points, mesh.triangles, [np.array([0.1])] * 3, 0)
    assert len(material_spans(crossings, np.full(24, slack)).line) == expected


def test_overlap_is_counted_once():
    mesh = shapes.joined(shapes.box(1.0), shapes.box(1.0, (0.5, 0.5, 0.5)))
    assert enclosed_volume(mesh.points, mesh.triangles) == pytest.approx(2 - 1 / 8, rel=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_every_line_leaves_a_closed_soup_as_often_as_it_enters(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(30, 3))
    triangles = np.argsort(random.random((40, 30)), axis=1)[:, :3]
    points, triangles = close_holes(points, triangles)
    crossings = cross_lines(points, triangles, even_ticks(points, 20), seed % 3)
    assert len(crossings.line) > 100
    assert not np.bincount(crossings.line, crossings.step).any()
