import numpy as np
import pytest
import shapes

from pliant import Body, Collider, InputError, Key, Keys, Material, Mesh, Pin, Plane, Scene
from pliant.core.materials.table import LAWS
from pliant.core.scene.bounds import centre_inside
from pliant.core.scene.motion import Samples
from pliant.core.scene.validate import MODELS, checked_scene

CUBE = shapes.box(1.0)


def body(**changes):
    return Body(**{"name": "cube", "mesh": CUBE, "material": Material(1e5), **changes})


def test_lists_and_numpy_numbers_become_plain_tuples():
    pin = Pin([[-1, -1, 0], [1, 1, 1]], motion=Keys([Key(2, [0, 0, 1])]))
    mesh = Mesh(CUBE.points.tolist(), CUBE.triangles.tolist())
    scene = Scene([body(mesh=mesh, velocity=np.arange(3), pins=[pin])], frame_end=np.int32(9))
    (checked,) = checked_scene(scene).bodies
    assert checked.velocity == (0, 1, 2)
    assert checked.pins[0].motion == Keys((Key(2, (0, 0, 1)),), (0, 0, 0.25))


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Scene([]), "no body"),
        (lambda: Scene(body()), "scene.bodies"),
        (lambda: Scene([body()], fps=True), "scene.fps"),
        (lambda: Scene([body()], [Plane()]), "Collider"),
        (lambda: Scene([body()], [Collider("cube", Plane())]), "2 times"),
        (lambda: Scene([body(material="jelly")]), "pliant.preset"),
        (lambda: Scene([body(mesh="cube.obj")]), "pliant.read_mesh"),
        (lambda: Scene([body(material=Material(1e5, 0.5))]), "cube.poisson"),
        (lambda: Scene([body(mesh=Mesh(CUBE.points * np.nan, CUBE.triangles))]), "cube.mesh"),
        (lambda: Scene([body(mesh=Mesh(CUBE.points, CUBE.triangles + 1))]), "cube.mesh"),
        (lambda: Scene([body(mesh=Mesh(CUBE.points, [[0, 1, 2, 3]]))]), "rows of 3"),
        (lambda: Scene([body(pins=[Pin()])]), "either"),
        (lambda: Scene([body(pins=[Pin(vertices=[8])])]), "vertices"),
        (lambda: Scene([body(pins=[Pin(vertices=[0.5])])]), "vertices"),
        (lambda: Scene([body(pins=[Pin(None, [0], Samples(1, np.zeros((4, 2, 3))))])]), "shape"),
    ],
)
def test_a_scene_from_code_is_checked_as_a_file_is(make, field):
    with pytest.raises(InputError, match=field):
        checked_scene(make())


def test_every_law_can_be_named_in_a_scene():
    assert set(MODELS) == set(LAWS)


def test_a_pivot_follows_the_clipped_mesh_and_not_its_vertices():
    wedge = Mesh([(0, 0, 0), (4, 0, 0), (0, 4, 0), (0, 0, 4)], tets=[(0, 1, 2, 3)])
    assert centre_inside(wedge, ((2, -9, -9), (9, 9, 9))) == pytest.approx((3, 1, 1))
    assert centre_inside(wedge, ((1, 1, 1), (9, 9, 9))) == pytest.approx((1.5, 1.5, 1.5))
