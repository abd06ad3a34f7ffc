import json
import os
import subprocess
import sys
from dataclasses import replace

import gpus
import numpy as np
import pytest

import pliant
from pliant.core.backend import probe
from pliant.core.bake import devices, saving
from pliant.core.cli.main import main

SCENE = replace(gpus.beam(), frame_end=9)


class Wrong(gpus.StandIn):
    def run(self, kernel, count, arguments):
        super().run(kernel, count - (kernel.body.__name__ == "gather_forces"), arguments)
        if kernel.body.__name__ == "gather_forces":
            arguments[-1][-1] = 500.0


class Failing(gpus.StandIn):
    """It fails for good once a bake has so many frames."""

    def __init__(self, error, frames, folder):
        super().__init__()
        self.error, self.frames, self.folder, self.dead = error, frames, folder, False

    def run(self, kernel, count, arguments):
        self.dead |= len(list(self.folder.glob("*/frame_*"))) >= self.frames
        if self.dead:
            raise self.error
        super().run(kernel, count, arguments)

    def to_host(self, data):
        if self.dead:
            raise self.error
        return super().to_host(data)


@pytest.fixture
def plug_in(monkeypatch):
    def plug(gpu, least_nodes=1):
        gpu.simulated = False
        monkeypatch.setattr(devices, "open_gpu", lambda: gpu)
        monkeypatch.setattr(devices, "LEAST_NODES", least_nodes)
        return gpu

    return plug


def tips(bake):
    return np.array([bake.frame("beam", number).nodes for number in bake.frames])


@pytest.fixture(scope="module")
def on_cpu(tmp_path_factory):
    return tips(pliant.bake(SCENE, tmp_path_factory.mktemp("cpu"), device="cpu"))


def test_auto_takes_a_gpu_only_for_a_scene_that_is_large_enough(plug_in, on_cpu, tmp_path):
    gpu = plug_in(gpus.StandIn(), least_nodes=21)
    assert (pliant.bake(SCENE, tmp_path).report["device"], gpu.counts) == ("cpu", {})
    plug_in(gpu, least_nodes=20)
    assert pliant.bake(SCENE, tmp_path, device="cpu").report["device"] == "cpu"
    bake = pliant.bake(SCENE, tmp_path)
    assert [bake.report[key] for key in ("device", "gpu", "warnings")] == ["gpu", gpu.name, []]
    assert tips(bake) == pytest.approx(on_cpu, abs=1e-6)


def test_auto_with_no_gpu_says_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(devices, "LEAST_NODES", 1)
    monkeypatch.setattr(probe, "what_is_missing", lambda: "No card.")
    report = pliant.bake(SCENE, tmp_path).report
    assert (report["device"], report["warnings"]) == ("cpu", [])


def test_a_gpu_that_disagrees_with_the_cpu_is_not_used(plug_in, on_cpu, tmp_path):
    plug_in(Wrong())
    bake = pliant.bake(SCENE, tmp_path)
    assert bake.report["device"] == "cpu"
    assert "differ" in bake.report["warnings"][0]
    assert np.array_equal(tips(bake), on_cpu)
    with pytest.raises(pliant.InputError, match="differ"):
        pliant.bake(SCENE, tmp_path, device="gpu")


@pytest.mark.parametrize(
    "error, frames, words",
    [
        (RuntimeError("CUDA_ERROR_LAUNCH_FAILED"), 5, "CUDA_ERROR_LAUNCH_FAILED"),
        (MemoryError(), 5, "ran out of memory"),
        (MemoryError(), 1, "ran out of memory"),
    ],
)
def test_a_bake_carries_on_with_the_cpu_when_the_gpu_fails(
    plug_in, on_cpu, monkeypatch, tmp_path, error, frames, words
):
    monkeypatch.setattr(saving.Saver, "is_due", lambda _: True)
    plug_in(Failing(error, frames, tmp_path))
    bake = pliant.bake(SCENE, tmp_path, threads=1)
    report = bake.report
    assert (report["status"], report["device"]) == ("done", "cpu")
    assert report.get("resumed", 1) == frames
    assert len(report["warnings"]) == 1
    assert words in report["warnings"][0]
    assert tips(bake) == pytest.approx(on_cpu, abs=1e-6)


def test_the_command_and_info_say_what_is_missing(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(probe, "_what_the_driver_lacks", lambda: "No NVIDIA driver was found.")
    monkeypatch.setattr(probe, "PACKAGES", {"no_such_package": "CuPy"})
    assert main(["bake", "model.obj", "-o", str(tmp_path / "out"), "--device", "gpu"]) == 2
    refusal = capsys.readouterr().err
    assert main(["info"]) == 0
    for text in refusal, capsys.readouterr().out:
        assert "No NVIDIA driver" in text
        assert ("CuPy is not installed" in text) == (sys.platform != "darwin")
    assert not (tmp_path / "out").exists()


def test_the_command_bakes_in_the_simulator_and_says_so(on_cpu, tmp_path):
    from pliant.core.scene.writer import write_scene

    write_scene(replace(SCENE, frame_end=3), tmp_path / "beam.toml")
    command = [sys.executable, "-m", "pliant", "bake", "beam.toml", "-o", "out", "--device", "gpu"]
    environment = {**os.environ, "NUMBA_ENABLE_CUDASIM": "1"}
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    bake = pliant.open_bake(tmp_path / "out")
    assert (bake.report["device"], bake.report["gpu"]) == ("gpu", "CUDA simulator")
    assert "simulator" in json.dumps(bake.report["warnings"])
    assert tips(bake) == pytest.approx(on_cpu[:3], abs=1e-6)
