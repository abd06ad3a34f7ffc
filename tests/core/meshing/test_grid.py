import numpy as np
import pytest
from benchmarks.cantilever import on_grid
from shapes import box, joined, sphere, tet_box, torus
from solids import moved, surface_volume

from pliant import Mesh
from pliant.core.geometry.graphs import components
from pliant.core.meshing.build import build_solid
from pliant.core.meshing.moments import CORNERS, centres_and_spreads


def pieces(solid):
    return components(len(solid.nodes), solid.cells[:, :-1], solid.cells[:, 1:]).max() + 1


@pytest.mark.parametrize("seed", range(6))
def test_the_cells_hold_a_box_s_exact_moments_at_any_angle(seed):
    random = np.random.default_rng(seed)
    size, spacing = random.uniform(0.3, 1.0, 3), 0.13
    solid = on_grid(box(size), spacing, random.uniform(0, 360, 3), random.uniform(0, 1, 3))
    cut, fill = solid.cut, solid.cut.moments[:, 0]
    assert fill.sum() * spacing**3 == pytest.approx(size.prod(), rel=1e-9)
    centres, spreads = centres_and_spreads(cut.moments[fill > 0])
    places = solid.nodes[solid.cells[fill > 0]].mean(axis=1) + centres @ cut.basis
    second = cut.basis.T @ spreads @ cut.basis + places[:, :, None] * places[:, None]
    mean = np.average(second, axis=0, weights=fill[fill > 0])
    np.testing.assert_allclose(mean, np.diag(size**2 / 12), atol=1e-9)
    assert len(np.unique(cut.sites, axis=0)) == len(cut.sites)  # a convex body needs no copies


@pytest.mark.parametrize("mesh", [sphere(1.0), torus(1.0, 0.3), box((1.0, 0.6, 0.01))])
def test_a_surface_gets_about_its_nodes_in_equal_cubes_that_carry_it(mesh):
    mesh = mesh.placed((3, 2, 1), (10, 20, 30))
    solid = build_solid(mesh, 600, "grid")
    assert len(solid.nodes) == pytest.approx(600, rel=0.25)
    corners = solid.nodes[solid.cells]
    assert np.abs(corners - corners[:, :1] - CORNERS @ solid.cut.basis).max() < 1e-12
    assert np.linalg.det(solid.cut.basis) > 0
    assert solid.volumes.sum() == pytest.approx(surface_volume(mesh))
    assert pieces(solid) == 1
    for skin in solid.visible, solid.contact:
        np.testing.assert_allclose(moved(skin, solid.nodes), skin.vertices, atol=1e-12)
        assert skin.weights.min() > -1e-6


def test_overlapping_parts_count_once_and_an_open_surface_is_closed():
    solid = build_solid(joined(box(1.0), box(1.0, (0.5, 0, 0))), 500, "grid")
    edge = np.linalg.norm(solid.cut.basis[0])
    assert solid.cut.moments[:, 0].sum() * edge**3 == pytest.approx(1.5, rel=0.05)
    assert solid.volumes.sum() == pytest.approx(1.5, rel=0.01)
    cube = box(1.0)
    solid = build_solid(Mesh(cube.points, cube.triangles[2:, ::-1]), 300, "grid")
    assert solid.volumes.sum() == pytest.approx(1.0, rel=0.01)


def test_near_parts_stay_apart_and_crumbs_are_tied_on():
    assert pieces(on_grid(joined(box(1.0), box(1.0, (1.01, 0, 0))), 0.3, (5, 10, 15))) == 2
    assert pieces(build_solid(joined(box(1.0), box(0.05, (0.7, 0, 0))), 500, "grid")) == 1


def test_a_volume_mesh_is_cut_by_its_boundary():
    solid = build_solid(tet_box((1.0, 0.5, 0.5)), 200, "grid")
    assert solid.cells.shape[1] == 8
    assert solid.volumes.sum() == pytest.approx(0.25)
