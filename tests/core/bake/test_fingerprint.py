import json
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest
from resumable import FLOOR, JELLY, bar, piled, rigged, skewered, sliced

from pliant import Mesh, Region, Scene, Solver
from pliant.core.bake.fingerprint import changes, fingerprint
from pliant.core.scene.validate import checked_scene


def told(before, after):
    recorded = json.loads(json.dumps(fingerprint(before)))
    return changes(recorded, before.frame_end, after)


def variations(thing):
    """Copies that each have one number, word or array changed, at any depth."""
    if is_dataclass(thing):
        for field in fields(thing):
            if field.name not in ("frame_end", "notes"):
                for other in variations(getattr(thing, field.name)):
                    yield replace(thing, **{field.name: other})
    elif isinstance(thing, tuple):
        for i, item in enumerate(thing):
            yield from ((*thing[:i], other, *thing[i + 1 :]) for other in variations(item))
    elif isinstance(thing, np.ndarray):
        if thing.size:
            yield np.roll(thing, 1, axis=0) if len(thing) > 1 else thing[:, ::-1]
    else:
        yield 1 if thing is None else thing + "x" if isinstance(thing, str) else thing + 1


@pytest.mark.parametrize("kind", [sliced, piled, skewered, rigged])
def test_a_change_to_any_one_value_is_found(kind):
    scene = checked_scene(kind())
    assert told(scene, checked_scene(kind())) == []
    others = list(variations(scene))
    assert len(others) > 30 and all(told(scene, other) for other in others)


def test_changes_are_named_as_a_scene_file_names_them():
    scene = checked_scene(Scene([bar()], [FLOOR]))
    body = scene.bodies[0]
    moved = Mesh(body.mesh.points + 1e-12, tets=body.mesh.tets.astype(np.int32))
    regions = (Region(((0, 0, 0), (1, 1, 1)), JELLY),)
    body = replace(body, mesh=moved, material=replace(JELLY, young=5.0), regions=regions)
    after = replace(scene, bodies=(body,), colliders=(), solver=Solver(substeps=3))
    assert told(scene, after) == [
        "bar.mesh.points differs",
        "bar.young was 30000.0 and is 5.0",
        "bar.regions had 0 and has 1",
        "'floor' is gone",
        "solver.substeps was not set and is 3",
    ]


def test_samples_are_compared_in_the_frames_that_both_scenes_have():
    short, long = checked_scene(rigged(5)), checked_scene(rigged(9))
    assert told(short, long) == told(long, short) == []
    assert told(short, checked_scene(rigged(9, sway=0.1))) == [
        "bar.pins[0].motion differs from frame 2 on"
    ]
    assert "from frame 6 on" in told(replace(short, frame_end=7), long)[0]


def test_what_begins_to_move_in_the_added_frames_is_no_change():
    moving = checked_scene(rigged(9))
    (body,), (pin,) = moving.bodies, moving.bodies[0].pins
    still = replace(moving, bodies=(replace(body, pins=(replace(pin, motion=None),)),), frame_end=4)
    assert told(still, moving)
    pin.motion.positions[:4] = pin.motion.positions[0]
    assert told(still, moving) == []


@dataclass(frozen=True, eq=False)
class Later(Scene):
    wind: object = 0.0


Later.__name__ = "Scene"


def test_a_later_version_may_add_fields():
    old, later = Scene(()), Later(())
    assert told(old, later) == []
    assert told(old, replace(later, wind=2.0)) == ["scene.wind was 0.0 and is 2.0"]
    assert "another version" in told(replace(later, wind=2.0), old)[0]


def test_a_keyed_value_may_go_its_own_way_in_the_added_frames():
    calm, gust = Later((), frame_end=5), Later((), frame_end=9, wind=((5.0, 0.0), (8.0, 3.0)))
    assert told(calm, gust) == []
    assert told(replace(calm, frame_end=6), gust)[0].startswith("scene.wind was 0.0")
