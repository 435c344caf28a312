"""Every file that a study reads: to hash it, to notice an edit, and to send it to a cluster."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from geodata.sites.formats.gis import SHAPEFILE_PARTS
from testbed import plugins
from testbed.errors import InputError
from testbed.scenario.model import Scenario, input_files
from testbed.sweeps.resuming.imports import own_module, with_imports


@dataclass(frozen=True)
class File:
    """A file as it was when the study began."""

    path: Path
    sha256: str
    stamp: tuple[int, int]

    @staticmethod
    def at(path: Path) -> "File":
        """Hash the file."""
        stamp = _stamp(path)
        with path.open("rb") as file:
            return File(path, hashlib.file_digest(file, "sha256").hexdigest(), stamp)


@dataclass(frozen=True)
class Input:
    """What one setting names: a file with those that belong to it, a folder, or a module.

    Attributes:
        folder: The folder in which a run looks for it.
        files: By their path from there.
    """

    folder: Path
    files: dict[str, File]

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file."""
        return {name: file.sha256 for name, file in self.files.items()}


class Inputs:
    """The inputs of some scenarios, each read once."""

    def __init__(self) -> None:
        self._known: dict[Path | str, Input | None] = {}
        self._touched: dict[Path, tuple[int, int]] = {}

    def __iter__(self) -> Iterator[Input]:
        return filter(None, self._known.values())

    def of(self, scenario: Scenario) -> dict[str, Input]:
        """Return a scenario's inputs by key."""
        sources: dict[str, Path | str] = {**input_files(scenario), **_modules(scenario)}
        for key, source in sources.items():
            if source not in self._known:
                try:
                    found = _at(source) if isinstance(source, Path) else _module(source)
                except OSError as error:
                    raise InputError(
                        f"{key}: {error.filename} cannot be read: {error.strerror}. Check the path."
                    ) from None
                self._known[source] = found
        return {key: found for key, source in sources.items() if (found := self._known[source])}

    def check_unchanged(self) -> None:
        """Refuse to go on if a file was edited, since workers may have read either version."""
        for file in (file for found in self for file in found.files.values()):
            try:
                if _stamp(file.path) == self._touched.get(file.path, file.stamp):
                    continue
                if (now := File.at(file.path)).sha256 == file.sha256:
                    self._touched[file.path] = now.stamp
                    continue
            except OSError:
                pass
            raise InputError(
                f"{file.path} changed while the runs were under way. Put it back to resume, "
                "or start again in a new folder."
            )


def plugin_specs(scenario: Scenario) -> dict[str, str | plugins.Plugin]:
    """Return what each key that can name a plug-in holds."""
    return {
        "propagation.model": scenario.propagation.model,
        "demand.model": scenario.demand.model,
        "auction.mechanism": scenario.auction.mechanism,
        "auction.options.strategy": scenario.auction.options.get("strategy", ""),
        "demand.bidder": scenario.demand.bidder or "",
        "service.rate": scenario.service.rate,
        **{f"processes.{n}": spec for n, spec in enumerate(scenario.processes, start=1)},
    }


def _modules(scenario: Scenario) -> dict[str, str]:
    return {
        key: spec.rpartition(":")[0]
        for key, spec in plugin_specs(scenario).items()
        if isinstance(spec, str) and ":" in spec and not plugins.file_of(spec)
    }


def _module(name: str) -> Input | None:
    found = own_module(name)
    return Input(Path.cwd(), _hashed(found[1], found[0])) if found else None


def _at(path: Path) -> Input:
    if path.is_dir():
        inside = (file for file in path.iterdir() if file.is_file() and file.name[0] != ".")
        return Input(path.parent, _hashed(inside, path.parent))
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device, and each run reads it. Save it to a file.")
    files = {path.name: File.at(path)}
    if path.suffix.lower() == ".py":
        real = path.resolve()
        files |= _hashed(with_imports([real], real.parent) - {real}, real.parent)
    else:
        files |= _hashed(filter(Path.is_file, _companions(path)), path.parent)
    return Input(path.parent, files)


def _companions(path: Path) -> list[Path]:
    parts = (".shp", *SHAPEFILE_PARTS)
    if path.suffix.lower() not in parts:
        return []
    return [path.with_suffix(suffix) for part in parts for suffix in (part, part.upper())]


def _hashed(paths: Iterable[Path], root: Path) -> dict[str, File]:
    return {path.relative_to(root).as_posix(): File.at(path) for path in sorted(paths)}


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
