from dataclasses import replace

import gpus
import numpy as np
import pytest
import resumable
import shapes
from large import as_if_large
from motion import FLOOR, record, run, simulation_of
from scipy.sparse import csr_array
from scipy.spatial.transform import Rotation

import pliant
from pliant import Body, Material, Mesh, Pin, Region, Scene, Solver
from pliant.core.bodies.body import SoftBody
from pliant.core.linalg import pcg
from pliant.core.linalg.multigrid import Multigrid
from pliant.core.linalg.preconditioner import SolveFailed
from pliant.core.meshing.build import build_solid

ROOT = Pin(((-9, -9, -9), (-0.499, 9, 9)))
ONE_PASS = Solver("euler", substeps=1, adaptive=False, newton_iterations=1)
PLAIN, RUBBERY = Material(1e6, 0.3, model="corotational"), Material(1e6, 0.47)


def body_of(mesh, material=PLAIN, pins=(), **more):
    spec = Body("b", mesh, material, pins=pins, **more)
    return SoftBody(spec, build_solid(mesh, spec.nodes, spec.discretization))


def solved(mesh, material=PLAIN, pins=(), turn=None, **more):
    """A body whose two levels have solved a 20 ms step."""
    with as_if_large():
        body = body_of(mesh, material, pins, **more)
        solve_at(body, body.rest if turn is None else turn.apply(body.rest))
    return body


def solve_at(body, x):
    body.elements.assemble(x, np.zeros_like(x), 50.0, body.matrix)
    body.matrix.inertia = body.masses * 50.0**2
    body.factor.solve(
        body.matrix, body.rotations(x), np.outer(body.masses, (1, 1, 1)), np.zeros_like(x), 0.0
    )


def random_forces(body, seed=0):
    forces = np.random.default_rng(seed).normal(size=body.rest.shape)
    forces[body.free :] = 0.0
    return forces


def iterations(body):
    """To five digits."""
    forces, operators = random_forces(body), (body.matrix.multiply, body.factor._precondition)
    x = np.zeros_like(forces)
    outcome = pcg.improve(x, forces.copy(), *operators, tolerance=1e-5, scale=0.0, limit=200)
    assert np.linalg.norm(body.matrix.multiply(x) - forces) < 1e-3 * np.linalg.norm(forces)
    return outcome.iterations


def spread_of(body):
    return csr_array(body.factor._coarse.spread.rows[::-1])


def strays(track, exact):
    """The farthest that a node is from its exact place, over the largest displacement."""
    gaps, moves = track.nodes - exact.nodes, exact.nodes - exact.nodes[0]
    return np.linalg.norm(gaps, axis=2).max() / np.linalg.norm(moves, axis=2).max()


def test_the_lattice_can_follow_any_affine_motion():
    body = solved(shapes.sphere(0.5), nodes=400)
    spread = spread_of(body).toarray()
    wanted = np.column_stack([body.rest, np.ones(len(body.rest))])
    assert spread.shape[1] < len(spread) / 3
    assert np.allclose(spread @ np.linalg.lstsq(spread, wanted, rcond=None)[0], wanted, atol=1e-5)


def test_parts_that_are_only_near_each_other_share_no_coarse_node():
    slab = shapes.tet_box((1, 1, 0.5), (6, 6, 3), (0, 0, -0.251))
    points = np.vstack([slab.points, slab.points + np.array([0, 0, 0.502])])
    body = solved(Mesh(points, tets=np.vstack([slab.tets, slab.tets + len(slab.points)])))
    upper = body.rest[:, 2] > 0.0
    assert not ((upper @ spread_of(body)) * (~upper @ spread_of(body))).any()


@pytest.mark.parametrize("discretization", ["tets", "grid"])
def test_the_coarse_stiffness_is_that_of_the_body_as_it_follows_the_lattice(discretization):
    mesh = shapes.box((1, 0.5, 0.4))
    body = solved(mesh, pins=(ROOT,), nodes=300, discretization=discretization)
    body.matrix.inertia[:] = 0.0
    coarse, spread = body.factor._coarse.matrix_of(body.matrix), spread_of(body)
    move = np.random.default_rng(1).normal(size=(coarse.graph.size, 3))
    move[-1] = 0.0
    wanted = spread.T @ body.matrix.multiply(spread @ move[: spread.shape[1]])
    found = coarse.multiply(move)[: coarse.free]
    assert np.allclose(found, wanted[: coarse.free], atol=1e-6 * np.abs(wanted).max())


@pytest.mark.parametrize(("material", "most"), [(PLAIN, 20), (RUBBERY, 28)])
def test_iterations_do_not_grow_with_the_mesh(material, most):
    coarse, fine = (
        iterations(solved(shapes.tet_box((1, 0.5, 0.5), (2 * n, n, n)), material, (ROOT,)))
        for n in (6, 12)
    )
    assert fine <= min(coarse + 3, most)


def test_the_levels_still_serve_after_the_body_has_turned():
    body = solved(shapes.tet_box((1, 0.5, 0.5), (12, 6, 6)), RUBBERY)
    before = iterations(body)
    solve_at(body, Rotation.from_rotvec([1.0, 2.0, 0.5]).apply(body.rest))
    assert body.factor.factorisations == 1
    assert iterations(body) <= before + 1


def test_contact_moves_the_touching_nodes_exactly_as_their_compliance_says():
    turn = Rotation.from_rotvec([0.3, -1.0, 0.5])
    body = solved(shapes.tet_box((1, 0.5, 0.5), (10, 5, 5)), RUBBERY, (ROOT,), turn)
    solve_at(body, turn.apply(turn.apply(body.rest)))
    factor, inverse = body.factor, body.factor.inverse
    factor.touched = np.flatnonzero(body.rest[: body.free, 2] < -0.249)
    inverse.include(factor.touched[::2])
    inverse.include(factor.touched)
    nodes, forces = inverse.nodes, np.zeros_like(body.rest)
    forces[nodes] = random_forces(body)[nodes]
    backs, size = factor.rotations[nodes].reshape(-1, 3, 3), 3 * len(nodes)
    local = inverse.matrix[:size, :size] @ np.einsum("nij,nj->ni", backs, forces[nodes]).ravel()
    foretold = inverse.factor.gain * np.einsum("nij,ni->nj", backs, local.reshape(-1, 3))
    assert np.allclose(factor.apply(forces)[nodes], foretold, atol=1e-4 * np.abs(foretold).max())


@pytest.mark.parametrize("stiff_band", [False, True])
def test_a_beam_swings_as_it_does_with_the_full_factor(stiff_band):
    band = Region(((-0.1, -1, -1), (0.1, 1, 1)), replace(PLAIN, young=1e9))
    mesh = shapes.tet_box((1, 0.2, 0.2), (30, 6, 6))
    body = Body("b", mesh, PLAIN, self_collision=False, pins=(ROOT,), regions=(band,) * stiff_band)
    scene = Scene((body,), fps=50, frame_end=40, solver=ONE_PASS)
    with as_if_large():
        track, _ = run(scene)
    assert strays(track, run(scene)[0]) < 0.01


def landing(frames=12):
    mesh = shapes.sphere(0.5, (0, 0, 0.55), level=2)
    ball = Body("ball", mesh, pliant.preset("jelly", mesh), 900, velocity=(0.5, 0, -2))
    return Scene((ball,), (FLOOR,), frame_end=frames)


def test_a_ball_bounces_as_it_does_with_the_full_factor():
    with as_if_large():
        track, summary = run(landing())
    exact, _ = run(landing())
    assert track.vertices[:, :, 2].min() > -0.005
    assert np.abs(track.centre - exact.centre).max() < 0.01
    assert not summary["warnings"]


def test_a_ball_bounces_alike_where_its_compliance_is_too_large_to_build(monkeypatch):
    exact, _ = run(landing(8))
    monkeypatch.setattr("pliant.core.constraints.unbuilt.SMALL", 0)
    monkeypatch.setattr("pliant.core.linalg.multigrid.MOST_TOUCHING", 0)
    with as_if_large():
        track, _ = run(landing(8))
    assert track.vertices[:, :, 2].min() > -0.005
    assert np.abs(track.centre - exact.centre).max() < 0.01


def test_a_nearly_incompressible_block_comes_to_rest():
    mesh = shapes.box(1.0, (0, 0, 0.505))
    block = Body("block", mesh, pliant.preset("rubber", mesh, poisson=0.49), 700)
    with as_if_large():
        track, _ = run(Scene((block,), (FLOOR,), frame_end=30))
    assert track.speed[-5:].max() < 1e-3


def test_a_cut_is_made_with_the_full_factor():
    with as_if_large():
        frames, _ = gpus.frames_on(None, gpus.cut())
    assert np.array_equal(frames[-1][0], gpus.frames_on(None, gpus.cut())[0][-1][0])


def test_the_result_is_the_same_on_any_number_of_threads():
    with as_if_large():
        one, two = (run(landing(4), threads)[0].nodes for threads in (1, 2))
    assert np.array_equal(one, two)


def test_the_gpu_gives_the_hosts_answer():
    with as_if_large():
        assert gpus.difference(gpus.StandIn(), gpus.sliding((4, 4, 2)))[0] < 1e-3


def test_a_resumed_bake_is_the_same_to_the_bit(tmp_path):
    with as_if_large():
        whole = pliant.bake(landing(6), tmp_path / "whole")
        resumable.stop(landing(6), tmp_path / "parts", 4)
        resumed = pliant.bake(landing(6), tmp_path / "parts", resume=True)
    assert resumed.report["resumed"]
    assert resumable.differences(whole, resumed) == []


def test_many_iterations_bring_in_the_full_factor():
    mesh = shapes.tet_box((1, 0.5, 0.02), (20, 10, 4))
    body = Body("plate", mesh, Material(1e8, 0.49), self_collision=False, pins=(ROOT,))
    scene = Scene((body,), fps=50, frame_end=9, solver=ONE_PASS)
    with as_if_large(largest_factor=np.inf), simulation_of(scene) as simulation:
        (track,) = record(simulation, 8)
        assert simulation.model.bodies[0].factor.gave_up
    assert strays(track, run(scene)[0]) < 0.02


def test_a_step_that_holds_nan_fails_without_a_full_factor():
    body = solved(shapes.tet_box((1, 0.5, 0.5), (6, 3, 3)))
    x, forces = np.zeros_like(body.rest), random_forces(body)
    body.matrix.blocks[5] = np.nan
    with np.errstate(all="ignore"), pytest.raises(SolveFailed):
        body.factor.solve(body.matrix, body.factor.rotations, forces, x, 0.0)
    assert not body.factor.gave_up


@pytest.mark.parametrize(
    ("cells", "is_large"), [((10, 10, 10), False), ((20, 20, 20), True), ((1200, 4, 4), False)]
)
def test_only_a_body_that_is_large_and_thick_starts_with_two_levels(cells, is_large):
    assert isinstance(body_of(shapes.tet_box(cells, cells)).factor, Multigrid) == is_large
