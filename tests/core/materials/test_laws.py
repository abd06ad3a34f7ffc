"""The laws, through the element that compiles them in."""

from functools import cache

import numpy as np
import pytest
import shapes
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from pliant.core.backend.matrices import nearest_rotation
from pliant.core.bodies.body import SoftBody
from pliant.core.bodies.tets.elements import Tets
from pliant.core.linalg.matrix import BlockMatrix
from pliant.core.materials.table import LAWS
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Body, Material
from pliant.core.scene.validate import MODELS

YOUNG = 1e5
CUBE = shapes.tet_box((1, 1, 1), (2, 2, 1))
TET = np.vstack([np.zeros(3), np.eye(3)]), np.array([[0, 1, 2, 3]])


def lame(poisson):
    return YOUNG / (2 + 2 * poisson), YOUNG * poisson / ((1 + poisson) * (1 - 2 * poisson))


def corotational_energy(f, mu, lam):
    stretches = np.linalg.svd(f)[1] * [1, 1, np.sign(np.linalg.det(f))]
    return mu * ((stretches - 1) ** 2).sum() + lam / 2 * (stretches.sum() - 3) ** 2


def neohookean_energy(f, mu, lam):
    j = np.linalg.det(f)
    log = np.log(j) if j > 0.25 else np.log(0.25) + 4 * (j - 0.25) - 8 * (j - 0.25) ** 2
    return mu / 2 * ((f**2).sum() - 3) - mu * log + lam / 2 * (j - 1) ** 2


def linear_energy(f, mu, lam):
    strain = (f + f.T) / 2 - np.eye(3)
    return mu * (strain**2).sum() + lam / 2 * np.trace(strain) ** 2


def stvk_energy(f, mu, lam):
    strain, lack = (f.T @ f - np.eye(3)) / 2, max(0.5 - np.linalg.det(f), 0)
    return mu * (strain**2).sum() + lam / 2 * np.trace(strain) ** 2 + (lam + 2 * mu) * lack**2


def mooney_rivlin_energy(f, mu, lam):
    c = f.T @ f
    second = (np.trace(c) ** 2 - (c**2).sum()) / 2
    return neohookean_energy(f, 0.8 * mu, lam) + 0.1 * mu * (second + 1 - 4 * np.linalg.det(f))


ENERGIES = {
    "corotational": corotational_energy,
    "neohookean": neohookean_energy,
    "linear": linear_energy,
    "stvk": stvk_energy,
    "mooney_rivlin": mooney_rivlin_energy,
}


class Piece:
    def __init__(self, rest, cells, *materials):
        volumes = np.abs(np.linalg.det(rest[cells[:, 1:]] - rest[cells[:, :1]])) / 6
        self.tets = Tets(
            rest, len(rest), cells, volumes, materials, np.arange(len(cells)) % len(materials)
        )
        self.matrix = BlockMatrix.zeros(self.tets.graph, len(rest), self.tets.has_bulk)

    def forces(self, x, v=None, frequency=0.0):
        return self.tets.assemble(x, 0 * x if v is None else v, frequency, self.matrix)

    def tangent(self, x, frequency=0.0):
        self.forces(x, frequency=frequency)
        return np.array([self.matrix.multiply(e.reshape(-1, 3)).ravel() for e in np.eye(x.size)])


def derivative(function, x, step=1e-6):
    nudges = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([np.ravel(function(x + d) - function(x - d)) / (2 * step) for d in nudges])


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("seed", range(12))
def test_forces_are_the_gradient_of_the_energy_inverted_or_not(model, seed):
    x = TET[0] + np.random.default_rng(seed).normal(0, 0.1 + 0.05 * seed, (4, 3))
    expected = derivative(lambda x: ENERGIES[model]((x[1:] - x[0]).T, *lame(0.3)) / 6, x)
    forces = Piece(*TET, Material(YOUNG, 0.3, model=model)).forces(x)
    np.testing.assert_allclose(-forces.ravel(), expected.ravel(), atol=1e-6 * np.abs(forces).max())
    stored = Piece(*TET, Material(YOUNG, 0.3, model=model)).tets.energy(x, 0 * x, 1.0, x)
    assert stored == pytest.approx(ENERGIES[model]((x[1:] - x[0]).T, *lame(0.3)) / 6, rel=1e-7)


@pytest.mark.parametrize("models", [[name] for name in LAWS] + [list(LAWS)])
def test_the_tangent_of_a_turned_body_is_the_derivative_of_its_forces(models):
    materials = [Material(YOUNG, 0.4, model=model, damping_stiffness=0.01) for model in models]
    piece, x = (
        Piece(CUBE.points, CUBE.tets, *materials),
        Rotation.random(random_state=0).apply(CUBE.points),
    )
    expected = -derivative(lambda y: piece.forces(y, 50.0 * (y - x), 50.0), x)
    np.testing.assert_allclose(piece.tangent(x, 50.0), expected, atol=1e-5 * YOUNG)


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("poisson", [0.0, 0.3, 0.49])
def test_the_tangent_is_positive_semi_definite_in_any_pose(model, poisson):
    random, piece = np.random.default_rng(5), Piece(*TET, Material(YOUNG, poisson, model=model))
    poses = [TET[0] + random.normal(0, 10 ** random.uniform(-2, 0.3), (4, 3)) for _ in range(150)]
    for x in [*poses, 0 * TET[0], -TET[0], TET[0] * [1, 1, 0], TET[0] * [1, 0, 0]]:
        eigenvalues = np.linalg.eigvalsh(piece.tangent(x))
        assert eigenvalues[0] > -1e-9 * eigenvalues[-1]


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("poisson", [0.0, 0.3, 0.49])
def test_a_small_pull_shows_the_given_modulus_and_poissons_ratio(model, poisson):
    piece, strain = Piece(*TET, Material(YOUNG, poisson, model=model)), 1e-6
    x = TET[0] * (1 + strain * np.array([1, -poisson, -poisson]))
    stress = -6 * piece.forces(x)[1:]
    np.testing.assert_allclose(stress / (YOUNG * strain), np.diag([1, 0, 0]), atol=1e-4)
    assert piece.tets.stress(x)[0] == pytest.approx(YOUNG * strain, rel=1e-2)


def uniaxial(model, poisson, stretch):
    """From the textbooks: the width, and the force on a unit of the area at rest."""
    if model in ("linear", "corotational"):
        return 1 - poisson * (stretch - 1), YOUNG * (stretch - 1)
    if model == "stvk":
        return np.sqrt(1 - poisson * (stretch**2 - 1)), YOUNG * stretch * (stretch**2 - 1) / 2
    c10, c01 = YOUNG / 6 * np.array([0.8, 0.2] if model == "mooney_rivlin" else [1, 0])
    return stretch**-0.5, 2 * (c10 + c01 / stretch) * (stretch - stretch**-2)  # at constant volume


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("stretch", [0.7, 1.2, 1.5])
@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_a_uniaxial_stretch_matches_its_closed_form(model, stretch, cells):
    poisson = 0.499999 if LAWS[model].nodal_volume else 0.3
    pull, shown = pulled(cells, Material(YOUNG, poisson, model=model))
    width = brentq(lambda w: pull([stretch, w, w])[1], 0.78, 1.25)
    expected_width, force = uniaxial(model, poisson, stretch)
    assert (width, pull([stretch, width, width])[0]) == pytest.approx((expected_width, force), 1e-4)
    true_stress = force if model in ("linear", "corotational") else force / width**2
    np.testing.assert_allclose(shown([stretch, width, width]), abs(true_stress), rtol=1e-4)


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("poisson", [0.0, 0.3, 0.49])
def test_a_grid_shows_the_given_modulus_and_poissons_ratio(model, poisson):
    pull, strain = pulled("grid", Material(YOUNG, poisson, model=model))[0], 1e-6
    stress = pull(1 + strain * np.array([1, -poisson, -poisson]))
    np.testing.assert_allclose(stress / (YOUNG * strain), [1, 0, 0], atol=1e-4)


@pytest.mark.parametrize("model", LAWS)
def test_a_grids_forces_and_tangent_pass_finite_differences(model):
    body = SoftBody(Body("cube", CUBE, Material(YOUNG, model=model)), unit_cube("grid"))
    random, volume = np.random.default_rng(2), body.solid.volumes.sum()

    def forces(x):
        return body.elements.assemble(x, 0 * x, 0.0, body.matrix)

    for f in np.eye(3) + random.normal(size=(6, 3, 3)) * np.geomspace(0.1, 1, 6)[:, None, None]:
        expected = derivative(lambda f: ENERGIES[model](f, *lame(0.3)), f).reshape(3, 3)
        stress = -forces(body.rest @ f.T).T @ body.rest / volume
        np.testing.assert_allclose(stress, expected, atol=1e-5 * np.abs(expected).max())
    nudge = 1e-7 * random.normal(size=body.rest.shape)
    change = (forces(body.rest - nudge) - forces(body.rest + nudge)) / 2
    forces(body.rest)
    np.testing.assert_allclose(
        body.matrix.multiply(nudge), change, atol=1e-4 * np.abs(change).max()
    )


@cache
def unit_cube(cells):
    return build_solid(shapes.box(1.0) if cells == "grid" else CUBE, 60, cells)


def pulled(cells, material):
    """Functions of three stretches: a unit cube's nominal stresses, and those that it reports."""
    body = SoftBody(Body("cube", CUBE, material), unit_cube(cells))
    volume = body.solid.volumes.sum()

    def pull(stretches):
        forces = body.elements.assemble(body.rest * stretches, 0 * body.rest, 0.0, body.matrix)
        return -(forces * body.rest).sum(0) / volume

    return pull, lambda stretches: body.elements.stress(body.rest * stretches)


@pytest.mark.parametrize("model", ["linear", "stvk"])
def test_the_tangent_is_exact_under_tension(model):
    piece = Piece(*TET, Material(YOUNG, 0.3, model=model))
    x = Rotation.random(random_state=1).apply(TET[0] * [1.5, 1.1, 0.95])
    np.testing.assert_allclose(piece.tangent(x), -derivative(piece.forces, x), atol=1e-5 * YOUNG)


def test_every_law_can_be_named_in_a_scene():
    assert set(MODELS) == set(LAWS)


def test_foam_squeezed_to_a_third_does_not_collapse_sideways():
    piece = Piece(*TET, Material(YOUNG, 0.1))
    width = brentq(lambda w: piece.forces(TET[0] * [w, w, 1 / 3])[1, 0], 0.5, 2)
    assert 1.0 < width < 1.1


def test_damping_leaves_the_spin_of_a_strained_body_alone():
    piece = Piece(CUBE.points, CUBE.tets, Material(YOUNG, 0.4, damping_stiffness=0.1))
    x = CUBE.points * [1.5, 0.8, 0.9]
    spinning = piece.forces(x, np.cross([3.0, 2.0, 1.0], x) + 5.0)
    np.testing.assert_allclose(spinning, piece.forces(x), atol=1e-9 * YOUNG)


def test_the_nearest_rotation_is_that_of_the_singular_value_decomposition():
    for f in np.random.default_rng(7).normal(size=(200, 3, 3)):
        left, _, right = np.linalg.svd(f)
        left[:, 2] *= np.linalg.det(left @ right)
        np.testing.assert_allclose(np.transpose(nearest_rotation(f.T)), left @ right, atol=1e-7)


@pytest.mark.parametrize("stretches", [(0, 0, 0), (2, 0, 0), (-1, -1, -1), (3, 1, -1)])
def test_a_collapsed_or_mirrored_cell_still_has_a_rotation(stretches):
    rotation = np.array(nearest_rotation(np.diag(np.array(stretches, float))))
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(rotation) == pytest.approx(1)
