"""The best choice among a district's offers, and the best without each winner.

This is branch and bound, member by member. What earlier members took matters only through the
offers that it leaves open, so results are remembered by that set, and serve the payments too.
Surpluses are turned into whole numbers, called weights, so that sums are exact and ties are ties.
"""

import math
from typing import NamedTuple

import numpy as np

from _aegis.jit import compiled, compiled_counting, inlined
from mechanisms.compiled.collisions import assign, is_empty
from mechanisms.districts.bits import add, first_from, has, remove, subtract
from mechanisms.districts.bound import Bound, ceiling, relax
from mechanisms.districts.offers import Offers
from mechanisms.masks import Floats, Ints, Masks

NOTHING = -1
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # The usual multiplier for hashing.
_WEIGHT_BITS = 60  # For the sum of each member's best weight. A ceiling may be twice that.
_STEPS_PER_NODE = 20  # What a node costs beside its ceiling, in which a step is one offer.
# The steps allowed, the rounds spent on the bound, and the words in the table. Nearly every part is
# easy, and is solved by the first attempt in less time than a good bound takes to set up.
_ATTEMPTS = ((20_000, 0, 1 << 8), (4_000_000, 100, 1 << 14), (1 << 62, 600, 1 << 21))


class _Table(NamedTuple):
    """Sets of open offers that have been searched. A later set may overwrite an earlier one."""

    key: Masks
    weight: Ints  # The most that the set yields if `exact`, and otherwise a ceiling on that.
    exact: Ints  # 1 or 0


class _Stack(NamedTuple):
    """The path of the search, with a row per depth."""

    open_offers: Masks
    to_beat: Ints
    best: Ints  # The highest result of the branches so far.
    ceiling: Ints
    trying: Ints  # The offer being tried; past the member's last, she is given nothing.
    member: Ints


class _Search(NamedTuple):
    offers: Offers
    bound: Bound
    unit: int  # Every weight is a multiple of this.
    table: _Table
    stack: _Stack
    steps_left: Ints  # One number. Once it is negative, no result means anything.


@compiled_counting
def solve(offers: Offers, steps_left: int) -> tuple[Ints, Floats, int]:
    """Return each member's offer or NOTHING, her Clarke payment, and the steps that are left.

    If those are below 0, the search was cut short, and the other results are to be thrown away.
    """
    members, (count, words) = len(offers.start) - 1, offers.excludes.shape
    weight = np.zeros(count, np.int64)
    exponent, unit = _weigh(offers, weight)
    chosen, clarke = np.zeros(members, np.int64), np.zeros(members, np.float64)
    sets, rows = np.zeros((members + 3, words), np.uint64), np.zeros((5, members + 1), np.int64)
    stack = _Stack(sets[2:], rows[0], rows[1], rows[2], rows[3], rows[4])
    for allowance, rounds, table_words in _ATTEMPTS:
        bound, steps = relax(offers, weight, rounds, steps_left)
        size = table_words // words + 1
        table = _Table(
            np.zeros((size, words), np.uint64), np.zeros(size, np.int64), np.zeros(size, np.int64)
        )
        search = _Search(offers, bound, unit, table, stack, np.zeros(1, np.int64))
        granted = search.steps_left[0] = min(allowance, steps_left - steps)
        _choose_and_charge(search, sets[0], sets[1], chosen, clarke)
        steps_left -= steps + granted - search.steps_left[0]
        if search.steps_left[0] >= 0 or steps_left < 0:
            break
    for k in range(members):
        clarke[k] = math.ldexp(clarke[k], -exponent)
    return chosen, clarke, steps_left


@inlined
def _weigh(offers: Offers, weight: Ints) -> tuple[int, int]:
    """Multiply each surplus by a power of 2. Return the exponent, and the weights' divisor."""
    total = 0.0
    for k in range(len(offers.start) - 1):
        best = 0.0
        for a in range(offers.start[k], offers.start[k + 1]):
            best = max(best, offers.surplus[a])
        total += best
    exponent, unit = _WEIGHT_BITS - math.frexp(total)[1], 0
    for a in range(len(weight)):
        weight[a] = max(math.ceil(math.ldexp(offers.surplus[a], exponent)), 1)
        unit = math.gcd(unit, weight[a])
    return exponent, unit


@inlined
def _choose_and_charge(
    search: _Search, left: Masks, after: Masks, chosen: Ints, clarke: Floats
) -> None:
    """Fill in `chosen`, and `clarke` in weights. `left` and `after` are scratch."""
    offers, weight = search.offers, search.bound.weight
    _open_all_but(offers, NOTHING, left)
    total = rest = _most(search, left, weight[0] - 1)  # The first offer alone beats that.
    # Each member in turn gets her first offer with which the total can still be reached.
    for k in range(len(chosen)):
        chosen[k] = NOTHING
        for a in range(offers.start[k], offers.start[k + 1]):
            if has(left, a):
                subtract(after, left, offers.excludes[a])
                if weight[a] + _most(search, after, rest - weight[a] - 1) >= rest:
                    chosen[k], rest = a, rest - weight[a]
                    assign(left, after)
                remove(left, a)
    for k in range(len(chosen)):
        if chosen[k] != NOTHING:
            others = total - weight[chosen[k]]
            _open_all_but(offers, k, left)
            clarke[k] = max(_most(search, left, others) - others, 0)


@inlined
def _open_all_but(offers: Offers, k: int, open_offers: Masks) -> None:
    open_offers.fill(0)
    for a in range(len(offers.member)):
        if offers.member[a] != k:
            add(open_offers, a)


@compiled
def _most(search: _Search, open_offers: Masks, to_beat: int) -> int:
    """Return the most that `open_offers` yield, if above `to_beat`; else a ceiling not above it."""
    offers, weight, stack, table = search.offers, search.bound.weight, search.stack, search.table
    assign(stack.open_offers[0], open_offers)
    stack.to_beat[0], depth = to_beat, 0
    while search.steps_left[0] >= 0:
        # Enter the node at `depth`: either its result is at hand, or it has to be branched on.
        found, settled = _look_up(search, stack.open_offers[depth], stack.to_beat[depth])
        if not settled:
            first = first_from(stack.open_offers[depth], 0)
            stack.member[depth], stack.trying[depth] = offers.member[first], first
            stack.best[depth], stack.ceiling[depth] = -1, found
        while settled:  # Hand the result up, through each node that it finishes.
            depth -= 1
            if depth < 0:
                return found
            a, end = stack.trying[depth], offers.start[stack.member[depth] + 1]
            found += weight[a] if a < end else 0
            found = stack.best[depth] = max(stack.best[depth], found)
            settled = a == end or found >= stack.ceiling[depth]
            if settled:
                row = _row(table, stack.open_offers[depth])
                assign(table.key[row], stack.open_offers[depth])
                table.weight[row], table.exact[row] = found, found > stack.to_beat[depth]
            else:
                a = first_from(stack.open_offers[depth], a + 1)
                stack.trying[depth] = a if 0 <= a < end else end
        _branch(search, depth)
        depth += 1
    return 0


@inlined
def _branch(search: _Search, depth: int) -> None:
    """Set up the node below, in which the member gets the offer being tried, or nothing."""
    offers, stack = search.offers, search.stack
    a, k, below = stack.trying[depth], stack.member[depth], stack.open_offers[depth + 1]
    stack.to_beat[depth + 1] = max(stack.to_beat[depth], stack.best[depth])
    if a < offers.start[k + 1]:
        subtract(below, stack.open_offers[depth], offers.excludes[a])
        stack.to_beat[depth + 1] -= search.bound.weight[a]
    else:
        assign(below, stack.open_offers[depth])
        for b in range(offers.start[k], offers.start[k + 1]):
            remove(below, b)


@inlined
def _look_up(search: _Search, open_offers: Masks, to_beat: int) -> tuple[int, bool]:
    """Return a ceiling on what `open_offers` yield, and whether it makes a search needless."""
    search.steps_left[0] -= _STEPS_PER_NODE + len(open_offers)
    if is_empty(open_offers):
        return 0, True
    table = search.table
    row, same = _row(table, open_offers), True
    for word in range(len(open_offers)):
        same &= table.key[row, word] == open_offers[word]
    if same:
        return table.weight[row], table.exact[row] == 1 or table.weight[row] <= to_beat
    top, steps = ceiling(search.bound, search.offers.member, open_offers)
    search.steps_left[0] -= steps
    top -= top % search.unit
    return top, top <= to_beat


@inlined
def _row(table: _Table, open_offers: Masks) -> int:
    mixed = np.uint64(0)
    for word in range(len(open_offers)):
        mixed = (mixed ^ open_offers[word]) * _GOLDEN_RATIO
        mixed ^= mixed >> np.uint64(32)
    high = (mixed * _GOLDEN_RATIO) >> np.uint64(32)
    return int((high * np.uint64(len(table.weight))) >> np.uint64(32))
