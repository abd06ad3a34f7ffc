"""The faces of a cut in contact."""

from dataclasses import replace

import numpy as np
import pytest
from cuts import bar, blade, chop, run_cuts
from motion import WEIGHTLESS
from shapes import box

from pliant.core.scene.model import Collider, Pin, Plane, Scene
from pliant.core.scene.motion import Key, Keys

BOARD = Collider("board", Plane((0, 0, -0.05)))


def test_a_slice_rests_on_the_one_under_it():
    level = blade([(-0.3, -0.1, 0.003), (0.3, -0.1, 0.003)], (5, (0, 0.2, 0)))
    last = run_cuts(Scene((bar(),), (BOARD,), frame_end=16, blades=(level,)))[0][-1]
    lower, upper = (last.vertices[piece][..., 2] for piece in last.pieces)
    assert upper.min() > lower.max() - 0.005 * 0.4
    assert upper.max() == pytest.approx(0.05, abs=0.002)
    assert np.abs(last.velocities).max() < 0.02


def test_a_notch_that_is_pressed_shut_holds():
    push = Keys((Key(4), Key(12, (-0.03, 0, 0))))
    pins = (
        Pin(box=((-1, -1, -1), (-0.199, 1, 1))),
        Pin(box=((0.199, -1, -1), (1, 1, 1)), motion=push),
    )
    notch = chop(0.005, (3, (0, 0, -0.115)))
    last = run_cuts(Scene((bar(pins=pins),), gravity=WEIGHTLESS, frame_end=12, blades=(notch,)))[0][
        -1
    ]
    inside = last.shape.triangles[last.shape.triangle_sources < 0]
    a, b, c = last.shape.rest_vertices[inside.T]
    upper, facing = a[:, 2] > 0.02, np.cross(b - a, c - a)[:, 0]
    left, right = (last.vertices[inside[upper & (s * facing > 0)], 0].mean() for s in (1, -1))
    assert left - right < 0.005 * 0.4


@pytest.mark.parametrize("name", ["knife", "steel"])
def test_a_knife_goes_in_by_its_edge_and_pushes_with_its_flat(name):
    edge = chop(0.004, (7, (0, 0, -0.15)), (10, (0, 0, -0.15)), (16, (0.06, 0, -0.15)))
    steel = Collider(name, box((0.008, 0.4, 0.15), (0.004, 0, 0.177)), 0.2, edge.motion)
    frames, summary = run_cuts(Scene((bar(),), (BOARD, steel), frame_end=16, blades=(edge,)))
    assert (summary["pieces"], summary["warnings"]) == (2, [])
    assert min(frame.vertices[:, 2].max() for frame in frames) > 0.048
    for number, flats in (10, (0.0, 0.008)), (16, (0.0, 0.068)):
        frame = frames[number - 1]
        left, right = (frame.vertices[piece][..., 0] for piece in frame.pieces)
        assert flats[0] - 0.005 < left.max() < flats[0] + 0.002
        assert flats[1] - 0.002 < right.min() < flats[1] + 0.005


def test_a_piece_lands_on_another_body():
    upper = bar(pins=(Pin(box=((-1, -1, -1), (-0.199, 1, 1))),))
    upper = replace(upper, material=replace(upper.material, young=2e7))
    cushion = replace(bar(), name="cushion", mesh=box((0.3, 0.2, 0.1), (0.15, 0, -0.12)), nodes=200)
    floor, knife = Collider("floor", Plane((0, 0, -0.17))), chop(0.06, (3, (-0.03, 0, -0.155)))
    frames, under, _ = run_cuts(Scene((upper, cushion), (floor,), frame_end=14, blades=(knife,)))
    lowest = frames[-1].vertices[frames[-1].pieces[1]][..., 2].min()
    assert lowest == pytest.approx(under[-1].vertices[:, 2].max(), abs=0.004)


def test_a_knife_goes_through_the_face_of_an_earlier_cut_without_pressing_on_it():
    level = blade([(-0.3, -0.1, 0.003), (0.3, -0.1, 0.003)], (2, (0, 0.2, 0)), name="wire")
    edge = chop(0.004, (2, (0, 0, -0.045)), (9, (0, 0, -0.15)))
    steel = Collider("knife", box((0.008, 0.4, 0.15), (0.004, 0, 0.177)), 0.0, edge.motion)
    frames, summary = run_cuts(Scene((bar(),), (BOARD, steel), frame_end=9, blades=(level, edge)))
    assert summary["pieces"] == 4
    rest = frames[-1].shape.rest_vertices
    sunk = [(rest[: len(frame.vertices)] - frame.vertices)[:, 2].max() for frame in frames]
    assert max(sunk) < 0.006
