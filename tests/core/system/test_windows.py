"""What only Windows does. Wine sets no limit on paths, so an audit hook does."""

import subprocess
import sys

import mesh_files
import pytest

from pliant.core.system.children import start_child
from pliant.core.system.paths import as_typed, reachable

only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows limits paths")

WITH_THE_LIMIT = r"""
import os, sys

def limit(event, arguments):
    if event == "open" or event.startswith(("os.", "shutil.")):
        for path in arguments[:2]:
            if isinstance(path, str | os.PathLike) and event not in ("os.putenv", "os.unsetenv"):
                whole = os.path.abspath(path)
                if len(whole) > 259 and not whole.startswith("\\\\?\\"):
                    raise FileNotFoundError(2, "The path is too long", whole)

sys.addaudithook(limit)
import pliant
from pliant.core.cli.main import main

deep = sys.argv[1]
bake = ["bake", deep + "/cube.obj", "-o", deep + "/out", "--set", "cube.nodes=30", "--set"]
assert main([*bake, "scene.frame_end=3"]) == 0
assert main([*bake, "scene.frame_end=5", "--resume"]) == 0
assert main(["export", deep + "/out", "--format", "vtu", "-o", deep + "/series"]) == 0
assert main(["preview", deep + "/out", "-o", deep + "/sheet.png"]) == 0
scene = pliant.read_scene(deep + "/cube.obj", ["cube.nodes=30", "scene.frame_end=2"])
assert pliant.bake(scene, deep + "/out").frames == pliant.open_bake(deep + "/out").frames
"""

LOADS_WHILE_WAITING = """
import threading, time
from pliant.core.system.children import wait_for_end_of_input
(waiter := threading.Thread(target=wait_for_end_of_input)).start()
time.sleep(0.3)
import scipy.linalg, scipy.sparse.linalg
print("loaded", waiter.is_alive(), flush=True)
"""


@only_on_windows
def test_a_path_gets_its_prefix_only_when_it_needs_one():
    tail = "\\folder" * 30
    assert str(reachable("C:/short")) == "C:\\short"
    for path, prefixed in ("C:", "\\\\?\\C:"), ("\\\\farm\\shots", "\\\\?\\UNC\\farm\\shots"):
        assert str(reachable(path + tail)) == str(reachable(prefixed + tail)) == prefixed + tail
        assert as_typed(f"in {prefixed}{tail}") == f"in {path}{tail}"


@only_on_windows
def test_a_model_is_baked_resumed_and_exported_in_a_folder_of_over_300_characters(tmp_path):
    deep = tmp_path.joinpath(*["a long name for a folder of shots"] * 9)
    reachable(deep).mkdir(parents=True)
    (reachable(deep) / "cube.obj").write_bytes(mesh_files.obj())
    command = [sys.executable, "-c", WITH_THE_LIMIT, str(deep)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "\\\\?\\" not in done.stdout


def test_a_child_loads_libraries_while_it_waits_for_its_parent_and_then_ends_with_it():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with start_child([sys.executable, "-c", LOADS_WHILE_WAITING], **pipes) as child:
        assert child.stdout.readline().split() == [b"loaded", b"True"]
        child.stdin.close()
        assert child.wait(20) == 0


def test_ctrl_c_does_not_reach_a_child(monkeypatch):
    given = {}
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: given.update(options))
    start_child(["program"])
    new_group = 0x200  # CREATE_NEW_PROCESS_GROUP
    assert given.get("process_group") == 0 or given["creationflags"] & new_group
