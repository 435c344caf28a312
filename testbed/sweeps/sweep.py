"""A sweep: every combination of some settings, each simulated on the same seeds."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from reports import sweep as page
from testbed.errors import InputError, warn
from testbed.metrics import COUNT, SHARE, SWEPT, described
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.scenario.model import warn_of_other_versions
from testbed.simulation import swept_metrics
from testbed.storage.atomic import write_text
from testbed.sweeps import results as tables
from testbed.sweeps import variants as grid
from testbed.sweeps.engine import MAX_RUNS, Execution, Finished, running_study, whole_number
from testbed.sweeps.folder import has_old_sharing, is_unlicensed
from testbed.sweeps.sensitivity import MIN_RUNS, AdditiveFit, sensitivity_table
from testbed.sweeps.study import Study, name_of
from testbed.sweeps.variants import WARM_UP, Vary

CHARTS, REPORT = "charts", "report.html"
METRICS = tuple(metric.name for metric in SWEPT)
_COUNTS = {metric.name for metric in SWEPT if metric.unit == COUNT}
_AXIS_LABELS = {
    metric.name: f"{metric.label}\n({'share' if metric.unit == SHARE else metric.unit})"
    for metric in SWEPT
    if metric.unit != COUNT
}
_MAX_ON_PAGE = 24  # variants, or differences between two
_MECHANISM = "auction.mechanism"


@dataclass(frozen=True, eq=False)
class Sweep:
    """The results of `testbed.sweep`. Each table has the columns of the CSV file of its name.

    Attributes:
        results: A row per run: the varied keys, `run`, `seed`, the draws, the metrics, `error`.
        summary: A row per variant and `metric`: its `mean`, with a 95% interval from `low` to
            `high`, and its paired `difference` from the first value of the last varied key.
        differences: The paired differences along every varied `key`.
        sensitivity: The `share` of the variance `of` each level and difference that each uncertain
            `key` explains alone. It has no rows if no key is uncertain.
        findings: The paragraphs that open the report.
    """

    results: pd.DataFrame
    summary: pd.DataFrame
    differences: pd.DataFrame
    sensitivity: pd.DataFrame
    findings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Sweep: {len(self.results)} runs, {(self.results.error != '').sum()} failed>"


def sweep(
    scenario: Scenario | None = None,
    vary: Vary | None = None,
    *,
    uncertain: Vary | None = None,
    runs: int = 10,
    warm_up: int | None = None,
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
        uncertain: Keys of which each seed draws one value, the same for every variant. A tuple
            `(low, high)` is a range, and a list or dict holds choices. Text is read as on the
            command line: `"LOW..HIGH"` or `"A,B,C"`.
        runs: How many seeds, counting up from the scenario's. Sensitivity needs 32 or more.
        warm_up: Sets `auction.warm_up_hours` to so many of each variant's periods.
        warm_up_hours: Sets `auction.warm_up_hours`, the hours that each run's figures leave out.
        out: A folder for the tables, report and charts. A sweep that stopped there is resumed.
        workers: How many processes to use on this machine; by default one a core.
        scheduler: The address of a dask.distributed scheduler, to use its workers instead.
        charts: The format of the charts in `out`: "png", "svg", "pdf", or None for no charts.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Returns:
        An object with the DataFrames `results`, `summary`, `differences` and `sensitivity`, and
        with `findings` in words.

    Raises:
        InputError: A variant cannot be run, or `out` holds something else.
        OSError: `out` could not be written, or the workers are gone.

    Example:
        >>> import testbed
        >>> small = testbed.Scenario(sites={"count": 20}, auction={"periods": 3})
        >>> vary = {"auction.mechanism": ["first-come", "aegis-sg"]}
        >>> study = testbed.sweep(small, vary, runs=2, workers=1)
        >>> study.results[["auction.mechanism", "seed"]].to_numpy().tolist()
        [['first-come', 1], ['first-come', 2], ['aegis-sg', 1], ['aegis-sg', 2]]
    """
    if not isinstance(scenario, Scenario | None):
        raise TypeError("sweep takes a Scenario; read a file with Scenario.load(path).")
    scenario, vary = scenario or Scenario(), vary or {}
    study = plan_sweep(
        scenario, vary, uncertain=uncertain, runs=runs, warm_up=warm_up, warm_up_hours=warm_up_hours
    )
    how = Execution(None if out is None else Path(out), workers, scheduler, charts, progress)
    result, finished = run_sweep(study, how)
    if failed := finished.failed:
        cause = failed[0].error
        warn(f"{len(failed):,} of {len(result.results):,} runs failed; the first: {cause}")
    if study.uncertain and runs < MIN_RUNS:
        warn(_too_few_runs(runs))
    return result


def plan_sweep(
    scenario: Scenario,
    vary: Vary,
    *,
    runs: int,
    uncertain: Vary | None = None,
    warm_up: int | None = None,
    warm_up_hours: float | None = None,
) -> Study:
    """Return the study that `sweep` carries out."""
    runs = whole_number(runs, "--runs", least=1, most=MAX_RUNS)
    sets_warm_up = warm_up is not None or warm_up_hours is not None
    base = scenario.with_settings({WARM_UP: 0}) if sets_warm_up else scenario
    variants = grid.variants_of(base, vary, runs=runs)
    keys = grid.draw_uncertain(variants, uncertain or {})
    if sets_warm_up:
        if WARM_UP in [*variants[0].labels, *(key.name for key in keys)]:
            raise InputError(f"{WARM_UP} is varied, so leave --warm-up and --warm-up-hours out.")
        variants = tuple(grid.with_warm_up(each, warm_up, warm_up_hours) for each in variants)
    study = Study(kind="sweep", variants=variants, measure=swept_metrics, uncertain=keys)

    warn_of_other_versions(scenario)
    grid.warn_of_unasked_changes(cases := study.cases())
    spectra = [case.scenario.spectrum for case in cases]
    if len({(each.tv_reference or each.rules, each.device) for each in spectra}) > 1:
        warn(
            "tv_interference_db is counted from each variant's own rules and device, so it cannot "
            "be compared between them. Set spectrum.tv_reference to one set of rules."
        )
    return study


def run_sweep(study: Study, how: Execution) -> tuple[Sweep, Finished]:
    """Carry out a planned sweep, and write its folder if it has one."""
    keys, out = list(study.variants[0].labels), how.out
    with running_study(study, how) as finished:
        _warn_of_missing_metrics(finished)
        results = tables.results_table(study, finished.records, METRICS, counts=_COUNTS)
        draws = results.drop_duplicates("seed").set_index("seed")[[k.name for k in study.uncertain]]
        differences = tables.differences_table(results, keys, METRICS)
        summary = tables.summary_table(results, keys, METRICS)
        frames = {
            "results": results,
            "summary": tables.with_differences(summary, differences, keys),
            "differences": differences,
            "sensitivity": sensitivity_table(results, keys, METRICS, draws),
        }
        if out:
            unused = set() if study.uncertain else {"sensitivity"}
            tables.write_tables(out, {name: frames[name] for name in frames.keys() - unused})
        data = _page_data(study, finished, frames, draws)
        result = Sweep(**frames, findings=(*page.findings(data), *data.cautions))
        if out:
            with how.drawing():
                write_text(out / REPORT, page.sweep_html(data, version=version("aegis-testbed")))
                if how.charts:
                    from reports.figures.sweep_charts import write_sweep_charts

                    write_sweep_charts(result.summary, keys, out / CHARTS, _AXIS_LABELS, how.charts)
    return result, finished


def _page_data(
    study: Study, finished: Finished, frames: Mapping[str, pd.DataFrame], draws: pd.DataFrame
) -> page.SweepData:
    results, summary = frames["results"], frames["summary"]
    keys = list(study.variants[0].labels)
    means = {}
    for metric in SWEPT:
        if metric.leads and (rows := summary[summary["metric"] == metric.name])["runs"].any():
            shown = rows[["mean", "low", "high"]].to_numpy()[:_MAX_ON_PAGE]
            means[f"{metric.label} ({metric.unit})"] = [tables.interval_text(*row) for row in shown]
    names = [", ".join(map(str, v.labels.values())) for v in study.variants[:_MAX_ON_PAGE]]
    return page.SweepData(
        figures=list(_figures(results, keys, draws)),
        draws=draws,
        varied={key: ", ".join(map(str, results[key].unique())) for key in keys},
        uncertain={key.name: key.text for key in study.uncertain},
        explains=bool(study.uncertain) and len(draws) >= MIN_RUNS,
        means=pd.DataFrame(means, index=names),
        cautions=list(_cautions(study, finished)),
    )


def _figures(
    results: pd.DataFrame, keys: Sequence[str], draws: pd.DataFrame
) -> Iterator[page.SweptFigure]:
    """Yield each metric's paired differences, or its level if there is only one variant."""
    variants = tables.by_variant(results, keys, METRICS)
    pairs = list(itertools.islice(tables.main_pairs(variants), _MAX_ON_PAGE))
    pairs = pairs or [(only, only) for only in variants]
    for metric, (labels, baseline) in itertools.product(SWEPT, pairs):
        values, scale = variants[labels][metric.name], 100 if metric.unit == SHARE else 1
        name = other = held = ""
        base = values
        if baseline != labels:
            base = variants[baseline][metric.name]
            values = tables.paired_difference(values, base)
            (axis,) = (n for n in range(len(keys)) if labels[n] != baseline[n])
            prefix = "" if keys[axis] == _MECHANISM else f"{keys[axis]}="
            name, other = f"{prefix}{labels[axis]}", f"{prefix}{baseline[axis]}"
            held = name_of({keys[n]: labels[n] for n in range(len(keys)) if n != axis})
        if len(values := scale * values.dropna()):
            fit = AdditiveFit(draws, values)
            yield page.SweptFigure(
                metric=described(metric),
                variant=name,
                baseline=other,
                held=held,
                values=values,
                interval=tables.mean_of(values)[2:],
                baseline_mean=scale * base[values.index].mean(),
                shares=fit.shares(),
                trends=fit.trends(),
            )


def _cautions(study: Study, finished: Finished) -> Iterator[str]:
    if failed := len(finished.failed):
        yield f"These figures leave out {failed:,} of {len(finished.records):,} runs, which failed."
    if not study.uncertain:
        yield "The intervals cover the seeds only. Use --uncertain to cover assumptions too."
    elif (runs := study.variants[0].runs) < MIN_RUNS:
        yield _too_few_runs(runs)
    if any(has_old_sharing(record, study) for record in finished.records):
        yield "The runs under unlicensed come from an earlier model, which carried too much."
    elif len({is_unlicensed(variant) for variant in study.variants}) > 1:
        yield "Our model of sharing is only good to a few per cent, so read such a lead as a tie."
    if len(study.variants) > _MAX_ON_PAGE:
        yield f"The report stops at {_MAX_ON_PAGE} variants and differences. The tables have all."


def _too_few_runs(runs: int) -> str:
    return (
        f"Finding which assumption matters needs at least {MIN_RUNS} runs, and this sweep has "
        f"{runs}, so sensitivity.csv has no figures. Raise --runs."
    )


def _warn_of_missing_metrics(finished: Finished) -> None:
    done = [record.figures for record in finished.records if not record.error]
    if older := [figures for figures in done if not figures.keys() >= set(METRICS)]:
        missing = [name for name in METRICS if name not in older[0]]
        named = ", ".join(missing[:3]) + (" and others" if missing[3:] else "")
        warn(
            f"{len(older):,} of the runs were made by an earlier release, which did not measure "
            f"{named}. Those cells are empty; to fill them, run the sweep in a new folder."
        )
