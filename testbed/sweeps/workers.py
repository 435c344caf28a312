"""Runs a study's tasks in other processes: on this machine's cores, or on a Dask cluster.

A process pool would not do. When one of its processes dies it fails every task under way, and
cannot say whose fault it was. `multiprocessing` would also run the user's script again.
"""

import contextlib
import logging
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.progress import Progress
from testbed.sweeps.identity import Inputs
from testbed.sweeps.study import RunRecord, Task, WorkersError
from testbed.sweeps.worker_process import PackedStudy

ATTEMPTS = 3
_Tasks = Sequence[Task]

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import testbed.sweeps.worker_process as p; p.serve()"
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
    packed: PackedStudy, groups: Sequence[_Tasks], workers: int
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

    def __init__(self, groups: Iterable[_Tasks]) -> None:
        self._untouched = deque(deque(group) for group in groups)
        self._begun: list[deque[Task]] = []
        self._lock = threading.Lock()

    def for_one_worker(self) -> Iterator[Task]:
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


# A Dask worker unpacks the files, and hands tasks to processes of its own.
# So a run that crashes costs the cluster no worker, and a Dask worker with many threads uses as
# many cores.

# Files and processes are released after this long unused, in case the client was killed.
_IDLE_SECONDS = 60

_lock = threading.RLock()
_workspaces: dict[str, "_Workspace"] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyWithFiles:
    """A study as it is sent to a cluster, under a random `token` that tells it from others.

    `files` has the content of each input, by its path below `PackedStudy.copies`.
    """

    token: str
    version: str
    packed: PackedStudy
    files: dict[str, bytes] = field(repr=False)

    def __sizeof__(self) -> int:
        return len(self.packed.study) + sum(map(len, self.files.values()))


@dataclass
class Batch:
    """Tasks that are sent as one. Dask would take a plain list of tuples apart."""

    tasks: _Tasks


def receive(sent: StudyWithFiles) -> StudyWithFiles:
    """Make the study a task's result, which Dask can recompute, unlike scattered data."""
    return sent


def run_batch(sent: StudyWithFiles, batch: Batch) -> list[RunRecord]:
    """Run tasks on this Dask worker."""
    if (here := version("aegis-testbed")) != sent.version:
        raise WorkersError(
            f"a worker has aegis-testbed {here}, and this machine has {sent.version}. "
            "Install the same release everywhere."
        )
    with contextlib.ExitStack() as stack:
        with _lock:
            if sent.token not in _workspaces:
                _workspaces[sent.token] = _Workspace(sent)
            worker = stack.enter_context(_workspaces[sent.token].borrow())
        return [worker.run(task) for task in batch.tasks]


def release(token: str) -> None:
    """End a study's processes on this Dask worker, and delete its files."""
    with _lock:
        if workspace := _workspaces.pop(token, None):
            workspace.close()


class _Workspace:
    """One study's files and processes on one Dask worker."""

    def __init__(self, sent: StudyWithFiles) -> None:
        from distributed import get_worker

        self._token = sent.token
        # Dask clears this folder of a worker that was killed.
        self._folder = tempfile.TemporaryDirectory(
            prefix="aegis-", dir=get_worker().local_directory, ignore_cleanup_errors=True
        )
        copies = Path(self._folder.name).resolve()
        self._packed = replace(sent.packed, copies=copies)
        for place in self._packed.places.values():
            place.mkdir()
        for name, content in sent.files.items():
            (copies / name).parent.mkdir(parents=True, exist_ok=True)
            (copies / name).write_bytes(content)
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._timer: threading.Timer | None = None

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Worker]:
        """Lend out a process that no other thread is using. Enter with the lock held."""
        if not self._idle:
            self._workers.append(Worker(self._packed))
            self._idle.append(self._workers[-1])
        worker = self._idle.pop()
        try:
            yield worker
        finally:
            with _lock:
                self._idle.append(worker)
                if self._timer:
                    self._timer.cancel()
                self._timer = threading.Timer(_IDLE_SECONDS, self._release_if_idle)
                self._timer.daemon = True
                self._timer.start()

    def close(self) -> None:
        """End the processes and delete the files."""
        for worker in self._workers:
            worker.close()
        self._folder.cleanup()

    def _release_if_idle(self) -> None:
        with _lock:
            if len(self._idle) == len(self._workers):
                release(self._token)


_CONNECT_SECONDS = 10
# A batch's records come back together, so a dead thread loses at most this many runs.
_MAX_BATCH = 32
_BATCHES_PER_THREAD = 4


@contextlib.contextmanager
def connected_to_cluster(address: str) -> Iterator[Any]:
    """Yield a Dask client."""
    distributed = _distributed()
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    # It would log a lost scheduler with a traceback, beside the message that we give.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        log.setLevel(level)


def run_on_cluster(
    client: Any, packed: PackedStudy, inputs: Inputs, groups: Sequence[_Tasks], progress: Progress
) -> Generator[RunRecord, None, None]:
    """Yield records as they come. Each group holds the tasks of one geometry."""
    sent = _with_files(packed, inputs)
    try:
        while not (threads := sum(client.nthreads().values())):
            progress("Waiting for the cluster's first worker", 0, 1)
            time.sleep(0.5)
        yield from _gather(client, sent, _batches(groups, threads))
    except WorkersError:
        raise
    except CancelledError as error:
        raise WorkersError("the scheduler is gone, or cancelled the runs.") from error
    except Exception as error:
        raise WorkersError(
            f"the cluster failed ({type(error).__name__}: {' '.join(str(error).split())[:300]}). "
            "Check that it runs, and that its scheduler and workers have aegis-testbed."
        ) from error
    finally:
        if client.status == "running":
            with contextlib.suppress(Exception):  # failing that, they release it when idle
                client.run(release, sent.token, on_error="ignore", callback_timeout=5)


def _gather(client: Any, sent: StudyWithFiles, batches: list[_Tasks]) -> Iterator[RunRecord]:
    distributed = _distributed()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        on_cluster = client.submit(receive, sent, key=f"aegis-inputs-{sent.token}")
    pending: dict[str, tuple[_Tasks, bool]] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(batch: _Tasks, *, again: bool = False) -> None:
        key = f"aegis-runs-{uuid.uuid4().hex}"
        pending[key] = (batch, again)
        finished.add(client.submit(run_batch, on_cluster, Batch(batch), key=key))

    for batch in batches:
        submit(batch)
    for future in finished:
        batch, again = pending.pop(future.key)
        try:
            yield from future.result()
        except distributed.KilledWorker:
            # Dask blames every task that a dead worker held, so each gets a chance by itself.
            if again:
                yield RunRecord(trial=batch[0].trial, error="Dask's workers kept dying during it.")
            for task in () if again else batch:
                submit([task], again=True)
        future.release()


def _batches(groups: Sequence[_Tasks], threads: int) -> list[_Tasks]:
    """Split a geometry's tasks only if they are many, or if threads would otherwise be idle."""
    size = _MAX_BATCH
    if len(groups) < threads:
        size = min(size, math.ceil(sum(map(len, groups)) / (_BATCHES_PER_THREAD * threads)))
    return [group[start : start + size] for group in groups for start in range(0, len(group), size)]


def _with_files(packed: PackedStudy, inputs: Inputs) -> StudyWithFiles:
    try:
        files = {
            f"{packed.folders.index(found.folder)}/{name}": content
            for found in inputs
            for name, content in found.contents().items()
        }
    finally:
        inputs.check_unchanged()
    return StudyWithFiles(
        token=uuid.uuid4().hex, version=version("aegis-testbed"), packed=packed, files=files
    )


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"'
        ) from None
    return distributed
