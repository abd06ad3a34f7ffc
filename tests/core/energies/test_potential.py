"""Every energy's derivatives, against finite differences of its own value."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import simulation_of
from scipy.spatial.transform import Rotation

from pliant import Body, Field, Key, Keys, Load, Material, Pin, Region, Scene
from pliant.core.bodies.grid import gaps
from pliant.core.energies.poses import Poses
from pliant.core.energies.potential import Potential
from pliant.core.energies.table import EXTERNAL
from pliant.core.materials.table import LAWS
from pliant.core.model.state import Knot
from pliant.core.model.step import Interval
from pliant.core.scene.motion import Samples
from pliant.core.stabilisation.untangling import KnotSprings

BLOCK = shapes.box((1, 0.6, 0.5), divisions=2).placed(rotation=(10, 20, 30))
END, LIFT = ((-9, -9, -9), (-0.25, 9, 9)), Keys((Key(1), Key(9, (0, 0, 0.3))))
SOFT = Material(1e5, 0.4, damping_mass=0.5, damping_stiffness=0.01)


def block(law="neohookean", cells="tets", name="b", **more):
    return Body(name, BLOCK, replace(SOFT, model=law), 80, discretization=cells, **more)


def flesh(cells):
    bent = [BLOCK.points + t * np.outer(BLOCK.points[:, 0] ** 2, (0, 1, 0)) for t in range(3)]
    return block(cells=cells, pins=(Pin(motion=Samples(1, np.array(bent)), depth=0.5),))


def potential_of(*bodies, knotted=False, **scene):
    stepper = simulation_of(Scene(bodies, **scene)).stepper
    model, state = stepper.model, stepper.state
    if knotted:
        state = replace(state, knots=(Knot(0, 2, 2, model.rest[:, 0] > 0),))
    step = stepper.method.integrator.predict(model, state, Interval(1, 1.25, 1 / 96))
    return Potential(step, Poses(model, 1.25), [KnotSprings(step)] if knotted else [])


def everything(potential):
    return np.ones(len(potential.step.model.bodies), bool)


def strained(potential, random, amount):
    """Turned, sheared by about `amount`, and rough within each cell."""
    model = potential.step.model
    affine = Rotation.random(random_state=random).as_matrix() @ (
        np.eye(3) + random.uniform(-amount, amount, (3, 3))
    )
    return model.rest @ affine.T + random.normal(
        0, 0.3 * amount * model.bodies[0].cell, model.rest.shape
    )


def assert_gradient(potential, seed):
    random, chosen, model = np.random.default_rng(seed), everything(potential), potential.step.model
    for _ in range(3):
        x = strained(potential, random, 0.4)
        for body in model.bodies:  # past the first pass, which takes a pin's gap from the start
            body.aim(potential.step.state.x, *potential.step.interval, is_first=False)
        forces, reactions = potential.linearise(x, chosen), random.normal(0, 100, x.shape)
        way = random.normal(0, 1e-6, x.shape)
        ahead, back = (potential.value(x + s * way, x, reactions, chosen) for s in (1, -1))
        expected = [np.vdot((forces + reactions)[rows], way[rows]) for rows in model.rows]
        scale = 1e-6 * np.linalg.norm(forces)
        np.testing.assert_allclose((back - ahead) / 2, expected, atol=1e-5 * scale)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("cells", ["tets", "grid"])
@pytest.mark.parametrize("pins", [(), (Pin(END, motion=LIFT),)], ids=["free", "pinned"])
def test_the_forces_of_cells_are_the_gradient_of_their_value(law, cells, pins, monkeypatch):
    monkeypatch.setattr(gaps, "GREATEST_LIFT", np.inf)  # beyond it, a gap acts by the tangent
    assert_gradient(potential_of(block(law, cells, pins=pins)), seed=len(law))


def with_every_external_energy(law):
    pins, loads = (Pin(END, motion=LIFT, strength=0.6),), (Load(END, (5, 0, 90)),)
    fields = (Field("drag", "drag", 3.0), Field("swirl", "vortex", 2.0, shape="line"))
    body = block(law, pins=pins, loads=loads, velocity=(1, 0, 2), stiffness_scale=2.0)
    return potential_of(body, fields=fields, knotted=True)


def test_those_of_pins_fields_loads_and_knots_are_too():
    potential = with_every_external_energy("neohookean")
    assert len(potential.external) == len(EXTERNAL)
    assert_gradient(potential, 1)


@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_those_of_posed_flesh_are_too(cells):
    assert_gradient(potential_of(flesh(cells)), 2)


def assert_hessian(potential, x, random, tolerance):
    model, chosen, way = (
        potential.step.model,
        everything(potential),
        random.normal(0, 1e-7, x.shape),
    )
    change = (potential.linearise(x - way, chosen) - potential.linearise(x + way, chosen)) / 2
    potential.linearise(x, chosen)
    for body, rows in zip(model.bodies, model.rows, strict=True):
        found = body.matrix.multiply(way[rows])
        np.testing.assert_allclose(found, change[rows], atol=tolerance * np.abs(change).max())


def test_the_hessian_of_quadratic_energies_is_exact_at_any_strain():
    potential, random = with_every_external_energy("linear"), np.random.default_rng(3)
    assert_hessian(potential, strained(potential, random, 0.4), random, 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_hessian_of_a_stretched_body_is_exact_where_it_is_not_projected(seed):
    """That of St Venant-Kirchhoff leaves out only compressive stress."""
    random, body = np.random.default_rng(seed), block("stvk")
    potential = potential_of(replace(body, material=Material(1e7, model="stvk")))
    turn = Rotation.random(random_state=random).as_matrix()
    x = potential.step.model.rest * random.uniform(1.3, 2, 3) @ turn
    assert_hessian(potential, x + random.normal(0, 0.003, x.shape), random, 1e-6)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_the_hessian_is_exact_where_there_is_no_stress(law, cells):
    potential = potential_of(block(law, cells), gravity=(0, 0, 0))
    assert_hessian(potential, potential.step.model.rest, np.random.default_rng(4), 1e-4)


def test_bodies_that_are_assembled_together_get_what_each_gets_alone():
    mixed = Region(END, replace(SOFT, model="corotational"))
    bodies = [block(law, name=law) for law in ("neohookean", "corotational", "mooney_rivlin")]
    bodies += [block(cells="grid"), replace(block(name="mixed", regions=(mixed,)), nodes=500)]
    together, random = potential_of(*bodies), np.random.default_rng(5)
    model, x = together.step.model, strained(together, random, 0.3)
    together.linearise(model.rest, everything(together))
    chosen, way = np.array([True, False, True, True, True]), random.normal(size=x.shape)
    x[model.rows[1]] = model.rest[model.rows[1]]
    forces = together.linearise(x, chosen)
    for body, rows, spec in zip(model.bodies, model.rows, bodies, strict=True):
        alone = potential_of(spec)
        expected = alone.linearise(x[rows], everything(alone))
        np.testing.assert_allclose(forces[rows], expected, atol=1e-9 * np.abs(expected).max())
        expected = alone.step.model.bodies[0].matrix.multiply(way[rows])
        np.testing.assert_allclose(body.matrix.multiply(way[rows]), expected, rtol=1e-7)
