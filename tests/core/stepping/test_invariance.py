"""Seeded scenes of two bodies and a floor, seen by other observers and with other steps."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import record
from scipy.spatial.transform import Rotation

from pliant import Body, Collider, Key, Keys, Material, Plane, Scene, Solver
from pliant.core.meshing.build import build_solid
from pliant.core.stepping.simulation import Simulation

FRAMES, SIZE = 8, 0.2
pytestmark = [
    pytest.mark.parametrize("cells", ["tets", "grid"]),
    pytest.mark.parametrize("seed", range(3)),
]


def thrown(seed, cells, damping=0.004):
    """A block lands on a floor, and a ball lands beside it."""
    random, bodies = np.random.default_rng(seed), []
    block = shapes.box((SIZE, 0.16, 0.13)).placed((0, 0, 0.2), random.uniform(-20, 20, 3))
    for name, mesh in ("block", block), ("ball", shapes.sphere(0.08, (0.5, 0, 0.25))):
        material = Material(10 ** random.uniform(5, 6), 0.4, damping_stiffness=damping)
        motion = tuple(random.uniform(-0.3, 0.3, 3)), tuple(random.uniform(-3, 3, 3))
        bodies.append(Body(name, mesh, material, 150, *motion, discretization=cells))
    scene = Scene(tuple(bodies), (Collider("floor", Plane()),))
    return scene, [build_solid(body.mesh, body.nodes, cells) for body in bodies]


def paths(scene, solids):
    with Simulation(scene, solids) as simulation:
        return np.hstack([track.nodes for track in record(simulation, FRAMES)])


def seen_from(scene, solids, turn, shift, drift):
    """The same cells, turned, then moved, and then given a steady velocity."""

    def placed(points):
        return turn.apply(points) + shift

    def solid_of(solid):
        skins = {
            n: replace(s := getattr(solid, n), vertices=placed(s.vertices))
            for n in ("visible", "contact")
        }
        cut = solid.cut and replace(solid.cut, basis=turn.apply(solid.cut.basis))
        return replace(solid, nodes=placed(solid.nodes), cut=cut, **skins)

    bodies = tuple(
        replace(
            body,
            mesh=replace(body.mesh, points=placed(body.mesh.points)),
            velocity=tuple(turn.apply(body.velocity) + drift),
            angular_velocity=tuple(turn.apply(body.angular_velocity)),
        )
        for body in scene.bodies
    )
    motion = Keys((Key(1), Key(25, tuple(drift)))) if drift.any() else None
    floor = Collider("floor", Plane(tuple(shift), tuple(turn.apply((0, 0, 1)))), motion=motion)
    return Scene(bodies, (floor,), gravity=tuple(turn.apply(scene.gravity))), list(
        map(solid_of, solids)
    )


@pytest.mark.parametrize("change", ["moved", "turned", "drifting"])
def test_another_observer_sees_the_same_motion(seed, cells, change):
    random, (scene, solids) = np.random.default_rng(seed), thrown(seed, cells)
    turn = Rotation.random(random_state=random) if change == "turned" else Rotation.identity()
    shift, drift = (random.uniform(-30, 30, 3) * (change == kind) for kind in ("moved", "drifting"))
    expected, found = paths(scene, solids), paths(*seen_from(scene, solids, turn, shift, drift))
    found -= shift + drift * np.arange(FRAMES + 1)[:, None, None] / 24
    assert np.abs(found @ turn.as_matrix() - expected).max() < 0.005 * SIZE


@pytest.mark.parametrize("damping", [0.0, 0.004])
def test_a_passive_scene_gains_no_energy(seed, cells, damping):
    def energy(model, state):
        pairs = zip(model.bodies, model.rows, strict=True)
        stored = sum(
            b.elements.energy(state.x[r], 0 * state.x[r], 1.0, state.x[r]) for b, r in pairs
        )
        return stored + model.masses @ ((state.v**2).sum(axis=1) / 2 + 9.81 * state.x[:, 2])

    with Simulation(*thrown(seed, cells, damping)) as simulation:
        energies = [energy(simulation.model, simulation.state)]
        for _ in range(24):
            simulation.advance()
            energies.append(energy(simulation.model, simulation.state))
    # BDF2's velocity lags a little within a bounce, and catches up after it.
    assert (energies - np.minimum.accumulate(energies)).max() < 0.01 * energies[0]
    assert max(energies) < 1.0001 * energies[0]


def test_half_the_step_gives_nearly_the_same_motion(seed, cells):
    scene, solids = thrown(seed, cells)
    found, finer = (paths(replace(scene, solver=Solver(substeps=n)), solids) for n in (16, 32))
    assert np.linalg.norm(found - finer, axis=2).mean(axis=1).max() < 0.03 * SIZE
    assert np.linalg.norm(paths(scene, solids) - finer, axis=2).mean(axis=1).max() < 0.05 * SIZE
