import numpy as np
import pytest
from cuts import run_cuts
from motion import WEIGHTLESS
from shapes import blocks, tet_box

from pliant.core.cutting.cells import Cells
from pliant.core.cutting.stress import overstressed
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Body, Material, Pin, Scene
from pliant.core.scene.motion import Key, Keys, euler_matrix

YOUNG, LENGTH, PULL, FRAMES = 2e5, 0.4, 0.1, 21


def pulled(tear_stress):
    filled = np.ones((3, 2, 1), bool)
    filled[1, 1] = False
    strip = blocks([-0.2, -0.012, 0.012, 0.2], [-0.06, 0.02, 0.06], [-0.015, 0.015], filled)
    pull = Keys((Key(1), Key(FRAMES, (PULL, 0, 0))))
    pins = Pin(box=((-1, -1, -1), (-0.19, 1, 1))), Pin(box=((0.19, -1, -1), (1, 1, 1)), motion=pull)
    material = Material(YOUNG, 0.3, damping_stiffness=0.003, tear_stress=tear_stress)
    body = Body("strip", strip, material, nodes=500, pins=pins)
    return run_cuts(Scene((body,), frame_end=FRAMES, gravity=WEIGHTLESS))


def test_a_notched_strip_tears_from_its_notch():
    frames, summary = pulled(4e4)
    number, torn = next((n, frame) for n, frame in enumerate(frames) if len(frame.inside))
    # The notch concentrates the mean stress, by a factor that its coarse cells keep under 5.
    assert 4e4 / 5 < YOUNG * PULL / LENGTH * number / (FRAMES - 1) < 4e4
    x, y, _ = torn.shape.rest_vertices[torn.inside].T
    assert np.abs(x).max() < 0.03
    assert y.max() > 0.019
    assert (summary["pieces"], len(frames[-1].pieces), frames[-1].open_edges) == (2, 2, 0)


def test_it_does_not_tear_below_its_threshold():
    assert pulled(5 * YOUNG * PULL / LENGTH)[1]["cuts"] == 0


@pytest.mark.parametrize("model", ["neohookean", "corotational"])
def test_the_principal_stress_is_hookes_however_the_body_is_turned(model):
    solid = build_solid(tet_box((1, 1, 1)), 0)
    cells, strain = Cells.of(solid, np.zeros(len(solid.cells), int)), 1e-3
    stretched = cells.nodes * (1 + strain * np.array([-0.3, 1, -0.3]))
    x = stretched @ euler_matrix(np.array([20.0, 50.0, -70.0])).T
    weak, strong = (Material(1e6, 0.3, model=model, tear_stress=s) for s in (500, 1010))
    rows, factors, axes = overstressed(cells, [weak], x)
    assert len(rows) == len(solid.cells)
    np.testing.assert_allclose(factors, 2, rtol=0.01)
    np.testing.assert_allclose(np.abs(axes[:, 1]), 1, rtol=1e-6)
    assert not len(overstressed(cells, [strong], x)[0])
