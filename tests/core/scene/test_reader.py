import re
from contextlib import suppress

import mesh_files
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pliant import InputError, Material, preset, read_scene
from pliant.core.scene import schema

BODY = '[[body]]\nname = "cube"\nmesh = "cube.obj"\n'
BOX = "box = [[-9, -9, 0.5], [9, 9, 9]]\n"
FLOOR = '[[collider]]\nname = "floor"\nplane = { point = [1, 2, 0], normal = [0, 0, 2] }\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    (folder / "cube.obj").write_bytes(mesh_files.obj())
    return folder


@pytest.fixture(scope="module")
def read(folder):
    def read(text, *overrides, encoding="utf-8"):
        (folder / "scene.toml").write_text(text, encoding=encoding)
        return read_scene(folder / "scene.toml", overrides)

    return read


def test_only_a_mesh_is_required_and_the_material_is_then_jelly(read):
    scene = read('[[body]]\nmesh = "cube.obj"\n' * 2, encoding="utf-16")
    assert [body.name for body in scene.bodies] == ["cube", "cube_2"]
    assert scene.bodies[0].material == preset("jelly", 1.0)
    assert (scene.fps, scene.frame_start, scene.frame_end) == (24, 1, 48)


def test_a_modulus_without_a_preset_is_undamped_but_setting_one_keeps_jelly(read):
    assert read(BODY + "material = { young = 2e5 }").bodies[0].material == Material(2e5)
    assert read(BODY, "cube.young=2e5").bodies[0].material == preset("jelly", 1.0, young=2e5)


def test_a_mesh_is_scaled_then_turned_then_moved(read):
    scene = read(BODY + "scale = [2, 1, 1]\nrotation = [90, 0, 90]\nlocation = [0, 0, 5]")
    x, y, z = mesh_files.CUBE_POINTS.T
    assert scene.bodies[0].mesh.points == pytest.approx(np.column_stack([z, 2 * x, y + 5]))


def test_a_mirrored_mesh_stays_right_side_out(read):
    assert mesh_files.enclosed_volume(read(BODY + "scale = -2").bodies[0].mesh) == pytest.approx(8)


def test_an_explicit_modulus_is_never_scaled_and_a_region_inherits_the_rest(read):
    material = "material = { young = 7e3, poisson = 0.2, density = 50, damping_stiffness = 0 }\n"
    region = f"[[body.region]]\n{BOX}material = {{ young = 9e6 }}"
    (body,) = read(BODY + "scale = 10\n" + material + region).bodies
    assert body.material == Material(7e3, 0.2, 50)
    assert body.regions[0].material == Material(9e6, 0.2, 50)


def test_scaling_of_presets_can_be_turned_off(read):
    (body,) = read(BODY + 'material = "liver"', "scene.scale_presets=false").bodies
    assert body.material.young == 3 * 1800


def test_default_pivots_are_the_centre_of_what_is_held_and_a_planes_point(read):
    keys = "keys = [{ frame = 9, rotation = [0, 0, 90] }, { frame = 1 }]\n"
    scene = read(f"{BODY}[[body.pin]]\n{BOX}{keys}{FLOOR}{keys}")
    motion = scene.bodies[0].pins[0].motion
    assert motion.pivot == pytest.approx((0.5, 0.5, 0.75))
    assert [key.frame for key in motion.keys] == [1, 9]
    assert scene.colliders[0].motion.pivot == (1, 2, 0)
    assert scene.colliders[0].shape.normal == (0, 0, 1)


def test_set_reaches_every_kind_of_table(read):
    scene = read(
        BODY.replace('"cube"', '"a.b=c"') + f"[[body.region]]\n{BOX}material = 'foam'\n{FLOOR}",
        *("scene.fps=23.976", "solver.integrator=euler", "solver.adaptive=false"),
        *("a.b=c.young=2e5", "a.b=c.material.poisson=.25", "a.b=c.velocity=1,2,3"),
        *("a.b=c.region[0].density=7", "floor.friction=0", "floor.point=[0, 0, -1]"),
    )
    (body,), (floor,) = scene.bodies, scene.colliders
    assert (scene.fps, scene.solver.integrator, scene.solver.adaptive) == (23.976, "euler", False)
    assert (body.material.young, body.material.poisson, body.velocity) == (2e5, 0.25, (1, 2, 3))
    assert body.regions[0].material == preset("foam", 1.0, density=7)
    assert (floor.friction, floor.shape.point) == (0, (0, 0, -1))


@pytest.mark.parametrize("scale", [0.01, 100])
def test_a_bare_mesh_starts_a_quarter_of_its_size_above_a_floor(folder, scale):
    scene = read_scene(folder / "cube.obj", [f"cube.scale={scale}"])
    assert scene.bodies[0].mesh.points[:, 2].min() == pytest.approx(scale / 4)
    assert scene.colliders[0].shape.point == (0, 0, 0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BODY + "material = { yung = 1 }", ["cube.material", "'yung'", "Did you mean 'young'"]),
        (BODY + "young = 1", ["cube.young", "material = {"]),
        (BODY + "material = { young = true }", ["cube.young", "a number"]),
        (BODY + "material = { young = '1e6' }", ["cube.young", "no quotes"]),
        (BODY + "material = { young = nan }", ["cube.young", "finite"]),
        (BODY + "material = { young = 0 }", ["cube.young", "above 0"]),
        (BODY + "material = { poisson = 0.5 }", ["cube.poisson", "0.49"]),
        (BODY + "material = { poisson = -0.1 }", ["cube.poisson", "at least 0"]),
        (BODY + "material = { preset = 'jely' }", ["cube.preset", "Did you mean 'jelly'"]),
        (BODY + "material = { model = 'stkv' }", ["cube.model", "Did you mean 'stvk'"]),
        (BODY + "discretization = 'grids'", ["cube.discretization", "grid"]),
        (BODY + "nodes = 1e12", ["cube.nodes", "1,000,000"]),
        (BODY + "nodes = 100.5", ["cube.nodes", "whole"]),
        (BODY + "scale = 0", ["cube.scale"]),
        (BODY + "location = [0, 1]", ["cube.location", "three numbers"]),
        (BODY + "self_collision = 1", ["cube.self_collision", "true or false"]),
        (BODY + BODY, ["'cube'", "2 times"]),
        (BODY + "[[body.pin]]\nbox = [[1, 0, 0], [0, 1, 1]]", ["cube.pin[0].box", "[[0.0, 0.0"]),
        (BODY + f"[[body.pin]]\n{BOX}keys = [{{}}]", ["cube.pin[0].keys[0].frame"]),
        (BODY + FLOOR + "keys = [{ frame = 1 }, { frame = 1 }]", ["floor.keys", "frame 1"]),
        (BODY + FLOOR + "mesh = 'cube.obj'", ["floor", "either"]),
        (BODY + FLOOR.replace("0, 2]", "0, 0]"), ["floor.plane.normal"]),
        (
            BODY + "discretization = 'grid'\n[[blade]]\nedge = [[0, 0, 2], [0, 1, 2]]",
            ["cube.discretization", "blade", "tets"],
        ),
        (BODY + "[solver]\nintegrator = 'newmar'", ["solver.integrator", "newmark"]),
        (BODY + "[solver]\nsubsteps = 0", ["solver.substeps", "at least 1"]),
        (BODY + "[scene]\nframe_end = 0", ["scene.frame_end", "scene.frame_start"]),
        (BODY + "[sceen]", ["'sceen'", "Did you mean 'scene'"]),
        (BODY.replace("cube.obj", "cub.obj"), ["cube.mesh", "cub.obj", "Did you mean 'cube.obj'"]),
        (BODY.replace("cube.obj", r"C:\models\cube.obj"), ["line 3", "single quotes"]),
        (BODY.replace("[[body]]", "[body]"), ["[[body]]"]),
        ("version = 2\n" + BODY, ["version 2", "Update"]),
        ("[[body]]", ["mesh is missing"]),
        ("", ["no body"]),
    ],
)
def test_a_mistake_is_named_with_its_file_field_and_remedy(read, text, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert all(word in str(caught.value) for word in ["scene.toml", *words]), caught.value


@pytest.mark.parametrize(
    ("override", "words"),
    [("cube.yuong=1", "'cube.young'"), ("cub.young=1", "'cube.young'"), ("scene.fps", "KEY=VALUE")],
)
def test_a_wrong_key_to_set_gets_the_nearest_one(read, override, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(BODY, override)


KEYS = [
    *(f"scene.{key}" for key in schema.SCENE),
    *(f"solver.{key}" for key in schema.SOLVER),
    *(f"cube.{key}" for key in schema.BODY + schema.MATERIAL),
    *(f"cube.pin[0].{key}" for key in schema.PIN),
    *(f"cube.region[0].{key}" for key in schema.REGION + schema.MATERIAL),
    *(f"floor.{key}" for key in schema.COLLIDER + schema.PLANE),
    *(f"knife.{key}" for key in schema.BLADE),
]
ATOMS = ["true", "0", "-1", "0.3", "7", "1e300", "9" * 400, "inf", "nan", "''", "'x'", "2020-01-01"]
VALUES = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, st.sampled_from(schema.KEY + schema.MATERIAL), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_in_any_field_gives_a_sound_scene_or_a_message(read, key, value):
    text = f"{BODY}[[body.pin]]\n{BOX}keys = [{{ frame = 1 }}]\n"
    others = f"{FLOOR}[[blade]]\nname = 'knife'\nmesh = 'cube.obj'"
    with suppress(InputError):
        scene = read(f"{text}[[body.region]]\n{BOX}material = {{}}\n{others}", f"{key}={value}")
        assert np.isfinite(scene.bodies[0].mesh.points).all()
        assert 0 < scene.bodies[0].material.young < np.inf
        assert scene.frame_start <= scene.frame_end
