import example
import pytest
import random_scenes


@pytest.mark.parametrize("name", example.NAMES)
def test_an_example_passes_its_own_check(name, tmp_path):
    assert "deepest vertex" in example.run(name, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_scene_ends_with_nothing_tunnelled(seed):
    assert "deepest" in random_scenes.run(seed)
