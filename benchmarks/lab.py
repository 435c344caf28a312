"""From pressing Run in the lab to its report, against simulating and drawing alone."""

import signal
import subprocess
import sys
import tempfile
from itertools import count

from playwright.sync_api import sync_playwright

import reports
from benchmarks.harness import Figure, best_of
from testbed import simulate
from tests.reports import chromium


def measure() -> list[Figure]:
    """Time later default runs in Chromium, until the page shows the report's findings."""
    alone_s, _ = best_of(lambda: reports.report_html(simulate().report_data()), repeats=5)
    command = [sys.executable, "-m", "testbed", "lab", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as lab,
        sync_playwright() as driver,
    ):
        assert lab.stdout
        page, numbers = chromium.launch(driver).new_page(), count(1)

        def press_run() -> None:
            page.get_by_role("button", name="Run", exact=True).click()
            frame = f"iframe[src*='run-{next(numbers)}/']"
            page.wait_for_function("frame => document.querySelector(frame)", arg=frame, timeout=0)
            page.frame_locator(frame).locator("h1").wait_for()

        try:
            page.goto(lab.stdout.readline())
            page.wait_for_selector("body[data-ready]")
            press_run()
            lab_s, _ = best_of(press_run, repeats=5)
        finally:
            lab.send_signal(signal.SIGINT)
    detail = f"{lab_s:.2f} s against {alone_s:.2f} s"
    work = "A later default run in the lab, against simulating and drawing it"
    return [Figure(work, lab_s / alone_s, at_most=1.5, detail=detail)]
