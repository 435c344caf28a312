"""Runs tasks on a dask.distributed cluster."""

import contextlib
import logging
import math
import time
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

from testbed.errors import InputError
from testbed.progress import Progress
from testbed.sweeps.errors import WorkersError
from testbed.sweeps.resuming.inputs import Inputs
from testbed.sweeps.study import Record, Task
from testbed.sweeps.workers import remote
from testbed.sweeps.workers.packing import PackedStudy, StudyWithFiles

_CONNECT_SECONDS = 10
# A batch's records come back together, so a dead thread loses at most this many runs.
_MAX_BATCH = 32
_BATCHES_PER_THREAD = 4


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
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
    client: Any,
    packed: PackedStudy,
    inputs: Inputs,
    groups: Sequence[Sequence[Task]],
    progress: Progress,
) -> Generator[Record, None, None]:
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
                client.run(remote.release, sent.token, on_error="ignore", callback_timeout=5)


def _gather(client: Any, sent: StudyWithFiles, batches: list[Sequence[Task]]) -> Iterator[Record]:
    distributed = _distributed()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        on_cluster = client.submit(remote.receive, sent, key=f"aegis-inputs-{sent.token}")
    pending: dict[str, tuple[Sequence[Task], bool]] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(batch: Sequence[Task], *, again: bool = False) -> None:
        key = f"aegis-runs-{uuid.uuid4().hex}"
        pending[key] = (batch, again)
        finished.add(client.submit(remote.run_batch, on_cluster, remote.Batch(batch), key=key))

    for batch in batches:
        submit(batch)
    for future in finished:
        batch, again = pending.pop(future.key)
        try:
            yield from future.result()
        except distributed.KilledWorker:
            # Dask blames every task that a dead worker held, so each gets a chance by itself.
            if again:
                yield Record(trial=batch[0].trial, error="Dask's workers kept dying during it.")
            for task in () if again else batch:
                submit([task], again=True)
        future.release()


def _batches(groups: Sequence[Sequence[Task]], threads: int) -> list[Sequence[Task]]:
    """Split a geometry's tasks only if they are many, or if threads would otherwise be idle."""
    size = _MAX_BATCH
    if len(groups) < threads:
        size = min(size, math.ceil(sum(map(len, groups)) / (_BATCHES_PER_THREAD * threads)))
    return [group[start : start + size] for group in groups for start in range(0, len(group), size)]


def _with_files(packed: PackedStudy, inputs: Inputs) -> StudyWithFiles:
    try:
        files = {
            f"{packed.folders.index(found.folder)}/{name}": file.path.read_bytes()
            for found in inputs
            for name, file in found.files.items()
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
