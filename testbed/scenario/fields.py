"""The kinds of value that a scenario holds, and how each is checked."""

import os
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from _aegis.messages import suggest
from testbed import plugins
from testbed.scenario import presets

MAX_CHANNELS = 4096


class Section(BaseModel):
    """A table of the scenario. Keys may be in any letter case; an unknown one is an error.

    Attributes:
        IN_HOURS: The keys that count periods, each with the key that says the same in hours. One
            of a pair is given at most. The key in periods then holds what the hours come to.
    """

    IN_HOURS: ClassVar[Mapping[str, str]] = {}

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        folded = {str(key).strip().lower(): value for key, value in given.items()}
        if len(folded) < len(given):
            raise ValueError("a key is given twice, in different letter case")
        for in_periods, in_hours in cls.IN_HOURS.items():
            if folded.get(in_periods) is not None and folded.get(in_hours) is not None:
                raise ValueError(
                    f"{in_periods} and {in_hours} say the same thing; give one of them"
                )
        return folded

    @classmethod
    def partner(cls, key: str) -> str | None:
        """Return the key that says the same as `key`, in periods or in hours."""
        pairs = {**cls.IN_HOURS, **{hours: periods for periods, hours in cls.IN_HOURS.items()}}
        return pairs.get(key)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with `update` applied and, unlike pydantic's own, checked."""
        replaced = {self.partner(key) for key, value in (update or {}).items() if value is not None}
        given = {key: getattr(self, key) for key in self.model_fields_set - replaced}
        return type(self)(**{**given, **(update or {})})


def key(default: Any, comment: str, *, example: Any = None, **limits: Any) -> Any:
    """Declare a key. One with an `example` is written commented out, showing that value."""
    examples = None if example is None else [example]
    return Field(default, description=comment, examples=examples, **limits)


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError("should be the path of a file, in quotes")
    folder: Path = (info.context or {}).get("folder") or Path.cwd()
    return Path(os.path.abspath(folder / os.path.expanduser(value)))  # noqa: PTH100, PTH111


def _site_source(value: Any, info: ValidationInfo) -> Any:
    return value if hasattr(value, "columns") else _path(value, info)


def _station_source(value: Any, info: ValidationInfo) -> str | Path:
    is_word = isinstance(value, str) and _word(value) in {"synthetic", "none"}
    return str(_word(value)) if is_word else _path(value, info)


def _plugin(value: Any, info: ValidationInfo) -> Any:
    if callable(value):
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError("should be a name, file.py:object or package.module:object")
    value = value.strip()
    if file := plugins.file_of(value):
        return f"{_path(file, info)}:{value.rpartition(':')[2]}"
    return value


def _options(given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    options = {key: _plain(value) for key, value in given.items()}
    if "strategy" in options:
        options["strategy"] = _plugin(options["strategy"], info)
    return options


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("should be a number")
    return _plain(value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | os.PathLike) or callable(value) else value


def _distinct(channels: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(channels)) < len(channels):
        raise ValueError("should name each channel once")
    return tuple(sorted(channels))


def _four(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 4:
        raise ValueError("should be four numbers: [west, south, east, north]")
    return tuple(value)


def _box(bbox: tuple[float, ...]) -> tuple[float, ...]:
    west, south, east, north = bbox
    if not (abs(west) <= 180 and abs(east) <= 180 and west != east and -90 <= south < north <= 90):
        raise ValueError(
            "should be [west, south, east, north] in degrees, with south below north, "
            "latitudes within 90 and longitudes within 180"
        )
    return bbox


Whole = Annotated[int, BeforeValidator(_number)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
NonNegative = Annotated[Number, Field(ge=0, le=1e9)]
Word = BeforeValidator(_word)
Preset = Annotated[str, PlainValidator(lambda name: presets.path_of(name).stem)]
Name = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]
File = Annotated[Path, PlainValidator(_path)]
Files = Annotated[tuple[File, ...], BeforeValidator(_as_list)]
SiteSource = Annotated[Any, PlainValidator(_site_source)]
StationSource = Annotated[str | Path, PlainValidator(_station_source)]
PluginSpec = Annotated[str | plugins.Plugin, PlainValidator(_plugin)]
PluginSpecs = Annotated[tuple[PluginSpec, ...], BeforeValidator(_as_list)]
Options = Annotated[dict[str, Any], AfterValidator(_options)]
Columns = dict[Annotated[str, Word], Name]
Box = Annotated[tuple[Number, Number, Number, Number], BeforeValidator(_four), AfterValidator(_box)]
Channels = Annotated[
    tuple[Annotated[Whole, Field(ge=0, le=10**6)], ...],
    BeforeValidator(_as_list),
    Field(min_length=1, max_length=MAX_CHANNELS),
    AfterValidator(_distinct),
]

_IN_TOML_TERMS = {
    "model_type": "should be a section with keys of its own",
    "dict_type": "should be a table, such as { key = 1 }",
    "tuple_type": "should be a list in square brackets",
    "float_parsing": "should be a number",
    "int_parsing": "should be a whole number",
    "too_short": "should not be empty",
}


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """Turn pydantic's findings into a line for each faulty key, in the scenario's own words."""
    findings = error.errors()
    # A list whose only item is faulty is also reported as empty, which would mislead.
    parents = {finding["loc"][:-1] for finding in findings}
    return "\n".join(
        _explain_one(finding, root)
        for finding in findings
        if not (finding["type"] == "too_short" and finding["loc"] in parents)
    )


def _explain_one(finding: ErrorDetails, root: type[BaseModel]) -> str:
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in finding["loc"])[1:]
    if finding["type"] == "extra_forbidden":
        names = [str(part) for part in finding["loc"] if not isinstance(part, int)]
        return f"unknown key {place}. {_nearest_key(names, root)}"
    if finding["type"] == "missing":
        return f"{place} is missing."
    cause = finding["msg"].removeprefix("Value error, ").removeprefix("Input ")
    cause = _IN_TOML_TERMS.get(finding["type"], cause)
    if isinstance(finding["input"], dict):
        return f"{place or 'scenario'}: {cause}."
    return f"{place} = {repr(finding['input'])[:80]}: {cause}" + ("" if cause[-1] in ".?" else ".")


def _nearest_key(names: list[str], root: type[BaseModel]) -> str:
    keys = list(_keys(root))
    if elsewhere := [".".join(key) for key in keys if key[-1] == names[-1]]:
        return f"Did you mean {' or '.join(elsewhere)}?"
    siblings = [key[-1] for key in keys if key[:-1] == names[:-1]]
    if longer := [name for name in siblings if name.startswith(names[-1] + "_")]:
        return f"Did you mean {' or '.join(longer)}?"
    return suggest(names[-1], siblings)


def _keys(section: type[BaseModel]) -> Iterator[list[str]]:
    for name, field in section.model_fields.items():
        yield [name]
        for inner in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from ([name, *key] for key in _keys(inner))
