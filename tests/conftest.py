import uuid
from pathlib import Path

import pytest

from pliant.core.backend import memory
from pliant.core.backend.kernel_cache import dispatch, signatures
from pliant.core.compiling.catalogue import every_entry


@pytest.fixture(autouse=True)
def own_presets(tmp_path_factory, monkeypatch):
    """An empty folder in place of the developer's own."""
    folder = tmp_path_factory.getbasetemp() / f"presets-{uuid.uuid4().hex}"
    monkeypatch.setenv("PLIANT_PRESETS", str(folder))
    return folder


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of models and benchmark scenes beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(autouse=True)
def kernels_are_listed(monkeypatch):
    """Whatever a bake or a fit calls, `pliant compile` must have compiled, with those types.

    On Windows this also finds an array whose integers have the default width.
    """
    called, compile_ = set(), dispatch.Compiled.compile

    def noting(function, kinds):
        is_callee = dispatch.global_compiler_lock.is_locked()
        in_bake = type(dispatch.watcher()).__module__.startswith("pliant.core.compiling")
        is_ours = function.py_func.__module__.startswith("pliant.")
        if in_bake and is_ours and not is_callee and not memory.active.gpu:  # or its stand-in
            called.add((function.name, signatures.spelt(kinds)))
        return compile_(function, kinds)

    monkeypatch.setattr(dispatch.Compiled, "compile", noting)
    yield
    unlisted = called - {(entry.name, entry.signature) for entry in every_entry()}
    assert not unlisted, "Give these the listed types, or run scripts/list_kernels.py."
