import threading

import numpy as np
import pytest

from pliant.core.backend.kernel import kernel
from pliant.core.backend.thread_pool import use_threads
from pliant.core.backend.vectors import load, norm


@kernel(grain=16)
def add_length(i, points, factor, total):
    total[i] += factor * norm(load(points, i))


def launch_many(threads, count, repeats=300):
    points, total = np.tile([3.0, 4.0, 12.0], (count, 1)), np.zeros(count)
    with use_threads(threads):
        for _ in range(repeats):
            add_length(count, points, 2.0, total)
    return total / repeats


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 33, 10_007])
def test_every_item_runs_exactly_once(threads, count):
    np.testing.assert_array_equal(launch_many(threads, count), np.full(count, 26.0))


def test_two_threads_can_launch_at_once_and_leave_no_worker_behind():
    before, results = threading.active_count(), []
    users = [threading.Thread(target=lambda: results.append(launch_many(2, 5000))) for _ in "ab"]
    for user in users:
        user.start()
    for user in users:
        user.join()
    np.testing.assert_array_equal(results, np.full((2, 5000), 26.0))
    assert threading.active_count() == before
