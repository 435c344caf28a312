"""Operations on channel masks, which stand in for the paper's virtual channels.

The paper makes a virtual channel for each conflict and channel, and two buyers collide if their
bundles share one. That is so exactly when `bundle[i] & bundle[j] & conflict mask` is not 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Ints
from _aegis.jit import compiled, inlined
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from mechanisms.packed import contested_masks, reports_of, union_by_buyer


class ConflictGraph(NamedTuple):
    """A market's conflicts. Without `reuse`, all buyers conflict on all channels instead."""

    start: Ints
    buyers: NDArray[np.int32]
    masks: Masks
    reuse: bool

    @staticmethod
    def of(market: Market, *, reuse: bool = True) -> "ConflictGraph":
        """Take the conflicts out of a market."""
        edges = market.conflict_start, market.conflict_buyers, market.conflict_masks
        return ConflictGraph(*edges, reuse)


class WinnerSet(NamedTuple):
    """Buyers who can all win together, and the channels that they close to each other buyer."""

    members: Flags
    closed: Masks

    @staticmethod
    def empty(market: Market) -> "WinnerSet":
        """Return a set with no members."""
        return WinnerSet(np.zeros(len(market), bool), np.zeros(market.available.shape, np.uint64))


@inlined
def size_of(word: np.uint64) -> int:
    """Count the channels in one word of a mask. The compiler makes one instruction of this."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@inlined
def lowest_position(word: np.uint64) -> int:
    """Return the position of the first channel in a word that is not 0."""
    return size_of(~word & (word - np.uint64(1)))


@inlined
def is_empty(mask: Masks) -> bool:
    """Whether a mask holds no channel."""
    any_channel = mask[0]
    for word in range(1, len(mask)):
        any_channel |= mask[word]
    return bool(any_channel == 0)


@inlined
def is_subset(part: Masks, whole: Masks) -> bool:
    """Whether one mask lies inside another."""
    outside = part[0] & ~whole[0]
    for word in range(1, len(part)):
        outside |= part[word] & ~whole[word]
    return bool(outside == 0)


@inlined
def overlap(a: Masks, b: Masks) -> bool:
    """Whether two sets share a member."""
    shared = a[0] & b[0]
    for word in range(1, len(a)):
        shared |= a[word] & b[word]
    return bool(shared != 0)


@inlined
def subtract(target: Masks, a: Masks, b: Masks) -> None:
    """Write into `target` the members of a that are not in b."""
    target[0] = a[0] & ~b[0]
    for word in range(1, len(target)):
        target[word] = a[word] & ~b[word]


@inlined
def assign(target: Masks, source: Masks) -> None:
    """Copy one mask into another."""
    target[0] = source[0]
    for word in range(1, len(target)):
        target[word] = source[word]


@inlined
def closed_row(conflicts: ConflictGraph, i: int) -> int:
    """Return buyer i's row of `WinnerSet.closed`. Without reuse one row serves everybody."""
    return i if conflicts.reuse else 0


@inlined
def collides(winners: WinnerSet, conflicts: ConflictGraph, i: int, bundle: Masks) -> bool:
    """Whether buyer i, holding `bundle`, collides with any of the winners."""
    return overlap(bundle, winners.closed[closed_row(conflicts, i)])


@inlined
def free_part(
    winners: WinnerSet, conflicts: ConflictGraph, i: int, bundle: Masks, free: Masks
) -> None:
    """Write into `free` the channels of `bundle` on which i collides with none of the winners."""
    subtract(free, bundle, winners.closed[closed_row(conflicts, i)])


@inlined
def join(winners: WinnerSet, conflicts: ConflictGraph, i: int, bundle: Masks) -> None:
    """Add buyer i to the winners, which closes `bundle` to her neighbours."""
    winners.members[i] = True
    for word in range(len(bundle)):
        held = bundle[word]
        if not conflicts.reuse:
            winners.closed[0, word] |= held
        elif held:
            # Unsigned indices spare numba the test for negative ones.
            for edge in range(np.uint64(conflicts.start[i]), np.uint64(conflicts.start[i + 1])):
                winners.closed[np.uint32(conflicts.buyers[edge]), word] |= (
                    held & conflicts.masks[edge, word]
                )


@inlined
def clear(winners: WinnerSet) -> None:
    """Remove all the winners."""
    winners.members.fill(False)
    winners.closed.fill(0)


@inlined
def copy_winners(winners: WinnerSet, other: WinnerSet) -> None:
    """Overwrite `winners` with `other`."""
    for i in range(len(winners.members)):
        winners.members[i] = other.members[i]
    for cell in range(winners.closed.size):
        winners.closed.flat[cell] = other.closed.flat[cell]


@inlined
def best_inside(masks: Masks, values: Floats, first: int, last: int, held: Masks) -> int:
    """Return the first most valuable of bundles `first:last` that lie inside `held`, or -1."""
    best, best_value = -1, -1.0
    for b in range(first, last):
        if is_subset(masks[b], held) & (values[b] > best_value):
            best, best_value = b, values[b]
    return best


@compiled
def _find_used(
    start: Ints, masks: Masks, values: Floats, allocated: Masks, used: Masks, value: Floats
) -> None:
    for i in range(len(allocated)):
        best = best_inside(masks, values, start[i], start[i + 1], allocated[i])
        if best >= 0:
            assign(used[i], masks[best])
            value[i] = values[best]


def best_bundles(market: Market, held: Masks, value: Floats) -> tuple[Masks, Floats]:
    """Return each buyer's best bundle inside `held`, and `value` updated where she has one."""
    used = np.zeros(held.shape, np.uint64)
    _find_used(*reports_of(market), held, used, value)
    return used, value


def settle(
    market: Market, won: Flags, held: Masks, payment: Floats, *, rounds: int | None = None
) -> Outcome:
    """Complete an outcome: each winner uses her best bundle inside what she is allocated."""
    allocated = held * won[:, None]
    used, value = best_bundles(market, allocated, np.zeros(len(won)))
    return Outcome(
        won=won, allocated=allocated, used=used, value=value, payment=payment * won, rounds=rounds
    )


def uncontested(market: Market) -> Masks:
    """Return the channels on which each buyer has no conflict at all."""
    return market.available & ~union_by_buyer(contested_masks(market), market.conflict_start)


# Cache prefetching, which changes speed only. numba lacks it, so it is added as an extension.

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
    address = builder.gep(builder.bitcast(array.data, ir.IntType(8).as_pointer()), [offset])
    given = [address, *map(ir.IntType(32), (_FOR_READING, _INTO_EVERY_CACHE, _DATA))]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), given)
    return context.get_dummy_value()


cast(Any, lower_builtin)(prefetch, types.Array, types.Integer)(_instruction)
