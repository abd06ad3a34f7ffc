import random
import signal
import tracemalloc
from contextlib import contextmanager, nullcontext

import mutations
import numpy as np
import pytest

from pliant import InputError, read_scene

ORIGINALS = mutations.originals()
CASES = 80
MOST_SECONDS, MOST_BYTES = 10, 64 << 20  # of processor time and of memory, for one small file


@contextmanager
def timed():
    """pytest.fail raises no Exception, so a reader cannot take it for a damaged file."""
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the reader is stuck"))
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@contextmanager
def capped():
    tracemalloc.start()
    try:
        with timed() if hasattr(signal, "setitimer") else nullcontext():  # Windows has no timer
            yield
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ORIGINALS)
def test_a_mutated_file_gives_a_sound_scene_or_one_line_that_names_it(name, tmp_path, capfd):
    for each in (*mutations.PAIR, name):
        (tmp_path / each).write_bytes(ORIGINALS[each])
    read_scene(tmp_path / name)
    refused = 0
    for seed in range(CASES):
        (tmp_path / name).write_bytes(mutations.mutated(ORIGINALS[name], random.Random(seed)))
        with capped():
            try:
                (body,) = read_scene(tmp_path / name).bodies
            except InputError as error:  # which the command turns into exit status 2
                assert name in str(error) and "\n" not in str(error), seed
                assert not isinstance(error.__cause__, MemoryError), seed
                refused += 1
            else:
                assert np.isfinite(body.mesh.used_points()).all(), seed
    assert refused
    assert capfd.readouterr() == ("", "")
