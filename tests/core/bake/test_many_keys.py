"""A key for each sample of a motion capture costs no more to bake than a few keys."""

import json
import sys
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapes
from resumable import JELLY, stop

from pliant import Blade, Body, Collider, Field, InputError, Key, Keys, Needle, Pin, Plane, Scene
from pliant.core.bake import fingerprint as fingerprints
from pliant.core.bake.fingerprint import changes, fingerprint
from pliant.core.bake.run import run_bake
from pliant.core.scene import values
from pliant.core.scene.validate import checked_scene


def keyed(count, rise=0.01):
    """All that can be keyed, moving steadily through frames 1 to 5."""
    shares = np.linspace(0, 1, count).tolist()
    motion = Keys(tuple(Key(1 + 4 * share, (0, 0, rise * share)) for share in shares))
    fading = tuple((1 + 4 * share, 1 - share / 2) for share in shares)
    pin = Pin(((-1, -1, 0.09), (1, 1, 1)), motion=motion, strength=fading)
    return Scene(
        [Body("block", shapes.box(0.2), JELLY, 30, pins=[pin], stiffness_scale=fading)],
        [Collider("floor", Plane((0, 0, -1)), motion=motion)],
        frame_end=5,
        blades=[Blade("wire", [(1, 0, 0), (1, 1, 0)], motion=motion)],
        needles=[Needle("needle", (2, 0, 1), (2, 0, 0), motion=motion)],
        fields=[Field("wind", "wind", fading, motion=motion)],
    )


def calls_in(work):
    """How often each Python function is called."""
    calls = Counter()
    sys.setprofile(lambda frame, event, _: event == "call" and calls.update([frame.f_code]))
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls


def test_a_place_between_keys_is_found_by_bisection():
    class Watched(tuple):
        looks = 0

        def __getitem__(self, index):
            Watched.looks += 1
            return super().__getitem__(index)

        def __iter__(self):
            pytest.fail("every key is visited")

    motion = Keys(Watched(Key(frame, (frame**2, 0, 0)) for frame in range(10_000)), (0, 0, 0))
    for frame, x in ((-3, 0), (0, 0), (70, 4900), (70.5, 4970.5), (9999, 9999**2), (1e6, 9999**2)):
        assert motion.move(np.zeros((1, 3)), frame).tolist() == [[x, 0, 0]]
    assert Watched.looks <= 6 * 15


def test_keys_are_checked_all_at_once():
    few, many = (calls_in(partial(checked_scene, keyed(count))) for count in (10, 1000))
    assert many[values.number.__code__] == few[values.number.__code__]


@pytest.mark.parametrize(
    ("key", "fault"),
    [
        (Key(9, (0, np.nan, 0)), r"keys\[500\]\.location must be a finite number"),
        (Key(9, rotation=(0, True, 0)), r"keys\[500\]\.rotation must be a number"),
        (Key(9, (0, 0)), r"keys\[500\]\.location must be three numbers"),
        (Key("9"), r"keys\[500\]\.frame must be a number"),
        (Key(10**400), r"keys\[500\]\.frame must be at most"),
        (Key(5), "2 keys at frame 5"),
    ],
)
def test_one_bad_key_among_many_is_named(key, fault):
    scene = keyed(500)
    floor = Collider("floor", Plane(), motion=Keys((*scene.colliders[0].motion.keys, key)))
    with pytest.raises(InputError, match=fault):
        checked_scene(replace(scene, colliders=[floor]))


def test_many_keys_are_recorded_as_a_checksum_and_a_full_list_still_compares(monkeypatch):
    scene, other = checked_scene(keyed(1000)), checked_scene(keyed(1000, rise=0.02))
    short = json.loads(json.dumps(fingerprint(scene)))
    assert len(json.dumps(short["colliders"])) < 300
    with monkeypatch.context() as patch:
        patch.setattr(fingerprints, "MANY_KEYS", 10**6)
        full = json.loads(json.dumps(fingerprint(scene)))  # as release 0.1.0 records them
    for recorded in (short, full):
        assert changes(recorded, 5, scene) == []
        assert any(found.startswith("floor.motion.keys") for found in changes(recorded, 5, other))


def test_many_keys_bake_and_resume_to_the_same_bits(tmp_path):
    scene = keyed(1000)
    stop(scene, tmp_path / "resumed", 3)
    resumed = run_bake(scene, tmp_path / "resumed", resume=True)
    assert resumed.report["resumed"] == 3
    assert resumed.colliders(4)["floor"].point == pytest.approx((0, 0, -1 + 0.0075))
    plain = run_bake(scene, tmp_path / "plain")
    assert np.array_equal(resumed.frame("block", 5).nodes, plain.frame("block", 5).nodes)
