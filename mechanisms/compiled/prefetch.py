"""Asking the processor for memory before it is needed. This changes speed only, never a result."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

_FOR_READING, _INTO_EVERY_CACHE, _DATA = 0, 3, 1


def prefetch(array: NDArray[Any], row: int) -> None:
    """Start to load a row, which need not exist. Called from Python it does nothing."""


@type_callable(prefetch)
def _result_type(context: Any) -> Callable[[Any, Any], Any]:
    return lambda array, row: types.void


def _instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
    given = [address, *map(cgutils.int32_t, (_FOR_READING, _INTO_EVERY_CACHE, _DATA))]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), given)
    return context.get_dummy_value()


cast(Any, lower_builtin)(prefetch, types.Array, types.Integer)(_instruction)
