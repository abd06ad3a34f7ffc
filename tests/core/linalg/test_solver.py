from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import shapes
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from pliant.core.backend.thread_pool import use_threads
from pliant.core.bodies.body import SoftBody
from pliant.core.linalg import pcg, triangular
from pliant.core.linalg.factor import factorise
from pliant.core.linalg.inverse import PartialInverse
from pliant.core.linalg.narrow import narrowed
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Body, Material, Pin

HELD = (Pin(box=((-9, -9, -9), (-0.49, 9, 9))),)
MODELS = ["corotational", "neohookean"]


def assembled(mesh, model="corotational", pins=(), young=1e6, turn=None):
    """A body with the matrix of a 10 ms step, and its nodes' rotations."""
    body = SoftBody(
        Body("b", mesh, Material(young, 0.45, model=model), pins=pins),
        build_solid(mesh, 0),
    )
    x = body.rest + 0.02 * np.sin(5 * body.rest[:, ::-1])
    x = x if turn is None else x @ turn.T
    body.elements.assemble(x, np.zeros_like(x), 100.0, body.matrix)
    body.matrix.inertia = body.masses * 1e4
    return body, body.rotations(x)


def forces_on(body, seed=0):
    forces = np.random.default_rng(seed).normal(size=body.rest.shape)
    forces[body.free :] = 0.0
    return forces


def relative_residual(body, factor, rotations):
    forces = forces_on(body)
    moved = triangular.solve(factor, rotations, forces)
    return np.linalg.norm(body.matrix.multiply(moved) - forces) / np.linalg.norm(forces)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("pins", [(), HELD])
@pytest.mark.parametrize("cells", [(1, 1, 1), (3, 2, 1), (12, 7, 6)])
def test_a_fresh_factor_inverts_the_matrix(model, pins, cells):
    body, rotations = assembled(shapes.tet_box((1, 0.5, 0.4), cells), model, pins)
    factor = factorise(body.factor.tree, body.matrix, rotations)
    assert factor.panels.dtype == np.float32
    assert relative_residual(body, factor, rotations) < 1e-4


def test_a_mesh_in_separate_parts_is_factored_too():
    parts = [shapes.tet_box((1, 1, 1), (3, 3, 3), (2 * k, 0, 0)) for k in range(3)]
    size = len(parts[0].points)
    mesh = type(parts[0])(
        np.vstack([part.points for part in parts]),
        tets=np.vstack([part.tets + k * size for k, part in enumerate(parts)]),
    )
    body, rotations = assembled(mesh, "neohookean")
    assert (
        relative_residual(body, factorise(body.factor.tree, body.matrix, rotations), rotations)
        < 1e-4
    )


def test_a_very_stiff_free_body_gets_double_precision():
    body, rotations = assembled(shapes.tet_box((1, 0.5, 0.4), (6, 3, 3)), young=1e13)
    factor = factorise(body.factor.tree, body.matrix, rotations)
    assert relative_residual(body, factor, rotations) < 1e-6


def test_an_indefinite_matrix_has_no_factor():
    body, rotations = assembled(shapes.tet_box((1, 0.5, 0.4), (4, 2, 2)))
    body.matrix.inertia *= -1
    assert factorise(body.factor.tree, body.matrix, rotations) is None


@pytest.mark.parametrize("model", MODELS)
def test_warping_keeps_an_old_factor_exact_through_a_rigid_rotation(model):
    mesh, turn = shapes.tet_box((1, 0.5, 0.4), (6, 3, 3)), Rotation.random(random_state=1)
    body, rotations = assembled(mesh, model)
    old = factorise(body.factor.tree, body.matrix, rotations)
    turned, new_rotations = assembled(mesh, model, turn=turn.as_matrix())
    assert relative_residual(turned, old, new_rotations) < 1e-4
    assert relative_residual(turned, old, rotations) > 0.1


@pytest.mark.parametrize("model", MODELS)
def test_the_isolated_inverse_equals_one_solve_for_each_row(model):
    body, _ = assembled(shapes.tet_box((1, 0.5, 0.4), (12, 6, 5)), model, HELD)
    unturned = np.tile(np.eye(3).ravel(), (body.free, 1))
    factor = factorise(body.factor.tree, body.matrix, unturned)
    inverse, random = PartialInverse(factor), np.random.default_rng(2)
    for count in (5, 70, 90, 12, 40):  # it grows, sheds nodes and grows again
        wanted = np.sort(random.choice(body.free // 2, count, replace=False)) * 2
        inverse.include(wanted)
        rows = (3 * inverse.slots[wanted][:, None] + np.arange(3)).ravel()
        expected = []
        for unknown in (3 * wanted[:, None] + np.arange(3)).ravel():
            force = np.zeros(body.rest.size)
            force[unknown] = 1.0
            expected.append(
                triangular.solve(factor, unturned, force.reshape(-1, 3))[wanted].ravel()
            )
        found = factor.gain * inverse.matrix[np.ix_(rows, rows)]
        np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_threads_do_not_change_a_bit_of_the_factor_or_its_solves():
    results = []
    for threads in (nullcontext(), use_threads(3)):
        with threads:
            body, rotations = assembled(shapes.tet_box((1, 0.5, 0.4), (16, 8, 7)), "neohookean")
            factor = factorise(body.factor.tree, body.matrix, rotations)
            results.append(triangular.solve(factor, rotations, forces_on(body)))
    assert len(body.factor.tree.stages) > 1
    np.testing.assert_array_equal(*results)


def test_the_ordering_fills_little_more_than_metis():
    pymetis = pytest.importorskip("pymetis")
    mesh = shapes.sphere(1.0)
    body = SoftBody(Body("b", mesh, Material(1e6)), build_solid(mesh, 3000))
    graph = body.elements.graph
    half = sparse.coo_matrix((np.ones(len(graph.low)), (graph.low, graph.high)), (graph.size,) * 2)
    links = (half + half.T).tocsr()
    matrix = sparse.identity(graph.size) * 100 - links

    def fill(order):
        ordered = matrix[order][:, order].tocsc()
        return splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0).L.nnz

    theirs = pymetis.nested_dissection(np.split(links.indices, links.indptr[1:-1]))[0]
    assert fill(np.arange(graph.size)) < 1.15 * fill(np.array(theirs))


def test_conjugate_gradients_reach_the_direct_solution():
    random = np.random.default_rng(3)
    root = random.normal(size=(30, 30))
    matrix, forces, x = root @ root.T + 3 * np.eye(30), random.normal(size=30), np.zeros((10, 3))
    outcome = pcg.improve(
        x,
        forces.reshape(10, 3).copy(),
        lambda d: (matrix @ d.ravel()).reshape(10, 3),
        lambda r: r / np.diag(matrix).reshape(10, 3),
        tolerance=1e-10,
        scale=0.0,
        limit=99,
    )
    assert outcome.converged
    np.testing.assert_allclose(x.ravel(), np.linalg.solve(matrix, forces), atol=1e-8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("pins", [(), HELD])
def test_a_narrowed_factor_nearly_inverts_the_matrix_and_agrees_with_its_panels(model, pins):
    body, rotations = assembled(shapes.tet_box((1, 0.5, 0.4), (12, 7, 6)), model, pins)
    factor = narrowed(factorise(body.factor.tree, body.matrix, rotations))
    assert factor.narrow[0].dtype == np.int16
    assert relative_residual(body, factor, rotations) < pcg.LEAST_CONTRACTION / 3
    narrow, wide = (
        triangular.solve(each, rotations, forces_on(body))
        for each in (factor, replace(factor, narrow=None))
    )
    assert np.abs(narrow - wide).max() < 1e-5 * np.abs(wide).max()


def test_a_factor_that_rounding_would_spoil_is_left_as_it_was():
    body, rotations = assembled(shapes.tet_box((1, 0.02, 0.02), (60, 2, 2)), pins=HELD, young=1e10)
    factor = factorise(body.factor.tree, body.matrix, rotations)
    before = factor.panels.copy()
    assert factor.panels.dtype == np.float32
    assert narrowed(factor).narrow is None
    assert (factor.panels == before).all()
