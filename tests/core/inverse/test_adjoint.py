import tracemalloc
from dataclasses import replace

import pytest
from benchmarks.fit_scenes import gradient_cases, gradient_errors, problem_of

CASES = [(name, "tets") for name in gradient_cases("tets")]
CASES += [("swing", "grid"), ("moving pin, Newmark", "grid")]  # the benchmark has the rest


@pytest.mark.parametrize(("name", "cells"), CASES)
def test_every_parameters_gradient_matches_central_differences(name, cells):
    errors = gradient_errors(*problem_of(*gradient_cases(cells)[name]))
    assert max(errors.values()) < (1e-2 if name == "contact" else 1e-4), errors


def test_the_gradient_of_a_cloud_matches_central_differences():
    problem, scales = problem_of(*gradient_cases("tets")["swing"], matched=False)
    assert problem.target.kind == "cloud"
    assert max(gradient_errors(problem, scales).values()) < 1e-4


def test_checkpoints_give_the_same_gradient_in_far_less_memory():
    scene, keys = gradient_cases("tets")["swing"]
    problem, scales = problem_of(replace(scene, frame_end=41), keys[:3])
    slopes, peaks = [], []
    for problem.tape_bytes in 2**30, 2**20:
        tracemalloc.start()
        slopes.append(problem.gradient(problem.space.start, scales)[1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert slopes[1] == pytest.approx(slopes[0], rel=1e-4)
    assert peaks[1] < peaks[0] / 4
