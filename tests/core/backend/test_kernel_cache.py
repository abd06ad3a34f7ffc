import cProfile
import errno
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from resumable import falling

import pliant
from pliant.core.backend.compiler import compile_cached, inline
from pliant.core.backend.kernel_cache import dispatch, signatures, store
from pliant.core.backend.kernel_cache.entries import Entries
from pliant.core.backend.kernel_cache.keys import _summary, key_of
from pliant.core.compiling.catalogue import every_entry
from pliant.core.materials import neohookean
from pliant.core.stepping import guess, update
from pliant.core.system.atomic import PARTIAL

CORE = Path(pliant.__file__).parent / "core"
REAL = (numba.float64,)
GAIN = 3.0


@inline
def amplified(x):
    return GAIN * x


def shifted(x):
    return amplified(x) + 1.0


class Log(dispatch.Watcher):
    def __init__(self):
        self.misses, self.warnings = 0, []

    def missed(self, *_):
        self.misses += 1

    def cannot_keep(self, warning):
        self.warnings.append(warning)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PLIANT_KERNEL_CACHE", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def in_a_new_session():
    with dispatch.watched_by(log := Log()):
        assert compile_cached(shifted)(2.0) == 7.0
    return log


def refuse_writing(monkeypatch, folder, code):
    def guarded(path, flags, *rest, open_=os.open):
        if Path(path).parent == folder and flags & os.O_CREAT:
            raise OSError(code, os.strerror(code), str(path))
        return open_(path, flags, *rest)

    monkeypatch.setattr(os, "open", guarded)


def test_a_kernel_is_compiled_once_and_leaves_one_file(folder):
    assert [in_a_new_session().misses for _ in range(2)] == [1, 0]
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_file_is_compiled_again_and_mended(folder, seed):
    in_a_new_session()
    (path,) = folder.iterdir()
    data = path.read_bytes()
    at = np.random.default_rng(seed).integers(len(data)) * (seed > 1)
    path.write_bytes(data[:at] + (bytes([data[at] ^ 1]) + data[at + 1 :]) * (seed % 2))
    assert [in_a_new_session().misses for _ in range(2)] == [1, 0]


def test_another_kernels_file_under_this_name_is_not_run(folder):
    in_a_new_session()
    (path,) = folder.iterdir()
    assert compile_cached(lambda x: -x)(2.0) == -2.0
    (other,) = set(folder.iterdir()) - {path}
    other.replace(path)
    assert in_a_new_session().misses == 1


def test_a_warm_cache_is_used_when_it_is_read_only(folder, monkeypatch):
    in_a_new_session()
    refuse_writing(monkeypatch, folder, errno.EROFS)
    log = in_a_new_session()
    assert (log.misses, log.warnings) == (0, [])


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_cache_that_cannot_be_written_is_named_and_the_kernel_runs(folder, monkeypatch, code):
    refuse_writing(monkeypatch, folder, code)
    (warning,) = in_a_new_session().warnings
    assert str(folder) in warning and os.strerror(code) in warning


def test_a_bake_goes_on_with_one_warning_when_the_caches_disk_is_full(tmp_path, monkeypatch):
    wanted = pliant.bake(falling(3), tmp_path / "warm")
    monkeypatch.setenv("PLIANT_KERNEL_CACHE", str(folder := tmp_path / "kernels"))
    refuse_writing(monkeypatch, folder, errno.ENOSPC)
    for kernel in (guess._extrapolate, update._update):
        monkeypatch.setitem(dispatch.registry, kernel._compiled.name, kernel._compiled)
        monkeypatch.setattr(
            kernel, "_compiled", compile_cached(kernel._compiled.py_func, _nrt=False)
        )
    bake = pliant.bake(falling(3), tmp_path / "cold")
    (warning,) = bake.report["warnings"]
    assert str(folder) in warning and bake.report["status"] == "done"
    assert np.array_equal(bake.vertices(bake.bodies[0], 3), wanted.vertices(bake.bodies[0], 3))


def test_a_kernel_that_another_is_compiling_is_waited_for_and_not_compiled_again(folder):
    theirs, ours = compile_cached(shifted), compile_cached(shifted)
    claim, waits = theirs.claim(REAL), threading.Event()

    def finish():
        with claim:
            assert waits.wait(60)
            theirs.compile_claimed(REAL)

    (other := threading.Thread(target=finish)).start()
    log = Log()
    log.waiting = waits.set
    with dispatch.watched_by(log):
        assert ours(2.0) == 7.0
    other.join()
    assert not ours.stats.cache_misses and ours.stats.cache_hits


def test_a_process_that_hangs_with_a_claim_is_not_waited_for_for_ever(folder, monkeypatch):
    monkeypatch.setattr(dispatch, "PATIENCE", 0.2)
    with compile_cached(shifted).claim(REAL):
        assert in_a_new_session().misses == 1


def keys():
    return {entry.name: key_of(entry.resolved()[0].py_func) for entry in every_entry()}


def test_editing_a_laws_constant_changes_the_keys_of_just_the_kernels_that_have_the_law(
    monkeypatch,
):
    before = keys()
    (name,) = [n for n, value in vars(neohookean).items() if n.isupper() and value == 0.25]
    monkeypatch.setattr(neohookean, name, 0.26)
    changed = {name for name, key in keys().items() if key != before[name]}
    users = "bodies.tets.tiled:evaluate", "bodies.grid.hexes:evaluate", "cutting.stress:mandel"
    assert {f"{user}_neohookean.launch" for user in users} <= changed
    assert all("neohookean" in name or "mooney_rivlin" in name for name in changed)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 2", "LIMIT = 2.0"),
        ("[1, 2]", "[1, 3]"),
        ("x + y", "x - y"),
        ("y=1", "y=2"),
        ("made(5)", "made(6)"),
        ("'a b'", "'b a'"),
        ("library.scale = 1", "library.scale = 2"),
        ("np.sin", "np.cos"),
    ],
)
def test_any_edit_that_a_kernel_can_reach_changes_its_key_and_a_comment_does_not(old, new):
    source = """
import collections, types, numpy as np
LIMIT = 2
TABLE, Pair = np.array([1, 2]), collections.namedtuple("Pair", 'a b')
library = types.ModuleType("library")
library.scale = 1
wave = np.sin
def callee(x, y=1): return Pair(x + y, [LIMIT for _ in TABLE])
def made(k): return lambda x: k * callee(wave(x)).a * library.scale
kernel = made(5)
"""

    def key(text):
        exec(text, namespace := {"__name__": "edited"})
        return key_of(namespace["kernel"])

    assert key(source.replace(old, new)) != key(source) == key("# A remark.\n" + source)


def test_the_fields_of_a_named_tuple_that_is_passed_in_are_part_of_the_name():
    def name(*fields):
        kinds = (numba.typeof(NamedTuple("Pair", [(f, float) for f in fields])(1.0, 2.0)),)
        function = compile_cached(shifted)
        return function._cache.name(kinds, function.targetctx)

    assert name("a", "b") == name("a", "b") != name("b", "a")


def test_only_the_device_package_teaches_numba_what_no_bytecode_names():
    teaching = re.compile(r"\b(overload\w*|lower_\w+|infer_global|register_model)\(")
    sources = [path for path in CORE.rglob("*.py") if "backend" not in path.parts[-3:]]
    assert not [path for path in sources if teaching.search(path.read_text(encoding="utf-8"))]


def test_keys_are_the_same_in_another_process():
    code = (
        "from pliant.core.compiling.catalogue import every_entry as e\n"
        "from pliant.core.backend.kernel_cache.keys import key_of\n"
        "print(*{x.name: key_of(x.resolved()[0].py_func) for x in e()}.values())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=200)
    assert printed.split() == list(keys().values())


def test_a_profiler_changes_no_key():
    kernel, x = update._divide, np.ones((3, 3))
    before = key_of(kernel._compiled.py_func)
    cProfile.Profile().runcall(kernel, 3, np.ones(3), x, x)
    _summary.cache_clear()
    assert key_of(kernel._compiled.py_func) == before


def test_closures_of_one_factory_have_different_symbols():
    def made(callee):
        return inline(lambda x: callee(x))

    assert made(amplified).__qualname__ != made(shifted).__qualname__


def test_no_path_within_the_folder_is_longer_than_80_characters():
    assert len(f"{store.file_name('名_x' * 200, 'f' * 64)}.bin{PARTIAL}") <= 80
    in_a_new_session()
    assert max(len(str(path.relative_to(store.root()))) for path in store.root().rglob("*")) <= 80


def test_types_are_read_back_as_they_were_spelt():
    fixed = np.zeros((2, 3), np.float32).T
    fixed.flags.writeable = False
    values = 1, 2.0, True, None, (), fixed, (np.zeros(9, np.int16)[::2], (np.uint8(1), np.uint8(2)))
    kinds = tuple(map(numba.typeof, values))
    assert signatures.parsed(signatures.spelt(kinds)) == kinds


def test_a_cards_kernel_is_kept_in_the_same_way(folder):
    """What is kept is numba-cuda's to say. The name must follow the body, and the card."""

    class Context:
        def __init__(self, capability):
            self.magic_tuple = lambda: capability

        refresh = codegen = lambda self: self

    def entries():
        return Entries(shifted, "cuda", dict, lambda _, kept: kept, pytest.fail)

    first = entries()
    assert first.load_overload(REAL, Context(75)) is None
    first.save_overload(REAL, {"ptx": "code"})
    assert entries().load_overload(REAL, Context(75)) == {"ptx": "code"}
    assert entries().load_overload(REAL, Context(90)) is None
