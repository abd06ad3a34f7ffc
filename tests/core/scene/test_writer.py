"""Scene files that say all that a `Scene` can."""

from dataclasses import is_dataclass, replace

import mesh_files
import numpy as np
import pytest
import shapes

import pliant
from pliant import Blade, Body, Collider, Field, InputError, Key, Keys, Material, Needle, Paint, Pin
from pliant.core.scene.motion import Samples
from pliant.core.scene.validate import checked_scene
from pliant.core.scene.writer import write_scene


def everything(seed):
    random = np.random.default_rng(seed)
    ball = shapes.sphere(1.0).placed(random.normal(size=3), random.normal(size=3))
    count, keys = len(ball.points), Keys((Key(-2.5), Key(3, (1e-9, 0, 0), (0, 1, 0))))

    def samples(points, kind=np.float32):
        return Samples(-3, random.normal(size=(4, points, 3)).astype(kind))

    pins = (
        Pin(((0, 0, 0), (1, 1, 1)), motion=keys, strength=((1, 1), (2, 0.1))),
        Pin(vertices=[3, 1], motion=samples(2), weights=[1, random.random()]),
        Pin(depth=0.5, motion=samples(count)),
    )
    paints = Paint(random.random(count), density_scale=3), Paint(None, [0, 5], Material(2e16 / 1e3))
    flesh = Material(random.random(), model="stvk", tear_stress=5.0)
    regions = (pliant.Region(((0, 0, 0), (1, 1, 1)), Material(7.0)),)
    return pliant.Scene(
        (
            Body('../"a"\n\x7f\\ 腕🦊', ball, flesh, pins=pins, regions=regions, paints=paints),
            Body("block", shapes.tet_box((1, 2, 3)), flesh, stiffness_scale=((0, 1), (9, 2))),
        ),
        (Collider("knife", ball, 0.1, samples(count)), Collider("floor", pliant.Plane(), 2, keys)),
        *(23.976, -3, 5, (0, 1, 2), pliant.Solver("euler", 3, False, None, True)),
        (Blade("knife", random.random((4, 3)), [[0, 1], [2, 3]], samples(4, np.float64)),),
        (Needle("pin", (0, 0, 0), (0, 0, 1), 2.0, None, samples(2)),),
        (Field("wind", "wind", ((1, 0), (4, 2)), max_distance=3, motion=samples(2)),),
        time_scale=random.random(),
    )


def assert_same(first, second, where="scene"):
    if is_dataclass(first):
        for name, value in vars(first).items():
            assert_same(value, getattr(second, name), f"{where}.{name}")
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair, where)
    else:
        assert np.array_equal(first, second), where


@pytest.mark.parametrize("seed", range(3))
def test_a_written_scene_reads_back_bit_for_bit(tmp_path, seed):
    write_scene(everything(seed), tmp_path / "shot.toml")
    assert_same(checked_scene(everything(seed)), pliant.read_scene(tmp_path / "shot.toml"))


def test_writing_again_leaves_a_copy_of_the_earlier_scene_file_whole(tmp_path):
    write_scene(everything(0), tmp_path / "shot.toml")
    (tmp_path / "shot.toml").rename(tmp_path / "earlier.toml")
    write_scene(everything(1), tmp_path / "shot.toml")
    assert_same(checked_scene(everything(0)), pliant.read_scene(tmp_path / "earlier.toml"))


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"shot\.toml: cannot be written"):
        write_scene(everything(0), tmp_path / "file/shot.toml")


def test_fields_pins_and_paints_can_be_set_from_the_command_line(tmp_path):
    scene = everything(0)
    write_scene(replace(scene, bodies=(replace(scene.bodies[0], name="b"),)), tmp_path / "s.toml")
    changes = ["wind.kind=force", "wind.strength=5", "b.pin[0].strength=[[1,0],[2,1]]"]
    scene = pliant.read_scene(tmp_path / "s.toml", [*changes, "b.paint[1].young=3"])
    assert (scene.fields[0].kind, scene.fields[0].strength) == ("force", 5)
    assert scene.bodies[0].pins[0].strength == ((1, 0), (2, 1))
    assert scene.bodies[0].paints[1].material.young == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[field]]", "field.kind is missing"),
        ("[[field]]\nkind = 'wnd'", "Did you mean 'wind'"),
        ("[[field]]\nkind = 'wind'\ndirection = [0, 0, 0]", "field.direction"),
        ("[[field]]\nkind = 'wind'\nstrength = [1, 2]", "[[frame, value]"),
        ("[[field]]\nkind = 'wind'\nstrength = [[1, 2], [1, 3]]", "2 keys at frame 1"),
        ("[[body.pin]]\ndepth = 2", "cube.pin[0].depth"),
        ("[[body.pin]]\ndepth = 0.5\nvertices = [0]", "either"),
        ("[[body.pin]]\nvertices = [0, 1]\nweights = [1]", "2 numbers"),
        ("[[body.pin]]\nvertices = [0]\nweights = [nan]", "from 0 to 1"),
        ("[[body.pin]]\nvertices = [0]\nweights = ['1']", "from 0 to 1"),
        ("[[body.pin]]\nvertices = [0]\nstrength = 2", "at most 1"),
        ("[[body.pin]]\nvertices = 'objects.npy'", "not a NumPy array of numbers"),
        ("[[body.pin]]\nvertices = 'cube.obj'", "not a NumPy array of numbers"),
        ("[[body.pin]]\nvertices = [0]\nsamples = 'path.npy'", "(frames, 1, 3)"),
        ("[[body.pin]]\nvertices = [0]\nsamples = 'pth.npy'", "Did you mean 'path.npy'"),
        ("[[collider]]\nplane = {}\nsamples = 'path.npy'", "Give it keys"),
        ("[[body.paint]]\nstiffness_scale = 2", "either weights or"),
        ("[[body.paint]]\ntriangles = [99]", "12 triangles"),
        ("[scene]\ntime_scale = 0", "scene.time_scale"),
    ],
)
def test_a_mistake_in_what_drives_a_scene_is_named(tmp_path, text, words):
    (tmp_path / "cube.obj").write_bytes(mesh_files.obj())
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    np.save(tmp_path / "path.npy", np.zeros((2, 2, 3)))
    (tmp_path / "scene.toml").write_text(f"[[body]]\nmesh = 'cube.obj'\n{text}")
    with pytest.raises(InputError) as caught:
        pliant.read_scene(tmp_path / "scene.toml")
    assert words in str(caught.value)
