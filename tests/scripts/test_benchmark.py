import meshio
import numpy as np
import pytest
from benchmarks import phases, steps, swing
from shapes import tet_box

SCENE = """
[scene]
frame_end = 6
[solver]
substeps = 1
[[body]]
mesh = "bar.vtu"
self_collision = false
[[body.pin]]
box = [[-1, -1, -1], [-0.49, 1, 1]]
"""
# The whole bar rises steadily, so its gap from any real bake is known.
BASELINE = """
import pliant
def simulate(path):
    x = pliant.read_scene(path).bodies[0].mesh.points
    for step in range(6):
        yield x + [0, 0, {rise} * step]
"""


@pytest.fixture
def scene(tmp_path):

    bar = tet_box((1, 0.2, 0.2), (10, 2, 2))
    meshio.write_points_cells(tmp_path / "bar.vtu", bar.points, [("tetra", bar.tets)])
    (tmp_path / "bar.toml").write_text(SCENE)
    return tmp_path / "bar.toml"


def test_a_kept_motion_is_not_used_for_another_baseline(scene, tmp_path):
    def error(rise):
        (tmp_path / "baseline.py").write_text(BASELINE.format(rise=rise))
        return steps.compare(scene, False, tmp_path / "kept").error

    first, again, other = error(1e3), error(1e3), error(1e-3)
    assert first == again == pytest.approx(1, abs=1e-3)
    assert other > 10


def test_the_solvers_kernels_are_all_put_down_to_their_phases(scene):
    found = phases.profile(scene)
    named = ("Assembly", "Rotations", phases.PRODUCT, phases.SOLVES, phases.FACTOR)
    assert all(found.shares[phase] > 0 for phase in named)
    assert found.footprint[phases.PRODUCT] > 99 * 3 * 8, "less than one vector"


def trial(substeps, drop):
    return swing.Trial("any", "any", substeps, drop, 1.0, 0.0, 0.0)


def test_a_setting_that_is_right_by_luck_does_not_win():
    drops = {1: 1.0, 2: 1.05, 3: 1.02, 4: 1.005, 6: 1.001}
    assert [found.substeps for found in swing._coarsest(lambda n: trial(n, drops[n]))] == [4]


def test_the_peer_gets_nearly_the_longest_step_at_which_it_is_stable():
    found = swing._least_stable(lambda n: trial(n, 1.0 if n >= 74 else np.nan))
    assert 74 <= found.substeps <= 76
