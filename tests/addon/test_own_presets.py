import bpy
import pytest
from blender import cube

from pliant.addon import registration
from pliant.addon.capture import capture
from pliant.core.scene.presets import load_preset

FIELDS = ("young", "poisson", "density", "damping_stiffness", "friction", "tear_stress")


def fields(obj):
    return [getattr(obj.pliant, name) for name in FIELDS]


def tuned(typed=True):
    obj = cube()
    obj.pliant.poisson, obj.pliant.friction, obj.pliant.tear_stress = 0.2, 0.1, 5e4
    obj.pliant.damping_stiffness = 0.03
    if typed:
        obj.pliant.young = 12345
    return obj


@pytest.mark.parametrize("typed", [True, False])
def test_a_saved_preset_gives_a_like_object_the_same_values_after_a_restart(typed):
    obj = tuned(typed)
    before = fields(obj)
    bpy.ops.pliant.save_preset(name="My Gel")
    registration.unregister()
    registration.register()
    assert (obj.pliant.preset, fields(obj)) == ("my_gel", before)
    other = cube("Other")
    other.pliant.preset = "my_gel"
    assert fields(other) == pytest.approx(before)
    other.scale = (3, 3, 3)
    assert capture(bpy.context).scene.bodies[1].material.young == pytest.approx(3 * before[0])


def test_a_preset_made_from_jelly_shrinks_as_jelly_does():
    tuned(typed=False)
    bpy.ops.pliant.save_preset(name="Mine")
    assert load_preset("mine").material(0.2).young == load_preset("jelly").material(0.2).young


def test_objects_keep_their_values_when_their_preset_is_gone():
    obj = tuned()
    assert not bpy.ops.pliant.delete_preset.poll()
    bpy.ops.pliant.save_preset(name="Mine")
    obj.pliant.preset = "mine"
    bpy.ops.pliant.delete_preset()
    assert "mine" not in obj.pliant.bl_rna.properties["preset"].enum_items
    assert capture(bpy.context).scene.bodies[0].material.young == 12345


def test_an_exported_preset_is_imported_whole_and_is_still_chosen_in_a_saved_file(tmp_path):
    before = fields(tuned())
    bpy.ops.pliant.export_preset(filepath=str(tmp_path / "Their Gel"))
    other = cube("Other")
    bpy.ops.pliant.import_preset(filepath=str(tmp_path / "Their Gel.toml"))
    assert fields(other) == pytest.approx(before)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.pliant.save_preset(name="A First One")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert bpy.data.objects["Other"].pliant.preset == "their_gel"


@pytest.mark.parametrize(("name", "cause"), [("Jelly", "another name"), (" / ", "letters")])
def test_a_name_that_cannot_be_used_is_refused(name, cause):
    cube()
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.pliant.save_preset(name=name)


def test_a_part_can_have_an_own_preset_and_says_when_that_is_gone():
    obj = tuned()
    bpy.ops.pliant.save_preset(name="Mine")
    part = obj.pliant.parts.add()
    part.preset, part.group = "mine", obj.vertex_groups.new().name
    assert capture(bpy.context).scene.bodies[0].paints[0].material.young == 12345
    bpy.ops.pliant.delete_preset()
    with pytest.raises(RuntimeError, match="part of 'Cube'"):
        bpy.ops.pliant.bake()
