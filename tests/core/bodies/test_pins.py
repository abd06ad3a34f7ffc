import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import box, sphere, tet_box

from pliant.core.bodies.pins.dirichlet import Pins
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Body, Material, Pin
from pliant.core.scene.motion import Key, Keys, Samples

CUBE, BALL = box((2, 2, 2)), sphere(1.0)
TOP = np.flatnonzero(CUBE.points[:, 2] > 0)


@pytest.fixture(scope="module")
def cube():
    return build_solid(CUBE, 1000)


@pytest.fixture(scope="module")
def ball():
    return build_solid(BALL, 600)


def pinned(mesh, solid, *pins):
    return Pins(Body("body", mesh, Material(1e5), pins=pins), solid)


def sampled(mesh, vertices, *moves):
    rest = mesh.points[vertices]
    positions = np.array([rest, *(move(rest) for move in moves)])
    return Pin(vertices=vertices, motion=Samples(1, positions))


def test_a_box_holds_exactly_the_nodes_of_a_volume_that_are_in_it():
    mesh = tet_box((1, 1, 1), cells=(4, 2, 2), centre=(0.5, 0, 0))
    pins = pinned(mesh, build_solid(mesh, 0), Pin(((-1, -1, -1), (0.25, 1, 1))))
    assert pins.nodes.tolist() == np.flatnonzero(mesh.points[:, 0] < 0.3).tolist()
    assert not pins.moving
    np.testing.assert_array_equal(pins.node_targets(7.5), mesh.points[pins.nodes])


def test_keys_turn_nodes_and_vertices_about_one_pivot(cube):
    keys = Keys((Key(1), Key(3, location=(0, 0, 4), rotation=(0, 0, 180))))
    pins = pinned(CUBE, cube, Pin(((-9, -9, 0.999), (9, 9, 9)), motion=keys))
    vertices = CUBE.points.copy()
    pins.place_vertices(vertices, 2)
    for rest, now in (
        (cube.nodes[pins.nodes], pins.node_targets(2)),
        (CUBE.points[TOP], vertices[TOP]),
    ):
        np.testing.assert_allclose(now, rest[:, [1, 0, 2]] * (-1, 1, 1) + (0, 0, 2), atol=0.05)
    np.testing.assert_array_equal(np.delete(vertices, TOP, 0), np.delete(CUBE.points, TOP, 0))


def test_a_box_around_one_vertex_holds_what_carries_it(ball):
    point = BALL.points[17]
    pins = pinned(BALL, ball, Pin((tuple(point - 1e-4), tuple(point + 1e-4))))
    assert ball.visible.weights[17] @ np.isin(ball.visible.nodes[17], pins.nodes) > 0.85


@pytest.mark.parametrize("pin", [Pin(vertices=TOP), Pin(((-9, -9, 0.999), (9, 9, 9)))])
def test_a_face_pinned_at_its_corners_is_held_all_over_and_only_there(cube, pin):
    nodes = pinned(CUBE, cube, pin).nodes
    skin = cube.contact
    share = (skin.weights * np.isin(skin.nodes, nodes)).sum(1)
    assert share[skin.vertices[:, 2] > 0.999].min() > 0.5
    assert cube.nodes[nodes, 2].min() > 0.6


@pytest.mark.parametrize("seed", range(4))
def test_nodes_follow_a_rigid_motion_exactly(ball, seed):
    random = np.random.default_rng(seed)
    turn, shift = Rotation.random(random_state=seed), random.normal(size=3)
    vertices = random.choice(len(BALL.points), [3, 10, 100, 600][seed], replace=False)
    pins = pinned(BALL, ball, sampled(BALL, vertices, lambda x: turn.apply(x) + shift))
    rest = ball.nodes[pins.nodes]
    np.testing.assert_allclose(pins.node_targets(2), turn.apply(rest) + shift, atol=1e-5)
    np.testing.assert_allclose(pins.node_targets(-4), rest, atol=1e-9)


@pytest.mark.parametrize("vertices", [[5], [5, 300]])
def test_one_or_two_vertices_move_their_nodes_without_straining_them(ball, vertices):
    turn = Rotation.from_rotvec((0.5, 1.0, 0.2))
    pins = pinned(BALL, ball, sampled(BALL, np.array(vertices), turn.apply))
    rest, now = ball.nodes[pins.nodes], pins.node_targets(2)
    lengths = [np.linalg.norm(points[:, None] - points, axis=2) for points in (rest, now)]
    np.testing.assert_allclose(*lengths, atol=1e-4)


def test_nodes_follow_a_stretch_of_their_face(cube):
    pins = pinned(CUBE, cube, sampled(CUBE, TOP, lambda x: x * (2, 1, 1)))
    np.testing.assert_allclose(pins.node_targets(2), cube.nodes[pins.nodes] * (2, 1, 1), atol=0.01)


def test_two_ends_of_one_group_follow_their_own_bones(ball):
    def move(points):
        twisted = Rotation.from_rotvec((0, 0, 1.5)).apply(points)
        return np.where(points[:, 2:] > 0, twisted, points)

    pins = pinned(BALL, ball, sampled(BALL, np.flatnonzero(abs(BALL.points[:, 2]) > 0.8), move))
    np.testing.assert_allclose(pins.node_targets(2), move(ball.nodes[pins.nodes]), atol=1e-3)


def test_overlapping_pins_hold_each_node_once_and_both_follow(ball):
    halves = [np.flatnonzero(BALL.points[:, axis] > 0) for axis in (0, 1)]
    pins = pinned(BALL, ball, *(sampled(BALL, half, lambda x: x + 2) for half in halves))
    assert (np.diff(pins.nodes) > 0).all()
    np.testing.assert_allclose(pins.node_targets(1.25), ball.nodes[pins.nodes] + 0.5, atol=1e-9)


def test_a_pin_that_holds_nothing_is_warned_of(ball):
    pins = pinned(BALL, ball, Pin(((5, 5, 5), (6, 6, 6))))
    assert pins.node_targets(1).shape == (0, 3)
    assert "holds nothing" in pins.warnings[0]
