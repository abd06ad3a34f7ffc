"""Each folder here was written by the release that it is named for: see scripts/write_fixtures.py.

Expected values are closed forms of what the scene files in that folder say.
"""

import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy of all that one release wrote."""
    return Path(shutil.copytree(request.param, tmp_path / "r"))


@pytest.fixture
def contents():
    """A function that gives the bytes of every file below a folder."""
    return lambda folder: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
