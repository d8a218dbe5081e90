import time
from queue import SimpleQueue

import pytest

from pipeline.core.threads import on_threads


def test_each_task_comes_with_its_result():
    assert dict(on_threads(lambda task, stop: 2 * task, [1, 2, 3], 2)) == {1: 2, 2: 4, 3: 6}


def test_an_error_stops_the_tasks_that_are_running():
    ended = SimpleQueue()

    def work(fails, stop):
        if fails:
            raise ValueError
        for _ in range(6000):
            time.sleep(0.01 * (not stop[0]))
        ended.put(stop[0])

    with pytest.raises(ValueError):
        list(on_threads(work, [False, True], 2))
    assert ended.get() == 1
