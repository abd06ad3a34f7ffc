import signal
import subprocess
import sys
import time

import made_up
import mesh_files
import meshio
import numpy as np
import pytest

from pliant import BakeError, open_bake, read_mesh
from pliant.core.cli.main import main
from pliant.core.stepping.simulation import Simulation

SCENE = '[[body]]\nname = "[red]"\nmesh = "block.vtu"\nself_collision = false\n'


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshio.Mesh(made_up.BLOCK.points, [("tetra", made_up.BLOCK.tets)]).write("block.vtu")
    (tmp_path / "scene.toml").write_text(SCENE)
    (tmp_path / "cube.obj").write_bytes(mesh_files.obj())
    (tmp_path / "shot.blend").write_bytes(b"BLENDER")
    made_up.write(tmp_path / "old")


def test_bake_applies_its_settings_and_describes_the_result(capsys):
    assert main(["bake", "scene.toml", "--set", "scene.frame_end=5", "--threads", "2"]) == 0
    assert open_bake("scene_bake").frames == range(1, 6)
    assert open_bake("scene_bake").report["threads"] == 2
    printed = capsys.readouterr()
    assert "5/5" in printed.err
    assert "[red]: 27 nodes, 1000 kg" in printed.out
    assert main(["info", "scene_bake"]) == 0
    assert capsys.readouterr().out == printed.out


def test_a_failed_bake_exits_with_1_and_says_what_is_kept(monkeypatch, capsys):
    def advance(simulation, cancelled, advance=Simulation.advance):
        if simulation.frame == 3:
            raise BakeError("broke down")
        advance(simulation, cancelled)

    monkeypatch.setattr(Simulation, "advance", advance)
    assert main(["bake", "scene.toml", "-o", "old"]) == 1
    printed = capsys.readouterr()
    assert "old: failed, frames 1 to 3" in printed.out
    assert printed.err.endswith("pliant: broke down\n")


def test_mesh_fills_a_surface():
    assert main(["mesh", "cube.obj", "-o", "new/cube.vtu", "--nodes", "500"]) == 0
    mesh = read_mesh("new/cube.vtu")
    assert len(mesh.points) == pytest.approx(500, rel=0.3)
    assert mesh_files.tet_volumes(mesh).sum() == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("", "COMMAND"),
        ("bak scene.toml", "Did you mean 'bake'"),
        ("bake scene.toml --thread-count 2", "Did you mean '--threads'"),
        ("bake sceen.toml -o new", "Did you mean 'scene.toml'"),
        ("bake shot.blend -o .", "would replace this file"),
        ("bake shot.blend -o new.blend", "give a folder"),
        ("bake scene.toml -o new --up y", "--set NAME.up=y"),
        ("bake cube.obj -o new --units mmm", "Did you mean 'mm'"),
        ("batch scene.toml -o new --vary [red].yong=1,2", "Did you mean '[red].young'"),
        ("batch sceen.toml -o new", "Did you mean 'scene.toml'"),
        ("batch scene.toml -o new --jobs 0", "jobs"),
        ("batch scene.toml -o new --units mm", "bare mesh"),
        ("bake old -o new", "not a file"),
        ("bake scene.toml -o new --device gpu", "no GPU"),
        ("bake scene.toml -o new --threads 0", "threads"),
        ("bake scene.toml -o new --set [red].poisson=0.7", "scene.toml: [red].poisson"),
        ("bake scene.toml -o cube.obj", "it is a file"),
        ("mesh cube.obj -o new.obj", ".vtu"),
        ("mesh block.vtu -o block.vtu", "the model itself"),
        ("mesh cube.obj -o new.vtu --nodes -3", "--nodes"),
        ("export old --format pc2 -o new --body blok", "Did you mean 'block'"),
        ("export old --format pc2 -o cube.obj/new.pc2", "cube.obj"),
        ("export . --format pc2 -o new", "not a bake"),
        ("preview old -o new.jpg", ".png"),
        ("preview old -o new.png --frame 9", "1 to 3"),
    ],
)
def test_bad_input_exits_with_2_and_one_line_and_writes_nothing(command, words, capsys, tmp_path):
    before = set(tmp_path.rglob("*"))
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signals to send")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_process_leaves_frames_that_open(name, status):
    endless = ["--set", "scene.frame_end=1000000", "--set", "scene.gravity=0,0,0"]
    # The process waits at its fifth frame, so that the signal comes at a known point.
    code = (
        "from pliant.core.bake.progress import Meter; from pliant.core.cli import main\n"
        "frame_done, frames = Meter.frame_done, iter(range(10**7))\n"
        "def pause(meter): frame_done(meter); next(frames) == 4 and input('waiting\\n')\n"
        "Meter.frame_done = pause; raise SystemExit(main.main())"
    )
    command = [sys.executable, "-P", "-c", code, "bake", "scene.toml", "-o", "old", *endless]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        assert process.stdout.readline() == "waiting\n"
        deadline = time.monotonic() + 60
        while name == "SIGKILL" and open_bake("old").frames != range(1, 6):
            assert time.monotonic() < deadline  # another thread writes, and may be behind
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        _, errors = process.communicate("\n", timeout=120)
    assert process.returncode == status
    assert "Traceback" not in errors
    bake = open_bake("old")
    assert bake.frames == range(1, 6)
    assert bake.report["status"] == ("cancelled" if status == 130 else "unfinished")
    assert np.allclose(bake.frame("[red]", 5).nodes, made_up.BLOCK.points)
