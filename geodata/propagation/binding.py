"""How any propagation model is called: its inputs, its checked options and its checked result."""

import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PydanticUserError, TypeAdapter, ValidationError

from _aegis.arrays import Floats
from _aegis.messages import describe_error, nearest
from geodata.errors import InputError
from geodata.terrain import Terrain

Model = Callable[..., Any]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]


def _checked_options(
    model: Model,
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


def _adapter(model: Model, annotation: Any) -> TypeAdapter[Any]:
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


F = TypeVar("F", bound=Callable[..., Any])
ValidRange = Mapping[str, tuple[float, float]]

BASIC_INPUTS = ("distance_m", "frequency_mhz", "tx_height_m", "rx_height_m")


def valid_for(**ranges: tuple[float, float]) -> Callable[[F], F]:
    """Decorate a model with its `valid_range`: the lowest and highest value of each input."""

    def decorate(model: F) -> F:
        vars(model)["valid_range"] = ranges
        return model

    return decorate


def _valid_range_of(model: Model, *, name: str) -> ValidRange:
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


Inputs = Mapping[str, Floats]


class _WrongShapeError(Exception):
    def __init__(self, returned: tuple[int, ...], expected: tuple[int, ...]) -> None:
        super().__init__(f"an array of shape {returned} for inputs of shape {expected}")
        self.returned = returned


def _checked_loss_db(model: Model, inputs: Inputs, *, name: str) -> Floats:
    """Return the model's loss for inputs that broadcast together, in their common shape.

    The model is tried on the arrays as they are, then on flat arrays of one length (code that
    assigns through masks needs that), and then on one number at a time (code using `math`).
    """
    shape = np.broadcast_shapes(*(values.shape for values in inputs.values()))
    if 0 in shape:
        return np.empty(shape)
    # Overflow and the like are judged by the result, not by NumPy's warnings.
    with np.errstate(all="ignore"):
        try:
            loss_db = _on_arrays(model, inputs, name)
        except InputError:
            raise
        except (Exception, SystemExit):
            loss_db = _on_flat_arrays(model, _flattened(inputs), name).reshape(shape)
    # Infinite loss is fine: it says that no signal arrives.
    faulty = np.flatnonzero(~(loss_db > -np.inf))
    if len(faulty):
        value = "NaN" if np.isnan(loss_db.flat[faulty[0]]) else "-inf"
        raise InputError(
            f"The propagation model '{name}' returned {value} for "
            f"{_described(_flattened(inputs), faulty[0])}. It must return a loss in dB for "
            "every distance from 1 m to 1,000 km; infinity stands for no signal."
        )
    return loss_db


def _on_arrays(model: Model, inputs: Inputs, name: str) -> Floats:
    shape = np.broadcast_shapes(*(values.shape for values in inputs.values()))
    # Copies, since `distance_m /= 1000` is a natural first line.
    loss_db = _numbers(model(**{key: values.copy() for key, values in inputs.items()}), name)
    # A model may ignore an input, and so leave out that input's axis, but no other.
    shapes = [values.shape for values in inputs.values()]
    covers_an_input = any(np.prod(given) > 1 and _fits(given, loss_db.shape) for given in shapes)
    if loss_db.shape != shape and not (covers_an_input and _fits(loss_db.shape, shape)):
        raise _WrongShapeError(loss_db.shape, shape)
    return np.broadcast_to(loss_db, shape)


def _fits(part: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    pairs = zip(reversed(part), reversed(whole), strict=False)
    return len(part) <= len(whole) and all(size in (1, full) for size, full in pairs)


def _on_flat_arrays(model: Model, inputs: Inputs, name: str) -> Floats:
    try:
        return _on_arrays(model, inputs, name)
    except InputError:
        raise
    except _WrongShapeError as error:
        if error.returned:  # A single number may come from scalar code, such as np.max([a, b]).
            raise InputError(
                f"The propagation model '{name}' returned {error}, starting at "
                f"{_described(inputs, 0)}. It must return one loss for each element."
            ) from None
        return _one_at_a_time(model, inputs, name, None)
    except (Exception, SystemExit) as error:
        return _one_at_a_time(model, inputs, name, error)


def _one_at_a_time(
    model: Model, inputs: Inputs, name: str, on_arrays: BaseException | None
) -> Floats:
    results: list[Any] = []
    try:
        for row in zip(*(values.tolist() for values in inputs.values()), strict=True):
            results.append(model(**dict(zip(inputs, row, strict=True))))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        # Code written for arrays fails on a plain float. Report its error on arrays instead.
        needs_arrays = isinstance(error, AttributeError | TypeError) and "'float'" in str(error)
        cause = on_arrays if on_arrays and needs_arrays and not results else error
        raise InputError(
            f"The propagation model '{name}' raised {describe_error(cause)} for "
            f"{_described(inputs, len(results))}. Correct the model: it is called for every "
            "distance from 1 m to 1,000 km."
        ) from cause
    for index, result in enumerate(results):
        if not isinstance(result, float) and _numbers(result, name).shape:
            raise InputError(
                f"The propagation model '{name}' returned an array of shape {np.shape(result)} "
                f"for {_described(inputs, index)}. It must return one loss for each element."
            )
    return _numbers(results, name)


def _numbers(result: Any, name: str) -> Floats:
    if isinstance(result, np.ma.MaskedArray):
        result = np.where(np.ma.getmaskarray(result), np.nan, result.data)
    values = np.asarray(result)
    if values.dtype.kind not in "fiu":
        found = repr(values.flat[0] if values.dtype == object else values.flat[0].item())
        raise InputError(
            f"The propagation model '{name}' returned {found[:60]}, which is not a real number. "
            "It must return the path loss in dB."
        )
    return values.astype(np.float64, copy=False)


def _flattened(inputs: Inputs) -> Inputs:
    arrays = np.broadcast_arrays(*inputs.values())
    return {key: values.ravel() for key, values in zip(inputs, arrays, strict=True)}


def _described(inputs: Inputs, index: int | np.intp) -> str:
    return ", ".join(f"{key}={values[index]:.7g}" for key, values in inputs.items())


_COORDINATES = ("tx_lat", "tx_lon", "rx_lat", "rx_lon")
POSITION_INPUTS = (*_COORDINATES, "azimuth_deg")
_SUPPLIED = (*BASIC_INPUTS, *POSITION_INPUTS, "terrain")


@dataclass(frozen=True, eq=False)
class Propagation:
    """A propagation model, ready to call.

    Attributes:
        name: The name of the model in messages.
        model: The function itself.
        options: Its parameters from the scenario, checked.
        inputs: The names of the input arrays that it takes.
        terrain: The terrain that is passed to it, if any.
        valid_range: The lowest and highest value of each input that it was made for.
        offset_db: Added to every loss that the model returns.
    """

    name: str
    model: Model
    options: Mapping[str, Any]
    inputs: tuple[str, ...]
    terrain: Terrain | None
    valid_range: ValidRange
    offset_db: float = 0.0

    @property
    def directional(self) -> bool:
        """Whether loss depends on where a path lies, so that regions are not discs."""
        return any(key in self.inputs for key in POSITION_INPUTS)

    @property
    def same_everywhere(self) -> bool:
        """Whether the loss is independent of coordinates. It may still depend on direction."""
        return not any(key in self.inputs for key in _COORDINATES)

    def loss_db(self, **inputs: ArrayLike) -> Floats:
        """Return the checked loss, in the shape that all the inputs broadcast to."""
        taken = {key: np.asarray(inputs[key], np.float64) for key in self.inputs}
        ground = {} if self.terrain is None else {"terrain": self.terrain}
        model = partial(self.model, **self.options, **ground)
        shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
        loss_db = _checked_loss_db(model, taken, name=self.name)
        return np.broadcast_to(loss_db + self.offset_db if self.offset_db else loss_db, shape)


def bind(
    model: Model,
    *,
    name: str,
    options: Mapping[str, Any],
    terrain: Sequence[Path] = (),
    terrain_unit: str | None = None,
    offset_db: float = 0.0,
    section: str = "propagation",
) -> Propagation:
    """Check a model's signature and parameters, and open the terrain if it takes any.

    Args:
        model: Any callable that takes some of the inputs by keyword and returns loss in dB.
        name: The name of the model in messages.
        options: Values for its other parameters.
        terrain: Elevation files, or folders of them.
        terrain_unit: The unit of their heights; by default as each file says.
        offset_db: Added to every loss.
        section: The part of the scenario that messages name as the source of the options.
    """
    named, takes_any = _signature(model, name)
    for key in filter(_SUPPLIED.__contains__, options):
        raise InputError(
            f"{section}.options.{key}: the testbed itself gives that to the model. Remove it; "
            "antenna heights and terrain are keys of [propagation]."
        )
    parameters = {key: value for key, value in named.items() if key not in _SUPPLIED}
    checked = _checked_options(
        model, options, name=name, section=section, parameters=parameters, takes_any=takes_any
    )
    for key, parameter in parameters.items():
        if _required(parameter) and key not in options:
            raise InputError(
                f"The propagation model '{name}' needs '{key}'. Give it with --set "
                f"{section}.options.{key}=VALUE, or, if it is an input, call it one of "
                f"{', '.join(_SUPPLIED)}."
            )

    ground = Terrain.open(terrain, unit=terrain_unit) if terrain and "terrain" in named else None
    flat_ground = "terrain" in named and ground is None
    if flat_ground and _required(named["terrain"]):
        raise InputError(
            f"The propagation model '{name}' needs terrain. Name elevation files (SRTM .hgt or "
            "GeoTIFF) in propagation.terrain."
        )
    # With no terrain given, a model that could take some gets no optional positions either: it
    # would use them only to look the ground up.
    inputs = [key for key in BASIC_INPUTS if takes_any or key in named]
    positions = [key for key in POSITION_INPUTS if key in named]
    inputs += [key for key in positions if _required(named[key]) or not flat_ground]
    if not {"distance_m", "rx_lat", "rx_lon"}.intersection(inputs):
        raise InputError(
            f"The propagation model '{name}' takes neither distance_m nor rx_lat and rx_lon. "
            f"Write it as: def path_loss_db({', '.join(BASIC_INPUTS)})."
        )
    valid_range = _valid_range_of(model, name=name)
    return Propagation(name, model, checked, tuple(inputs), ground, valid_range, offset_db)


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
