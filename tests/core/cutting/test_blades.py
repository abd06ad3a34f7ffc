"""Whole cuts, judged by what is left."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import random_cuts
from cuts import bar, blade, chop, run_cuts
from motion import WEIGHTLESS
from scipy.spatial import KDTree
from shapes import box, joined, sphere, tet_box

from pliant.core.geometry.tets import distortions
from pliant.core.scene.model import Blade, Body, Material, Mesh, Pin, Region, Scene
from pliant.core.scene.motion import Key, Keys
from pliant.core.scene.validate import checked_scene

LEFT_END = (Pin(box=((-1, -1, -1), (-0.199, 1, 1))),)
THROUGH = (7, (0, 0, -0.2))


def afloat(body, *blades, frames=8):
    return run_cuts(Scene((body,), gravity=WEIGHTLESS, frame_end=frames, blades=blades))


def assert_clean(frames, volumes):
    """Closed pieces of these volumes in litres, with sound cells, and nothing set in motion."""
    first, last = frames[0], frames[-1]
    found = [1e3 * last.rest_volume(piece) for piece in last.pieces]
    np.testing.assert_allclose(found, sorted(volumes, reverse=True), rtol=0.02)
    assert len(last.cell_pieces) == len(volumes)
    assert last.cell_pieces.min() >= 10
    assert last.cell_volumes.min() > 0
    assert distortions(last.shape.rest_nodes, last.shape.cells).max() < 3.4
    assert last.shape.masses.sum() == pytest.approx(first.shape.masses.sum(), rel=1e-9)
    for frame in frames:
        assert frame.open_edges == 0
        assert np.abs(frame.vertices - frame.shape.rest_vertices).max() < 0.001 * 0.4


@pytest.mark.parametrize("mesh", [box((0.4, 0.1, 0.1)), tet_box((0.4, 0.1, 0.1), (13, 4, 4))])
def test_a_pinned_bar_cut_at_a_slant_falls_into_two_closed_pieces(mesh):
    body = Body("bar", mesh, Material(2e8), nodes=400, pins=LEFT_END)
    frames, summary = run_cuts(Scene((body,), frame_end=14, blades=(chop(0, (6, (0.1, 0, -0.2))),)))
    first, last = frames[0], frames[-1]
    held, fallen = last.pieces
    assert (summary["pieces"], summary["warnings"], last.open_edges) == (2, [], 0)
    assert last.rest_volume(held) == pytest.approx(0.25 * 0.01, rel=0.02)
    assert last.rest_volume(fallen) == pytest.approx(0.15 * 0.01, rel=0.02)
    assert last.vertices[held][..., 2].min() > -0.051
    assert last.vertices[fallen][..., 2].max() < -0.1
    x, _, z = last.shape.rest_vertices[last.inside].T
    assert np.abs(x - 0.05 + z / 2).max() / np.hypot(1, 0.5) < 0.001 * 0.4
    assert last.shape.masses.sum() == pytest.approx(4.0, rel=1e-6)
    assert len(last.shape.cells) == len(first.shape.cells)
    assert len(last.nodes) <= 1.25 * len(first.nodes)


def test_nodes_snap_onto_the_cut():
    frames, _ = afloat(bar(), chop(0.008, THROUGH))
    added = frames[-1].shape.rest_nodes[len(frames[0].nodes) :]
    assert np.median(np.abs(added[:, 0] - 0.008)) < 1e-4
    assert_clean(frames, [2.08, 1.92])


SAWING = [(2 + n, (0, 0.08 * (-1) ** n, -0.025 * (n + 1))) for n in range(7)]
RING = [(0.035 * np.cos(a), 0.035 * np.sin(a), 0.1) for a in np.arange(17) % 16 * np.pi / 8]
STAR = [(0, 0, 0.1), (0, 0.2, 0.1), (0.3, -0.1, 0.1), (-0.3, -0.1, 0.1)]
ALONG = [(-0.3, 0.01, 0.1), (0.3, 0.01, 0.1)]
PATHS = {
    "in one step": ([chop(0.1, (1.2, (0, 0, -0.2)))], [3, 1]),
    "half-way and back out": ([chop(0, (4, (0, 0, -0.1)), (7, (0, 0, 0)))], [4]),
    "in two chops": ([chop(0, (3, (0, 0, -0.1)), (5, (0, 0, 0.1)), (8, (0, 0, -0.2)))], [2, 2]),
    "through and back": ([chop(0.1, (4, (0, 0, -0.2)), (7, (0, 0, 0)))], [3, 1]),
    "sawing": ([chop(0.01, *SAWING)], [2.1, 1.9]),
    "round a corner": ([chop(-0.12, (4, (0.12, 0, -0.12)), (7, (0.24, 0, 0)))], [3.51, 0.49]),
    "with a ring": ([blade(RING, THROUGH)], [3.625, 0.375]),
    "with three arms": (
        [replace(blade(STAR, THROUGH), segments=[(0, 1), (2, 0), (0, 3)])],
        [1.625, 1.625, 0.75],
    ),
    "crossing at once": ([chop(0, THROUGH), blade(ALONG, THROUGH, name="b")], [1.2, 1.2, 0.8, 0.8]),
    "crossing in turn": (
        [chop(0.1, (4, (0, 0, -0.2))), blade(ALONG, (4, (0, 0, 0)), THROUGH, name="b")],
        [1.8, 1.2, 0.6, 0.4],
    ),
}


@pytest.mark.parametrize("path", PATHS)
def test_a_cut_at_rest_is_clean_and_moves_nothing(path):
    blades, volumes = PATHS[path]
    assert_clean(afloat(bar(), *blades)[0], volumes)


def test_a_blade_that_passes_exactly_through_nodes_cuts_cleanly():
    body = replace(bar(), mesh=tet_box((0.4, 0.1, 0.1), (12, 3, 3)))
    frames, _ = afloat(body, chop(0, THROUGH))
    assert len(frames[-1].nodes) == len(frames[0].nodes) + 16
    assert_clean(frames, [2, 2])


@pytest.mark.parametrize(
    ("idle", "word"),
    [
        (chop(0.5, THROUGH), "cut nothing"),
        (chop(0.2, THROUGH), "cut nothing"),
        (chop(0.095, (7, (0.2, 0, -0.1))), "grazed"),
        (Blade("knife", np.array([(0, -0.2, 0), (0, 0.2, 0)])), "never moves"),
    ],
    ids=["misses", "runs along a face", "grazes a corner", "never moves"],
)
def test_an_idle_blade_gives_a_warning_and_the_uncut_bake(idle, word):
    scene = Scene((bar(pins=LEFT_END),), frame_end=7, gravity=(0, 0, -0.01))
    (uncut, _), (frames, summary) = run_cuts(scene), run_cuts(replace(scene, blades=(idle,)))
    np.testing.assert_array_equal(frames[-1].vertices, uncut[-1].vertices)
    (warning,) = summary["warnings"]
    assert word in warning
    assert "'knife'" in warning


def test_a_bar_cut_half_way_stays_whole_and_its_notch_opens():
    notch = chop(-0.05, (2, (0, 0, -0.1)))
    scene = Scene((bar(pins=LEFT_END),), frame_end=8, gravity=(0, 0, -1), blades=(notch,))
    last = run_cuts(scene)[0][-1]
    assert (len(last.pieces), len(last.cell_pieces), last.open_edges) == (1, 1, 0)
    rest, vertices = last.shape.rest_vertices[last.inside], last.vertices[last.inside]
    one, other = KDTree(rest).query_pairs(1e-12, output_type="ndarray").T
    gaps, height = np.abs(vertices[one] - vertices[other])[:, 0], rest[one, 2]
    assert gaps[height > 0.04].min() > 0.002
    assert gaps[height > 0.04].min() > 2 * gaps[height < 0.015].max()


def test_a_fine_skin_on_a_coarse_body_opens_just_behind_a_slow_blade():
    ball = sphere(0.05, level=4)
    body = Body("ball", ball, Material(1e5), nodes=120)
    frames, _ = afloat(body, chop(0.007, (2, (0, 0, -0.05)), (14, (0, 0, -0.11))), frames=14)
    for number, frame in enumerate(frames[7:], start=8):
        edge, shape = 0.05 - 0.005 * (number - 2), frame.shape
        assert edge - 1e-5 < shape.rest_vertices[frame.inside, 2].min() < edge + 0.006
    # Every part lies in its source and they add up to it, so any attribute can be interpolated.
    outside = shape.triangle_sources >= 0
    parts, sources = shape.rest_vertices[shape.triangles[outside]], shape.triangle_sources[outside]
    whole = ball.points[ball.triangles]
    weights = np.linalg.solve(whole[sources].transpose(0, 2, 1), parts.transpose(0, 2, 1))
    assert weights.min() > -1e-4
    np.testing.assert_allclose(np.bincount(sources, np.linalg.det(weights)), 1, atol=1e-3)
    for before, after in pairwise(frames):
        known = before.shape.rest_vertices
        np.testing.assert_array_equal(after.shape.rest_vertices[: len(known)], known)


def _messy(kind):
    clean = box((0.4, 0.1, 0.1), divisions=3)
    points, triangles = clean.points, clean.triangles
    if kind == "unwelded":
        return Mesh(points[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3))
    if kind == "flipped":
        return Mesh(
            points, np.where(np.arange(len(triangles))[:, None] % 3, triangles, triangles[:, ::-1])
        )
    if kind == "doubled":
        return Mesh(points, np.vstack([triangles, triangles[:, ::-1], triangles[:, [0, 0, 1]]]))
    if kind == "open":
        return Mesh(points, triangles[points[triangles][:, :, 2].min(axis=1) < 0.049])
    return joined(box((0.3, 0.1, 0.1), (-0.05, 0, 0)), box((0.3, 0.08, 0.08), (0.05, 0, 0)))


@pytest.mark.parametrize("kind", ["unwelded", "flipped", "doubled", "open", "overlapping"])
def test_a_messy_surface_gets_a_whole_inside_and_comes_apart(kind):
    body = replace(bar(pins=LEFT_END), mesh=_messy(kind), material=Material(2e8))
    last = run_cuts(Scene((body,), frame_end=9, blades=(chop(0.01, (2, (0.02, 0, -0.2))),)))[0][-1]
    a, b, c = last.shape.rest_vertices[last.shape.triangles[last.shape.triangle_sources < 0].T]
    area = np.abs(np.cross(b - a, c - a)[:, 0]).sum() / 2
    assert area == pytest.approx(2 * 0.01, rel=1e-3)
    assert last.vertices[:, 2].min() < -0.2
    assert last.stretch < 1e-3


def test_inside_faces_are_wound_as_a_skin_that_is_inside_out():
    clean = box((0.4, 0.1, 0.1))
    body = replace(bar(), mesh=Mesh(clean.points, clean.triangles[:, ::-1]))
    last = afloat(body, chop(0.1, THROUGH))[0][-1]
    assert last.open_edges == 0
    volumes = [1e3 * last.rest_volume(piece) for piece in last.pieces]
    np.testing.assert_allclose(volumes, [-1, -3], rtol=0.02)


@pytest.mark.parametrize(("y", "count"), [(0.5, 0), (0.13, 1)], ids=["beside it", "in its way"])
def test_a_blade_cuts_tetrahedra_and_spares_a_grid(y, count):
    block = replace(bar(), name="block", mesh=box((0.1, 0.1, 0.1), (0, y, 0)), nodes=64)
    bodies = replace(block, discretization="grid"), bar()
    scene = Scene(bodies, gravity=WEIGHTLESS, frame_end=8, blades=(chop(0.01, THROUGH),))
    spared, cut, summary = run_cuts(checked_scene(scene))
    assert_clean(cut, [2.1, 1.9])
    np.testing.assert_allclose(spared[-1].vertices, spared[0].vertices, atol=1e-6)
    assert len(summary["warnings"]) == count
    assert all("'block'" in warning and "tets" in warning for warning in summary["warnings"])


def test_a_cut_keeps_momentum_and_each_cell_its_material():
    heavy = Region(((0, -1, -1), (1, 1, 1)), Material(2e5, density=3000))
    body = bar(velocity=(0.05, 0, 0.1), angular_velocity=(0.5, 0.2, 0.1), regions=(heavy,))
    frames, summary = afloat(body, chop(-0.11, (4, (0.03, 0, -0.2))))
    first, last = frames[0], frames[-1]
    assert summary["pieces"] == 2
    momenta = [f.shape.masses @ f.velocities for f in (first, last)]
    spins = [f.shape.masses @ np.cross(f.nodes, f.velocities) for f in (first, last)]
    np.testing.assert_allclose(momenta[1], momenta[0], atol=1e-6)
    np.testing.assert_allclose(spins[1], spins[0], atol=0.01 * np.abs(spins[0]).max())
    assert last.shape.masses[last.shape.rest_nodes[:, 0] > 0.03].sum() > 4.5


def test_one_blade_cuts_two_bodies_and_follows_a_curve():
    bodies = tuple(
        replace(bar(), name=str(y), mesh=box((0.4, 0.1, 0.1), (0, y, 0))) for y in (-0.06, 0.06)
    )
    swing = Keys((Key(1), Key(7, rotation=(0, 180, 0))), (0, 0, 0.1))
    edge = Blade("scoop", np.array([(0.11, -0.2, 0.1), (0.11, 0.2, 0.1)]), motion=swing)
    *tracks, _ = run_cuts(Scene(bodies, gravity=WEIGHTLESS, frame_end=7, blades=(edge,)))
    for frames in tracks:
        x, _, z = frames[-1].shape.rest_vertices[frames[-1].inside].T
        assert np.abs(np.hypot(x, z - 0.1) - 0.11).max() < 0.002 * 0.4
        assert len(frames[-1].pieces) == 2


def test_a_blade_that_spins_about_its_middle_leaves_the_body_closed_and_calm():
    spin = Keys((Key(1), Key(5, rotation=(270, 0, 0))), (0, 0, 0))
    frames, _ = afloat(
        bar(), Blade("fan", np.array([(0, -0.2, 0), (0, 0.2, 0)]), motion=spin), frames=6
    )
    volumes = [frames[-1].rest_volume(piece) for piece in frames[-1].pieces]
    assert sum(volumes) == pytest.approx(0.004, rel=0.001)
    assert len(frames[-1].inside)
    assert np.abs(frames[-1].velocities).max() < 0.01
    assert frames[-1].open_edges == 0


def test_scissors_leave_two_closed_pieces_at_rest():
    def jaw(name, angle):
        hinge = (0.01, -0.2, 0)
        edge = np.array([hinge, (0.01, 0.2, 0.4 * np.tan(np.radians(angle)))])
        return Blade(
            name, edge, motion=Keys((Key(1), Key(6, rotation=(-1.15 * angle, 0, 0))), hinge)
        )

    frames, _ = afloat(bar(), jaw("upper", 25), jaw("lower", -25))
    assert_clean(frames, [2.1, 1.9])
    assert np.abs(frames[-1].velocities).max() < 1e-3


def test_cuts_repeat_bit_for_bit_on_any_number_of_threads():
    one, two = (run_cuts(random_cuts.scene(3), threads)[0][-1] for threads in (1, 2))
    np.testing.assert_array_equal(one.vertices, two.vertices)
    np.testing.assert_array_equal(one.shape.triangles, two.shape.triangles)


@pytest.mark.parametrize("seed", [2, 5, 11, 42])
def test_random_cuts_during_contact_keep_mass_and_sound_cells(seed):
    assert "longest spike" in random_cuts.run(seed)


def test_wedges_without_cells_of_their_own_are_neither_thrown_nor_stretched():
    for seed in 61, 208:
        (frames, _), size = run_cuts(scene := random_cuts.scene(seed)), -scene.gravity[2] / 5
        assert max(frame.stretch for frame in frames) < 0.05 * size
        # A fall through all the frames reaches 2 sizes a second.
        assert max(np.abs(frame.velocities).max() for frame in frames) < 3 * size
        assert frames[-1].open_edges == 0
