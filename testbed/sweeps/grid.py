"""From the keys to vary and their values to every combination of them."""

import itertools
import json
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from testbed import plugins
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.scenario.toml import parse_assignment, parse_value
from testbed.sweeps.study import Label, Variant, name_of

MAX_VARIANTS = 10_000

Vary = Mapping[str, Iterable[Any] | Mapping[Any, Any]]


def parse_vary(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read each `KEY=A,B,C`. A comma inside a list, a table or quotes does not separate."""
    vary: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, text = parse_assignment(assignment, flag="--vary")
        if key in vary:
            raise _twice(key)
        vary[key] = [parse_value(item) for item in _split(text, key)]
    return vary


def variants_of(scenario: Scenario, vary: Vary, *, runs: int) -> tuple[Variant, ...]:
    """Return every combination, the last key changing fastest."""
    axes: dict[str, dict[Label, Any]] = {}
    for key, values in vary.items():
        parts = [part.strip() for part in str(key).split(".")]
        dotted = ".".join([part.lower() for part in parts[:2]] + parts[2:])
        if dotted in axes:
            raise _twice(dotted)
        axes[dotted] = _axis(dotted, values)
    if "seed" in axes:
        raise InputError(
            "seed cannot be varied: variants share their seeds. Use --runs and --seed."
        )
    if (count := math.prod(map(len, axes.values()))) > MAX_VARIANTS:
        raise InputError(f"{count:,} variants are above the limit of {MAX_VARIANTS:,}. Vary less.")

    variants = []
    for choice in itertools.product(*axes.values()):
        labels = dict(zip(axes, choice, strict=True))
        # A whole table goes in before a key of it, which it would otherwise wipe out.
        settings = {key: axes[key][labels[key]] for key in sorted(axes, key=len)}
        try:
            changed = scenario.with_settings(settings)
        except InputError as error:
            raise InputError(f"variant {name_of(labels)}: {error}") from None
        variants.append(Variant(labels=labels, scenario=changed, runs=runs))
    return tuple(variants)


def _split(text: str, key: str) -> list[str]:
    items, pieces = [], iter(text.split(","))
    for item in pieces:
        while item.lstrip().startswith(("[", "{", '"', "'")) and not _is_toml(item):
            if (piece := next(pieces, None)) is None:
                raise InputError(
                    f"--vary {key}: {item.strip()[:80]} is not a TOML value. Close its brackets "
                    "and quotes, and quote the text inside a list or table."
                )
            item += f",{piece}"
        if not item.strip():
            raise InputError(f"--vary {key} has an empty value. Write {key}=A,B with no spaces.")
        items.append(item.strip())
    return items


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return False
    return True


def _axis(key: str, values: Iterable[Any] | Mapping[Any, Any]) -> dict[Label, Any]:
    """Return a key's values by label. The labels are all numbers, or else all text."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"vary {key} takes a list of values, not {values!r}.")
    given = list(values.values() if isinstance(values, Mapping) else values)
    if not given:
        raise InputError(f"vary {key} has no value. Give it one or more.")
    labels = [_label(value) for value in (values if isinstance(values, Mapping) else given)]
    if any(isinstance(label, str) for label in labels):
        labels = [str(label) for label in labels]
    axis: dict[Label, Any] = {}
    for label, value in zip(labels, given, strict=True):
        if label in axis:
            remedy = "Give it once" if axis[label] is value or _is_plain(value) else _NAME_THEM
            raise InputError(f"{key} is given the value {label} twice. {remedy}.")
        axis[label] = value
    return axis


_NAME_THEM = 'Name the values, as in {"first": f, "second": g}'


def _is_plain(value: Any) -> bool:
    return not (callable(value) or hasattr(value, "columns"))


def _label(value: Any) -> Label:
    if hasattr(value, "columns"):
        return "DataFrame"
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None:
        return "default"
    if isinstance(value, str | os.PathLike):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if abs(value) < 2**63 else str(value)
    if callable(value):
        return plugins.name_of(value)
    return json.dumps(value, default=_label, ensure_ascii=False)


def _twice(key: str) -> InputError:
    return InputError(f"{key} is varied twice. List all its values once: {key}=A,B,C.")
