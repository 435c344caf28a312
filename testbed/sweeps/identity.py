"""What decides a variant's results: its settings and the content of its inputs, but no path."""

import ast
import hashlib
import io
import json
import pickle
import re
import sys
import types
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from _aegis.messages import PACKAGES
from geodata.rules.rule_file import parent_files, rule_text
from geodata.sites.gis import SHAPEFILE_PARTS
from testbed import plugins
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.scenario.model import input_files
from testbed.sweeps.study import Study, Task, Variant


def digest(value: Any) -> str:
    """Return a hash that follows an object's code and data, and is the same in every process.

    A plain pickle will not do: it holds only the name of most functions, and for the others the
    file and line, which change with each run of a notebook cell.
    """
    if hasattr(value, "to_csv"):
        return hashlib.sha256(value.to_csv().encode(errors="replace")).hexdigest()
    stream = io.BytesIO()
    try:
        _ContentPickler(stream, module_name(value)).dump(value)
    except Exception as error:
        raise _unsendable(error) from error
    return hashlib.sha256(stream.getvalue()).hexdigest()


def pack(payload: object, plugins: Iterable[object]) -> bytes:
    """Pickle `payload`, with the code of any plug-in from a loose file that a worker may lack."""
    modules = {sys.modules.get(module_name(plugin)) for plugin in plugins if callable(plugin)}
    settled = {*cloudpickle.list_registry_pickle_by_value(), *sys.stdlib_module_names}
    loose = [m for m in modules if m and not m.__package__ and m.__name__ not in settled]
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
    """Pickles the code of one module's functions and classes, and only the names of others."""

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


def module_name(value: Any) -> str:
    """Return the module that defines an object, or the function inside a partial."""
    return str(getattr(getattr(value, "func", value), "__module__", ""))


def _unsendable(error: Exception) -> InputError:
    return InputError(
        f"a Python object in the scenario cannot be sent to the workers: {error}. "
        "Put the plug-in in a file, and name it as file.py:object."
    )


def _with_imports(files: Iterable[Path], root: Path) -> set[Path]:
    """Return the files, and every module under `root` that they import, running none."""
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported(file, root)
    return found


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
    if parts[0] in PACKAGES or not all(part.isidentifier() for part in parts):
        return
    for part in parts:
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part


@dataclass(frozen=True)
class HashedFile:
    """An input file's hash, and its size and modification time, when the study began."""

    path: Path
    sha256: str
    stamp: tuple[int, int]

    @staticmethod
    def at(path: Path) -> "HashedFile":
        """Read and hash the file at `path`."""
        stamp = _stamp(path)
        with path.open("rb") as file:
            return HashedFile(path, hashlib.file_digest(file, "sha256").hexdigest(), stamp)


@dataclass(frozen=True)
class Input:
    """What one setting names: a file with those that belong to it, a folder, or a module.

    Attributes:
        folder: The folder in which a run looks for it.
        files: Its files, by their path from that folder.
        merged: What a cluster gets in their place, if they can be sent as one file.
    """

    folder: Path
    files: dict[str, HashedFile]
    merged: dict[str, bytes] | None = None

    def contents(self) -> dict[str, bytes]:
        """Return what to send to a cluster, by path from the folder."""
        return self.merged or {name: file.path.read_bytes() for name, file in self.files.items()}


_RULE_KEYS = ("spectrum.rules", "spectrum.tv_reference")


class Inputs:
    """Every file that a study reads: to hash it, to notice an edit, and to send it elsewhere."""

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
                    read = _rule_file if key in _RULE_KEYS else _at
                    found = read(source) if isinstance(source, Path) else _module(source)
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
                if (now := HashedFile.at(file.path)).sha256 == file.sha256:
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
        "propagation.actual.model": scenario.propagation.actual.model or "",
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
    """Return the files of one of the user's own modules; None if the module is installed."""
    for root in (*(Path(entry).absolute() for entry in sys.path), Path.cwd()):
        if files := list(_files_of(name, root)):
            if root.name in {"site-packages", "dist-packages"}:
                return None
            return Input(Path.cwd(), _hashed(_with_imports(files, root), root))
    return None


def _at(path: Path) -> Input:
    if path.is_dir():
        inside = (file for file in path.iterdir() if file.is_file() and file.name[0] != ".")
        return Input(path.parent, _hashed(inside, path.parent))
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device, and each run reads it. Save it to a file.")
    files = {path.name: HashedFile.at(path)}
    if path.suffix.lower() == ".py":
        real = path.resolve()
        files |= _hashed(_with_imports([real], real.parent) - {real}, real.parent)
    elif path.suffix.lower() in (parts := (".shp", *SHAPEFILE_PARTS)):
        companions = [path.with_suffix(suffix) for part in parts for suffix in (part, part.upper())]
        files |= _hashed(filter(Path.is_file, companions), path.parent)
    return Input(path.parent, files)


def _rule_file(path: Path) -> Input:
    """Return a rule file with those that it extends, which may lie in any folder."""
    found = _at(path)
    if not (parents := parent_files(path)):
        return found
    files = {f"{base.name}, base {n}": HashedFile.at(base) for n, base in enumerate(parents, 1)}
    return Input(found.folder, found.files | files, {path.name: rule_text(path).encode()})


def _hashed(paths: Iterable[Path], root: Path) -> dict[str, HashedFile]:
    return {path.relative_to(root).as_posix(): HashedFile.at(path) for path in sorted(paths)}


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


Identity = dict[str, Any]
"""A variant's settings and input hashes by dotted key, as values that JSON can hold."""

# Keys that decide the geometry. Actual propagation, like shadowing, is applied in each run.
_GEOMETRY = re.compile(r"preset|sites|spectrum|columns|propagation(?!\.actual)")


def identify(variant: Variant, inputs: Inputs) -> Identity:
    """Return all that decides the variant's results."""
    try:
        files = inputs.of(variant.scenario)
    except InputError as error:
        raise variant.error(error) from None
    identity = settings_of(variant.scenario)
    for key, found in files.items():
        hashes = {name: file.sha256 for name, file in found.files.items()}
        identity[key] = {"name": identity[key], "sha256": hashes}
    return identity | dict(variant.arguments)


def settings_of(scenario: Scenario) -> Identity:
    """Return the settings that decide a scenario's results."""
    # A preset counts by the values that it gives the other keys.
    return {k: v for k, v in _leaves(scenario, "") if not k.startswith(("report.", "preset"))}


def tasks_of(study: Study, identities: Sequence[Identity]) -> list[Task]:
    """Return the study's trials, each marked with the geometry that it needs."""
    numbers: dict[str, int] = {}
    shapes = [numbers.setdefault(fingerprint(each, _GEOMETRY), len(numbers)) for each in identities]
    uncertain = any(_GEOMETRY.match(key.name) for key in study.uncertain)
    drawn = [uncertain or _depends_on_seed(variant.scenario) for variant in study.variants]
    return [
        Task(trial, (shapes[trial.variant], trial.seed if drawn[trial.variant] else None))
        for trial in study.trials()
    ]


def fingerprint(identity: Identity, keys: re.Pattern[str]) -> str:
    """Return text that is equal for two variants if they agree in all keys that match."""
    return json.dumps({k: v for k, v in identity.items() if keys.match(k)}, sort_keys=True)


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
            yield from _leaves(dict(enumerate(value, start=1)), key)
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
