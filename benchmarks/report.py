"""The report's size, how fast Chromium opens and scrubs it, and the memory that drawing takes."""

import multiprocessing
import statistics
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import reports
import testbed
from benchmarks.harness import Figure, best_of, peak_mebibytes
from benchmarks.scaling import even_scenario
from tests.reports import chromium

SITES = 20_000
SAVED_SITES = 1_000_000
# The frame after the input is the one that draws, so the one after that starts once it is painted.
STEP = """async (period) => {
    const frame = () => new Promise(requestAnimationFrame);
    const slider = document.getElementById("period");
    await frame();
    const start = performance.now();
    slider.value = period;
    slider.dispatchEvent(new Event("input"));
    await frame();
    await new Promise((done) => setTimeout(done));
    return performance.now() - start;
}"""


def measure() -> list[Figure]:
    """Measure reports that are drawn whole, and one of a million sites."""
    return [*_whole_reports(), *saved_run(SAVED_SITES)]


def saved_run(sites: int) -> list[Figure]:
    """Save a run, and then draw it as `aegis report` does, each in a process of its own."""
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as pool,
    ):
        pool.submit(_save, sites, Path(folder)).result()
        seconds, gib, megabytes = pool.submit(_draw, Path(folder)).result()
    detail = f"in {seconds:.0f} s; the page has {megabytes:.1f} MB"
    work = f"Peak memory, drawing a saved run of {sites:,} sites"
    return [Figure(work, gib, "GiB", at_most=4, detail=detail)]


def _save(sites: int, folder: Path) -> None:
    warnings.simplefilter("ignore")
    testbed.simulate(even_scenario(sites)).save(folder, report=False)


def _draw(folder: Path) -> tuple[float, float, float]:
    seconds, html = best_of(
        lambda: reports.report_html(testbed.Run.load(folder).report_data()), repeats=1
    )
    return seconds, peak_mebibytes() / 2**10, _megabytes(html)


def _whole_reports() -> list[Figure]:
    """Draw the default run and one of 20,000 sites, and drive the second in Chromium."""
    default = testbed.simulate(testbed.Scenario()).report_data()
    default_s, default_html = best_of(lambda: reports.report_html(default))
    large_run = testbed.simulate(testbed.Scenario(sites={"count": SITES}))
    large = large_run.report_data()
    large_s, large_html = best_of(lambda: reports.report_html(large), repeats=1)
    if "Thinned" in large_html:
        raise AssertionError("the large report was thinned, so its figures would flatter it")

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "report.html")
        path.write_text(large_html, "utf-8")
        browser = chromium.launch(playwright)
        page = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True)
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        open_s = time.perf_counter() - start

        all_ms = _scrub(page, large, "Active leases", large.periods["leases_active"].tolist())
        channel = large.busiest_channel
        page.select_option("#channel", str(channel))
        one_ms = _scrub(page, large, "Hold it", _holders(large_run, channel))
        browser.close()

    work = f"{SITES:,} sites, {len(large.periods)} periods"
    return [
        Figure("Default report", _megabytes(default_html), "MB", at_most=3),
        Figure("Default report, drawing", default_s, "s", at_most=3),
        Figure(f"Report of {work}", _megabytes(large_html), "MB", at_most=25),
        Figure("Drawing it", large_s, "s"),
        Figure("Opening it", open_s, "s", at_most=5, detail="headless Chromium, 1440 × 900"),
        _step("A slider step, all channels", all_ms),
        _step("A slider step, the busiest channel", one_ms),
    ]


def _scrub(page: Page, data: reports.RunData, field: str, expected: list[int]) -> list[float]:
    """Time a step to every period, and check that the panel then shows that period's count."""
    steps_ms = []
    for period, count in zip(data.periods["period"].tolist(), expected, strict=True):
        steps_ms.append(float(page.evaluate(STEP, period)))
        shown = page.inner_text(f'[data-field="{field}"]')
        if shown != f"{count:,}":
            raise AssertionError(f"period {period} shows {shown}, and the tables say {count:,}")
    return steps_ms


def _holders(run: testbed.Run, channel: int) -> list[int]:
    leases = run.leases[run.leases["allocated"].str.contains(rf"\b{channel}\b")]
    return [
        int(((leases["start_h"] <= time_h) & (time_h < leases["end_h"])).sum())
        for time_h in run.periods["time_h"]
    ]


def _step(work: str, steps_ms: list[float]) -> Figure:
    detail = f"median, from input to painted frame; the slowest took {max(steps_ms):.0f} ms"
    return Figure(work, statistics.median(steps_ms), "ms", at_most=100, detail=detail)


def _megabytes(html: str) -> float:
    return len(html.encode()) / 1e6
