"""Running compiled loops on several cores, with results that do not depend on how many."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# Each thread holds working arrays of its own, and one thread prepares the work for all.
_MOST_THREADS = 4
_FEWEST_ROWS = 50_000


def in_order(jobs: Iterable[Callable[[], T]], *, rows: int) -> Iterator[T]:
    """Yield each job's result in turn, while threads work on the next few.

    `jobs` is read in the caller's thread, so making a job may call a plug-in. A job itself should
    spend its time in a loop that is `compiled_for_threads`. `rows` is the size of all the work:
    small work runs without threads.
    """
    threads = min(_cores(), _MOST_THREADS)
    if threads == 1 or rows < _FEWEST_ROWS:
        yield from (job() for job in jobs)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _cores() -> int:
    """Return how many cores this process may use, which a cluster's scheduler can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
