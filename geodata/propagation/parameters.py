"""What a model declares about itself: its parameters, and the range for which it was made."""

import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Field, PydanticUserError, TypeAdapter, ValidationError

from _aegis.messages import nearest
from geodata.errors import InputError

# A model's parameters: the types that built-in models declare, and checking the values given.

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]


def checked_options(
    model: Callable[..., Any],
    options: Mapping[str, Any],
    *,
    name: str,
    section: str,
    parameters: Mapping[str, inspect.Parameter],
    takes_any: bool,
) -> dict[str, Any]:
    """Return `options` checked against the model's `parameters` and their annotations."""
    for key in options:
        if key not in parameters and not takes_any:
            close = nearest(key, parameters)
            hint = f" Did you mean '{close}'?" if close else ""
            raise InputError(
                f"{section}.options: the model '{name}' has no parameter '{key}'.{hint} "
                f"It takes {', '.join(parameters) or 'none'}."
            )
    checked = dict(options)
    for key in filter(parameters.__contains__, options):
        adapter = _adapter(model, parameters[key].annotation)
        try:
            checked[key] = adapter.validate_python(options[key])
        except ValidationError as error:
            raise InputError(
                f"{section}.options.{key} = {options[key]!r} does not suit the model "
                f"'{name}': {error.errors()[0]['msg']}."
            ) from None
    return checked


def _adapter(model: Callable[..., Any], annotation: Any) -> TypeAdapter[Any]:
    """Return a validator for the annotation, or one for anything if pydantic cannot read it."""
    if annotation is inspect.Parameter.empty:
        return TypeAdapter(Any)
    try:
        if isinstance(annotation, str):
            holder = type("Holder", (), {"__annotations__": {"value": annotation}})
            scope = dict(getattr(inspect.unwrap(model), "__globals__", {}))
            annotation = typing.get_type_hints(holder, scope, include_extras=True)["value"]
        return TypeAdapter(annotation)
    except (PydanticUserError, NameError, AttributeError, SyntaxError, TypeError):
        return TypeAdapter(Any)


# The range of inputs for which a model was made.

F = TypeVar("F", bound=Callable[..., Any])
ValidRange = Mapping[str, tuple[float, float]]

BASIC_INPUTS = ("distance_m", "frequency_mhz", "tx_height_m", "rx_height_m")


def valid_for(**ranges: tuple[float, float]) -> Callable[[F], F]:
    """Decorate a model with its `valid_range`: the lowest and highest value of each input."""

    def decorate(model: F) -> F:
        vars(model)["valid_range"] = ranges
        return model

    return decorate


def valid_range_of(model: Callable[..., Any], *, name: str) -> ValidRange:
    """Return the model's `valid_range` attribute, checked; empty if it has none."""
    declared = getattr(model, "valid_range", {})
    try:
        ranges = {key: (float(low), float(high)) for key, (low, high) in declared.items()}
    except (AttributeError, TypeError, ValueError):
        ranges = None
    if ranges is None or not ranges.keys() <= set(BASIC_INPUTS):
        raise InputError(
            f"The propagation model '{name}' has valid_range = {declared!r}. Make it a dict "
            f"from any of {', '.join(BASIC_INPUTS)} to a pair (lowest, highest)."
        )
    return ranges
