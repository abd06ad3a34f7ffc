import subprocess
import sys

import mesh_files
import pytest

from pliant.core.cli.main import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


@pytest.fixture(scope="module")
def bake(tmp_path_factory):
    """The arguments of a bake whose kernels are compiled."""
    folder = tmp_path_factory.mktemp("capped")
    (folder / "cube.obj").write_bytes(mesh_files.obj())
    settings = "--set", "cube.nodes=3000", "--set", "scene.frame_end=12", "--threads", "2"
    arguments = ["bake", str(folder / "cube.obj"), "-o", str(folder / "out"), *settings]
    assert main(arguments) == 0
    return arguments


def capped(megabytes, arguments, flag="-v", variables=""):
    script = f'ulimit {flag} {1000 * megabytes}; {variables} exec "$@"'
    command = ["sh", "-c", script, "sh", sys.executable, "-m", "pliant", *arguments]
    # The limit is for a process that spins, and is no measure of speed.
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def names_the_shortage(done):
    return done.returncode == 1 and "memory" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("megabytes", [300, *range(400, 601, 20)])
def test_under_a_cap_a_bake_ends_or_names_the_shortage(bake, megabytes):
    done = capped(megabytes, bake, variables="OPENBLAS_NUM_THREADS=2")
    assert done.returncode == 0 or names_the_shortage(done), done.stderr


def test_under_a_cap_on_data_too(bake):
    done = capped(200, bake, "-d", "OPENBLAS_NUM_THREADS=2")
    assert done.returncode == 0 or names_the_shortage(done), done.stderr


def test_a_cap_with_room_is_no_reason_to_refuse(bake):
    assert capped(800, bake, variables="OPENBLAS_NUM_THREADS=2").returncode == 0


def test_with_no_room_to_compile_the_remedy_is_named(bake, tmp_path):
    done = capped(600, bake, variables=f"OPENBLAS_NUM_THREADS=2 PLIANT_KERNEL_CACHE='{tmp_path}'")
    assert names_the_shortage(done) and "pliant compile" in done.stderr
