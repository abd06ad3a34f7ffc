"""Later passes of a step solve only a part of a pile."""

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, record, simulation_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pliant import Body, Material, Scene
from pliant.core.constraints.islands import label_islands, merged_islands
from pliant.core.constraints.neighbourhood import Neighbourhood


@pytest.fixture
def rims(monkeypatch):
    """How many rows each neighbourhood has left with the forces that they had."""
    seen, around = [], Neighbourhood.around

    def spied(*arguments):
        near = around(*arguments)
        seen.append((~near.inside).sum() if near else 0)
        return near

    monkeypatch.setattr(Neighbourhood, "around", spied)
    return seen


def row_and_ball(direction, start):
    """Six cubes side by side, and a soft ball that strikes the last of them."""
    firm, way = Material(1e5, damping_stiffness=0.004), np.array(direction, float)
    cubes = [Body(f"{k}", shapes.box(0.1, start + 0.1002 * k * way), firm, 100) for k in range(6)]
    ball = shapes.sphere(0.05, start + 0.63 * way + (0, 0.005, 0))
    return (*cubes, Body("ball", ball, Material(5e3, 0.45), 200, tuple(-2.5 * way)))


def test_a_row_that_is_struck_keeps_its_momentum_and_gains_no_energy(rims):
    with simulation_of(Scene(row_and_ball((1, 0, 0), 0.0), gravity=WEIGHTLESS)) as simulation:
        bodies = record(simulation, 6)
    assert max(rims) > 0 and bodies[0].momentum[-1, 0] < 0
    momentum = sum(body.momentum for body in bodies)
    assert np.abs(momentum - momentum[0]).max() < 0.01 * np.linalg.norm(momentum[0])
    energy = sum(body.kinetic_energy for body in bodies)
    assert energy.max() < 1.0001 * energy[0]


def test_the_forces_within_a_struck_tower_cancel_and_leave_the_floors(rims):
    scene = Scene(row_and_ball((0, 0, 1), np.array([0, 0, 0.05])), (FLOOR,), fps=100)
    with simulation_of(scene) as simulation:
        for _ in range(12):
            simulation.advance()
            loads = simulation.state.multipliers.contacts
            floor = loads.forces[loads.surfaces[:, 1] < 0].sum(0)
            felt = simulation.state.reactions.sum(0)
            np.testing.assert_allclose(felt, floor, atol=1e-6 * np.abs(loads.forces).sum())
            assert (np.diff(loads.keys) > 0).all()
    assert max(rims) > 0


@pytest.mark.parametrize("seed", range(10))
def test_merged_islands_are_the_components_of_both_graphs(seed):
    pairs = np.random.default_rng(seed).integers(0, 30, (2, 11, 2))
    merged = merged_islands(*(label_islands(some, 30) for some in pairs))
    graph = coo_array((np.ones(22), tuple(pairs.reshape(-1, 2).T)), shape=(30, 30))
    wanted = connected_components(graph, directed=False)[1]
    assert (merged == (wanted[:, None] == wanted).argmax(1)).all()
