"""The lab's second process, which does all that takes long, runs plug-ins or reads a user's file.

It stays alive between jobs, so that a run does not wait for imports. Cancelling kills it, and so
whatever happens in it leaves the lab up.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import reports
import testbed
from _aegis.messages import describe_error
from geodata.readings import collecting
from mechanisms import MarketError
from testbed.errors import InputError, InputWarning
from testbed.progress import Progress

Result = dict[str, Any]


def simulate(scenario: "testbed.Scenario", folder: Path, *, progress: Progress) -> Result:
    """Run a scenario, and save it with its report."""
    run = testbed.simulate(scenario, progress=progress)
    progress("Saving, and drawing the report", 0, 1)
    run.save(folder)
    return {"run": folder.name}


def read_file(scenario: "testbed.Scenario", key: str, *, progress: Progress) -> Result:
    """Return how the file of sites or of stations is understood."""
    from geodata.stations.read import read_stations
    from testbed.geometry.sites import read_site_file

    progress("Reading the file", 0, 1)
    with collecting() as readings:
        if key == "sites.file":
            sites = read_site_file(scenario.sites, scenario.columns.sites)
            counts = [f"Sites read: {len(sites):,}; rows skipped: {len(sites.skipped):,}"]
        else:
            section, counts = scenario.spectrum, []
            read_stations(
                section.stations, permits=section.permits, columns=scenario.columns.stations
            )
    return {"text": "\n".join([*counts, *map(str, readings)])}


def draw(*folders: Path, progress: Progress) -> Result:
    """Return the report of one stored run, or the comparison of two."""
    progress("Drawing", 0, 1)
    runs = [testbed.Run.load(folder).report_data(folder.name) for folder in folders]
    return {"page": reports.comparison_html(*runs) if runs[1:] else reports.report_html(runs[0])}


def coverage(scenario: "testbed.Scenario", folder: Path, *, progress: Progress) -> Result:
    """Return the coverage map of a stored run, whose `scenario` has been checked for plug-ins."""
    run = testbed.Run.load(folder)
    run.scenario = scenario
    return {"page": testbed.coverage(run, progress=progress).html()}


class JobProcess:
    """Does one job at a time in the second process."""

    def __init__(self) -> None:
        self._closed = self._cancelled = False
        self._start()

    def call(self, job: Callable[..., Result], *arguments: Any, progress: Progress) -> Result:
        """Return the job's result with its `warnings`, or else `error` or `cancelled`."""
        if not self._process.is_alive():
            self.renew()
        self._cancelled = False
        try:
            self._pipe.send((job, arguments))
            while isinstance(message := self._pipe.recv(), tuple):
                progress(*message)
            return dict(message)
        except (EOFError, OSError):
            status = self.renew()
            if self._cancelled:
                return {"cancelled": True}
            return {"error": f"It was killed (exit status {status}), perhaps for lack of memory."}

    def cancel(self) -> None:
        """End the job that is under way."""
        self._cancelled = True
        self._process.kill()

    def renew(self) -> int | None:
        """Replace the process by a fresh one, and return the old one's exit status."""
        self._process.kill()
        self._process.join()
        status = self._process.exitcode
        if not self._closed:
            self._start()
        return status

    def close(self) -> None:
        """End the process for good."""
        self._closed = True
        self.renew()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs])
        self._process.start()
        theirs.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the lab, which then ends this
    threading.Thread(target=_exit_with_the_lab, daemon=True).start()
    sys.stdout = sys.stderr
    _ = testbed.simulate, reports.report_html  # imports them while the user fills in the form
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            job, arguments = pipe.recv()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                try:
                    result = job(*arguments, progress=lambda *step: pipe.send(step))
                except (InputError, MarketError, reports.ReportError, OSError) as error:
                    result = {"error": str(error)}
                except Exception as error:
                    result = {"error": describe_error(error)}
            pipe.send(result | {"warnings": list(dict.fromkeys(str(w.message) for w in caught))})


def _exit_with_the_lab() -> None:
    if lab := multiprocessing.parent_process():
        lab.join()
        os._exit(1)
