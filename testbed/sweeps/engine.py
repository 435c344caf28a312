"""Runs a study: checks it, resumes it where it stopped, and records each run as it ends."""

import contextlib
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from geodata.service.rates import RATES
from mechanisms.errors import MarketError
from reports.errors import ReportError
from testbed import plugins
from testbed.demand.trace import read_trace
from testbed.errors import InputError, SaveError, warn
from testbed.geometry.area import bind_actual, bind_planning
from testbed.geometry.band import Band, build_band
from testbed.leasing.loaded_plugins import load_plugins
from testbed.progress import Progress, silent
from testbed.sweeps import folder
from testbed.sweeps.identity import Identity, Inputs, fingerprint, identify, tasks_of
from testbed.sweeps.study import RunRecord, Study, Task, Variant, collected_warnings
from testbed.sweeps.worker_process import PackedStudy, without_local_details
from testbed.sweeps.workers import connected_to_cluster, run_locally, run_on_cluster, usable_cores
from testbed.timetable import Timetable

MAX_RUNS = 1_000_000
MAX_WORKERS = 1024
# The keys that decide the open channels, and those that decide the propagation models.
_BAND = re.compile(r"sites|spectrum|columns|propagation\.(measured|terrain|tx_height_m)")
_MODEL = re.compile(r"propagation\.(model|options|actual|terrain|measured)")
_NUMBERS = re.compile(r"-?\b\d[\d,. ]*\b")


def validate(
    variants: Sequence[Variant], identities: Sequence[Identity], progress: Progress
) -> None:
    """Load every plug-in, check every option and read every input, but compute no geometry."""
    by_band: dict[str, list[int]] = {}
    for position, identity in enumerate(identities):
        by_band.setdefault(fingerprint(identity, _BAND), []).append(position)
    models: set[str] = set()
    done = 0
    for positions in by_band.values():
        band: Band | None = None
        for position in positions:
            progress("Checking variants", done, len(identities))
            variant, model = variants[position], fingerprint(identities[position], _MODEL)
            try:
                load_plugins(scenario := variant.scenario)
                plugins.resolve(scenario.service.rate, plugins.RATE, RATES)
                if model not in models and not scenario.propagation.measured:
                    bind_planning(scenario)
                    bind_actual(scenario)
                band = band or build_band(scenario)
                if trace := scenario.demand.trace:
                    timetable = Timetable(scenario.auction.periods, scenario.auction.period_hours)
                    read_trace(trace, band.sites, timetable, scenario.columns.trace)
            except (InputError, MarketError) as error:
                raise variant.error(error) from error
            models.add(model)
            done += 1


@dataclass(frozen=True)
class Finished:
    """A record per trial in the study's order, and how many were resumed rather than run."""

    records: list[RunRecord]
    resumed: int

    @property
    def failed(self) -> list[RunRecord]:
        """The records of the runs that failed."""
        return [record for record in self.records if record.error]


@dataclass(frozen=True)
class Execution:
    """Where a study runs and what it writes, as in the arguments of `testbed.sweep`."""

    out: Path | None
    workers: int | None = None
    scheduler: str | None = None
    charts: str | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number(self.workers, "--workers", least=1, most=MAX_WORKERS)
            if self.scheduler is not None:
                raise InputError("a cluster has its own workers. Give --workers or --scheduler.")
        if self.out and self.charts is not None:
            from reports.figures.style import file_format

            try:
                file_format(self.charts)
            except ReportError as error:
                raise InputError(str(error)) from None

    @contextlib.contextmanager
    def drawing(self) -> Iterator[None]:
        """Turn an error in drawing figures into one which says that the tables are saved."""
        self.progress("Drawing", 0, 1)
        try:
            yield
        except Exception as error:
            raise SaveError(
                f"the tables are saved in {self.out}, but the figures were not drawn ({error!r})."
            ) from error


@contextlib.contextmanager
def running_study(study: Study, how: Execution) -> Iterator[Finished]:
    """Do the runs that are still to do, and hold the folder while the caller writes its tables."""
    _check_size(study)
    out, scheduler, progress = how.out, how.scheduler, how.progress
    inputs, seen = Inputs(), set[str]()
    identities = [identify(variant, inputs) for variant in study.variants]
    cases = study.cases()
    case_identities = [identify(case, inputs) for case in cases] if study.uncertain else identities
    manifest = folder.Manifest.of(study, identities, case_identities)
    if out:
        folder.check_folder(out, manifest)
    with collected_warnings() as warned:
        validate(cases, case_identities, progress)
    packed = PackedStudy.of(study, cases, inputs)
    _warn_once((without_local_details(text, packed.folders) for text in warned), seen)

    with contextlib.ExitStack() as held:
        client = None if scheduler is None else held.enter_context(connected_to_cluster(scheduler))
        if out:
            held.enter_context(folder.locked(out, manifest))
        tasks = tasks_of(study, identities)
        records = folder.resumable_records(out, study) if out else {}
        resumed = len(records)
        if groups := _by_geometry([task for task in tasks if task.trial not in records]):
            progress("Running", resumed, len(tasks))
            stream = (
                run_locally(packed, groups, how.workers or usable_cores())
                if client is None
                else run_on_cluster(client, packed, inputs, groups, progress)
            )
            with contextlib.closing(stream):
                for record in stream:
                    if client is None:
                        inputs.check_unchanged()
                    if out and not record.error:  # a failed run is tried again on resuming
                        folder.append_record(out / folder.JOURNAL, record)
                    records[record.trial] = record
                    _warn_once(record.warnings, seen)
                    progress("Running", len(records), len(tasks))
        yield Finished([records[task.trial] for task in tasks], resumed)


def whole_number(value: object, name: str, *, least: int, most: int) -> int:
    """Return an argument as an int, or refuse it."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number <= most:
            return number
    raise InputError(f"{name} is {value!r}. Give a whole number from {least:,} to {most:,}.")


def _warn_once(messages: Iterable[str], seen: set[str]) -> None:
    """Pass on each new warning. Those that differ only in their numbers count as one."""
    for message in messages:
        if (shape := _NUMBERS.sub("#", message)) not in seen:
            seen.add(shape)
            warn(message)


def _check_size(study: Study) -> None:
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
