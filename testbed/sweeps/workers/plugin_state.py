"""Keeps what a plug-in remembers from reaching the next run in the same worker process."""

import functools
import hashlib
import pickle
import sys
import types
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import cloudpickle

from testbed import plugins
from testbed.sweeps.resuming.imports import OUR_PACKAGES


class PluginModules:
    """The modules that plug-ins bring into a process: the user's own, and those that she names.

    Libraries that they import stay loaded, as does any package with compiled parts, which Python
    cannot load twice.
    """

    def __init__(self) -> None:
        loaded = {_package(name) for name in sys.modules if not plugins.is_file_module(name)}
        self._kept = {*loaded, *sys.stdlib_module_names, *OUR_PACKAGES}
        self._named: set[str] = set()

    def include(self, specs: Iterable[str | plugins.Plugin]) -> None:
        """Count the packages of these plug-ins, even if they are installed."""
        self._named |= {_package(name) for spec in specs for name in _modules_of(spec)}

    def loaded(self) -> dict[str, types.ModuleType]:
        """Return those that are loaded, by name."""
        packages: dict[str, dict[str, types.ModuleType]] = defaultdict(dict)
        for name, module in list(sys.modules.items()):
            if (package := _package(name)) not in self._kept:
                packages[package][name] = module
        found: dict[str, types.ModuleType] = {}
        for package, modules in packages.items():
            files = [str(file) for m in modules.values() if (file := getattr(m, "__file__", None))]
            if not files or any(file.endswith(tuple(EXTENSION_SUFFIXES)) for file in files):
                continue
            named = package in self._named or plugins.is_file_module(package)
            if named or not _is_installed(files[0], package):
                found |= modules
        return found

    def unload(self) -> None:
        """Have the next import of each run its file again."""
        for name in self.loaded():
            del sys.modules[name]
        # cloudpickle would give back the class that it made before, with what was stored on it.
        getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", {}).clear()


class StateWatch:
    """Tells whether some objects, or some modules' globals, have changed since it was made."""

    def __init__(self, objects: object, modules: Mapping[str, types.ModuleType]) -> None:
        self._objects, self._modules = objects, list(modules.values())
        self._libraries = set(sys.modules) - set(modules) - {"__main__"}
        self._before = self._digest()

    def changed(self) -> bool:
        """Return whether anything has changed. If that cannot be told, the answer is yes."""
        return self._before is None or self._digest() != self._before

    def _digest(self) -> bytes | None:
        digest = hashlib.sha256()
        state = [self._objects, [_own_names(vars(module)) for module in self._modules]]
        try:
            _StatePickler(types.SimpleNamespace(write=digest.update), self._libraries).dump(state)
        except Exception:
            return None
        return digest.digest()


class _StatePickler(pickle.Pickler):
    """Pickles the data that functions and classes hold, where pickle would only name them."""

    def __init__(self, file: Any, libraries: Collection[str]) -> None:
        super().__init__(file, protocol=5)
        self._libraries = libraries
        self._seen: set[int] = set()

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            return obj.encode(errors="replace") + b"."  # a copy: interning must not count
        if isinstance(obj, types.ModuleType | types.MemberDescriptorType | property):
            return id(obj)
        if not isinstance(obj, type | types.FunctionType):
            wraps = callable(obj) and hasattr(obj, "__wrapped__")  # as functools.cache does
            return [obj.__wrapped__] if wraps else None
        if obj.__module__ in self._libraries or id(obj) in self._seen:
            return id(obj)
        self._seen.add(id(obj))
        if isinstance(obj, type):
            return [obj.__bases__, _own_names(vars(obj))]
        cells = [cell.cell_contents for cell in obj.__closure__ or ()]
        return [vars(obj), obj.__defaults__, obj.__kwdefaults__, cells, _own_names(obj.__globals__)]


def _own_names(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(k, v) for k, v in namespace.items() if not k.startswith(("__", "_abc_"))]


def _modules_of(spec: str | plugins.Plugin) -> Iterable[str]:
    if not isinstance(spec, str):
        return [str(getattr(getattr(spec, "func", spec), "__module__", ""))]
    if ":" not in spec:
        return plugins.installed_modules().get(spec, ())
    return () if plugins.file_of(spec) else [spec.rpartition(":")[0]]


def _package(module: str) -> str:
    return module.partition(".")[0]


@functools.cache
def _is_installed(file: str, package: str) -> bool:
    """Return whether a file of the package lies in a folder that pip installs into."""
    root = next((p.parent for p in Path(file).parents if p.name == package), Path(file).parent)
    return root.name in {"site-packages", "dist-packages"} or any(root.glob("*.dist-info"))
