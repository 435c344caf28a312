"""A worker process: it is sent a study, reads tasks on stdin, and writes records on stdout."""

import functools
import hashlib
import os
import pickle
import queue
import re
import signal
import sys
import threading
import types
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path, PurePath
from typing import IO, Any, NoReturn

import cloudpickle
from pydantic import BaseModel

from _aegis.messages import PACKAGES, describe_error
from geodata.propagation import MODELS
from mechanisms.errors import MarketError
from testbed import plugins
from testbed.errors import InputError
from testbed.geometry.area import Area, build_area
from testbed.scenario.model import Scenario, relocated
from testbed.sweeps.identity import Inputs, module_name, pack, plugin_specs
from testbed.sweeps.study import RunRecord, Study, Task, Trial, Variant, collected_warnings

_PROCESS_DETAILS = re.compile(r" at 0x[0-9a-fA-F]+|aegis_plugin_[0-9a-f]{16}\.?")


@dataclass(frozen=True, kw_only=True)
class PackedStudy:
    """What a worker process is started with.

    Attributes:
        study: Pickled, so that only that process has to load its plug-ins.
        objects: For each variant, its settings that hold Python objects, pickled. A worker
            unpickles them for every run, so that no run finds them as another left them.
        choices: The cases of each uncertain key, pickled for the same reason.
        plugins: What the variants and choices name as plug-ins, pickled.
        folders: Where the inputs are on the sender's machine; the working folder first.
        copies: A folder with a copy of each of `folders`, named by its position; None to use
            the originals.
    """

    study: bytes
    objects: tuple[bytes, ...]
    choices: bytes
    plugins: bytes
    folders: tuple[Path, ...]
    copies: Path | None = None

    @staticmethod
    def of(study: Study, cases: Sequence[Variant], inputs: Inputs) -> "PackedStudy":
        """Pack a study, given its `cases()` and the inputs that they read."""
        scenarios = [variant.scenario for variant in (*study.variants, *cases)]
        specs = list({id(s): s for each in scenarios for s in plugin_specs(each).values()}.values())
        distinct: dict[bytes, bytes] = {}  # most variants have the same objects
        pickles = (
            pack(dict(_holding_objects(v.scenario)), plugin_specs(v.scenario).values())
            for v in study.variants
        )
        return PackedStudy(
            study=pack(study, specs),
            objects=tuple(distinct.setdefault(pickled, pickled) for pickled in pickles),
            choices=pack({key.name: key.cases for key in study.uncertain}, specs),
            plugins=pack(specs, specs),
            folders=tuple(dict.fromkeys([Path.cwd(), *(found.folder for found in inputs)])),
        )

    @property
    def places(self) -> dict[Path, Path]:
        """Where each of `folders` is on this machine."""
        copies = self.copies
        return {path: copies / str(n) if copies else path for n, path in enumerate(self.folders)}


def _holding_objects(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the settings that hold objects which a run could change, by dotted key."""
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from _holding_objects(value, f"{prefix}{name}.")
        elif prefix != "sites." and not _is_plain(value):  # no plug-in is handed the site table
            yield prefix + name, value


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | PurePath | BaseModel | None)


def serve() -> NoReturn:
    """Read a packed study, answer with None or with why it cannot be opened, then run tasks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # Plug-ins and libraries get other streams, so that a print cannot pass for a record.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    packed = inbox.get()
    try:
        runner = Runner(packed)
    except Exception as error:
        _send(answers, f"{type(error).__name__}: {error}")
        os._exit(1)
    _send(answers, None)
    while True:
        _send(answers, runner.run(inbox.get()))


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """Pass requests on. The pipe closes however the parent ends, and this process ends with it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _send(answers: IO[bytes], answer: object) -> None:
    try:
        pickle.dump(answer, answers)
        answers.flush()
    except OSError:
        os._exit(0)


class PluginModules:
    """The modules that plug-ins bring into a process: the user's own, and any that she names.

    Unloading them keeps what a plug-in remembers from reaching the next run.
    Libraries that they import stay loaded, as does any package with compiled parts, which Python
    cannot load twice.
    """

    def __init__(self) -> None:
        loaded = {_package(name) for name in sys.modules if not plugins.is_file_module(name)}
        self._kept = {*loaded, *sys.stdlib_module_names, *PACKAGES}
        self._named: set[str] = set()

    def include(self, specs: Iterable[str | plugins.Plugin]) -> None:
        """Count the packages of these plug-ins, even if they are installed."""
        self._named |= {_package(name) for spec in specs for name in _modules_of(spec)}

    def loaded(self) -> dict[str, types.ModuleType]:
        """Return the plug-in modules that are loaded, by name."""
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
        """Forget the plug-in modules, so that the next import executes their files again."""
        for name in self.loaded():
            del sys.modules[name]
        # cloudpickle would give back the class that it made before, with what was stored on it.
        # It has no public way to forget a class, hence the bound on its version.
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
        return [module_name(spec)]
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


class Runner:
    """Runs tasks in turn, each with fresh plug-ins, and shares their geometry where it can."""

    def __init__(self, packed: PackedStudy) -> None:
        self._packed, self._places = packed, packed.places
        os.chdir(self._places[packed.folders[0]])  # where module:object plug-ins are looked for
        self._modules = PluginModules()
        self._study: Study = pickle.loads(packed.study)
        self._modules.include(pickle.loads(packed.plugins))
        self._geometry: object = None
        self._area: Area | Exception | None = None
        self._model_state: StateWatch | None = None

    def run(self, task: Task) -> RunRecord:
        """Return the figures of a run, or the error that it ended in."""
        arguments = self._study.variants[task.trial.variant].arguments
        record = RunRecord(trial=task.trial, draw=self._study.draw(task.trial))
        with collected_warnings() as warned:
            try:
                scenario = self._fresh_scenario(task.trial)
                figures = self._study.measure(self._area_for(task, scenario), scenario, **arguments)
                record = replace(record, figures=figures)
            except (InputError, MarketError) as error:
                record = replace(record, error=str(error), bad_input=True)
            except MemoryError:
                record = replace(record, error="out of memory.")
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                record = replace(record, error=describe_error(error))
        folders = self._places.values()
        return replace(
            record,
            error=without_local_details(record.error, folders),
            warnings=tuple(without_local_details(text, folders) for text in warned),
        )

    def _fresh_scenario(self, trial: Trial) -> Scenario:
        self._modules.unload()
        settings = pickle.loads(self._packed.objects[trial.variant]) | {"seed": trial.seed}
        choices = pickle.loads(self._packed.choices)
        for key, label in self._study.draw(trial).items():
            settings.pop(key, None)  # so that it is set after any table that holds it
            settings[key] = choices[key].get(label, label)
        scenario = self._study.variants[trial.variant].scenario.with_settings(settings)
        return relocated(scenario, lambda path: self._places[path.parent] / path.name)

    def _area_for(self, task: Task, scenario: Scenario) -> Area:
        # An area holds the propagation model, which every run on it calls again.
        stale = self._model_state is not None and self._model_state.changed()
        if task.geometry != self._geometry or self._area is None or stale:
            self._geometry = task.geometry
            self._area = self._model_state = None  # two areas may not fit in memory
            try:
                self._area = self._build_area(scenario)
            except InputError as error:
                self._area = error
        if isinstance(self._area, Exception):
            raise self._area.with_traceback(None)
        return self._area

    def _build_area(self, scenario: Scenario) -> Area:
        """Build the area, and watch the state of its propagation model if that is a plug-in."""
        section = scenario.propagation
        if section.measured:
            return build_area(scenario)
        model = plugins.resolve(section.model, plugins.PROPAGATION, MODELS)
        if model in MODELS.values():
            return build_area(scenario)
        unused = StateWatch(model, self._modules.loaded())
        area = build_area(scenario)
        # The model has its own copy of the options, and may have imported more modules by now.
        options = area.propagation.options if area.propagation else None
        used = StateWatch([model, options], self._modules.loaded())
        self._model_state = unused if unused.changed() else used
        return area


def without_local_details(message: str, folders: Iterable[Path]) -> str:
    """Return a message on one line, with no folder of an input and no memory address in it."""
    # Its words must not depend on where, or in which process, a run was.
    spellings = {str(form) for f in folders if f != f.parent for form in (f, f.resolve())}
    for folder in sorted(spellings, key=len, reverse=True):
        message = message.replace(folder + os.sep, "")
    text = " ".join(_PROCESS_DETAILS.sub("", message).split())
    return text.encode(errors="replace").decode()
