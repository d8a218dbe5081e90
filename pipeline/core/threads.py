"""Work on several threads, which Ctrl-C or an error ends at once."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np

Task = TypeVar("Task")
Result = TypeVar("Result")


def on_threads(
    work: Callable[[Task, np.ndarray], Result], tasks: Iterable[Task], jobs: int
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with the result of `work(task, stop)`, in the order in which they finish.

    Once nobody waits for the results, stop[0] is set. It is an array, for compiled code to read.
    """
    stop = np.zeros(1, np.int64)
    executor = ThreadPoolExecutor(jobs)
    try:
        futures = {executor.submit(work, task, stop): task for task in tasks}
        finished: SimpleQueue[Future[Result]] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            # Once polars is loaded, Ctrl-C no longer wakes a wait that has no timeout.
            with suppress(Empty):
                future = finished.get(timeout=0.1)
                yield futures.pop(future), future.result()
    finally:
        stop[0] = 1
        executor.shutdown(wait=False, cancel_futures=True)  # a thread may be compiling
