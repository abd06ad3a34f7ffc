import os
import shutil
from types import SimpleNamespace

from pliant.core import machine


def test_blocks_that_are_reserved_for_root_are_not_free(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0, raising=False)
    usage = SimpleNamespace(total=1000, used=900, free=50)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert machine.free_disk(tmp_path) == 50
