import subprocess
import sys
from dataclasses import replace

import pytest
from resumable import falling

from pliant import Blade, Collider, Plane
from pliant.core.backend.compiler import compile_cached
from pliant.core.backend.kernel_cache.dispatch import registry
from pliant.core.cli import commands
from pliant.core.cli.main import main
from pliant.core.compiling import catalogue, pool, waiting
from pliant.core.compiling.pool import Pool
from pliant.core.errors import Cancelled

GROUPS = ["dense"]  # two small kernels


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PLIANT_KERNEL_CACHE", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def kept():
    return [function.is_kept(kinds) for function, kinds in resolved()]


def resolved():
    return [entry.resolved() for entry in catalogue.entries_of(GROUPS)]


def test_two_processes_fill_the_cache_with_what_this_one_looks_for(folder):
    assert pool.is_vacant() and not any(kept())
    with Pool(2, GROUPS) as running:
        assert not pool.is_vacant()
        assert running.wait(300) and not running.error
    assert all(kept()) and running.counts == (len(kept()),) * 2
    assert pool.is_vacant() and len(list(folder.iterdir())) == len(kept())
    assert not pool.is_prepared()  # the other groups are still missing
    with Pool(1, GROUPS) as again:
        assert again.wait(300) and (again.counts, again.error) == ((0, 0), "")


def test_a_pool_that_is_closed_ends_at_once_and_says_that_it_did_not_finish(folder):
    (running := Pool(2)).close()
    assert running.wait(20) and running.error and not pool.is_prepared()


def test_the_command_names_a_folder_that_cannot_be_written(folder, monkeypatch, capsys):
    folder.write_text("a file")
    monkeypatch.setattr(commands, "Pool", lambda _: Pool(1, GROUPS))
    assert main(["compile"]) == 1
    assert f"cannot be kept in {folder}" in capsys.readouterr().err


def test_a_program_with_no_python_to_start_gets_a_reason(folder, monkeypatch):
    monkeypatch.setattr(sys, "executable", "blender")
    assert (running := Pool(2)).wait(1) and "no Python" in running.error


def test_starting_a_pool_does_not_load_numba():
    code = "import sys, pliant.core.compiling.pool; sys.exit('numba' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0


def test_a_wait_is_counted_against_what_the_scene_lacks_and_can_be_cancelled(folder, monkeypatch):
    listed = [(compile_cached(f), ()) for f in (lambda: 1, lambda: 2, lambda: 3)]
    monkeypatch.setattr(waiting, "_missing", lambda _: list(listed))
    seen = []
    with waiting.compiling_as_needed((), 1, seen.append, pytest.fail, lambda: len(seen) > 4):
        assert (listed[0][0](), listed[1][0](), listed[0][0]()) == (1, 2, 1)
        with pytest.raises(Cancelled):
            listed[2][0]()
    assert seen == [(0, 3), None, (1, 3), None, (2, 3), None]


def test_every_listed_kernel_exists_and_every_group_of_a_scene_is_listed():
    assert all(entry.resolved()[0] is registry[entry.name] for entry in catalogue.every_entry())

    knife = Blade("knife", [[0, 0, 0], [1, 0, 0]])
    scene = replace(falling(3), colliders=(Collider("floor", Plane()),), blades=(knife,))
    listed = {entry.group for entry in catalogue.every_entry()}
    assert {"step", "contact", "cuts"} <= catalogue.groups_for(scene) & listed
