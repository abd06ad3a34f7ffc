"""Whole bakes of the scenes and models beside the repository."""

import runpy
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from motion import run

from pliant import read_scene


@pytest.mark.parametrize("name", ["beam_mixed", "raptor1"])
def test_the_papers_settings_follow_a_direct_solver(shared, name):
    path = shared / "benchmarks" / f"{name}.toml"
    simulate = runpy.run_path(str(path.parent / "baseline.py"))["simulate"]
    expected = np.array(list(islice(simulate(path), 21)))
    body, _ = run(replace(read_scene(path), frame_end=21))
    farthest = np.linalg.norm(expected - expected[0], axis=2).max()
    assert np.linalg.norm(body.nodes - expected, axis=2).max() < 0.005 * farthest


@pytest.mark.parametrize("name", ["bunny_scan.ply", "salad_bowl.obj"])
def test_a_real_model_lands_without_sinking_and_comes_to_rest(shared, name, request):
    body, summary = run(read_scene(shared / "models" / "surfaces" / name, ["scene.frame_end=96"]))
    assert abs(body.vertices[:, :, 2].min()) < 0.005 * body.size
    assert not summary["warnings"]
    assert body.speed[-24:].max() < 0.7 * body.speed[-48:-24].max()
    if name == "bunny_scan.ply":
        reason = "It still rocks at 2% of its size a second: Rayleigh damping spares slow motion."
        request.applymarker(pytest.mark.xfail(reason=reason))
    assert body.speed[-1] < 0.01 * body.size
