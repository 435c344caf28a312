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
from testbed.sweeps.workers.parcel import Shipment
from testbed.sweeps.workers.worker import Worker

# A client that was killed cannot say that it is done.
_IDLE_SECONDS = 60

_lock = threading.RLock()
_outposts: dict[str, "_Outpost"] = {}


@dataclass
class Batch:
    """Tasks that travel together."""

    tasks: Sequence[Task]


def receive(shipment: Shipment) -> Shipment:
    """Make the shipment a task's result, which Dask can recompute, unlike scattered data."""
    return shipment


def run_batch(shipment: Shipment, batch: Batch) -> list[Record]:
    """Run tasks on this Dask worker."""
    if (here := version("aegis-testbed")) != shipment.version:
        raise WorkersError(
            f"a worker has aegis-testbed {here}, and this machine has {shipment.version}. "
            "Install the same release everywhere."
        )
    with contextlib.ExitStack() as stack:
        with _lock:
            if shipment.token not in _outposts:
                _outposts[shipment.token] = _Outpost(shipment)
            worker = stack.enter_context(_outposts[shipment.token].borrow())
        return [worker.run(task) for task in batch.tasks]


def release(token: str) -> None:
    """End a study's processes on this Dask worker, and delete its files."""
    with _lock:
        if outpost := _outposts.pop(token, None):
            outpost.close()


class _Outpost:
    """One study's files and processes on one Dask worker."""

    def __init__(self, shipment: Shipment) -> None:
        from distributed import get_worker

        self._token = shipment.token
        # Dask clears this folder of a worker that was killed.
        self._folder = tempfile.TemporaryDirectory(
            prefix="aegis-", dir=get_worker().local_directory, ignore_cleanup_errors=True
        )
        copies = Path(self._folder.name).resolve()
        self._parcel = replace(shipment.parcel, copies=copies)
        for place in self._parcel.places.values():
            place.mkdir()
        for name, content in shipment.files.items():
            (copies / name).parent.mkdir(parents=True, exist_ok=True)
            (copies / name).write_bytes(content)
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._timer: threading.Timer | None = None

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Worker]:
        """Lend out a process that no other thread is using. Enter with the lock held."""
        if not self._idle:
            self._workers.append(Worker(self._parcel))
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
