"""Runs tasks on this machine's cores."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from pathlib import Path
from typing import Any

from testbed.sweeps.study import RunRecord, Task, WorkersError
from testbed.sweeps.workers.serving import PackedStudy

# Starts a worker process and hands it tasks. If it dies, a new one runs the task again.
#
# A process pool would not do: when one of its processes dies it fails every task under way, and
# cannot say whose fault it was. `multiprocessing` would also run the user's script again.

ATTEMPTS = 3

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from testbed.sweeps.workers.serving import serve; serve()"
)
# Each worker gets one core. Sums that a library splits over threads would also round differently.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PROCESS_DIED = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class Worker:
    """A worker process, as seen from the one thread that sends it tasks. Any may close it."""

    def __init__(self, packed: PackedStudy) -> None:
        self._packed = packed
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, task: Task) -> RunRecord:
        """Return the task's record, which is a failure if every process that runs it dies."""
        for _ in range(ATTEMPTS):
            process = self._process or self._start()
            try:
                record: RunRecord = _ask(process, task)
            except _PROCESS_DIED:
                end = self._reap(process)
            else:
                return record
        return RunRecord(trial=task.trial, error=f"its worker died {ATTEMPTS} times ({end}).")

    def close(self) -> None:
        """End the process, whatever it is doing, and start no other."""
        with self._lock:
            self._closed, process = True, self._process
        if process:
            process.kill()
            self._reap(process)

    def _start(self) -> "subprocess.Popen[bytes]":
        for _ in range(ATTEMPTS):
            process = self._launch()
            try:
                if (cause := _ask(process, self._packed)) is None:
                    return process
            except _PROCESS_DIED:
                cause = self._reap(process)
            else:
                self._reap(process)
                break
        raise WorkersError(f"a worker could not start ({cause}).")

    def _launch(self) -> "subprocess.Popen[bytes]":
        paths = [str(Path(entry).absolute()) for entry in sys.path]
        with self._lock:
            if self._closed:
                raise WorkersError("the worker was closed.")
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *paths],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD,
                    start_new_session=True,  # out of reach of the terminal's Ctrl-C
                )
            except OSError as error:
                raise WorkersError(f"a worker could not start ({error.strerror}).") from error
            return self._process

    def _reap(self, process: "subprocess.Popen[bytes]") -> str:
        """Release a process that has stopped answering, and say how it ended."""
        self._process = None
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout=5)
        process.kill()
        status = process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        names = {-number.value: f"signal {number.name}" for number in signal.Signals}
        return names.get(status, f"exit status {status}")


def _ask(process: "subprocess.Popen[bytes]", request: object) -> Any:
    assert process.stdin is not None
    assert process.stdout is not None
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    packed: PackedStudy, groups: Sequence[Sequence[Task]], workers: int
) -> Generator[RunRecord, None, None]:
    """Yield records as they come. Each group holds the tasks of one geometry."""
    backlog = _Backlog(groups)
    processes = [Worker(packed) for _ in range(min(workers, sum(map(len, groups))))]
    done: queue.SimpleQueue[RunRecord | Exception] = queue.SimpleQueue()

    def work(worker: Worker) -> None:
        try:
            for task in backlog.for_one_worker():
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
    """The queue of tasks. Two workers get the same geometry only when no new one is left."""

    def __init__(self, groups: Iterable[Sequence[Task]]) -> None:
        self._untouched = deque(deque(group) for group in groups)
        self._begun: list[deque[Task]] = []
        self._lock = threading.Lock()

    def for_one_worker(self) -> Generator[Task, None, None]:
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
