"""What decides a variant's results: its settings and the content of its inputs, but no path."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from testbed import plugins
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.sweeps.resuming import objects
from testbed.sweeps.resuming.inputs import Inputs
from testbed.sweeps.study import Study, Task, Variant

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
    return {"name": name, "sha256": {name: objects.digest(value)}}
