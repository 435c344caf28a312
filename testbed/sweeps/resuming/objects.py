"""Plug-ins and tables that were given as Python objects: telling them apart, and sending them."""

import hashlib
import io
import pickle
import sys
import types
from collections.abc import Iterable
from typing import Any

import cloudpickle

from testbed.errors import InputError


def digest(value: Any) -> str:
    """Return a hash that follows an object's code and data, and is the same in every process.

    A plain pickle will not do: it holds only the name of most functions, and for the others the
    file and line, which change with each run of a notebook cell.
    """
    if hasattr(value, "to_csv"):
        return hashlib.sha256(value.to_csv().encode(errors="replace")).hexdigest()
    stream = io.BytesIO()
    try:
        _ContentPickler(stream, _module_name(value)).dump(value)
    except Exception as error:
        raise _unsendable(error) from error
    return hashlib.sha256(stream.getvalue()).hexdigest()


def pack(payload: object, plugins: Iterable[object]) -> bytes:
    """Pickle `payload`, with the code of any plug-in from a loose file that a worker may lack."""
    modules = {sys.modules.get(_module_name(plugin)) for plugin in plugins if callable(plugin)}
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for module in modules
        if module
        and not module.__package__
        and module.__name__ not in {*registered, *sys.stdlib_module_names}
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(payload))
    except Exception as error:
        raise _unsendable(error) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


class _ContentPickler(pickle.Pickler):
    """Spells out the functions and classes of one module, and only names those of others."""

    def __init__(self, stream: io.BytesIO, home: str) -> None:
        super().__init__(stream, protocol=5)
        self._home = home
        self._seen: set[int] = set()

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            return obj.encode(errors="replace") + b"."  # a copy: interning must not count
        if isinstance(obj, set | frozenset):
            return sorted(map(repr, obj))
        if isinstance(obj, types.ModuleType):
            return [obj.__name__]
        if isinstance(obj, types.CodeType):
            return [obj.co_code, obj.co_consts, obj.co_names, obj.co_varnames]
        if isinstance(obj, staticmethod | classmethod | property):
            return [obj.fget if isinstance(obj, property) else obj.__func__]
        if not isinstance(obj, type) and callable(obj) and hasattr(obj, "__wrapped__"):
            return [obj.__wrapped__, _cells(obj)] if self._is_new(obj) else []
        if isinstance(obj, type | types.FunctionType):
            ours = obj.__module__ == self._home and self._is_new(obj)
            return [obj.__qualname__, _contents(obj) if ours else obj.__module__]
        return None

    def _is_new(self, obj: Any) -> bool:
        new = id(obj) not in self._seen
        self._seen.add(id(obj))
        return new


def _contents(obj: type | types.FunctionType) -> list[Any]:
    if isinstance(obj, type):
        kinds = (types.FunctionType, staticmethod, classmethod, property, int, float, tuple)
        members = [(k, v) for k, v in vars(obj).items() if isinstance(v, kinds)]
        return [obj.__bases__, [item for item in members if item[0] != "__firstlineno__"]]
    used = [obj.__globals__[name] for name in _names(obj.__code__) if name in obj.__globals__]
    return [obj.__code__, obj.__defaults__, obj.__kwdefaults__, _cells(obj), used]


def _cells(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]


def _names(code: types.CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]


def _module_name(value: Any) -> str:
    return str(getattr(getattr(value, "func", value), "__module__", ""))


def _unsendable(error: Exception) -> InputError:
    return InputError(
        f"a Python object in the scenario cannot be sent to the workers: {error}. "
        "Put the plug-in in a file, and name it as file.py:object."
    )
