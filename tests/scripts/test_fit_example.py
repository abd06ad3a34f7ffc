import numpy as np
import pytest
from examples import fit as fit_example
from PIL import Image

import pliant


def test_the_example_finds_its_material_and_leaves_a_preset_and_two_pictures(tmp_path):
    fit = fit_example.run(tmp_path)
    assert fit.converged and not fit.warnings
    assert fit.values["beam.young"] == pytest.approx(3.7e5, rel=0.02)
    assert fit.values["beam.damping_stiffness"] == pytest.approx(0.004, rel=0.1)
    assert pliant.preset(str(tmp_path / "beam.toml"), 0.4) == fit.scene.bodies[0].material
    for name in "beam_plot.png", "beam_overlay.png":
        assert np.asarray(Image.open(tmp_path / name)).std() > 10
