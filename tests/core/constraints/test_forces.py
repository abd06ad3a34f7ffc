"""The parts of the contact solver, each against an answer from elsewhere."""

import numpy as np
import pytest
import shapes
from motion import FLOOR, simulation_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pliant import Body, Material, Scene
from pliant.core.constraints.augmented_lagrangian import solve_densely
from pliant.core.constraints.compliance import Compliance, Party
from pliant.core.constraints.islands import label_islands, nearest_pairs
from pliant.core.constraints.jacobian import Jacobian


def test_the_compliance_of_two_bodies_equals_one_solve_for_each_row():
    cube = Body("cube", shapes.box(0.2, (0, 0, 0.1)), Material(5e4, 0.45), 150)
    ball = Body(
        "ball", shapes.sphere(0.08, (0.01, 0, 0.28)), Material(3e4, model="corotational"), 150
    )
    with simulation_of(Scene((cube, ball), (FLOOR,))) as simulation:
        for _ in range(3):
            simulation.advance()
    world, state = simulation.model.world, simulation.stepper.state
    at = world.vertices(state.x, state.frame)
    planes = np.stack([world.planes_at(state.frame).poses] * 2, axis=1)
    jacobian = Jacobian.of(
        world.detector.find(at, at, planes, state.multipliers.contacts.keys), world
    )
    count, parties = len(jacobian.frames), []
    expected = np.zeros((3 * count, 3 * count))
    for number, body in enumerate(world.bodies):
        sides = np.flatnonzero(jacobian.bodies == number)
        parties.append(Party.of(body, jacobian, sides, np.zeros_like(body.rest)))
        rows = np.zeros((count, 3, *body.rest.shape))
        for side in sides:
            for node, weight in zip(jacobian.nodes[side], jacobian.weights[side], strict=True):
                rows[side // 2, :, node] += weight * jacobian.frames[side // 2].reshape(3, 3)
        rows = rows.reshape(3 * count, -1, 3)
        answers = np.array([body.factor.apply(row) for row in rows])
        expected += np.einsum("inx,jnx->ij", rows, answers)
    assert (jacobian.bodies[1::2] >= 0).any()
    found = Compliance.of(jacobian, parties).dense(np.arange(count))
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("seed", range(5))
def test_the_dense_solver_obeys_signorini_and_coulomb(seed):
    random = np.random.default_rng(seed)
    light = 30 * random.normal(size=(36, 3))  # a few motions are a thousand times softer
    root = np.hstack([np.eye(36) + 0.1 * random.normal(size=(36, 36)), light])
    w, free, friction = root @ root.T, random.normal(size=(12, 3)) * [1, 0.3, 0.3], np.full(12, 0.4)
    forces = np.zeros((12, 3))
    for _ in range(4):
        motion = free + (w @ forces.ravel()).reshape(-1, 3)
        forces = solve_densely(w, motion, forces, friction, np.full(12, 0.01))
    gap, slip = np.hsplit(free + (w @ forces.ravel()).reshape(-1, 3), [1])
    loaded, speed = forces[:, 0] > 1e-3, np.linalg.norm(slip, axis=1, keepdims=True)
    sliding = loaded & (speed[:, 0] > 0.02)
    assert loaded.any() and gap.min() > -5e-3 and np.abs(gap[loaded]).max() < 5e-3
    assert (np.hypot(*forces[:, 1:].T) <= 0.4 * forces[:, 0] + 1e-12).all()
    against_slip = -0.4 * forces[sliding, :1] * slip[sliding] / speed[sliding]
    np.testing.assert_allclose(forces[sliding, 1:], against_slip, atol=5e-3)


@pytest.mark.parametrize("seed", range(20))
def test_islands_are_the_connected_components(seed):
    pairs = np.random.default_rng(seed).integers(-1, 30, (25, 2))
    first, second = pairs[(pairs >= 0).all(1)].T
    expected = connected_components(coo_array((np.ones(len(first)), (first, second)), (30, 30)))[1]
    labels = label_islands(pairs, 30)
    np.testing.assert_array_equal(labels[:, None] == labels, expected[:, None] == expected)


def test_the_pairs_of_a_chain_are_ordered_by_their_distance_from_one():
    pairs = np.array([[3, 4], [0, -1], [2, 3], [1, 0], [1, 2]])
    assert nearest_pairs(pairs, 1).tolist() == [1, 3, 4, 2, 0]
