import uuid
from pathlib import Path

import pytest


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
