"""A model joined with its parameters and terrain: what the rest of geodata calls."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geodata.earth.projection import Floats
from geodata.errors import InputError, InputWarning
from geodata.propagation.calling import checked_loss_db
from geodata.propagation.parameters import checked_options
from geodata.propagation.validity import BASIC_INPUTS, ValidRange, valid_range_of
from geodata.terrain import Terrain

Model = Callable[..., Any]

_COORDINATES = ("tx_lat", "tx_lon", "rx_lat", "rx_lon")
POSITION_INPUTS = (*_COORDINATES, "azimuth_deg")
_SUPPLIED = (*BASIC_INPUTS, *POSITION_INPUTS, "terrain")


@dataclass(frozen=True, eq=False)
class Propagation:
    """A propagation model, ready to call.

    Attributes:
        name: What messages call the model.
        model: The function itself.
        options: Its parameters from the scenario, checked.
        inputs: The arrays that it takes.
        terrain: The ground that it is given, if any.
        valid_range: The lowest and highest value of each input that it was made for.
    """

    name: str
    model: Model
    options: Mapping[str, Any]
    inputs: tuple[str, ...]
    terrain: Terrain | None
    valid_range: ValidRange

    @property
    def directional(self) -> bool:
        """Whether loss depends on where a path lies, so that regions are not discs."""
        return any(key in self.inputs for key in POSITION_INPUTS)

    @property
    def same_everywhere(self) -> bool:
        """Whether the model takes no coordinates, though perhaps a direction."""
        return not any(key in self.inputs for key in _COORDINATES)

    def loss_db(self, **inputs: ArrayLike) -> Floats:
        """Return the checked loss, in the shape that all the inputs broadcast to."""
        taken = {key: np.asarray(inputs[key], np.float64) for key in self.inputs}
        ground = {} if self.terrain is None else {"terrain": self.terrain}
        model = partial(self.model, **self.options, **ground)
        shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
        return np.broadcast_to(checked_loss_db(model, taken, name=self.name), shape)


def bind(
    model: Model, *, name: str, options: Mapping[str, Any], terrain: Sequence[Path] = ()
) -> Propagation:
    """Check a model's signature and parameters, and open the terrain if it takes any.

    Args:
        model: Any callable that takes some of the inputs by keyword and returns loss in dB.
        name: What to call it in messages.
        options: Values for its other parameters.
        terrain: Elevation files, or folders of them.
    """
    named, takes_any = _signature(model, name)
    for key in filter(_SUPPLIED.__contains__, options):
        raise InputError(
            f"propagation.options.{key}: the testbed itself gives that to the model. Remove it; "
            "antenna heights and terrain are keys of [propagation]."
        )
    parameters = {key: value for key, value in named.items() if key not in _SUPPLIED}
    checked = checked_options(model, options, name=name, parameters=parameters, takes_any=takes_any)
    for key, parameter in parameters.items():
        if _required(parameter) and key not in options:
            raise InputError(
                f"The propagation model '{name}' needs '{key}'. Give it with --set "
                f"propagation.options.{key}=VALUE, or, if it is an input, call it one of "
                f"{', '.join(_SUPPLIED)}."
            )

    ground = _open_terrain(terrain, named.get("terrain"), name)
    # With no terrain given, a model that could take some gets no optional positions either: it
    # would use them only to look the ground up.
    flat_ground = "terrain" in named and ground is None
    inputs = [key for key in BASIC_INPUTS if takes_any or key in named]
    inputs += [
        key
        for key in POSITION_INPUTS
        if key in named and (_required(named[key]) or not flat_ground)
    ]
    if not {"distance_m", "rx_lat", "rx_lon"}.intersection(inputs):
        raise InputError(
            f"The propagation model '{name}' takes neither distance_m nor rx_lat and rx_lon. "
            f"Write it as: def path_loss_db({', '.join(BASIC_INPUTS)})."
        )
    valid_range = valid_range_of(model, name=name)
    return Propagation(name, model, checked, tuple(inputs), ground, valid_range)


def _signature(model: Model, name: str) -> tuple[dict[str, inspect.Parameter], bool]:
    """Return the parameters that can be given by keyword, and whether there is a `**kwargs`."""
    example = f"def path_loss_db({', '.join(BASIC_INPUTS)})"
    if inspect.isclass(model) or not callable(model):
        kind = "a class" if inspect.isclass(model) else f"of type {type(model).__name__}"
        raise InputError(
            f"The propagation model '{name}' is {kind}. Name a function, such as {example}, or "
            "an instance that can be called like one."
        )
    try:
        # np.vectorize hides the signature of the function that it wraps.
        function = model.pyfunc if isinstance(model, np.vectorize) else model
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = None
    if parameters is None or any(p.kind is p.POSITIONAL_ONLY and _required(p) for p in parameters):
        raise InputError(
            f"The propagation model '{name}' cannot be called with keyword arguments. "
            f"Wrap it in {example}."
        )
    by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    named = {p.name: p for p in parameters if p.kind in by_keyword}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty


def _open_terrain(
    paths: Sequence[Path], parameter: inspect.Parameter | None, name: str
) -> Terrain | None:
    if paths and parameter:
        return Terrain.open(paths)
    if parameter and _required(parameter):
        raise InputError(
            f"The propagation model '{name}' needs terrain. Name elevation files (SRTM .hgt or "
            "GeoTIFF) in propagation.terrain."
        )
    if paths:
        warnings.warn(
            f"propagation.terrain is ignored for path loss, because the model '{name}' takes no "
            "terrain; longley-rice does. The rules still use it for heights and TV contours.",
            InputWarning,
            stacklevel=3,
        )
    return None
