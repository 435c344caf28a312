"""Turns the name of a plug-in into the object. This is the only place that imports users' code."""

import contextlib
import hashlib
import importlib
import importlib.metadata
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

from _aegis.messages import describe_error, suggest
from testbed.errors import InputError

Plugin = Callable[..., Any]


class Kind(NamedTuple):
    """A kind of plug-in: what messages call it, its entry-point group, and what it must be."""

    noun: str
    group: str
    form: str = "function"


PROPAGATION = Kind("propagation model", "aegis.propagation")
MECHANISM = Kind("mechanism", "aegis.mechanisms")
STRATEGY = Kind("strategy", "aegis.strategies")
DEMAND = Kind("demand model", "aegis.demand")
PROCESS = Kind("process", "aegis.processes", "generator function")
BIDDER = Kind("bidder", "aegis.bidders", "class")
RATE = Kind("rate", "aegis.rates")
_KINDS = (PROPAGATION, MECHANISM, STRATEGY, DEMAND, PROCESS, BIDDER, RATE)
_FILE_MODULE = "aegis_plugin_"


def resolve(spec: str | Plugin, kind: Kind, built_in: Mapping[str, Plugin]) -> Plugin:
    """Return the plug-in that `spec` names.

    It is a name in `built_in`, an entry-point name, `package.module:object`,
    `path/to/file.py:object`, or the object itself.
    """
    if not isinstance(spec, str):
        return spec
    if spec.lower() in built_in:
        return built_in[spec.lower()]
    try:
        found = _import(spec, kind) if ":" in spec else _entry_point(spec, kind, built_in)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = describe_error(error)
        raise InputError(f"{kind.noun} {spec} could not be loaded: {cause}") from error
    if not callable(found):
        raise InputError(f"{kind.noun} {spec} is a {type(found).__name__}, not a {kind.form}.")
    return found  # type: ignore[no-any-return]


def own_copy(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options to hand to a plug-in, so that what it does to them changes no scenario."""
    from mechanisms.plugins import private_options  # it needs numba, and a scenario does not

    return private_options(options)


def file_of(spec: object) -> Path | None:
    """Return the file in a `path/to/file.py:object`, and None for the other forms."""
    source = spec.rpartition(":")[0] if isinstance(spec, str) else ""
    return Path(source) if source.lower().endswith(".py") else None


def is_file_module(name: str) -> bool:
    """Return whether a module is one that was made from a `path/to/file.py:object`."""
    return name.startswith(_FILE_MODULE)


@cache
def installed_modules() -> dict[str, list[str]]:
    """Return the modules of the plug-ins that installed packages offer, by entry-point name."""
    found: dict[str, list[str]] = {}
    offered = importlib.metadata.entry_points()
    for kind in _KINDS:
        for entry in offered.select(group=kind.group):
            found.setdefault(entry.name, []).append(entry.module)
    return found


def name_of(spec: str | Plugin) -> str:
    """Return a short name for messages and reports, which shows no folder."""
    if not isinstance(spec, str):
        return str(getattr(spec, "__name__", type(spec).__name__))
    if file := file_of(spec):
        return f"{file.name}:{spec.rpartition(':')[2]}"
    return spec


def spelling_of(spec: str | Plugin) -> str:
    """Return text that names the plug-in again later, as nearly as an object allows."""
    if isinstance(spec, str):
        return spec
    module = sys.modules.get(getattr(spec, "__module__", ""))
    name = getattr(spec, "__qualname__", "")
    if module is None or module.__name__ == "__main__" or getattr(module, name, None) is not spec:
        return f"<python>:{name_of(spec)}"
    if "." not in module.__name__ and not module.__package__ and module.__file__:
        return f"{module.__file__}:{name}"  # a loose file may not be on the next run's path
    return f"{module.__name__}:{name}"


def _entry_point(name: str, kind: Kind, built_in: Mapping[str, Plugin]) -> Any:
    installed = importlib.metadata.entry_points(group=kind.group)
    if name in installed.names:
        return installed[name].load()
    if name.lower().endswith(".py"):
        example = f"{name}:{kind.form.split()[-1].upper()}"
        raise InputError(f"{kind.noun} {name} names a file but no object. Write {example}.")
    known = [*built_in, *sorted(installed.names)]
    raise InputError(
        f"unknown {kind.noun} {name!r}. {suggest(name, known) + ' ' if known else ''}"
        "Your own is given as file.py:object or package.module:object."
    )


def _import(spec: str, kind: Kind) -> Any:
    source, _, name = spec.rpartition(":")
    if source == "<python>":
        raise InputError(
            f"{kind.noun} {name} was passed as a Python object, which a scenario file cannot hold. "
            f"Put it in a file and name it as file.py:{name}."
        )
    if file := file_of(spec):
        module = _run_file(file, kind)
    else:
        with _on_path(Path.cwd()):
            module = importlib.import_module(source)
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        hint = suggest(name, own) if own else f"It defines no {kind.form}."
        raise InputError(f"{kind.noun} {spec}: {source} has no {name!r}. {hint}") from None


def _run_file(file: Path, kind: Kind) -> types.ModuleType:
    """Execute the file as it is now, so that an edit counts even in a long-lived process."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise InputError(f"{kind.noun} file {file} cannot be read: {error.strerror}.") from None
    name = f"{_FILE_MODULE}{hashlib.sha256(bytes(file.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(file.resolve())
        try:
            with _on_path(file.resolve().parent):
                exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextlib.contextmanager
def _on_path(folder: Path) -> Iterator[None]:
    """Let imports find `folder` too, but last, so that nothing in it hides a library."""
    sys.path.append(str(folder))
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]
