"""A study's folder: `sweep.json` says which study it holds, and `journal.log` what is done."""

import contextlib
import json
import math
import shutil
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
from pydantic import BaseModel, ValidationError

from testbed import plugins
from testbed.errors import InputError, SaveError, warn
from testbed.scenario import Scenario
from testbed.scenario.sections import ROUNDING
from testbed.storage.atomic import check_writable, replacing_file, write_text
from testbed.sweeps.identity import Identity, settings_of
from testbed.sweeps.study import Label, RunRecord, Study, Trial, Variant, name_of
from testbed.versions import Origin, versions

# Format 2 has uncertain keys, the warm-up as a scenario key, and today's model of `unlicensed`.
FORMAT, _FORMAT_1 = "aegis-sweep/2", "aegis-sweep/1"
MANIFEST = "sweep.json"
JOURNAL = "journal.log"
OLD_RESULTS = "results-old-sharing.csv"
_LOCK = ".lock"
# Earlier releases whose runs give the same figures as this one's, so that their sweeps can go on.
_SAME_RESULTS = {"0.1.0"}


class _StoredVariant(BaseModel):
    labels: Mapping[str, Label]
    runs: int
    settings: Identity


class Manifest(BaseModel):
    """The content of `sweep.json`.

    `settings` are those that all variants share, and each variant lists the rest. `uncertain` has
    each such key's range or choices, and `choices` the hashes of the files and objects among them.
    """

    format: str = FORMAT
    version: str
    versions: dict[str, str] = {}
    kind: str
    settings: Identity
    variants: list[_StoredVariant]
    uncertain: dict[str, str] = {}
    choices: Identity = {}

    @staticmethod
    def of(study: Study, identities: Sequence[Identity], cases: Sequence[Identity]) -> "Manifest":
        """Describe a study, given the identities of its variants and of its `cases()`."""
        labelled = [(key.name, label) for key in study.uncertain for label in key.cases]
        choices = {
            f"{key} (for {name}={label})": value
            for (name, label), case in zip(labelled, cases[:: len(identities)], strict=False)
            for key, value in case.items()
            if f"{key}.".startswith(f"{name}.") and value != label
        }
        first = identities[0]
        shared = {k: v for k, v in first.items() if all(each.get(k) == v for each in identities)}
        variants = []
        for variant, identity in zip(study.variants, identities, strict=True):
            own = {key: value for key, value in identity.items() if key not in shared}
            variants.append(_StoredVariant(labels=variant.labels, runs=variant.runs, settings=own))
        return Manifest(
            version=version("aegis-testbed"),
            versions=versions(),
            kind=study.kind,
            settings=shared,
            variants=variants,
            uncertain={key.name: key.text for key in study.uncertain},
            choices=choices,
        )


def check_folder(path: Path, manifest: Manifest) -> None:
    """Refuse a folder that is neither new, nor empty, nor an earlier start of the same study."""
    check_writable(path / MANIFEST)
    try:
        names = [entry.name for entry in path.iterdir()] if path.exists() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if all(name == _LOCK or name.startswith(f".{MANIFEST}.draft-") for name in names):
        return
    if change := next(_changes(_read_manifest(path), manifest), None):
        raise InputError(
            f"{path} cannot be resumed: {change}. Undo that, or name a new folder with --out."
        )


@contextlib.contextmanager
def locked(path: Path, manifest: Manifest) -> Iterator[None]:
    """Hold the folder for this study. The system releases the lock if the process is killed."""
    lock = filelock.FileLock(path / _LOCK)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"another process is working in {path}. Let it finish, or name a new folder with --out."
        ) from None
    except OSError as error:
        raise SaveError(f"{path} could not be written: {error.strerror}.") from error
    try:
        check_folder(path, manifest)  # another process may have taken it since the first check
        if (path / MANIFEST).exists():
            begun_with = _read_manifest(path).versions
            Origin(path, begun_with).warn_of_other_versions()
            manifest = manifest.model_copy(update={"versions": begun_with})
        write_text(path / MANIFEST, json.dumps(manifest.model_dump(), indent=1) + "\n")
        yield
    finally:
        lock.release()


def _read_manifest(path: Path) -> Manifest:
    try:
        stored = json.loads((path / MANIFEST).read_bytes())
        found = str(stored["format"])
    except (OSError, ValueError, RecursionError, TypeError, KeyError):
        found = ""
    if not found.startswith("aegis-sweep/"):
        raise InputError(
            f"{path} is not empty and has no readable {MANIFEST}, so nothing is written there. "
            "Name a new folder with --out."
        )
    if found not in (FORMAT, _FORMAT_1):
        raise InputError(
            f"{path} is in the format {found}, and this release reads {FORMAT}. "
            "Upgrade aegis-testbed, or name a new folder with --out."
        )
    try:
        return Manifest.model_validate(stored)
    except ValidationError:
        raise InputError(
            f"{path / MANIFEST} is damaged or was edited. Restore it, or name a new folder."
        ) from None


def _changes(old: Manifest, new: Manifest) -> Iterator[str]:
    if old.kind != new.kind:
        yield f"it belongs to `aegis {old.kind}`"
    if [name_of(v.labels) for v in old.variants] != [name_of(v.labels) for v in new.variants]:
        yield f"it varied {_axes(old)}, and now it is {_axes(new)}"
    yield from (f"--uncertain {text}" for text in _changed_keys(old.uncertain, new.uncertain))
    yield from _changed_keys(old.choices, new.choices)
    defaults = settings_of(Scenario())  # stand in for the keys that a later release has added
    for before, after in zip(old.variants, new.variants, strict=True):
        was = defaults | old.settings | before.settings
        now = defaults | new.settings | after.settings
        if "warm_up" in was:  # format 1 has it in periods, whichever way it was given
            key, periods = "auction.warm_up_hours", was.pop("warm_up")
            period_h = was["auction.period_hours"]
            same = math.ceil(now[key] / period_h - ROUNDING) == periods
            was[key] = now[key] if same else periods * period_h
        yield from _changed_keys(was, now)
        if after.runs < before.runs:
            yield f"it has {before.runs:,} runs, and {after.runs:,} would drop some"
    if old.version not in {new.version, *_SAME_RESULTS}:
        yield f"it was begun with aegis-testbed {old.version}, and this is {new.version}"


def _changed_keys(was: Identity, now: Identity) -> Iterator[str]:
    for key in sorted(was.keys() | now.keys()):
        if was.get(key) != now.get(key):
            yield _change(key, was.get(key), now.get(key))


def _change(key: str, was: Any, now: Any) -> str:
    before, after = (v.get("sha256") if isinstance(v, dict) else None for v in (was, now))
    if isinstance(before, dict) and isinstance(after, dict) and _shown(was) == _shown(now):
        names = sorted(n for n in before.keys() | after.keys() if before.get(n) != after.get(n))
        return f"{', '.join(names[:3])} ({key}) has changed"
    return f"{key} was {_shown(was)}, and is now {_shown(now)}"


def _shown(value: Any) -> str:
    name = value.get("name") if isinstance(value, dict) else value
    return "unset" if value is None else str(name)


def _axes(manifest: Manifest) -> str:
    axes: dict[str, dict[str, None]] = {}
    for variant in manifest.variants:
        for key, label in variant.labels.items():
            axes.setdefault(key, {})[str(label)] = None
    return " ".join(f"{key}={','.join(labels)}" for key, labels in axes.items()) or "nothing"


def resumable_records(folder: Path, study: Study) -> dict[Trial, RunRecord]:
    """Return the folder's finished runs that need not be done again."""
    journal, trials = _read_journal(folder / JOURNAL), study.trials()
    # Another release of SciPy may draw other values.
    kept = {t: journal[t] for t in trials if t in journal and journal[t].draw == study.draw(t)}
    outdated = {trial for trial, record in kept.items() if has_old_sharing(record, study)}
    if not outdated:
        return kept
    cause = f"{len(outdated):,} runs under unlicensed come from an earlier model of sharing"
    if len(kept) == len(trials):
        warn(f"{cause}, which carried too much. Raising --runs does them again with today's.")
        return kept
    if (folder / "results.csv").exists() and not (folder / OLD_RESULTS).exists():
        with replacing_file(folder / OLD_RESULTS) as draft:
            shutil.copyfile(folder / "results.csv", draft)
    warn(f"{cause}. They are done again, so that the two models are not mixed.")
    return {trial: record for trial, record in kept.items() if trial not in outdated}


def is_unlicensed(variant: Variant) -> bool:
    """Return whether a variant shares the band rather than leasing it."""
    name = plugins.name_of(variant.scenario.auction.mechanism)
    return name.lower() in ("unlicensed", "testbed.sharing:unlicensed")


def has_old_sharing(record: RunRecord, study: Study) -> bool:
    """Return whether a run was made with the model of sharing that format 2 replaced."""
    return record.from_format_1 and is_unlicensed(study.variants[record.trial.variant])


def _read_journal(path: Path) -> dict[Trial, RunRecord]:
    """Read a CRC-32 and a JSON object from each line. A run whose line is damaged is left out."""
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    records = {}
    for line in lines:
        check, _, text = line.partition(b" ")
        if text and check == _check(text):
            entry = json.loads(text)
            trial = Trial(entry["variant"], entry["seed"])
            record = RunRecord(trial=trial, draw=entry.get("draw", {}), figures=entry["figures"])
            records[trial] = record if "draw" in entry else replace(record, from_format_1=True)
    return records


def append_record(path: Path, record: RunRecord) -> None:
    """Add a run that succeeded to the journal."""
    entry = {**record.trial._asdict(), "draw": record.draw, "figures": record.figures}
    text = json.dumps(entry, separators=(",", ":")).encode()
    try:
        with path.open("ab") as file:
            # The line break goes first, to separate this line from one that was cut short.
            file.write((b"\n" if file.tell() else b"") + _check(text) + b" " + text)
    except OSError as error:
        raise SaveError(f"{path} could not be written: {error.strerror}.") from error


def _check(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
