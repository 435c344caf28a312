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

# The browser's own clock, since the driver looks for a change only now and then.
_PRESS = "() => (document.getElementById('run').click(), Date.now())"
_PAINTED = """() => performance.timeOrigin
    + performance.getEntriesByName("first-contentful-paint")[0].startTime"""


def measure() -> list[Figure]:
    """Time later default runs in Chromium, until the report is first painted."""
    alone_s, _ = best_of(lambda: reports.report_html(simulate().report_data()), repeats=5)
    command = [sys.executable, "-m", "testbed", "lab", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as lab,
        sync_playwright() as driver,
    ):
        assert lab.stdout
        page, numbers = chromium.launch(driver).new_page(), count(1)

        def press_run() -> float:
            pressed_ms = page.evaluate(_PRESS)
            report = page.frame_locator(f"iframe[src*='run-{next(numbers)}/']")
            painted_ms = report.locator("body[data-ready]").evaluate(_PAINTED, timeout=0)
            return float(painted_ms - pressed_ms) / 1000

        try:
            page.goto(lab.stdout.readline())
            page.wait_for_selector("body[data-ready]")
            press_run()
            lab_s = min(press_run() for _ in range(5))
        finally:
            lab.send_signal(signal.SIGINT)
    detail = f"{lab_s:.2f} s against {alone_s:.2f} s"
    work = "A later default run in the lab, against simulating and drawing it"
    return [Figure(work, lab_s / alone_s, at_most=1.5, detail=detail)]
