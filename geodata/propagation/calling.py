"""Calling a model that someone else wrote, and checking what comes back."""

import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geodata.earth.projection import Floats
from geodata.errors import InputError

Inputs = Mapping[str, Floats]


class _WrongShapeError(Exception):
    def __init__(self, returned: tuple[int, ...], expected: tuple[int, ...]) -> None:
        super().__init__(f"an array of shape {returned} for inputs of shape {expected}")
        self.returned = returned


def checked_loss_db(model: Callable[..., Any], inputs: Inputs, *, name: str) -> Floats:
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


def _on_arrays(model: Callable[..., Any], inputs: Inputs, name: str) -> Floats:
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


def _on_flat_arrays(model: Callable[..., Any], inputs: Inputs, name: str) -> Floats:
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
    model: Callable[..., Any], inputs: Inputs, name: str, on_arrays: BaseException | None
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
            f"The propagation model '{name}' raised {raised(cause, caller=__file__)} for "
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


def raised(error: BaseException, *, caller: str) -> str:
    """Name an exception, and the line that raised it in the file that `caller` called into."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != caller]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
