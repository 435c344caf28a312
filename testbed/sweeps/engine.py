"""Runs a study: checks it, resumes it where it stopped, and records each run as it ends."""

import contextlib
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from geodata.propagation import MODELS, bind
from geodata.service.rates import RATES
from mechanisms.errors import MarketError
from testbed import plugins
from testbed.demand.trace import read_trace
from testbed.errors import InputError
from testbed.geometry.band import Band, build_band
from testbed.leasing.loaded_plugins import load_plugins
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.sweeps import folder as journal
from testbed.sweeps.folder import JOURNAL, Manifest, check_folder, locked
from testbed.sweeps.identity import Identity, Inputs, identify, part, tasks_of, with_variant_name
from testbed.sweeps.study import (
    RunRecord,
    Study,
    Task,
    Trial,
    WarnOnce,
    collected_warnings,
    without_local_details,
)
from testbed.sweeps.workers import cluster
from testbed.sweeps.workers.local import run_locally, usable_cores
from testbed.sweeps.workers.packing import PackedStudy
from testbed.timetable import Timetable

# Finds what is wrong with any variant before the first run, short of computing its geometry.

_BAND = (
    "sites.",
    "spectrum.",
    "propagation.measured",
    "propagation.terrain",
    "propagation.tx_height_m",
)
_MODEL = ("propagation.model", "propagation.options", "propagation.terrain", "propagation.measured")


def validate(study: Study, identities: Sequence[Identity], progress: Progress) -> None:
    """Load every plug-in, check every option, and read every input, once each."""
    by_band: dict[str, list[int]] = {}
    for position, identity in enumerate(identities):
        by_band.setdefault(part(identity, _BAND), []).append(position)
    models: set[str] = set()
    done = 0
    for positions in by_band.values():
        band: Band | None = None
        for position in positions:
            progress("Checking variants", done, len(identities))
            variant, model = study.variants[position], part(identities[position], _MODEL)
            try:
                _check_plugins(variant.scenario, propagation=model not in models)
                band = band or build_band(variant.scenario)
                _check_trace(variant.scenario, band)
            except (InputError, MarketError) as error:
                raise with_variant_name(variant, error) from error
            models.add(model)
            done += 1


def _check_plugins(scenario: Scenario, *, propagation: bool) -> None:
    load_plugins(scenario)
    plugins.resolve(scenario.service.rate, plugins.RATE, RATES)
    section = scenario.propagation
    if propagation and not section.measured:
        bind(
            plugins.resolve(section.model, plugins.PROPAGATION, MODELS),
            name=plugins.name_of(section.model),
            options=plugins.own_copy(section.options),
            terrain=section.terrain,
        )


def _check_trace(scenario: Scenario, band: Band) -> None:
    if scenario.demand.trace:
        timetable = Timetable(scenario.auction.periods, scenario.auction.period_hours)
        read_trace(scenario.demand.trace, band.sites, timetable)


MAX_RUNS = 1_000_000
MAX_WORKERS = 1024


@dataclass(frozen=True)
class Finished:
    """A record per trial, in the study's order, and how many came from an earlier start."""

    records: list[RunRecord]
    resumed: int


@contextlib.contextmanager
def running_study(
    study: Study,
    *,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = silent,
) -> Iterator[Finished]:
    """Do the runs that are still to do, and hold the folder while the caller writes its tables."""
    _check_size(study, workers, scheduler)
    inputs, warn = Inputs(), WarnOnce()
    identities = [identify(variant, inputs) for variant in study.variants]
    manifest = Manifest.of(study, identities)
    if out:
        check_folder(out, manifest)
    with collected_warnings() as warned:
        validate(study, identities, progress)
    packed = PackedStudy.of(study, inputs)
    warn(without_local_details(text, packed.folders) for text in warned)

    with contextlib.ExitStack() as held:
        client = None if scheduler is None else held.enter_context(cluster.connected(scheduler))
        kept: dict[Trial, RunRecord] = {}
        if out:
            held.enter_context(locked(out, manifest))
            kept = journal.read_journal(out / JOURNAL)
        tasks = tasks_of(study, identities)
        records = {task.trial: kept[task.trial] for task in tasks if task.trial in kept}
        resumed = len(records)
        if groups := _by_geometry([task for task in tasks if task.trial not in records]):
            progress("Running", resumed, len(tasks))
            stream = (
                run_locally(packed, groups, workers or usable_cores())
                if client is None
                else cluster.run_on_cluster(client, packed, inputs, groups, progress)
            )
            with contextlib.closing(stream):
                for record in stream:
                    if client is None:
                        inputs.check_unchanged()
                    if out and not record.error:  # a failed run is tried again on resuming
                        journal.append(out / JOURNAL, record)
                    records[record.trial] = record
                    warn(record.warnings)
                    progress("Running", len(records), len(tasks))
        yield Finished([records[task.trial] for task in tasks], resumed)


def whole_number(value: object, name: str, *, least: int, most: int) -> int:
    """Return an argument as an int, or refuse it."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number <= most:
            return number
    raise InputError(f"{name} is {value!r}. Give a whole number from {least:,} to {most:,}.")


def _check_size(study: Study, workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        whole_number(workers, "--workers", least=1, most=MAX_WORKERS)
        if scheduler is not None:
            raise InputError("a cluster has its own workers. Give --workers or --scheduler.")
    if (count := sum(variant.runs for variant in study.variants)) > MAX_RUNS:
        raise InputError(
            f"{count:,} runs in all are above the limit of {MAX_RUNS:,}. Lower --runs."
        )
    if any(variant.scenario.seed + variant.runs > 2**63 for variant in study.variants):
        raise InputError("the last run's seed would be 2^63 or more. Lower --seed.")


def _by_geometry(tasks: Sequence[Task]) -> list[list[Task]]:
    """Group tasks, low seeds first, so that every variant is tried early on."""
    groups: dict[object, list[Task]] = {}
    for task in sorted(tasks, key=lambda task: task.trial.seed):
        groups.setdefault(task.geometry, []).append(task)
    return list(groups.values())
