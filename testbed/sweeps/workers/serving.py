"""The inside of a worker process: it reads tasks on stdin, and writes records on stdout."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any, NoReturn


def serve() -> NoReturn:
    """Take a packed study, answer with None or with why it cannot be opened, then run tasks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # Plug-ins and libraries get other streams, so that a print cannot pass for a record.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    packed = inbox.get()
    try:
        from testbed.sweeps.workers.runner import Runner

        runner = Runner(packed)
    except Exception as error:
        _send(answers, f"{type(error).__name__}: {error}")
        os._exit(1)
    _send(answers, None)
    while True:
        _send(answers, runner.run(inbox.get()))


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The pipe closes however the parent ends, and this process ends with it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _send(answers: IO[bytes], answer: object) -> None:
    try:
        pickle.dump(answer, answers)
        answers.flush()
    except OSError:
        os._exit(0)
