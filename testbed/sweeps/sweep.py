"""A sweep: every combination of some settings, each simulated on the same seeds."""

import contextlib
import itertools
import json
import math
import numbers
import os
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from reports.errors import ReportError
from testbed import plugins
from testbed.errors import InputError, SaveError, warn
from testbed.metrics.table import COUNT, SHARE, SWEPT
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.scenario.model import warn_of_other_versions
from testbed.scenario.sections import MAX_PERIODS, ROUNDING
from testbed.scenario.toml import parse_assignment, parse_value
from testbed.simulation import swept_metrics
from testbed.sweeps import results as tables
from testbed.sweeps.engine import MAX_RUNS, Finished, running_study, whole_number
from testbed.sweeps.identity import with_variant_name
from testbed.sweeps.study import Label, Study, Variant, name_of

# From the keys to vary and their values to every combination of them.

MAX_VARIANTS = 10_000

Vary = Mapping[str, Iterable[Any] | Mapping[Any, Any]]


def parse_vary(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read each `KEY=A,B,C`. A comma inside a list, a table or quotes does not separate."""
    vary: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, text = parse_assignment(assignment, flag="--vary")
        if key in vary:
            raise _twice(key)
        vary[key] = [parse_value(item) for item in _split(text, key)]
    return vary


def variants_of(scenario: Scenario, vary: Vary, *, runs: int) -> tuple[Variant, ...]:
    """Return every combination, the last key changing fastest."""
    axes: dict[str, dict[Label, Any]] = {}
    for key, values in vary.items():
        parts = [part.strip() for part in str(key).split(".")]
        dotted = ".".join([part.lower() for part in parts[:2]] + parts[2:])
        if dotted in axes:
            raise _twice(dotted)
        axes[dotted] = _axis(dotted, values)
    if "seed" in axes:
        raise InputError(
            "seed cannot be varied: variants share their seeds. Use --runs and --seed."
        )
    if (count := math.prod(map(len, axes.values()))) > MAX_VARIANTS:
        raise InputError(f"{count:,} variants are above the limit of {MAX_VARIANTS:,}. Vary less.")

    variants = []
    for choice in itertools.product(*axes.values()):
        labels = dict(zip(axes, choice, strict=True))
        # A whole table goes in before a key of it, which it would otherwise wipe out.
        settings = {key: axes[key][labels[key]] for key in sorted(axes, key=len)}
        try:
            changed = scenario.with_settings(settings)
        except InputError as error:
            raise InputError(f"variant {name_of(labels)}: {error}") from None
        variants.append(Variant(labels=labels, scenario=changed, runs=runs))
    return tuple(variants)


def _split(text: str, key: str) -> list[str]:
    items, pieces = [], iter(text.split(","))
    for item in pieces:
        while item.lstrip().startswith(("[", "{", '"', "'")) and not _is_toml(item):
            if (piece := next(pieces, None)) is None:
                raise InputError(
                    f"--vary {key}: {item.strip()[:80]} is not a TOML value. Close its brackets "
                    "and quotes, and quote the text inside a list or table."
                )
            item += f",{piece}"
        if not item.strip():
            raise InputError(f"--vary {key} has an empty value. Write {key}=A,B with no spaces.")
        items.append(item.strip())
    return items


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return False
    return True


def _axis(key: str, values: Iterable[Any] | Mapping[Any, Any]) -> dict[Label, Any]:
    """Return a key's values by label. The labels are all numbers, or else all text."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"vary {key} takes a list of values, not {values!r}.")
    given = list(values.values() if isinstance(values, Mapping) else values)
    if not given:
        raise InputError(f"vary {key} has no value. Give it one or more.")
    labels = [_label(value) for value in (values if isinstance(values, Mapping) else given)]
    if any(isinstance(label, str) for label in labels):
        labels = [str(label) for label in labels]
    axis: dict[Label, Any] = {}
    for label, value in zip(labels, given, strict=True):
        if label in axis:
            remedy = "Give it once" if axis[label] is value or _is_plain(value) else _NAME_THEM
            raise InputError(f"{key} is given the value {label} twice. {remedy}.")
        axis[label] = value
    return axis


_NAME_THEM = 'Name the values, as in {"first": f, "second": g}'


def _is_plain(value: Any) -> bool:
    return not (callable(value) or hasattr(value, "columns"))


def _label(value: Any) -> Label:
    if hasattr(value, "columns"):
        return "DataFrame"
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None:
        return "default"
    if isinstance(value, str | os.PathLike):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if abs(value) < 2**63 else str(value)
    if callable(value):
        return plugins.name_of(value)
    return json.dumps(value, default=_label, ensure_ascii=False)


def _twice(key: str) -> InputError:
    return InputError(f"{key} is varied twice. List all its values once: {key}=A,B,C.")


# Keeps variants with different periods comparable: the warm-up in hours, and a warning.


def with_warm_up(
    variants: Sequence[Variant], periods: int, hours: float | None
) -> tuple[Variant, ...]:
    """Give each variant its warm-up in periods. One in hours is rounded up to whole periods."""
    periods = whole_number(periods, "--warm-up", least=0, most=MAX_PERIODS)
    if hours is not None:
        if isinstance(hours, bool) or not isinstance(hours, numbers.Real) or not 0 <= hours < 1e15:
            raise InputError(f"--warm-up-hours is {hours!r}. Give a number of hours, 0 or more.")
        if periods:
            raise InputError("give --warm-up or --warm-up-hours, not both.")
    given = f"--warm-up {periods}" if hours is None else f"--warm-up-hours {hours:g}"
    changed = []
    for variant in variants:
        auction = variant.scenario.auction
        count = periods if hours is None else math.ceil(hours / auction.period_hours - ROUNDING)
        if count >= auction.periods:
            cause = f"{given} leaves none of the {auction.periods} periods. Lower it."
            raise with_variant_name(variant, InputError(cause))
        changed.append(replace(variant, arguments={"warm_up": count}))
    return tuple(changed)


def warn_of_unasked_changes(variants: Sequence[Variant], warm_up: int) -> None:
    """Warn if varying the period also varies a time that is given as a number of periods."""
    scenarios = [variant.scenario for variant in variants]
    if len({scenario.auction.period_hours for scenario in scenarios}) < 2:
        return

    def spread(periods: Callable[[Scenario], int]) -> str:
        hours = [periods(scenario) * scenario.auction.period_hours for scenario in scenarios]
        same = math.isclose(min(hours), max(hours), rel_tol=ROUNDING)
        return "" if same else f"{min(hours):g} to {max(hours):g} h"

    varied, changes = variants[0].labels, []
    if "auction.periods" not in varied and any(s.auction.duration_hours is None for s in scenarios):
        changes += [("duration", spread(lambda s: s.auction.periods), "auction.duration_hours")]
    if "demand.patience" not in varied and any(s.demand.patience_hours is None for s in scenarios):
        changes += [
            ("users' patience", spread(lambda s: s.demand.patience), "demand.patience_hours")
        ]
    changes += [("warm-up", spread(lambda _: warm_up), "--warm-up-hours")]
    if changes := [change for change in changes if change[1]]:
        what = " and ".join(f"the {name} ({hours})" for name, hours, _ in changes)
        keys = " and ".join(key for _, _, key in changes)
        warn(
            f"varying auction.period_hours also changes {what}. To compare like with like, "
            f"set {keys}."
        )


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
        warn(message)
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
        warn(
            "tv_interference_db is counted from each variant's own rules, so it cannot be compared "
            "between rules or devices. See docs/tv-interference.md."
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
        warn(
            f"{len(older):,} of the runs were made by an earlier release, which did not measure "
            f"{missing[0]} and {len(missing) - 1} other metrics. Those cells are empty; to fill "
            "them, run the sweep in a new folder."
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
