"""What decides a variant's results: its settings and the content of its inputs, but no path."""

import ast
import functools
import hashlib
import io
import json
import pickle
import sys
import types
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from geodata.sites.formats.gis import SHAPEFILE_PARTS
from testbed import plugins
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.scenario.model import input_files
from testbed.sweeps.study import Study, Task, Variant

# Plug-ins and tables that were given as Python objects: telling them apart, and sending them.


def digest(value: Any) -> str:
    """Return a hash that follows an object's code and data, and is the same in every process.

    A plain pickle will not do: it holds only the name of most functions, and for the others the
    file and line, which change with each run of a notebook cell.
    """
    if hasattr(value, "to_csv"):
        return hashlib.sha256(value.to_csv().encode(errors="replace")).hexdigest()
    stream = io.BytesIO()
    try:
        _ContentPickler(stream, _module_name(value)).dump(value)
    except Exception as error:
        raise _unsendable(error) from error
    return hashlib.sha256(stream.getvalue()).hexdigest()


def pack(payload: object, plugins: Iterable[object]) -> bytes:
    """Pickle `payload`, with the code of any plug-in from a loose file that a worker may lack."""
    modules = {sys.modules.get(_module_name(plugin)) for plugin in plugins if callable(plugin)}
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for module in modules
        if module
        and not module.__package__
        and module.__name__ not in {*registered, *sys.stdlib_module_names}
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(payload))
    except Exception as error:
        raise _unsendable(error) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


class _ContentPickler(pickle.Pickler):
    """Spells out the functions and classes of one module, and only names those of others."""

    def __init__(self, stream: io.BytesIO, home: str) -> None:
        super().__init__(stream, protocol=5)
        self._home = home
        self._seen: set[int] = set()

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            return obj.encode(errors="replace") + b"."  # a copy: interning must not count
        if isinstance(obj, set | frozenset):
            return sorted(map(repr, obj))
        if isinstance(obj, types.ModuleType):
            return [obj.__name__]
        if isinstance(obj, types.CodeType):
            return [obj.co_code, obj.co_consts, obj.co_names, obj.co_varnames]
        if isinstance(obj, staticmethod | classmethod | property):
            return [obj.fget if isinstance(obj, property) else obj.__func__]
        if not isinstance(obj, type) and callable(obj) and hasattr(obj, "__wrapped__"):
            return [obj.__wrapped__, _cells(obj)] if self._is_new(obj) else []
        if isinstance(obj, type | types.FunctionType):
            ours = obj.__module__ == self._home and self._is_new(obj)
            return [obj.__qualname__, _contents(obj) if ours else obj.__module__]
        return None

    def _is_new(self, obj: Any) -> bool:
        new = id(obj) not in self._seen
        self._seen.add(id(obj))
        return new


def _contents(obj: type | types.FunctionType) -> list[Any]:
    if isinstance(obj, type):
        kinds = (types.FunctionType, staticmethod, classmethod, property, int, float, tuple)
        members = [(k, v) for k, v in vars(obj).items() if isinstance(v, kinds)]
        return [obj.__bases__, [item for item in members if item[0] != "__firstlineno__"]]
    used = [obj.__globals__[name] for name in _names(obj.__code__) if name in obj.__globals__]
    return [obj.__code__, obj.__defaults__, obj.__kwdefaults__, _cells(obj), used]


def _cells(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]


def _names(code: types.CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]


def _module_name(value: Any) -> str:
    return str(getattr(getattr(value, "func", value), "__module__", ""))


def _unsendable(error: Exception) -> InputError:
    return InputError(
        f"a Python object in the scenario cannot be sent to the workers: {error}. "
        "Put the plug-in in a file, and name it as file.py:object."
    )


# The user's own modules that a plug-in imports, found without running any of them.

OUR_PACKAGES = {"_aegis", "geodata", "mechanisms", "reports", "testbed"}


def with_imports(files: Iterable[Path], root: Path) -> set[Path]:
    """Return the files, and every module under `root` that they import, directly or not."""
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported(file, root)
    return found


def own_module(name: str) -> tuple[Path, set[Path]] | None:
    """Return the folder that a module is imported from, and its files; None if it is installed."""
    for root in (*(Path(entry).absolute() for entry in sys.path), Path.cwd()):
        if files := list(_files_of(name, root)):
            installed = root.name in {"site-packages", "dist-packages"}
            return None if installed else (root, with_imports(files, root))
    return None


def _imported(file: Path, root: Path) -> Iterator[Path]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return  # loading the plug-in reports it, in the words that `aegis run` uses
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, root)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.relative_to(root).parts):
            start = file.parents[node.level - 1] if node.level else root
            for alias in node.names:
                yield from _files_of(f"{node.module or ''}.{alias.name}".lstrip("."), start)


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    """Yield the files that importing a dotted name from `folder` would run."""
    parts = name.split(".")
    if parts[0] in OUR_PACKAGES or not all(part.isidentifier() for part in parts):
        return
    for part in parts:
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part


# Every file that a study reads: to hash it, to notice an edit, and to send it to a cluster.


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


Identity = dict[str, Any]
"""Values that JSON can hold, by dotted key."""

_GEOMETRY = ("sites.", "spectrum.", "propagation.")


def identify(variant: Variant, inputs: Inputs) -> Identity:
    """Return all that decides the variant's results."""
    try:
        files = inputs.of(variant.scenario)
    except InputError as error:
        raise with_variant_name(variant, error) from None
    identity = _settings(variant.scenario)
    for key, found in files.items():
        identity[key] = {"name": identity[key], "sha256": found.digests}
    return identity | dict(variant.arguments)


def with_defaults(identity: Identity) -> Identity:
    """Add the keys that are missing, as those added by a later release are, at their defaults."""
    return _defaults() | identity


@functools.cache
def _defaults() -> Identity:
    return _settings(Scenario())


def _settings(scenario: Scenario) -> Identity:
    return {key: value for key, value in _leaves(scenario, "") if not key.startswith("report.")}


def with_variant_name(variant: Variant, error: Exception) -> InputError:
    """Return the error with the variant's name in front."""
    return InputError(f"variant {variant.name}: {error}" if variant.labels else str(error))


def tasks_of(study: Study, identities: Sequence[Identity]) -> list[Task]:
    """Return the study's trials, each marked with the geometry that it needs."""
    numbers: dict[str, int] = {}
    shapes = [numbers.setdefault(part(each, _GEOMETRY), len(numbers)) for each in identities]
    drawn = [_depends_on_seed(variant.scenario) for variant in study.variants]
    return [
        Task(trial, (shapes[trial.variant], trial.seed if drawn[trial.variant] else None))
        for trial in study.trials()
    ]


def part(identity: Identity, prefixes: tuple[str, ...]) -> str:
    """Return text that is equal for two variants if their keys with these prefixes are."""
    return json.dumps({k: v for k, v in identity.items() if k.startswith(prefixes)}, sort_keys=True)


def _depends_on_seed(scenario: Scenario) -> bool:
    """Tell whether the geometry depends on the seed."""
    if scenario.propagation.measured:
        return False
    synthetic = scenario.spectrum.stations == "synthetic" and not scenario.spectrum.power
    return synthetic or scenario.sites.file is None or scenario.sites.count is not None


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, BaseModel | Mapping):
        for name, inner in dict(value).items():
            yield from _leaves(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list | tuple):
        if all(isinstance(item, int | float) for item in value):
            yield key, json.dumps(value)
        else:
            for index, item in enumerate(value, start=1):
                yield from _leaves(item, f"{key}.{index}")
    elif value is not None:
        yield key, _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, str):
        return plugins.name_of(value)
    if isinstance(value, int | float):
        return value if abs(value) < float("inf") else str(value)
    name = plugins.name_of(value)
    return {"name": name, "sha256": {name: digest(value)}}
