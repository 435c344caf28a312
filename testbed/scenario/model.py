"""The `Scenario` class: loading, changing and writing one."""

import copy
import functools
import math
import os
from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, PrivateAttr, ValidationError, model_validator

from testbed import plugins
from testbed.errors import InputError
from testbed.scenario import presets
from testbed.scenario.fields import PluginSpecs, Preset, Section, Whole, explain, key
from testbed.scenario.sections import (
    ROUNDING,
    AuctionSection,
    ColumnsSection,
    DemandSection,
    IncumbentsSection,
    PropagationSection,
    ReportSection,
    ServiceSection,
    SitesSection,
    SpectrumSection,
)
from testbed.scenario.toml import read_toml
from testbed.versions import Origin

_WARM_UP = ("auction", "warm_up_hours")


class Scenario(Section):
    """Everything that decides a run. It is immutable, and every key is optional.

    Give each section as a dict, and read a key back as `scenario.demand.patience`. Making a
    scenario reads no input file and imports no plug-in. `aegis init` writes every key with its
    meaning, and `Scenario().to_toml()` shows the defaults. A key's name ends in its unit.

    Args:
        preset: "paper", "town" or "rural": values to start from. All keys given go on top.
        seed: Decides every random draw.
        processes: SimPy processes of your own, which watch and change the market.
        sites: Where the access points are, and who owns them: a file or a DataFrame, or a number
            to generate in an area.
        spectrum: Which channels are open at each site, and at what power: TV stations, rules and
            the kind of device.
        propagation: How far a signal reaches, and so which sites conflict: the path-loss model,
            the threshold and terrain. Under `actual`, how signals really travel.
        demand: Who comes, for how long, and which channels she values.
        auction: The mechanism, its options, the timetable and the warm-up.
        incumbents: Protected users, such as microphones, who close channels for a while.
        service: Each site's clients and their radios, which decide the Mbit/s.
        columns: Which column of an input table has which meaning, and in which unit.
        report: The online background of the map.

    Raises:
        InputError: A key is unknown, or a value is out of range. The message names each one.

    Example:
        >>> scenario = Scenario(preset="town", sites={"count": 200}, auction={"mechanism": "vcg"})
        >>> scenario.sites.count, scenario.propagation.model
        (200, 'log-distance')
    """

    preset: Preset | None = key(
        None, 'Start from "paper", "town" or "rural". All keys given go on top.', example="town"
    )
    seed: Whole = key(1, "The same seed gives the same tables.", ge=0, lt=2**63)
    processes: PluginSpecs = key(
        (), "SimPy processes of your own.", example=["reserve.py:adaptive_reserve"]
    )
    sites: SitesSection = Field(default_factory=SitesSection)
    spectrum: SpectrumSection = Field(default_factory=SpectrumSection)
    propagation: PropagationSection = Field(default_factory=PropagationSection)
    demand: DemandSection = Field(default_factory=DemandSection)
    auction: AuctionSection = Field(default_factory=AuctionSection)
    incumbents: IncumbentsSection = Field(default_factory=IncumbentsSection)
    service: ServiceSection = Field(default_factory=ServiceSection)
    columns: ColumnsSection = Field(default_factory=ColumnsSection)
    report: ReportSection = Field(default_factory=ReportSection)

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _from_preset: tuple[presets.Key, ...] = PrivateAttr(())

    def __init__(self, /, **given: Any) -> None:
        self._fill(given, file=None)

    @model_validator(mode="after")
    def _count_patience(self) -> Self:
        if (hours := self.demand.patience_hours) is not None:
            demand = vars(self)["demand"] = copy.copy(self.demand)  # another scenario may share it
            periods = math.ceil(hours / self.auction.period_hours - ROUNDING)
            vars(demand)["patience"] = min(max(1, periods), 10**9)
        return self

    def _fill(self, given: Mapping[str, Any], *, file: Path | None) -> None:
        context = {"folder": file.absolute().parent} if file else None
        validator = self.__pydantic_validator__

        def validate(keys: Mapping[str, Any]) -> None:
            try:
                validator.validate_python(keys, self_instance=self, context=context)
            except ValidationError as error:
                where = f"{file}: " if file else ""
                raise InputError(where + explain(error, type(self))) from None

        name = next((v for k, v in given.items() if str(k).strip().lower() == "preset"), None)
        if str(name).strip().lower() not in presets.NAMES:
            validate(given)
            return
        own = _nested(dict(given), everything=False)
        under = presets.keys_under(str(name), own)
        if warm_up_h := under.pop(_WARM_UP, None):  # it must leave half of a run that is short
            validate(presets.with_keys(own, under))
            half_h = self.auction.periods // 2 * self.auction.period_hours
            under[_WARM_UP] = min(warm_up_h, half_h)
        validate(presets.with_keys(own, under))
        self._from_preset = tuple(under)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a scenario from a TOML file.

        Args:
            path: The file. Paths in it are relative to it.

        Returns:
            The checked scenario.

        Raises:
            InputError: The file cannot be read, or a key or a value in it is wrong.

        Example:
            >>> _ = Path("mine.toml").write_text("auction.periods = 6")
            >>> Scenario.load("mine.toml").auction.periods
            6
        """
        scenario = cls.__new__(cls)
        scenario._fill(read_toml(Path(path)), file=Path(path))
        scenario._origin = Origin.of(Path(path))
        return scenario

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        """Make a scenario from nested dicts.

        Args:
            given: Keys by section. Paths are relative to the working folder.

        Returns:
            The checked scenario.

        Raises:
            InputError: A key or a value is wrong.

        Example:
            >>> Scenario.from_dict({"demand": {"patience": 5}}).demand.patience
            5
        """
        return cls(**given)

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Return a copy with some keys changed.

        Args:
            settings: Values by dotted key. None returns a key to its default, or to its preset's
                value. A key in hours replaces its partner in periods, and the other way round.

        Returns:
            The new scenario.

        Raises:
            InputError: A key or a value is wrong.

        Example:
            >>> Scenario().with_settings({"auction.options.strategy": "eager"}).auction.options
            {'strategy': 'eager'}
        """
        given = _nested(self, everything=False)
        for *parents, last in self._from_preset:
            functools.reduce(dict.__getitem__, parents, given).pop(last)
        for dotted in (dotted for dotted, value in settings.items() if value is not None):
            name, *inner = _parts(dotted)
            section = getattr(self, name) if name in type(self).model_fields else None
            if isinstance(section, Section) and len(inner) == 1:
                given.get(name, {}).pop(section.partner(inner[0]), None)
        for dotted, value in settings.items():
            *parents, last = _parts(dotted)
            table = given
            for parent in parents:
                table = table.setdefault(parent, {})
                if not isinstance(table, dict):
                    raise InputError(f"unknown key {dotted}: {parent} has no keys of its own.")
            if value is None:
                table.pop(last, None)
            else:
                table[last] = dict(value) if isinstance(value, Mapping) else value
        changed = type(self)(**given)
        changed._origin = self._origin
        return changed

    def to_toml(self) -> str:
        """Write the scenario as TOML.

        Returns:
            The text, with the defaults and a preset's values spelled out, and absolute paths.

        Example:
            >>> Scenario(seed=7).to_toml().splitlines()[0]
            'seed = 7'
        """
        return tomli_w.dumps(as_plain(self))


def keys_over_preset(scenario: Scenario, preset: str) -> list[str]:
    """Return the keys to which a scenario would give other values than a preset beneath it."""
    alone, both = Scenario(preset=preset), scenario.with_settings({"preset": preset})
    keys = (
        ".".join(key[: key.index("options") + 1] if "options" in key else key)
        for key in alone._from_preset
    )
    return [key for key in keys if attrgetter(key)(alone) != attrgetter(key)(both)]


def without_preset(scenario: Scenario) -> Scenario:
    """Return the same scenario, with the values of its preset as keys of its own."""
    flat = Scenario(**_nested(scenario, everything=False) | {"preset": None})
    flat._origin = scenario._origin
    return flat


def warn_of_other_versions(scenario: Scenario) -> None:
    """Warn if the scenario was saved by a run under other versions of what decides its results."""
    scenario._origin.warn_of_other_versions()


def _parts(dotted: str) -> list[str]:
    parts = [part.strip() for part in dotted.split(".")]
    return [part.lower() for part in parts[:2]] + parts[2:]


def as_plain(scenario: Scenario) -> dict[str, Any]:
    """Return every key that has a value, in nested dicts of what TOML and JSON can hold.

    A preset is replaced by its values, so that no later change to it reaches a stored scenario.
    """
    plain: dict[str, Any] = _map_leaves(_nested(scenario, everything=True), _plain_leaf)
    plain.pop("preset", None)
    return plain


def input_files(scenario: Scenario) -> dict[str, Path]:
    """Return the files and folders that a run reads, plug-ins included, by dotted key."""
    found: dict[str, Path] = {}

    def visit(value: Any, key: str) -> None:
        if isinstance(value, dict):
            for name, inner in value.items():
                visit(inner, f"{key}.{name}" if key else name)
        elif isinstance(value, list):
            for index, inner in enumerate(value, start=1):
                visit(inner, f"{key}.{index}")
        elif path := value if isinstance(value, Path) else plugins.file_of(value):
            found[key] = path

    visit(_nested(scenario, everything=False), "")
    return found


def relocated(scenario: Scenario, move: Callable[[Path], Path]) -> Scenario:
    """Return the scenario with each of its `input_files` replaced by `move(path)`."""

    def leaf(value: Any) -> Any:
        if file := plugins.file_of(value):
            return f"{move(file)}:{value.rpartition(':')[2]}"
        return move(value) if isinstance(value, Path) else value

    return Scenario(**_map_leaves(_nested(scenario, everything=False), leaf))


def _nested(value: Any, *, everything: bool) -> Any:
    """Unfold sections into fresh dicts. pydantic's dump would take DataFrames apart too."""
    if isinstance(value, Section):
        keys = [k for k in type(value).model_fields if everything or k in value.model_fields_set]
        derived = [k for k, hours in value.IN_HOURS.items() if getattr(value, hours) is not None]
        value = {key: getattr(value, key) for key in keys if key not in derived}
    if isinstance(value, dict):
        return {k: _nested(v, everything=everything) for k, v in value.items() if v is not None}
    if isinstance(value, tuple | list):
        return [_nested(item, everything=everything) for item in value]
    return value


def _map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {str(key): _map_leaves(inner, change) for key, inner in value.items()}
    if isinstance(value, list):
        return [_map_leaves(inner, change) for inner in value]
    return change(value)


def _plain_leaf(value: Any) -> Any:
    if isinstance(value, str | bool | int | float):
        return value
    if hasattr(value, "columns"):
        return "sites.csv"  # a DataFrame lives on as the site table beside the saved scenario
    if hasattr(value, "tolist"):
        return value.tolist()
    return plugins.spelling_of(value) if callable(value) else str(value)
