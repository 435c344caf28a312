"""What runs inside a Dask worker: it unpacks the files, and hands tasks to processes of its own.

So a run that crashes costs the cluster no worker, and a Dask worker with many threads uses as
many cores.
"""

import contextlib
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from testbed.sweeps.errors import WorkersError
from testbed.sweeps.study import Record, Task
from testbed.sweeps.workers.packing import StudyWithFiles
from testbed.sweeps.workers.worker import Worker

# Files and processes are released after this long unused, in case the client was killed.
_IDLE_SECONDS = 60

_lock = threading.RLock()
_workspaces: dict[str, "_Workspace"] = {}


@dataclass
class Batch:
    """Tasks that travel together."""

    tasks: Sequence[Task]


def receive(sent: StudyWithFiles) -> StudyWithFiles:
    """Make the study a task's result, which Dask can recompute, unlike scattered data."""
    return sent


def run_batch(sent: StudyWithFiles, batch: Batch) -> list[Record]:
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
