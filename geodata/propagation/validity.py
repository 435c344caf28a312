"""The range of inputs for which a model was made."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from geodata.errors import InputError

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
