"""The factor, the maps and the contact forces that a body keeps through a cut."""

from dataclasses import replace

import numpy as np
import pytest
from cuts import bar, chop, run_cuts
from motion import WEIGHTLESS, simulation_of
from shapes import box, tet_box

from pliant.core.bodies.tets.maps import Maps
from pliant.core.cutting import factors
from pliant.core.linalg import narrow
from pliant.core.linalg.updated import UpdatedInverse
from pliant.core.scene.model import Collider, Material, Pin, Plane, Region, Scene

LEFT_END = (Pin(box=((-1, -1, -1), (-0.199, 1, 1))),)
LATTICE = tet_box((0.4, 0.1, 0.1), (12, 4, 4))
BOARD = Collider("board", Plane((0, 0, -0.05)))


@pytest.fixture
def always_updated(monkeypatch):
    """Bodies this small would be factored afresh, were ordering them not made to seem dear."""
    monkeypatch.setattr(factors, "ORDERING_COST", 1e6)


def updated_bodies(scene):
    """Each body as it is in every frame in which its inverse is an updated one."""
    with simulation_of(scene) as simulation:
        while simulation.frame < scene.frame_end:
            simulation.advance()
            for body in simulation.model.bodies:
                if body.factor.iterations and isinstance(body.factor.inverse, UpdatedInverse):
                    yield body


def stepwise(body, *stops, **settings):
    """Frames in which the blade rests follow those in which it cuts."""
    return Scene((body,), frame_end=7, blades=(chop(*stops),), **settings)


DOWN = (2, (0, 0, -0.1)), (4, (0, 0, -0.1)), (5, (0, 0, -0.2))


@pytest.mark.parametrize("model", ["neohookean", "corotational"])
@pytest.mark.parametrize("pins", [LEFT_END, ()], ids=["pinned", "free"])
def test_the_update_for_split_nodes_solves_the_cut_matrix(always_updated, monkeypatch, model, pins):
    monkeypatch.setattr(narrow, "MOST_ENTRIES", 0)  # rounding would hide a fault in the update
    heavy = Region(
        ((0, -1, -1), (1, 1, 0)), Material(6e5, 0.49, 3000, model=model, damping_stiffness=0.003)
    )
    body = replace(bar(pins=pins, regions=(heavy,)), mesh=LATTICE)
    body = replace(body, material=replace(body.material, model=model))
    sizes = set()
    for piece in updated_bodies(stepwise(body, 0, *DOWN, gravity=(0, 0, -1e-6))):
        forces = np.random.default_rng(0).normal(size=piece.rest.shape)
        forces[piece.free :] = 0.0
        found = piece.matrix.multiply(piece.factor.apply(forces))
        assert np.abs(found - forces).max() < 0.01
        sizes.add(len(piece.cells))
    assert len(sizes) > 1  # the notched bar, and pieces of it


def test_contact_and_the_solver_share_one_operator_when_nodes_have_snapped(always_updated):
    scene = stepwise(bar(pins=LEFT_END, angular_velocity=(1, 0, 0)), 0.008, *DOWN)
    random, seen = np.random.default_rng(1), 0
    for body in updated_bodies(scene):
        inverse, near = body.factor.inverse, np.argsort(np.abs(body.rest[: body.free, 0]))
        for count in 15, 40:
            inverse.include(np.sort(random.choice(near[:60], count, replace=False)))
        nodes, forces = inverse.nodes, np.zeros_like(body.rest)
        frames = body.factor.rotations[nodes].reshape(-1, 3, 3).swapaxes(1, 2)
        local = random.normal(size=(len(nodes), 3))
        forces[nodes] = np.einsum("nij,nj->ni", frames, local)
        whole = np.einsum("nij,ni->nj", frames, body.factor.apply(forces)[nodes])
        part = inverse.factor.gain * inverse.matrix[: local.size, : local.size] @ local.ravel()
        np.testing.assert_allclose(part, whole.ravel(), atol=1e-3 * np.abs(whole).max())
        seen += 1
    assert seen > 2


def test_a_body_moves_alike_whether_its_factor_is_updated_or_made_afresh(monkeypatch):
    scene = Scene((bar(),), (BOARD,), frame_end=9, blades=(chop(0.008, (7, (0.05, 0, -0.2))),))
    results = []
    for cost in 1e6, -1e6:
        monkeypatch.setattr(factors, "ORDERING_COST", cost)
        results.append(run_cuts(scene))
    (updated, fewer), (afresh, more) = results
    assert fewer["factorisations"] < more["factorisations"] - 3
    given = len(updated[0].vertices)
    assert np.abs(updated[-1].vertices[:given] - afresh[-1].vertices[:given]).max() < 0.002 * 0.4


def test_a_cut_in_a_large_body_waits_for_no_factor_and_repeats_on_any_threads():
    body = replace(bar(pins=LEFT_END), nodes=2500)
    scene = Scene((body,), gravity=(5, 0, 0), frame_end=7, blades=(chop(0, (9, (0.02, 0, -0.15))),))
    ends = []
    for threads in 1, 2:
        with simulation_of(scene, threads) as simulation:
            bodies = []
            while simulation.frame < scene.frame_end:
                simulation.advance()
                bodies += [b for b in simulation.model.bodies if b not in bodies]
            ends.append(simulation.snapshot()[0].nodes)
    assert len(bodies) > 2
    assert all(body.factor.updates for body in bodies[1:-1])
    np.testing.assert_array_equal(*ends)


def test_patched_maps_are_those_of_the_cut_mesh():
    pins = (Pin(box=((-1, -1, -1), (1, 1, -0.049))),)
    scene = stepwise(bar(pins=pins), 0.008, *DOWN, gravity=WEIGHTLESS)
    with simulation_of(scene) as simulation:
        while simulation.frame < scene.frame_end:
            simulation.advance()
            for body in simulation.model.bodies:
                maps = body.elements.maps
                graph = Maps.of(body.cells, body.cell_materials, body.rest).graph
                np.testing.assert_array_equal(maps.corners, np.sort(body.cells[maps.order], axis=1))
                np.testing.assert_array_equal(maps.graph.rows[2], graph.rows[2])
                np.testing.assert_array_equal(
                    graph.low[maps.edges], maps.corners[:, [0, 0, 0, 1, 1, 2]]
                )
                np.testing.assert_array_equal(
                    graph.high[maps.edges], maps.corners[:, [1, 2, 3, 2, 3, 3]]
                )
                turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
                assert np.abs(body.rotations(body.rest @ turn) - turn.ravel()).max() < 1e-4
        assert len(simulation.model.bodies) == 2


def test_contact_forces_and_trees_outlast_a_cut():
    table = Collider("table", box((1, 1, 0.1), (0, 0, -0.1)))
    other = replace(bar(), name="other", mesh=box((0.1, 0.1, 0.1), (0, 0.35, 0)), nodes=100)
    knife = chop(0.008, (8, (0, 0, 0)), (9, (0, 0, -0.2)))
    with simulation_of(Scene((bar(), other), (table,), frame_end=9, blades=(knife,))) as simulation:
        trees = [surface.known["links"] for surface in simulation.model.world.surfaces[1:]]
        while simulation.frame < 9:
            simulation.advance()
        state, surfaces = simulation.stepper.state, simulation.model.world.surfaces
    assert all(s.known["links"] is tree for s, tree in zip(surfaces[2:], trees, strict=True))
    assert state.reactions[:, 2].sum() == pytest.approx(49.05, rel=0.05)
    carried = np.bincount(
        state.multipliers.contacts.surfaces[:, 0], state.multipliers.contacts.forces[:, 2]
    )
    assert carried[2] == pytest.approx(9.81, rel=0.05)
    assert (carried[:2] > 0.6 * 19.6).all()


def test_a_piece_that_pins_hold_entirely_needs_no_factor(always_updated):
    held = bar(pins=(Pin(box=((-1, -1, -1), (0.05, 1, 1))),))
    scene = Scene((held,), (BOARD,), frame_end=5, blades=(chop(-0.1, (3, (0, 0, -0.2))),))
    frames, summary = run_cuts(scene)
    assert summary["pieces"] == 2
    assert np.abs(frames[-1].vertices - frames[-1].shape.rest_vertices).max() < 0.005
