"""From a sweep's arguments to its runs: the grid of varied keys, and draws of uncertain ones."""

import contextlib
import inspect
import itertools
import json
import math
import numbers
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from geodata.propagation import MODELS
from mechanisms.registry import MECHANISMS
from testbed import plugins
from testbed.errors import InputError, warn
from testbed.scenario import Scenario
from testbed.scenario.fields import Section
from testbed.scenario.model import input_files
from testbed.scenario.sections import MAX_PERIODS, ROUNDING
from testbed.scenario.toml import parse_assignment, parse_value
from testbed.streams import Stream
from testbed.sweeps.engine import whole_number
from testbed.sweeps.study import Label, UncertainKey, Variant, name_of

MAX_VARIANTS = 10_000

Vary = Mapping[str, Iterable[Any] | Mapping[Any, Any]]


def parse_flags(assignments: Iterable[str], flag: str) -> dict[str, str]:
    """Return the text after each `KEY=` that was given to a flag."""
    texts: dict[str, str] = {}
    for key, text in (parse_assignment(assignment, flag=flag) for assignment in assignments):
        if key in texts:
            raise _twice(key, flag)
        texts[key] = text
    return texts


def parse_vary(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read each `KEY=A,B,C`. A comma inside a list, a table or quotes does not separate."""
    texts = parse_flags(assignments, "--vary")
    return {key: _split(text, f"--vary {key}") for key, text in texts.items()}


def variants_of(scenario: Scenario, vary: Vary, *, runs: int) -> tuple[Variant, ...]:
    """Return every combination of the varied keys, the last key changing fastest."""
    axes = {key: _labelled(key, values, "vary") for key, values in _by_key(vary, "--vary").items()}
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


def _by_key(given: Vary, flag: str) -> dict[str, Any]:
    """Return the values under keys in their standard spelling."""
    if not isinstance(given, Mapping):
        raise InputError(f'{flag[2:]} takes a dict, such as {{"sites.count": [200, 400]}}.')
    by_key: dict[str, Any] = {}
    for key, values in given.items():
        parts = [part.strip() for part in str(key).split(".")]
        # The names of a plug-in's options keep their letter case.
        folded = [part.lower() for part in parts]
        end = folded.index("options") + 1 if "options" in folded else len(parts)
        if (dotted := ".".join(folded[:end] + parts[end:])) in by_key:
            raise _twice(dotted, flag)
        by_key[dotted] = values
    if "seed" in by_key:
        raise InputError(
            "seed cannot be varied: variants share their seeds. Use --runs and --seed."
        )
    return by_key


def _split(text: str, given_to: str) -> list[Any]:
    items, pieces = [], iter(text.split(","))
    for item in pieces:
        while item.lstrip().startswith(("[", "{", '"', "'")) and not _is_toml(item):
            if (piece := next(pieces, None)) is None:
                raise InputError(
                    f"{given_to}: {item.strip()[:80]} is not a TOML value. Close its brackets "
                    "and quotes, and quote the text inside a list or table."
                )
            item += f",{piece}"
        if not item.strip():
            raise InputError(f"{given_to} has an empty value. Write KEY=A,B with no spaces.")
        items.append(parse_value(item.strip()))
    return items


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return False
    return True


def _labelled(key: str, values: Any, argument: str) -> dict[Label, Any]:
    """Return a key's values by label. The labels are all numbers, or else all text."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{argument} {key} takes a list of values, not {values!r}.")
    given = list(values.values() if isinstance(values, Mapping) else values)
    if not given:
        raise InputError(f"{argument} {key} has no value. Give it one or more.")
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


def _twice(key: str, flag: str) -> InputError:
    return InputError(f"{key} is varied twice. List all its values once: {flag} {key}=A,B,C.")


MAX_UNCERTAIN = 64
_NUMBER = r"\s*[-+]?(?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?\s*"
_RANGE = re.compile(rf"({_NUMBER})\.\.(?!\.)({_NUMBER})")
# Each table of options, with the key that names the function that takes them.
_OPTIONS_OF = {
    "auction.options": ("auction.mechanism", plugins.MECHANISM, MECHANISMS),
    "demand.options": ("demand.model", plugins.DEMAND, {}),
    "propagation.options": ("propagation.model", plugins.PROPAGATION, MODELS),
    "propagation.actual.options": ("propagation.actual.model", plugins.PROPAGATION, MODELS),
}


def draw_uncertain(variants: Sequence[Variant], uncertain: Vary) -> tuple[UncertainKey, ...]:
    """Draw each key for every run from a scrambled Sobol sequence, which the first seed decides.

    A run's draw depends neither on the number of runs, nor on the order in which keys are given.
    """
    if not uncertain:
        return ()
    from scipy.stats import qmc

    given = _by_key(uncertain, "--uncertain")
    if len(given) > MAX_UNCERTAIN:
        raise InputError(f"{len(given):,} uncertain keys are above the limit of {MAX_UNCERTAIN}.")
    for key, other in itertools.product(given, [*variants[0].labels, *given]):
        if other.startswith(f"{key}.") or other == _partner(key):
            raise InputError(f"--uncertain {key} would overwrite {other}. Leave one of them out.")
        if key == "sites":  # its column would have the name of a metric
            raise InputError("--uncertain takes the keys of sites one by one, as in sites.count.")
        if key in variants[0].labels:
            raise InputError(f"{key} is both varied and uncertain. Choose one of the two.")
    scenario, runs = variants[0].scenario, variants[0].runs
    sequence = qmc.Sobol(len(given), seed=Stream.UNCERTAIN.of(scenario.seed))
    points = sequence.random_base2((runs - 1).bit_length())[:runs]
    shares = dict(zip(sorted(given), points.T.tolist(), strict=True))

    ranges = {key: ends for key, values in given.items() if (ends := _ends(key, values))}
    keys = {k: _choices(k, given[k], shares[k], scenario) for k in given if k not in ranges}
    scenarios = [variant.scenario for variant in variants]
    for key, ends in ranges.items():
        keys[key] = _range(key, *ends, shares[key], whole=_is_whole(key, scenarios, keys))
    return tuple(keys[key] for key in given)


def _ends(key: str, values: Any) -> tuple[float, float] | None:
    """Return the ends of a range, which is `LOW..HIGH` or a tuple of two numbers; else None."""
    if isinstance(values, str) and (match := _RANGE.fullmatch(values.replace("−", "-"))):
        values = tuple(float(end.replace("_", "")) for end in match.groups())
    if not (isinstance(values, tuple) and len(values) == 2 and all(map(_is_number, values))):
        return None
    if not -1e15 < values[0] < values[1] < 1e15:
        raise InputError(
            f"--uncertain {key} runs from {values[0]:g} to {values[1]:g}. Give two different "
            "finite numbers, the lower one first."
        )
    return float(values[0]), float(values[1])


def _range(key: str, low: float, high: float, shares: list[float], *, whole: bool) -> UncertainKey:
    draws: list[Label]
    if not whole:
        digits = 6 - math.floor(math.log10(high - low))  # few enough to type into `aegis run`
        draws = [min(max(round(low + share * (high - low), digits), low), high) for share in shares]
    elif low.is_integer() and high.is_integer():
        low, high = int(low), int(high)
        draws = [low + int(share * (high - low + 1)) for share in shares]
    else:
        raise InputError(f"{key} takes whole numbers, so give --uncertain a range between two.")
    text = f"{low:.15g}..{high:.15g}"
    return UncertainKey(name=key, text=text, cases={low: low, high: high}, draws=draws)


def _choices(key: str, values: Any, shares: list[float], scenario: Scenario) -> UncertainKey:
    if isinstance(values, str):
        values = _split(values, f"--uncertain {key}")
    cases = _labelled(key, values, "uncertain")
    if len(labels := list(cases)) < 2:
        raise InputError(
            f"--uncertain {key} has the one value {labels[0]}. Give a range of numbers as "
            "LOW..HIGH, or choices as A,B,C."
        )
    for label, value in cases.items():
        # A worker may have another working folder, so it gets paths as a scenario holds them.
        with contextlib.suppress(InputError):  # reported later, with the name of the variant
            chosen = scenario.with_settings({key: value})
            if any(f"{name}.".startswith(f"{key}.") for name in input_files(chosen)):
                cases[label] = _value_of(chosen, key)
    draws = [labels[int(share * len(labels))] for share in shares]
    return UncertainKey(name=key, text=",".join(map(str, labels)), cases=cases, draws=draws)


def _is_whole(key: str, scenarios: Sequence[Scenario], keys: Mapping[str, UncertainKey]) -> bool:
    """Return whether the scenario, or the function that takes an option, declares it an int."""
    table, _, name = key.rpartition(".")
    if table not in _OPTIONS_OF:
        section = _value_of(scenarios[0], table)
        field = type(section).model_fields.get(name) if isinstance(section, Section) else None
        return field is not None and _types_in(field.annotation) == {int}
    owner, kind, built_in = _OPTIONS_OF[table]
    specs = [_value_of(s, owner) or s.propagation.model for s in scenarios]
    specs += keys[owner].cases.values() if owner in keys else []
    # The options of all built-in mechanisms are checked, whichever is in use.
    functions = list(built_in.values()) if kind is plugins.MECHANISM else []
    for spec in {id(spec): spec for spec in specs}.values():
        with contextlib.suppress(InputError):  # reported later, with the name of the variant
            functions.append(plugins.resolve(spec, kind, built_in))
    return any(_types_in(_annotation(function, name)) == {int} for function in functions)


def _annotation(function: plugins.Plugin, parameter: str) -> Any:
    for evaluated in (True, False):  # a plug-in's other annotations may not resolve
        with contextlib.suppress(Exception):
            found = inspect.signature(function, eval_str=evaluated).parameters[parameter].annotation
            return int if found in ("int", "int | None") else found
    return None


def _types_in(annotation: Any) -> set[Any]:
    """Return the plain types in an annotation: `{int}` for `Annotated[int, ...] | None`."""
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        inner = inner[:1]
    found = set().union(*map(_types_in, inner)) if inner else {annotation}
    return found - {type(None), Ellipsis}


def _value_of(scenario: Scenario, dotted: str) -> Any:
    value: Any = scenario
    for name in filter(None, dotted.split(".")):
        value = dict(value).get(name) if isinstance(value, Section | Mapping) else None
    return value


def _partner(key: str) -> str | None:
    """Return the key that says the same in hours or in periods, if there is one."""
    table, _, name = key.rpartition(".")
    section = _value_of(Scenario(), table)
    return f"{table}.{section.partner(name)}" if isinstance(section, Section) else None


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


WARM_UP = "auction.warm_up_hours"


def with_warm_up(variant: Variant, periods: int | None, hours: float | None) -> Variant:
    """Set the variant's `auction.warm_up_hours` from a number of periods or of hours."""
    count = whole_number(periods or 0, "--warm-up", least=0, most=MAX_PERIODS)
    auction, given = variant.scenario.auction, f"--warm-up {count}"
    if hours is None:
        hours = count * auction.period_hours
    elif not (_is_number(hours) and 0 <= hours < 1e15):
        raise InputError(f"--warm-up-hours is {hours!r}. Give a number of hours, 0 or more.")
    elif count:
        raise InputError("give --warm-up or --warm-up-hours, not both.")
    else:
        given = f"--warm-up-hours {hours:g}"
    if hours / auction.period_hours - ROUNDING > auction.periods - 1:
        raise variant.error(f"{given} leaves none of the {auction.periods} periods. Lower it.")
    return replace(variant, scenario=variant.scenario.with_settings({WARM_UP: hours}))


def warn_of_unasked_changes(variants: Sequence[Variant]) -> None:
    """Warn if varying the period also varies a time that is given as a number of periods."""
    scenarios = [variant.scenario for variant in variants]
    if len({scenario.auction.period_hours for scenario in scenarios}) < 2:
        return

    def spread(periods: Callable[[Scenario], float]) -> str:
        hours = [periods(scenario) * scenario.auction.period_hours for scenario in scenarios]
        same = math.isclose(min(hours), max(hours), rel_tol=ROUNDING)
        return "" if same else f"{min(hours):g} to {max(hours):g} h"

    varied, changes = variants[0].labels, []
    if "auction.periods" not in varied and any(s.auction.duration_hours is None for s in scenarios):
        changes += [("duration", spread(lambda s: s.auction.periods), "auction.duration_hours")]
    if "demand.patience" not in varied and any(s.demand.patience_hours is None for s in scenarios):
        patience = spread(lambda s: s.demand.patience)
        changes += [("users' patience", patience, "demand.patience_hours")]
    if WARM_UP not in varied:
        warm_up = spread(lambda s: s.auction.warm_up_hours / s.auction.period_hours)
        changes += [("warm-up", warm_up, "--warm-up-hours")]
    if changes := [change for change in changes if change[1]]:
        what = " and ".join(f"the {name} ({hours})" for name, hours, _ in changes)
        keys = " and ".join(key for _, _, key in changes)
        warn(
            f"varying auction.period_hours also changes {what}. To compare like with like, "
            f"set {keys}."
        )
