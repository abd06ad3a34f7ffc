import math

import pytest

from pliant import InputError, preset
from pliant.core.scene.presets import load_preset, preset_names


def test_the_promised_presets_exist():
    assert {"jelly", "rubber", "silicone", "foam", "fat", "muscle", "liver"} <= set(preset_names())


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_has_a_source_and_no_air_drag(name):
    assert load_preset(name).source
    assert preset(name, 2.0).damping_mass == 0
    assert preset(name).poisson <= 0.49


@pytest.mark.parametrize("name", preset_names())
def test_a_large_body_keeps_the_sag_and_damping_ratio_and_a_small_one_the_real_values(name):
    def sag_and_damping_ratio(size):
        material = preset(name, size)
        frequency = math.sqrt(material.young / material.density) / size
        return material.density * size / material.young, material.damping_stiffness * frequency

    own = load_preset(name).size
    assert sag_and_damping_ratio(50.0) == pytest.approx(sag_and_damping_ratio(own), rel=1e-3)
    assert preset(name, own / 3) == preset(name)


def test_a_name_is_never_taken_as_a_path():
    with pytest.raises(InputError, match="choices"):
        preset("../pyproject")
