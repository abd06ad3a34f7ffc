import inspect

import pytest
from public_names import AREAS, REQUIRED, owner

import pliant
from pliant.core.scene import schema


def broken(release, area):
    """What has gone since a release, and what its callers would now have to give."""
    lines = (release / "names.txt").read_text(encoding="utf-8").splitlines()
    before = {line.partition(" ")[2] for line in lines if line.startswith(f"{area} ")}
    assert before
    now = set(AREAS[area]())
    gone = [line for line in before - now if not line.endswith(REQUIRED)]
    asked = [line for line in now - before if line.endswith(REQUIRED)]
    return sorted(gone + [line for line in asked if owner(line) in before])


@pytest.mark.parametrize("area", AREAS)
def test_every_public_name_of_a_release_is_still_there(release, area):
    if area == "blender":
        pytest.importorskip("bpy")
    assert broken(release, area) == []


def test_a_name_that_goes_is_noticed(release, monkeypatch):
    monkeypatch.setattr(pliant, "__all__", [name for name in pliant.__all__ if name != "fit"])
    monkeypatch.delattr(pliant.Mesh, "used_points")
    monkeypatch.setattr(schema, "PIN", [key for key in schema.PIN if key != "depth"])
    assert {"fit", "Mesh.used_points"} <= set(broken(release, "python"))
    assert broken(release, "scene") == ["pin.depth"]


def with_parameters(monkeypatch, change):
    signature = inspect.signature(pliant.read_scene)
    changed = inspect.Signature(
        change(*signature.parameters.values()), __validate_parameters__=False
    )
    monkeypatch.setattr(pliant.read_scene, "__signature__", changed, raising=False)


def test_a_parameter_that_moves_is_noticed(release, monkeypatch):
    with_parameters(monkeypatch, lambda path, overrides, *rest: [overrides, path, *rest])
    assert broken(release, "python") == [
        "read_scene(overrides) is at 1",
        "read_scene(path) is at 0",
    ]


def test_a_new_parameter_passes_only_if_it_has_a_default(release, monkeypatch):
    added = inspect.Parameter("added", inspect.Parameter.KEYWORD_ONLY, default=0)
    with_parameters(monkeypatch, lambda *old: [*old, added])
    assert broken(release, "python") == []
    with_parameters(monkeypatch, lambda *old: [*old[:-1], added.replace(default=added.empty)])
    assert broken(release, "python") == ["read_scene(added) is required"]


def test_a_new_function_passes(release, monkeypatch):
    monkeypatch.setattr(pliant, "added", lambda needed: None, raising=False)
    monkeypatch.setattr(pliant, "__all__", [*pliant.__all__, "added"])
    assert broken(release, "python") == []
