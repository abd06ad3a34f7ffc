import numpy as np
import pytest

from pliant.core.geometry.ccd import NEVER, crossing, pair_of


def crossings_by_sampling(edges, start, end):
    """Times at which the volume changes sign while the features cover each other."""
    times = np.linspace(0, 1, 4001)
    a, b, c, d = (start + times[:, None, None] * (end - start)).transpose(1, 0, 2)
    frames = np.stack([a - b, d - c, a - c] if edges else [c - b, d - b, a - b], axis=-1)
    volumes, found = np.linalg.det(frames), []
    for i in np.flatnonzero(volumes[:-1] * volumes[1:] < 0):
        s, t = np.linalg.lstsq(frames[i, :, :2], frames[i, :, 2], rcond=None)[0]
        margin = min(s, t, 1 - s, 1 - t) if edges else min(s, t, 1 - s - t)
        if abs(margin) < 0.01:
            return None
        if margin > 0:
            found.append((times[i], np.sign(volumes[i])))
    return found


def sweep(edges, start, end):
    return crossing(edges, *(pair_of(edges, *map(tuple, x)) for x in (start, end)), 1e-9)


@pytest.mark.parametrize("edges", [False, True])
def test_crossings_match_dense_sampling(edges):
    rng, seen = np.random.default_rng(4), 0
    for _ in range(500):
        start, end = rng.normal(size=(2, 4, 3))
        expected = crossings_by_sampling(edges, start, end)
        time, side = sweep(edges, start, end)
        if expected is not None and sum(sign for _, sign in expected) == 0:
            assert time == NEVER
        elif expected is not None and len(expected) == 1:
            assert (time, side) == pytest.approx(expected[0], abs=1e-3)
            seen += 1
    assert seen > 15


@pytest.mark.parametrize("size", [1e-4, 1.0, 1e3])
@pytest.mark.parametrize("spot", [(0.2, 0.2), (0.5, 0.5), (0, 0), (1, 0)])
def test_a_vertex_is_caught_inside_a_triangle_and_on_its_border(size, spot):
    triangle = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
    start, end = (size * np.array([(*spot, z), *triangle], float) for z in (1, -3))
    assert sweep(False, start, end) == pytest.approx((0.25, 1))
