import math
import os
from concurrent.futures import Future
from functools import partial

import numpy as np
import pytest

from pliant.core.collision.candidates import Candidates
from pliant.core.io.arrayfile import Damaged
from pliant.core.io.checkpoint import Checkpoint
from pliant.core.linalg.graph import Graph
from pliant.core.materials.law import lame
from pliant.core.stateful import Unusable
from pliant.core.stepping.controller import Clock

KINDS, GIVEN = (Clock, Graph, Candidates), [np.arange(30_000.0)]


def saved(tmp_path, value):
    Checkpoint.of(value, {}, KINDS, GIVEN).write(tmp_path / "checkpoint")
    return tmp_path / "checkpoint"


def carried(tmp_path, value):
    return Checkpoint.read(saved(tmp_path, value)).value(KINDS, GIVEN)


def test_values_come_back_with_their_types_and_bits(tmp_path):
    values = (1, 1.0, True, -0.0, math.inf, math.nan, 2**70, None, "ゼリー", np.float32(0.1))
    values += (np.int64(3), 0.1 + 0.2, frozenset({(1, "a")}), {3}, [()], {("a", 1): {2}})
    back = carried(tmp_path, values)
    assert (repr(back), list(map(type, back))) == (repr(values), list(map(type, values)))


@pytest.mark.parametrize("seed", range(20))
def test_arrays_keep_their_values_and_their_order_in_memory(tmp_path, seed):
    random = np.random.default_rng(seed)
    shape, kind = random.integers(2, 14, 3), random.choice(["f8", "f4", "i8", "u1", "?"])
    block = random.integers(0, 99, shape).astype(kind)
    arrays = block, block.T, block[::2, 1:], block[:0]
    back = carried(tmp_path, arrays)
    for was, now in zip(arrays, back, strict=True):
        assert np.array_equal(was, now) and was.dtype == now.dtype and now.flags.writeable
    assert [now.strides for now in back[:2]] == [was.strides for was in arrays[:2]]


def test_what_set_up_has_made_takes_no_room(tmp_path):
    assert saved(tmp_path, GIVEN).stat().st_size < 200
    assert carried(tmp_path, GIVEN)[0] is GIVEN[0]


def test_records_come_back_and_what_was_shared_stays_so(tmp_path):
    future, graph = Future(), Graph(2, np.zeros(1, int), np.ones(1, int))
    future.set_result(graph)
    clock, future, graph, found = carried(tmp_path, (Clock(3), future, graph, Candidates.blank(1)))
    assert future.result() is graph and type(found) is Candidates
    assert (clock, graph.high.tolist()) == (Clock(3), [1])


@pytest.mark.parametrize(
    "thing", [np.random.default_rng(), os.remove, np.array([{}]), lambda: 0, partial(lame, 3.0)]
)
def test_what_is_not_listed_is_refused(tmp_path, thing):
    with pytest.raises(TypeError, match="cannot hold"):
        saved(tmp_path, thing)


@pytest.mark.parametrize(
    "record",
    [
        ["record", "pathlib:Path", ["dict"]],
        ["record", 99, ["dict"]],
        ["record", 0, ["dict", ["__class__", 1]]],
        ["function", "io.folder:delete_bake", []],
        ["array", "|O", [1], "C", 0],
        ["array", "<f8", [10**6], "C", 0],
    ],
)
def test_a_file_that_names_anything_else_is_not_used(tmp_path, record):
    checkpoint = Checkpoint.read(saved(tmp_path, np.ones(1)))
    checkpoint.records.append(record)
    with pytest.raises(Unusable):
        checkpoint.value(KINDS, GIVEN)


def test_any_change_to_the_file_is_found(tmp_path):
    path = saved(tmp_path, np.arange(40))
    whole = path.read_bytes()
    for at in range(len(whole)):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(data)
            with pytest.raises(Damaged):
                Checkpoint.read(path)
