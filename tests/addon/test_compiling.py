import bpy
import pytest

from pliant.addon import compiling, preferences, registration
from pliant.core.compiling.pool import Pool


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The pools that are started, each for a few small kernels in an empty cache."""
    pools = []

    def small_pool(processes, **options):
        pools.append(Pool(processes, ["dense"], **options))
        return pools[-1]

    monkeypatch.setenv("PLIANT_KERNEL_CACHE", str(tmp_path))
    monkeypatch.setattr(compiling, "Pool", small_pool)
    monkeypatch.setattr(compiling, "is_wanted", True)
    return pools


def give_role(role):
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.pliant.role = role


def test_the_first_role_starts_one_pool_whose_progress_shows_until_it_ends(started, tmp_path):
    give_role("NONE")
    assert not started and compiling.status() is None
    give_role("COLLIDER")
    give_role("BODY")
    (pool,), shown = started, set()
    while not pool.wait(0.05):
        shown.add(compiling.status())
    done, total = pool.counts
    assert done == total == len(list(tmp_path.glob("*.bin"))) > 0
    assert (0.0, f"Preparing the solver: 0 of {total}") in shown and compiling.status() is None


def test_the_preference_turns_it_off(started, monkeypatch):
    monkeypatch.setattr(preferences, "compiles_ahead", lambda: False)
    give_role("BODY")
    assert not started


def test_a_prepared_installation_starts_nothing(started, monkeypatch):
    monkeypatch.setattr(compiling, "is_prepared", lambda: True)
    give_role("BODY")
    assert not started


def test_disabling_the_add_on_ends_the_processes(started):
    give_role("BODY")
    registration.unregister()
    assert started[0].wait(20) and started[0].error
