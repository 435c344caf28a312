"""Runs tasks on this machine's cores."""

import os
import queue
import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence

from testbed.sweeps.study import Record, Task
from testbed.sweeps.workers.packing import PackedStudy
from testbed.sweeps.workers.worker import Worker


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    packed: PackedStudy, groups: Sequence[Sequence[Task]], workers: int
) -> Generator[Record, None, None]:
    """Yield records as they come. Each group holds the tasks of one geometry."""
    backlog = _Backlog(groups)
    processes = [Worker(packed) for _ in range(min(workers, sum(map(len, groups))))]
    done: queue.SimpleQueue[Record | Exception] = queue.SimpleQueue()

    def work(worker: Worker) -> None:
        try:
            for task in backlog.share():
                done.put(worker.run(task))
        except Exception as error:
            done.put(error)

    try:
        for worker in processes:
            threading.Thread(target=work, args=(worker,), daemon=True).start()
        for _ in range(sum(map(len, groups))):
            if isinstance(record := done.get(), Exception):
                raise record
            yield record
    finally:
        for worker in processes:
            worker.close()


class _Backlog:
    """Keeps each worker on one geometry. Only when none is left untouched do two share one."""

    def __init__(self, groups: Iterable[Sequence[Task]]) -> None:
        self._untouched = deque(deque(group) for group in groups)
        self._begun: list[deque[Task]] = []
        self._lock = threading.Lock()

    def share(self) -> Generator[Task, None, None]:
        """Yield the tasks of one worker."""
        group: deque[Task] = deque()
        while True:
            with self._lock:
                group = group or self._next_group()
                if not group:
                    return
                task = group.popleft()
            yield task

    def _next_group(self) -> deque[Task]:
        self._begun = [group for group in self._begun if group]
        if self._untouched:
            self._begun.append(self._untouched.popleft())
            return self._begun[-1]
        # A last task stays with the worker that has its area: another would have to build it.
        longest = max(self._begun, key=len, default=deque())
        return longest if len(longest) > 1 else deque()
