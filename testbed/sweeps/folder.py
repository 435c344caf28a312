"""A study's folder: `sweep.json` says which study it holds, and a lock keeps others out."""

import contextlib
import json
import zlib
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
from pydantic import BaseModel, ValidationError

from testbed.errors import InputError, SaveError
from testbed.storage.atomic import check_writable, write_text
from testbed.sweeps.identity import Identity, with_defaults
from testbed.sweeps.study import Label, RunRecord, Study, Trial, name_of
from testbed.versions import Origin, versions

FORMAT = "aegis-sweep/1"
MANIFEST = "sweep.json"
JOURNAL = "journal.log"
_LOCK = ".lock"
# Earlier releases whose runs give the same figures as this one's, so that their sweeps can go on.
_SAME_RESULTS = {"0.1.0"}


class _Variant(BaseModel):
    labels: dict[str, Label]
    runs: int
    settings: Identity


class Manifest(BaseModel):
    """`sweep.json`. `settings` are those that all variants share; each lists the rest."""

    format: str = FORMAT
    version: str
    versions: dict[str, str] = {}
    kind: str
    settings: Identity
    variants: list[_Variant]

    @staticmethod
    def of(study: Study, identities: Sequence[Identity]) -> "Manifest":
        """Describe a study."""
        shared = {
            key: value
            for key, value in identities[0].items()
            if all(other.get(key) == value for other in identities)
        }
        variants = [
            _Variant(
                labels=dict(variant.labels),
                runs=variant.runs,
                settings={key: value for key, value in identity.items() if key not in shared},
            )
            for variant, identity in zip(study.variants, identities, strict=True)
        ]
        return Manifest(
            version=version("aegis-testbed"),
            versions=versions(),
            kind=study.kind,
            settings=shared,
            variants=variants,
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
        check_folder(path, manifest)  # another may have taken it since the first look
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
    if found != FORMAT:
        raise InputError(
            f"{path} is in the format {found}, and this release reads {FORMAT}. "
            "Upgrade aegis-testbed, or name a new folder with --out."
        )
    try:
        return Manifest.model_validate(stored)
    except ValidationError:
        raise InputError(
            f"{path / MANIFEST} is not as it was written. Restore it, or name a new folder."
        ) from None


def _changes(old: Manifest, new: Manifest) -> Iterator[str]:
    if old.kind != new.kind:
        yield f"it belongs to `aegis {old.kind}`"
    if [name_of(v.labels) for v in old.variants] != [name_of(v.labels) for v in new.variants]:
        yield f"it varied {_axes(old)}, and now it is {_axes(new)}"
    for before, after in zip(old.variants, new.variants, strict=True):
        was = with_defaults(old.settings | before.settings)
        now = with_defaults(new.settings | after.settings)
        for key in sorted(was.keys() | now.keys()):
            if was.get(key) != now.get(key):
                yield _change(key, was.get(key), now.get(key))
        if after.runs < before.runs:
            yield f"it has {before.runs:,} runs, and {after.runs:,} would drop some"
    if old.version not in {new.version, *_SAME_RESULTS}:
        yield f"it was begun with aegis-testbed {old.version}, and this is {new.version}"


def _change(key: str, was: Any, now: Any) -> str:
    before, after = (v.get("sha256") if isinstance(v, dict) else None for v in (was, now))
    if isinstance(before, dict) and isinstance(after, dict) and _shown(was) == _shown(now):
        names = sorted(n for n in before.keys() | after.keys() if before.get(n) != after.get(n))
        return f"{', '.join(names[:3])} ({key}) has changed"
    return f"{key} was {_shown(was)}, and is now {_shown(now)}"


def _shown(value: Any) -> str:
    return (
        "unset" if value is None else str(value.get("name") if isinstance(value, dict) else value)
    )


def _axes(manifest: Manifest) -> str:
    axes: dict[str, dict[str, None]] = {}
    for variant in manifest.variants:
        for key, label in variant.labels.items():
            axes.setdefault(key, {})[str(label)] = None
    return " ".join(f"{key}={','.join(labels)}" for key, labels in axes.items()) or "nothing"


# `journal.log`: a line for each finished run, written as it finishes.
#
# A line is a CRC-32 and a JSON object. One that a kill cut short, or that was changed since, fails
# its check, and its run is simply done again.


def read_journal(path: Path) -> dict[Trial, RunRecord]:
    """Return the runs that succeeded."""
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
            records[trial] = RunRecord(trial=trial, figures=entry["figures"])
    return records


def append(path: Path, record: RunRecord) -> None:
    """Add a run that succeeded."""
    entry = {**record.trial._asdict(), "figures": record.figures}
    text = json.dumps(entry, separators=(",", ":")).encode()
    try:
        with path.open("ab") as file:
            # The line break goes first, to separate this line from one that was cut short.
            file.write(b"\n" * (file.tell() > 0) + _check(text) + b" " + text)
    except OSError as error:
        raise SaveError(f"{path} could not be written: {error.strerror}.") from error


def _check(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
