"""The lab's form: a control for each key of the scenario, and the scenario that its values give.

The browser never names a file, a module or an address. A key that could hold one is a choice among
labels, and only the server knows what each label stands for.
"""

import inspect
import re
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from geodata.propagation import MODELS
from geodata.service.rates import RATES
from geodata.towns import find_place
from mechanisms.bidding import STRATEGIES
from mechanisms.registry import MECHANISMS
from testbed import plugins
from testbed.demand.model import DEMAND_MODELS
from testbed.errors import InputError
from testbed.scenario import Scenario, presets
from testbed.scenario.fields import Section
from testbed.scenario.model import keys_over_preset
from testbed.scenario.sections import BUILT_IN_RULES
from testbed.scenario.template import inline_toml
from testbed.scenario.toml import parse_value
from testbed.sharing import UNLICENSED

# The keys that are always in view, with their labels. All others lie folded below them.
LEADING = {
    "preset": "Preset",
    "sites.place": "Town",
    "sites.file": "Sites",
    "spectrum.stations": "TV stations",
    "sites.count": "Number of sites",
    "spectrum.rules": "Rules",
    "spectrum.device": "Device",
    "propagation.model": "Propagation model",
    "propagation.threshold_dbm": "Threshold (dBm)",
    "propagation.actual.shadowing_db": "Shadowing (dB)",
    "auction.mechanism": "Mechanism",
    "auction.periods": "Auctions",
    "auction.lease_periods": "Lease length (periods)",
    "demand.model": "Demand",
    "service.range_m": "Distance of clients (m)",
    "seed": "Seed",
}
UPLOADS = ("sites.file", "spectrum.stations")
_PLUG_INS = {
    "propagation.model": (plugins.PROPAGATION, [*MODELS]),
    "propagation.actual.model": (plugins.PROPAGATION, [*MODELS]),
    "auction.mechanism": (plugins.MECHANISM, [*MECHANISMS, UNLICENSED]),
    "auction.options.strategy": (plugins.STRATEGY, [*STRATEGIES]),
    "demand.model": (plugins.DEMAND, [*DEMAND_MODELS]),
    "demand.bidder": (plugins.BIDDER, []),
    "service.rate": (plugins.RATE, [*RATES]),
    "processes": (plugins.PROCESS, []),
}
_WORDS = {
    "preset": presets.NAMES,
    "spectrum.stations": ("synthetic", "none"),
    "spectrum.rules": BUILT_IN_RULES,
    "spectrum.tv_reference": BUILT_IN_RULES,
    "report.tiles": ("none",),
    "report.attribution": (),
}
# In other forms, PROJ would read the files and addresses that a CRS names.
_PATTERNS = {"sites.crs": r"([A-Za-z]+:)?\d+", "sites.encoding": r"[\w-]+"}
_OPTIONS_OF = {
    "propagation.model": "propagation.options",
    "propagation.actual.model": "propagation.actual.options",
    "auction.mechanism": "auction.options",
    "demand.model": "demand.options",
}


class FieldError(InputError):
    """Values that cannot be used, with a message for each key."""

    def __init__(self, by_key: Mapping[str, str]) -> None:
        super().__init__(" ".join(by_key.values()))
        self.by_key = dict(by_key)


@dataclass(frozen=True)
class Control:
    """What the page needs to show one key. A value of the kind "toml" is a list or a table."""

    key: str
    kind: Literal["choice", "flag", "number", "text", "toml"]
    help: str
    placeholder: str


class Form:
    """The controls over a starting scenario, and the choices that each one offers."""

    def __init__(self, start: Scenario) -> None:
        self._start = start
        self.controls: dict[str, Control] = {}
        self._choices: dict[str, dict[str, Any]] = {}
        for key, field in _keys(Scenario):
            self._add(key, field)
        self._given = {key: _listed(_value(start, key)) for key in _PLUG_INS}

    def labels(self) -> dict[str, list[str]]:
        """Return the labels that each choice offers."""
        return {key: list(choices) for key, choices in self._choices.items()}

    def offer(self, key: str, value: Any) -> str:
        """Add a value to a choice, unless it is there, and return its label."""
        choices = self._choices[key]
        for label, offered in choices.items():
            if offered == value:
                return label
        label = ", ".join(_short_name(item) for item in _listed(value))
        while label in choices:
            label += " (new)"
        choices[label] = value
        return label

    def texts(self, scenario: Scenario) -> dict[str, str]:
        """Return what each control shows for a scenario."""
        return {key: self._text(key, _value(scenario, key)) for key in self.controls}

    def notes(self, scenario: Scenario) -> dict[str, str]:
        """Return remarks on controls that do less than they seem to."""
        covered = keys_over_preset(self._start, scenario.preset) if scenario.preset else []
        return {"preset": f"The scenario's own keys stay: {', '.join(covered)}."} if covered else {}

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        """Return the starting scenario with the controls that the user changed.

        Raises:
            FieldError: A value is wrong, or is not one that the browser may give.
        """
        settings, errors = {}, {}
        for key, text in changes.items():
            try:
                settings[key] = self._parse(key, text)
            except InputError as error:
                errors[key] = str(error)
        for model, options in _OPTIONS_OF.items():
            if settings.get(model, _value(self._start, model)) != _value(self._start, model):
                settings.setdefault(options, None)  # they were those of the other model
        if settings.get("sites.place"):
            settings.setdefault("sites.bbox", None)
        try:
            scenario = self._start.with_settings(settings)
        except InputError as error:
            errors |= {_blamed(line, settings): line for line in str(error).splitlines()}
        if errors := errors or self._texts_for_plugins(scenario):
            raise FieldError(errors)
        return scenario

    def check_plugins(self, scenario: Scenario) -> None:
        """Refuse a stored run's scenario that names code which the command line did not give."""
        for key in _PLUG_INS:
            for spec in _listed(_value(scenario, key)):
                if spec not in self._plugins_allowed(key):
                    raise InputError(
                        f"This run uses the plug-in {plugins.name_of(spec)}, which the lab was not "
                        "started with. If you trust it, start `aegis lab` with its scenario.toml."
                    )

    def _add(self, key: str, field: FieldInfo) -> None:
        parts = [part for outer in (field.annotation, *field.metadata) for part in _parts(outer)]
        words = [w for p in parts if typing.get_origin(p) is Literal for w in typing.get_args(p)]
        kind: Any = "text"
        # Every path and plug-in has a validator of its own, so a new such key is a choice too.
        if words or key in _WORDS or any(isinstance(part, PlainValidator) for part in parts):
            names = _plugin_names(key) if key in _PLUG_INS else _WORDS.get(key, words)
            kind, self._choices[key] = "choice", {} if field.default else {"": None}
            for value in (*names, field.default, _value(self._start, key)):
                self.offer(key, _as_stored(key, value))
        elif any(typing.get_origin(part) in (tuple, dict) for part in parts):
            kind = "toml"
        elif bool in parts or int in parts or float in parts:
            kind = "flag" if bool in parts else "number"
        examples = [] if kind == "choice" else field.examples
        example = f"such as {self._text(key, examples[0])}" if examples else ""
        limits = _limits(parts) if kind == "number" else ""
        self.controls[key] = Control(key, kind, f"{field.description}{limits}", example)

    def _text(self, key: str, value: Any) -> str:
        if key in self._choices:
            return self.offer(key, value or None)
        if isinstance(value, dict) and "strategy" in value:
            value = value | {"strategy": plugins.name_of(value["strategy"])}
        if value is None or value in ({}, ()):
            return ""
        if isinstance(value, tuple) and isinstance(value[0], Section):
            value = [each.model_dump(exclude_none=True) for each in value]
        return value if isinstance(value, str) else inline_toml(value).removesuffix(".0")

    def _parse(self, key: str, text: object) -> Any:
        if key not in self.controls or not isinstance(text, str):
            raise InputError(f"{key} is not a key of the form.")
        if key in self._choices:
            if text not in self._choices[key]:
                raise InputError(f"{key}: choose one from the list.")
            return self._choices[key][text]
        if not (text := text.strip()):
            return None
        if not re.fullmatch(_PATTERNS.get(key, r"(?s).*"), text):
            raise InputError(f"{key} takes a plain code here, {self.controls[key].placeholder}.")
        if key == "sites.place":
            find_place(text)
        value = text if self.controls[key].kind == "text" else parse_value(text.replace("−", "-"))
        if any(map(plugins.file_of, self._new_texts(key, value))):
            raise InputError(f"{key}: the lab takes no name of a file here.")
        if key.endswith(".options") and isinstance(value, dict) and "strategy" in value:
            allowed = {
                plugins.name_of(s): s for s in self._plugins_allowed("auction.options.strategy")
            }
            if str(value["strategy"]) not in allowed:
                raise InputError(f"{key}: choose a strategy from {', '.join(allowed)}.")
            value["strategy"] = allowed[value["strategy"]]
        return value

    def _plugins_allowed(self, key: str) -> list[Any]:
        kind = _PLUG_INS[key][0]
        given = [
            spec for k, (same, _) in _PLUG_INS.items() if same == kind for spec in self._given[k]
        ]
        return [*_plugin_names(key), *given]

    def _texts_for_plugins(self, scenario: Scenario) -> dict[str, str]:
        """Return errors for new text in the options of a plug-in, which might open it as a file."""
        if not uses_plugins(scenario):
            return {}
        return {
            key: f"{key}: with a plug-in, only numbers can be changed here. Edit the scenario file."
            for key in _OPTIONS_OF.values()
            if self._new_texts(key, _value(scenario, key))
        }

    def _new_texts(self, key: str, value: Any) -> set[str]:
        """Return a value's texts that the command line did not give. A strategy is a choice."""
        if key in _OPTIONS_OF.values() and isinstance(value, dict):
            value = value | {"strategy": None}
        return set(_texts(value)) - set(_texts(_value(self._start, key)))


def uses_plugins(scenario: Scenario) -> bool:
    """Tell whether a scenario names any code that is not built in."""
    return any(
        spec not in built_in
        for key, (_, built_in) in _PLUG_INS.items()
        for spec in _listed(_value(scenario, key))
    )


def _keys(section: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in section.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, Section):
            yield from _keys(field.annotation, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", field


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield an annotation, and every type, limit and validator inside it."""
    yield annotation
    inner = (
        annotation.metadata if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    )
    for part in inner:
        yield from _parts(part)


def _limits(parts: list[Any]) -> str:
    words = {"gt": "over", "ge": "at least", "le": "at most"}
    found = {w: getattr(p, name) for p in parts for name, w in words.items() if hasattr(p, name)}
    shown = ", ".join(f"{word} {limit:,.10g}" for word, limit in found.items() if limit < 1e9)
    return f" {shown.capitalize()}." if shown else ""


def _value(scenario: Scenario, key: str) -> Any:
    if key == "auction.options.strategy":
        return scenario.auction.options.get("strategy")
    return attrgetter(key)(scenario)


def _as_stored(key: str, value: Any) -> Any:
    """Return a choice's value as a scenario holds it. None stands for an empty one."""
    return (value,) if key == "processes" and isinstance(value, str) else value or None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, tuple) else [] if value is None else [value]


def _plugin_names(key: str) -> list[str]:
    kind, built_in = _PLUG_INS[key]
    return [*built_in, *sorted(entry_points(group=kind.group).names)]


def _short_name(value: Any) -> str:
    return value.name if isinstance(value, Path) else plugins.name_of(value)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        yield from (text for inner in value for text in _texts(inner))
    elif isinstance(value, str):
        yield value


def _blamed(message: str, settings: Mapping[str, Any]) -> str:
    """Return the changed key that a line of a scenario's error is about, or "" if none is."""
    subject = re.split(r"[ :\[]", message.removeprefix("unknown key "))[0]
    keys = [key for key in settings if key.startswith(subject) or subject.startswith(key)]
    named = [key for key in keys if key.rpartition(".")[2] in message]
    return (named or keys or [""])[-1]
