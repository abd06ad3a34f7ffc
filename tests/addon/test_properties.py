import subprocess
import sys

import bpy
import pytest
from blender import cube

from pliant.addon import properties
from pliant.addon.capture import capture
from pliant.core.scene.presets import load_preset, preset_names


def simulated():
    return capture(bpy.context).scene.bodies[0].material


def test_a_new_body_is_jelly_fitted_to_its_size():
    settings = cube(size=2).pliant
    jelly = load_preset("jelly")
    assert settings.preset == "jelly"
    assert settings.young == pytest.approx(jelly.material(2.0).young)
    assert settings.friction == pytest.approx(jelly.friction)


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_fills_the_fields_and_they_are_what_is_simulated(name):
    settings = cube(size=1, scale=(3, 1, 1)).pliant
    settings.young, settings.density = 7, 7
    settings.preset = name
    expected, shown = load_preset(name).material(3.0), settings.young
    assert (shown, settings.density) == pytest.approx((expected.young, expected.density))
    assert simulated().young == shown


def test_a_body_scaled_after_its_preset_keeps_the_same_sag():
    obj = cube()
    before = obj.pliant.young
    obj.scale = (5, 5, 5)
    assert simulated().young == pytest.approx(5 * before)
    assert obj.pliant.young == pytest.approx(5 * before)


def test_a_stray_vertex_is_no_part_of_the_size():
    obj = cube()
    before = obj.pliant.young
    obj.data.vertices.add(1)
    obj.data.vertices[-1].co = (0, 0, 50)
    assert simulated().young == before


def test_typed_values_survive_scaling_until_fitting_is_asked_for():
    obj = cube()
    fitted = obj.pliant.young
    obj.pliant.young, obj.pliant.damping_stiffness = 12345, 0
    obj.scale = (5, 5, 5)
    assert (simulated().young, simulated().damping_stiffness) == (12345, 0)
    obj.pliant.fit_to_size = True
    assert obj.pliant.young == pytest.approx(5 * fitted)


def test_values_typed_before_the_role_are_kept():
    settings = cube(role="NONE").pliant
    settings.young, settings.density = 12345, 500
    settings.role = "BODY"
    assert (simulated().young, simulated().density) == (12345, 500)


def test_stored_enum_numbers_never_change():
    fields = properties.PliantObject.bl_rna.properties
    numbers = {
        name: {item.identifier: item.value for item in fields[name].enum_items}
        for name in ("role", "output", "model", "preset")
    }
    assert numbers["role"].items() >= {"NONE": 0, "BODY": 1, "COLLIDER": 2}.items()
    assert numbers["output"].items() >= {"CACHE": 0, "SHAPE_KEYS": 1}.items()
    assert numbers["model"].items() >= {"neohookean": 0, "corotational": 1}.items()
    assert numbers["preset"]["jelly"] == 278711
    assert len(set(numbers["preset"].values())) == len(preset_names())


def test_every_visible_setting_has_a_tooltip():
    for group in (properties.PliantObject, properties.PliantScene):
        for name in group.__annotations__:
            field = group.bl_rna.properties[name]
            assert field.is_hidden or field.description, name


def test_enabling_loads_no_compiler_disabling_leaves_nothing_and_python_can_exit():
    code = """
import sys, bpy, pliant
for _ in range(2):
    pliant.register()
    pliant.unregister()
assert not {"numba", "scipy"} & set(sys.modules)
assert not hasattr(bpy.types.Object, "pliant") and not bpy.app.handlers.save_post_fail
pliant.register()
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
