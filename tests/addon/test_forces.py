"""Force fields, against what Blender does to a particle."""

from itertools import product

import bpy
import numpy as np
import pytest
from blender import cube, key, seen

from pliant.addon.capture import capture
from pliant.core.energies.fields import accelerations
from pliant.core.scene.validate import checked_scene

PLACES = np.random.default_rng(3).uniform(-2, 2, (40, 3))
VELOCITY = np.array([0.7, -0.4, 1.1])
RANGE = {
    "use_min_distance": True,
    "distance_min": 0.5,
    "use_max_distance": True,
    "distance_max": 2.5,
}
SHAPED = list(product(["WIND", "FORCE", "VORTEX", "DRAG"], ["POINT", "LINE", "PLANE"]))
FALLOFFS = {
    "none": {},
    "sphere": {"falloff_power": 2, "z_direction": "POSITIVE", **RANGE},
    "tube": {
        **{"falloff_type": "TUBE", "falloff_power": 1, "radial_falloff": 1.5, "distance_min": 1},
        **{"use_radial_min": True, "radial_min": 0.4, "use_radial_max": True, "radial_max": 2},
    },
    "cone": {
        **{"falloff_type": "CONE", "z_direction": "NEGATIVE", "radial_falloff": 0.3, **RANGE},
        **{"use_radial_min": True, "radial_min": 110, "use_radial_max": True, "radial_max": 160},
    },
}


def effector(kind, **settings):
    bpy.ops.object.effector_add(type=kind, location=(0.2, -0.3, 0.1), rotation=(0.5, -0.4, 0.3))
    obj = bpy.context.object
    for name, value in settings.items():
        setattr(obj.field, name, value)
    return obj


def probes(places, velocity, subframes=0):
    """A function from frames, in order, to the places and velocities of free particles."""
    mesh = bpy.data.meshes.new("Probes")
    mesh.from_pydata(places.tolist(), [], [])
    obj = bpy.data.objects.new("Probes", mesh)
    bpy.context.scene.collection.objects.link(obj)
    settings = obj.modifiers.new("Probes", "PARTICLE_SYSTEM").particle_system.settings
    settings.count, settings.frame_start, settings.frame_end = len(places), 1, 1
    settings.emit_from, settings.use_emit_random, settings.lifetime = "VERT", False, 1000
    settings.normal_factor, settings.object_align_factor = 0, velocity
    settings.integrator, settings.mass, settings.timestep = "EULER", 1, 1 / 24
    settings.subframes, settings.effector_weights.gravity = subframes, 0

    def at(frame):
        bpy.context.scene.frame_set(frame)
        particles = (
            obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).particle_systems[0].particles
        )
        return np.array([p.location for p in particles]), np.array([p.velocity for p in particles])

    return at


def assert_agrees(unit=1.0):
    at = probes(PLACES, VELOCITY)
    _, (x, v), (_, later) = at(1), at(2), at(3)
    expected = 24 * (later - v)
    cube()
    push, rate = accelerations(
        checked_scene(capture(bpy.context).scene).fields, np.ones(len(x)), 2, unit * x, unit * v
    )
    assert np.count_nonzero(expected.any(axis=1)) >= 5
    np.testing.assert_allclose(push / unit - rate[:, None] * v, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("kind", "shape"), [pair for pair in SHAPED if pair != ("VORTEX", "LINE")])
@pytest.mark.parametrize("falloff", FALLOFFS)
def test_a_field_accelerates_as_it_does_blenders_particles(kind, shape, falloff):
    effector(kind, shape=shape, strength=1.7, flow=0.6, quadratic_drag=2.5, **FALLOFFS[falloff])
    assert_agrees()


@pytest.mark.parametrize("kind", ["WIND", "FORCE", "VORTEX", "DRAG"])
def test_a_field_works_in_blenders_units_at_any_unit_scale(scene, kind):
    scene.unit_settings.scale_length = 0.01
    effector(kind, strength=-3, use_gravity_falloff=True, **FALLOFFS["tube"]).scale = (2, 3, 4)
    assert_agrees(0.01)


@pytest.mark.parametrize("kind", ["WIND", "FORCE", "VORTEX", "DRAG"])
def test_a_small_body_takes_the_path_of_a_particle(scene, kind):
    scene.frame_end, scene.use_gravity, start = 25, False, np.array([[1.0, 0.0, 0.5]])
    effector(kind, strength=2, falloff_power=0.5)
    at = probes(start, VELOCITY, subframes=100)
    expected = [at(frame)[0][0] for frame in range(1, 26)][-1] - start[0]
    obj = cube(size=0.04, location=start[0])
    obj.pliant.velocity = VELOCITY
    bpy.ops.pliant.bake()
    error = np.linalg.norm(seen(obj, 25).mean(0) - start[0] - expected)
    assert error < 0.02 * np.linalg.norm(expected - VELOCITY)


def test_turbulence_is_about_as_strong_as_blenders():
    effector("TURBULENCE", strength=3)
    at = probes(np.random.default_rng(0).uniform(-20, 20, (1000, 3)), (0, 0, 0))
    _, (x, v), (_, later) = at(1), at(2), at(3)
    cube()
    ours = accelerations(capture(bpy.context).scene.fields, np.ones(len(x)), 2, x, v)[0]
    assert ours.std() == pytest.approx((24 * (later - v)).std(), rel=0.15)


def test_keyed_wind_and_keyed_gravity_act_from_their_frames(scene):
    scene.frame_end, obj = 25, cube()
    wind = effector("WIND", flow=0)
    key(wind.field, "strength", {1: 0, 12: 0, 13: 8})
    key(wind, "rotation_euler", {1: (0, 0, 0), 5: (0, np.pi / 2, 0)})
    key(scene, "gravity", {1: (0, 0, 0), 12: (0, 0, 0), 13: (0, 0, -4)})
    bpy.ops.pliant.bake()
    np.testing.assert_allclose(seen(obj, 12).mean(0), 0, atol=1e-5)
    way = np.array([8, 0, -4]) * (12.5 / 24) ** 2 / 2
    np.testing.assert_allclose(seen(obj, 25).mean(0), way, atol=0.01)


def test_the_time_scale_slows_a_fall(scene):
    obj, scene.pliant.time_scale = cube(), 0.5
    bpy.ops.pliant.bake()
    assert seen(obj, 8)[:, 2].mean() == pytest.approx(-9.81 * (3.5 / 24) ** 2 / 2, rel=0.01)


def test_fields_that_are_disabled_or_not_understood_are_left_out():
    cube()
    effector("WIND").hide_viewport = True
    effector("MAGNET").name = "Magnet"
    effector("FORCE", noise=1).name = "Push"
    captured = capture(bpy.context)
    assert [field.name for field in captured.scene.fields] == ["Push"]
    assert "'Magnet' is left out" in captured.warnings[0] and "Noise" in captured.warnings[1]
