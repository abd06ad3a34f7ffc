import json
import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import gpus
import numpy as np
import pytest
import shapes
from motion import FLOOR, simulation_of

from pliant import Body, Material, Scene, Solver
from pliant.core.backend.array import HostAccess
from pliant.core.backend.gpu import use_gpu
from pliant.core.backend.memory import download, fixed, upload

ROOT = Path(__file__).resolve().parents[3]
FEW_NUMBERS = 27  # the moments of a body come back together


def script(name, *arguments, **variables):
    command = [sys.executable, ROOT / "scripts" / name, *arguments]
    done = subprocess.run(command, env={**os.environ, **variables}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def test_whole_scenes_in_the_simulator_match_the_cpu():
    if sys.platform == "win32" and not find_spec("numba_cuda"):
        pytest.skip("the threads of Numba's own simulator race for a kernel's globals under Wine")
    rows = json.loads(script("check_gpu.py", "--json", NUMBA_ENABLE_CUDASIM="1"))["parity"]
    assert rows.keys() >= {"beam", "sliding", "cut", "grid"}
    for name, row in rows.items():
        assert row["difference"] < 1e-4, name
        assert row["launches"] > 0, name
    assert rows["sliding"]["contact_passes"] > 0
    assert rows["cut"]["pieces"] == 2


def test_every_kernel_compiles_to_ptx_that_ptxas_accepts():
    if not os.environ.get("CI"):
        pytest.importorskip("numba_cuda", reason="the gpu extra is not installed")
    assert "ptxas accepted" in script("assemble_kernels.py", NUMBA_ENABLE_CUDASIM="0")


@pytest.mark.parametrize(
    "touch",
    [
        lambda a: a[0, 0],
        lambda a: a[np.array([0, 1])],
        lambda a: a.__setitem__((0, 0), 1.0),
        lambda a: np.asarray(a),
        lambda a: np.einsum("ij->i", a),
        lambda a: np.add.at(a, [0], 1.0),
        lambda a: np.ones((2, 3)).__iadd__(a),
        lambda a: np.ones((2, 3)).__setitem__(slice(None), a),
        list,
        bool,
    ],
)
def test_the_host_cannot_treat_a_device_array_as_its_own(touch):
    with use_gpu(gpus.StandIn()), pytest.raises(HostAccess):
        touch(upload(np.ones((2, 3))))


def test_a_step_fails_if_it_indexes_a_device_array(monkeypatch):
    from pliant.core.bodies.body import SoftBody

    monkeypatch.setattr(SoftBody, "distortion", lambda _, move: abs(move[0, 0]))
    gpus.frames_on(None, gpus.beam())
    with pytest.raises(HostAccess):
        gpus.frames_on(gpus.StandIn(), gpus.beam())


def test_a_fixed_array_is_uploaded_once_and_may_not_change():
    gpu, array = gpus.StandIn(), np.arange(3.0)
    with use_gpu(gpu):
        fixed(array)
        assert download(upload(array) + array).tolist() == [0, 2, 4]
        assert gpu.counts["uploads"] == 1
        array[0] = 1.0
        with pytest.raises(AssertionError, match="changed"):
            upload(array)


class Watcher(gpus.StandIn):
    largest = 0

    def to_host(self, data):
        self.largest = max(self.largest, data.size)
        return super().to_host(data)


def traffic(scene):
    """The counts of each step after the first, with what the solver did in it."""
    gpu, steps = Watcher(), []
    with use_gpu(gpu), simulation_of(scene) as simulation:
        while simulation.frame < scene.frame_end:
            gpu.counts.clear()
            gpu.largest, before = 0, simulation.summary()
            simulation.advance()
            did = {
                k: v - before.get(k, 0) for k, v in simulation.summary().items() if type(v) is int
            }
            steps.append(Counter({**gpu.counts, **did, "largest": gpu.largest}))
        contacts = len(simulation.state.multipliers.contacts.keys)
    return steps[1:], contacts


def tree_depth(scene):
    from pliant.core.linalg.levels import _plan_of

    bodies = simulation_of(scene).model.bodies
    return max(len(_plan_of(body.factor.tree).fronts) for body in bodies)


def lone_grid(nodes):
    scene = gpus.grid()
    return replace(scene, bodies=(replace(scene.bodies[0], nodes=nodes),), frame_end=5)


@pytest.mark.parametrize(
    "small, large",
    [
        (gpus.beam(), gpus.beam((24, 6, 6))),
        (gpus.spinning(), gpus.spinning((9, 9, 9))),
        (lone_grid(40), lone_grid(900)),
    ],
    ids=["pinned", "flying", "grid"],
)
def test_a_step_without_contact_copies_only_scalars_and_no_more_for_more_cells(small, large):
    solver = Solver(substeps=1, newton_iterations=1)
    small, large = (replace(scene, solver=solver, fps=200) for scene in (small, large))
    (few, _), (many, _) = traffic(small), traffic(large)
    for one, other in zip(few, many, strict=True):
        assert one["factorisations"] == other["factorisations"] == 0
        assert max(one["largest"], other["largest"]) <= FEW_NUMBERS
        assert other["uploaded"] < 400  # the targets of the pins
        # An iteration is four launches for each level of the tree, and a few vector operations.
        more = other["pcg_iterations"] - one["pcg_iterations"]
        levels = other["pcg_iterations"] * tree_depth(large) - one["pcg_iterations"]
        assert other["launches"] <= one["launches"] + 4 * levels + 25 * max(more, 0) + 25
        assert other["downloads"] <= one["downloads"] + 3 * max(more, 0) + 8
        assert other["uploads"] <= one["uploads"]


def test_launches_and_transfers_do_not_grow_with_the_contacts():
    def resting(cells):
        body = Body("mat", shapes.tet_box((1, 1, 0.2), cells, (0, 0, 0.1)), Material(1e6))
        return Scene((body,), (FLOOR,), fps=100, frame_end=8, solver=Solver(substeps=1))

    small, large = resting((2, 2, 1)), resting((22, 22, 2))
    (few, few_contacts), (many, many_contacts) = traffic(small), traffic(large)
    assert many_contacts > 20 * few_contacts > 0
    one, other = few[-1], many[-1]
    assert other["contact_passes"] == one["contact_passes"]
    levels = (other["pcg_iterations"] + other["contact_passes"]) * tree_depth(large)
    assert other["launches"] <= one["launches"] + 4 * levels + 25
    assert other["downloads"] <= one["downloads"] + 8
    assert other["uploads"] <= one["uploads"]


def test_a_deep_tree_and_many_contacts_give_the_hosts_answer():
    difference, summary = gpus.difference(gpus.StandIn(), gpus.sliding((6, 6, 3)))
    assert summary["contact_passes"] > 0
    assert difference < 1e-4


def test_a_factor_that_is_updated_through_a_cut_gives_the_hosts_answer():
    difference, summary = gpus.difference(gpus.StandIn(), gpus.notched())
    assert summary["factorisations"] <= summary["cuts"]
    assert difference < 1e-4
