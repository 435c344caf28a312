"""A sweep: every combination of some settings, each simulated on the same seeds."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from reports.errors import ReportError
from testbed.errors import InputError, InputWarning, SaveError
from testbed.metrics.table import COUNT, SHARE, SWEPT
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.scenario.model import warn_of_other_versions
from testbed.simulation import swept_metrics
from testbed.sweeps.engine import MAX_RUNS, Finished, running_study, whole_number
from testbed.sweeps.grid import Vary, variants_of
from testbed.sweeps.hours import warn_of_unasked_changes, with_warm_up
from testbed.sweeps.results import tables
from testbed.sweeps.study import Study

CHARTS = "charts"
METRICS = tuple(metric.name for metric in SWEPT)
_COUNTS = {metric.name for metric in SWEPT if metric.unit == COUNT}
_AXIS_LABELS = {
    metric.name: f"{metric.label}\n({'share' if metric.unit == SHARE else metric.unit})"
    for metric in SWEPT
    if metric.unit != COUNT
}


@dataclass(frozen=True, eq=False)
class Sweep:
    """The tables of a sweep, each with the columns of the CSV file of the same name."""

    results: pd.DataFrame
    summary: pd.DataFrame
    differences: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Sweep: {len(self.results)} runs, {(self.results.error != '').sum()} failed>"


def sweep(
    scenario: Scenario | None = None,
    vary: Vary | None = None,
    *,
    runs: int = 10,
    warm_up: int = 0,
    warm_up_hours: float | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    charts: str | None = "png",
    progress: Progress = silent,
) -> Sweep:
    """Simulate every combination of some settings, each on the same seeds.

    A run that fails does not stop the others: its row says why, and a warning counts them.

    Args:
        scenario: What the variants have in common; by default the default scenario.
        vary: The values of each key, as in `{"sites.count": [200, 400]}`. In place of a list, a
            dict gives each value a label.
        runs: How many seeds, counting up from the scenario's.
        warm_up: How many periods at the start of each run to leave out of its figures.
        warm_up_hours: The same in hours, rounded up to whole periods.
        out: A folder for the tables and charts. A sweep that stopped there is resumed.
        workers: How many processes to use on this machine; by default one a core.
        scheduler: The address of a dask.distributed scheduler, to use its workers instead.
        charts: The format of the charts in `out`: "png", "svg", "pdf", or None for no charts.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Returns:
        An object with the DataFrames `results`, `summary` and `differences`.

    Raises:
        InputError: A variant cannot be run, or `out` holds something else.
        OSError: `out` could not be written, or the workers are gone.
    """
    if not isinstance(scenario, Scenario | None):
        raise TypeError("sweep takes a Scenario; read a file with Scenario.load(path).")
    result, finished = run_sweep(
        plan_sweep(
            scenario or Scenario(),
            vary or {},
            runs=runs,
            warm_up=warm_up,
            warm_up_hours=warm_up_hours,
        ),
        out=None if out is None else Path(out),
        workers=workers,
        scheduler=scheduler,
        charts=charts,
        progress=progress,
    )
    if failed := [record.error for record in finished.records if record.error]:
        message = (
            f"{len(failed):,} of {len(finished.records):,} runs failed; the first: {failed[0]}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return result


def plan_sweep(
    scenario: Scenario, vary: Vary, *, runs: int, warm_up: int, warm_up_hours: float | None = None
) -> Study:
    """Return the study that `sweep` carries out."""
    runs = whole_number(runs, "--runs", least=1, most=MAX_RUNS)
    variants = with_warm_up(variants_of(scenario, vary, runs=runs), warm_up, warm_up_hours)
    warn_of_other_versions(scenario)
    warn_of_unasked_changes(variants, warm_up)
    if len({(v.scenario.spectrum.rules, v.scenario.spectrum.device) for v in variants}) > 1:
        warnings.warn(
            "tv_interference_db is counted from each variant's own rules, so it cannot be compared "
            "between rules or devices. See docs/tv-interference.md.",
            InputWarning,
            stacklevel=3,
        )
    return Study(kind="sweep", variants=variants, measure=swept_metrics)


def run_sweep(
    study: Study,
    *,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    charts: str | None,
    progress: Progress,
) -> tuple[Sweep, Finished]:
    """Carry out a planned sweep, and write its folder if it has one."""
    keys = list(study.variants[0].labels)
    charts = figure_format(charts) if out and charts is not None else None
    with running_study(
        study, out=out, workers=workers, scheduler=scheduler, progress=progress
    ) as finished:
        _warn_of_missing_metrics(finished)
        results = tables.results_table(study, finished.records, METRICS, counts=_COUNTS)
        differences = tables.differences_table(results, keys, METRICS)
        summary = tables.summary_table(results, keys, METRICS)
        result = Sweep(results, tables.with_differences(summary, differences, keys), differences)
        if out:
            tables.write_tables(out, vars(result))
        if out and charts:
            from reports.figures.sweep_charts import write_sweep_charts

            progress("Drawing the charts", 0, 1)
            with drawing(out):
                write_sweep_charts(
                    result.summary, keys, out / CHARTS, labels=_AXIS_LABELS, format=charts
                )
    return result, finished


def _warn_of_missing_metrics(finished: Finished) -> None:
    done = [record.figures for record in finished.records if not record.error]
    if older := [figures for figures in done if not figures.keys() >= set(METRICS)]:
        missing = [name for name in METRICS if name not in older[0]]
        warnings.warn(
            f"{len(older):,} of the runs were made by an earlier release, which did not measure "
            f"{missing[0]} and {len(missing) - 1} other metrics. Those cells are empty; to fill "
            "them, run the sweep in a new folder.",
            InputWarning,
            stacklevel=4,
        )


def figure_format(given: str) -> str:
    """Refuse an unknown format before the runs, not after."""
    from reports.figures.style import file_format

    try:
        return file_format(given)
    except ReportError as error:
        raise InputError(str(error)) from None


@contextlib.contextmanager
def drawing(out: Path) -> Iterator[None]:
    """Say that the tables are safe if the figures cannot be drawn."""
    try:
        yield
    except Exception as error:
        raise SaveError(
            f"the tables are saved in {out}, but the figures were not drawn ({error!r})."
        ) from error
