import math
import os
from collections import Counter, defaultdict
from concurrent.futures import Future
from functools import partial

import numpy as np
import pytest
from scipy.sparse import csr_array

from pliant.core.cache.arrayfile import Damaged
from pliant.core.cache.checkpoint import Baseline, Checkpoint
from pliant.core.cache.names import Unsavable, Unusable
from pliant.core.contact.detection.touches import Touches
from pliant.core.dynamics.integrators import bdf2
from pliant.core.dynamics.ledger import Ledger
from pliant.core.dynamics.pace import Pace
from pliant.core.linalg.graph import Graph
from pliant.core.materials.law import lame
from pliant.core.scene.model import Solver


def set_up():
    return {"mesh": np.arange(30_000.0), "order": np.arange(6), "ledger": Ledger()}


def saved(tmp_path, change):
    baseline = Baseline(root := set_up())
    change(root)
    baseline.checkpoint({}).write(tmp_path / "checkpoint")
    return tmp_path / "checkpoint"


def restored(checkpoint):
    Baseline(root := set_up()).restore(checkpoint)
    return root


def carried(tmp_path, **added):
    return restored(Checkpoint.read(saved(tmp_path, lambda root: root.update(added))))


def test_values_come_back_with_their_types_and_bits(tmp_path):
    values = (1, 1.0, True, -0.0, math.inf, math.nan, 2**70, None, "ゼリー", np.float32(0.1))
    values += (np.int64(3), slice(np.int64(1), None), range(2, 9), frozenset({(1, "a")}), {3}, [()])
    values += (Counter(a=2), defaultdict(set, {("a", 1): {2}}), np.dtype("f4"), np.float32)
    back = carried(tmp_path, values=values)["values"]
    assert (repr(back), list(map(type, back))) == (repr(values), list(map(type, values)))


@pytest.mark.parametrize("seed", range(20))
def test_views_keep_their_layout_and_go_on_sharing(tmp_path, seed):
    random = np.random.default_rng(seed)
    shape, kind = random.integers(1, 14, 3), random.choice(["f8", "f4", "i8", "u1", "?"])
    block = random.integers(0, 99, shape) * (random.random((shape[0], 1, 1)) < 0.5)
    block = block.transpose(random.permutation(3)).astype(kind)
    part = block[tuple(slice(random.integers(2), None, random.choice([1, 2, -1])) for _ in shape)]
    arrays = part, block, part.T, np.broadcast_to(block[0], (2, *block.shape[1:])), block
    back = carried(tmp_path, arrays=arrays)["arrays"]
    assert back[1] is back[4]
    for _ in range(2):
        for was, now in zip(arrays, back, strict=True):
            assert np.array_equal(was, now) and was.dtype == now.dtype
            assert was.flags.writeable == now.flags.writeable
            assert was.strides == now.strides or not was.size
        block[...] = back[1][...] = random.integers(0, 2, block.shape)


def test_only_what_has_changed_since_set_up_is_stored(tmp_path):
    def change(root):
        root["order"][[1, 4]] = 4, 1
        root["part"], root["zeros"] = root["mesh"][5:], np.zeros(30_000)
        del root["ledger"].seconds

    path = saved(tmp_path, change)
    assert path.stat().st_size < 2000
    back = restored(Checkpoint.read(path))
    assert back["order"].tolist() == [0, 4, 2, 3, 1, 5] and not hasattr(back["ledger"], "seconds")
    assert np.shares_memory(back["part"], back["mesh"]) and back["part"][0] == 5


def test_objects_and_cycles_come_back(tmp_path):
    pace, future, graph = Pace(Solver(), 24), Future(), Graph(2, np.zeros(1, int), np.ones(1, int))
    pace.itself = pace
    future.set_result(graph)
    things = pace, future, graph, Touches.blank(1)
    back = carried(tmp_path, things=things, sparse=csr_array(np.eye(2)))
    pace, future, graph, touches = back["things"]
    assert future.result() is graph and type(touches) is Touches
    assert pace.itself.refine() and pace.h == 1 / 192
    assert (back["sparse"] @ [2, 3]).tolist() == [2, 3]


@pytest.mark.parametrize(
    "thing",
    [np.random.default_rng(), os.remove, np.array([{}]), lambda: 0, bdf2, partial(lame, 3.0)],
)
def test_functions_and_what_is_not_the_solvers_own_are_refused(tmp_path, thing):
    with pytest.raises(Unsavable):
        carried(tmp_path, thing=thing)


@pytest.mark.parametrize(
    "head",
    [
        ["object", "pathlib:Path"],
        ["object", "cache.writer:BakeWriter"],
        ["object", "dynamics.simulation:ExitStack"],
        ["function", "cache.folder:delete_bake", []],
        ["function", "dynamics.integrators:bdf2", []],
        ["array", "|O", [1], [8], True],
        ["view", 1, 10**6, "<f8", [1], [8], True],
    ],
)
def test_a_file_that_names_anything_else_is_not_used(tmp_path, head):
    checkpoint = Checkpoint.read(saved(tmp_path, lambda _: None))
    checkpoint.changes["records"].append([99, head, {}])
    with pytest.raises(Unusable):
        restored(checkpoint)


def test_another_set_up_is_noticed(tmp_path):
    checkpoint, other = Checkpoint.read(saved(tmp_path, lambda _: None)), set_up()
    other["mesh"][[7, 8]] = 8, 7
    for root in (other, {**set_up(), "more": []}):
        with pytest.raises(Unusable, match="another result"):
            Baseline(root).restore(checkpoint)


def test_any_change_to_the_file_is_found(tmp_path):
    path = saved(tmp_path, lambda root: root.update(x=np.arange(40)))
    whole = path.read_bytes()
    for at in range(len(whole)):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(data)
            with pytest.raises(Damaged):
                Checkpoint.read(path)
