"""Branch and bound on a district's offers: the best choice, and the best without each winner.

An offer is a member's bundle that is free and worth more to her than its price, and its surplus is
the difference. `drop_dominated` and `split_off_part` make the problem smaller; they change neither
the best total surplus, nor the best without any one member. `solve` then goes member by member.

What earlier members took matters only through the offers that it leaves open, so results are
remembered by that set, and serve the payments too. Surpluses are turned into whole numbers, called
weights, so that sums and ties are exact.
"""

import math
from typing import NamedTuple

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled, compiled_counting, inlined
from mechanisms.collisions import assign, is_empty, lowest_position, overlap, subtract
from mechanisms.masks import Masks

# Sets of offers as rows of 64-bit words, laid out as sets of channels are.


@inlined
def words_for(count: int) -> int:
    """Return how many words a set of up to `count` members takes."""
    return count // 64 + 1


@inlined
def has(bits: Masks, k: int) -> bool:
    """Whether k is in the set."""
    return bool(bits[k >> 6] >> np.uint64(k & 63) & np.uint64(1))


@inlined
def add(bits: Masks, k: int) -> None:
    """Put k into the set."""
    bits[k >> 6] |= np.uint64(1) << np.uint64(k & 63)


@inlined
def remove(bits: Masks, k: int) -> None:
    """Take k out of the set."""
    bits[k >> 6] &= ~(np.uint64(1) << np.uint64(k & 63))


@inlined
def first_from(bits: Masks, k: int) -> int:
    """Return the lowest member of the set that is k or more, or -1."""
    word = k >> 6
    rest = bits[word] >> np.uint64(k & 63) << np.uint64(k & 63)
    while not rest:
        word += 1
        if word == len(bits):
            return -1
        rest = bits[word]
    return 64 * word + lowest_position(rest)


class Offers(NamedTuple):
    """Offers of which each member may get one. Member k's are rows `start[k]:start[k + 1]`."""

    start: Ints
    member: Ints
    listed: Ints  # Its row in the listing.
    channels: Masks
    surplus: Floats
    excludes: Masks  # The offers that cannot be granted with it, and all of its own member's.


@compiled_counting
def empty_offers(members: int, count: int, channel_words: int) -> Offers:
    """Return arrays for so many offers, with no exclusions yet."""
    return Offers(
        np.zeros(members + 1, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros((count, channel_words), np.uint64),
        np.zeros(count, np.float64),
        np.zeros((count, words_for(count)), np.uint64),
    )


@inlined
def drop_dominated(offers: Offers, kept: Masks) -> None:
    """Put into `kept` every offer, unless its member has another that is as good in every way."""
    for a in range(len(offers.member)):
        add(kept, a)
    dropped = True
    while dropped:  # With one offer gone, a neighbour's may have nothing left to exclude.
        dropped = False
        for a in range(len(offers.member)):
            k = offers.member[a]
            for b in range(offers.start[k], offers.start[k + 1]):
                if has(kept, a) and has(kept, b) and _dominates(offers, b, a, kept):
                    remove(kept, a)
                    dropped = True


@inlined
def _dominates(offers: Offers, b: int, a: int, kept: Masks) -> bool:
    if a == b or offers.surplus[b] < offers.surplus[a]:
        return False
    for word in range(len(kept)):
        if offers.excludes[b, word] & ~offers.excludes[a, word] & kept[word]:
            return False
    return True


@compiled_counting
def split_off_part(offers: Offers, left: Masks) -> Offers:
    """Take out of `left` some offers that exclude none of the rest, and return them renumbered.

    Their members come in the order that keeps the search short: first those whose offers have a
    high surplus, and collide with many that came before.
    """
    rows = np.zeros(len(offers.member), np.int64)
    collisions = np.zeros(len(offers.member), np.int64)
    members = count = int(offers.start[0])  # With a literal 0, numba compiles the helpers twice.
    while True:
        k = _next_member(offers, left, collisions, count)
        if k < 0:
            break
        members += 1
        for a in range(offers.start[k], offers.start[k + 1]):
            if has(left, a):
                remove(left, a)
                rows[count] = a
                count += 1
                for b in range(len(collisions)):
                    collisions[b] += has(offers.excludes[a], b)
    part, k = empty_offers(members, count, offers.channels.shape[1]), -1
    for a in range(count):
        row = rows[a]
        k += a == 0 or offers.member[row] != offers.member[rows[a - 1]]
        part.start[k + 1], part.member[a] = a + 1, k
        part.listed[a], part.surplus[a] = offers.listed[row], offers.surplus[row]
        assign(part.channels[a], offers.channels[row])
        for b in range(count):
            if has(offers.excludes[row], rows[b]):
                add(part.excludes[a], b)
    return part


@inlined
def _next_member(offers: Offers, left: Masks, collisions: Ints, taken: int) -> int:
    best, best_score = -1, -1.0
    for a in range(len(collisions)):
        if has(left, a) and (taken == 0 or collisions[a] > 0):
            score = offers.surplus[a] * (1 + collisions[a]) * (1 + collisions[a])
            if score > best_score:
                best, best_score = offers.member[a], score
    return best


# An upper bound on the weight that a set of offers can yield, by Lagrangian relaxation.
#
# A clique is a set of offers that all exclude each other, such as those for one channel at one
# spot. Give each clique a multiplier of 0 or more, and take it off the weight of each of its
# offers. At most one of them is granted, so no choice weighs more than the multipliers plus each
# member's best reduced weight. That holds for any multipliers: better ones only make the search
# shorter.

_MAX_CLIQUES = 1024
# The multipliers move by these shares of the mean weight, in the first round and in the last.
_FIRST_MOVE, _LAST_MOVE = 0.2, 0.002


class LagrangianBound(NamedTuple):
    """Cliques with their multipliers, and each offer's weight before and after they come off."""

    cliques: Masks
    multiplier: Ints
    weight: Ints
    reduced: Ints


@inlined
def upper_bound(bound: LagrangianBound, member: Ints, open_offers: Masks) -> tuple[int, int]:
    """Return a weight that no choice among `open_offers` exceeds, and the steps that this took."""
    plain = relaxed = best_weight = best_reduced = 0
    last, steps = -1, len(bound.multiplier) * (1 + len(open_offers) // 4)
    for word in range(len(open_offers)):
        rest = open_offers[word]
        while rest:
            a = np.uint64(64 * word + lowest_position(rest))
            rest &= rest - np.uint64(1)
            same = member[a] == last  # Multiplied in, since a branch would often be mispredicted.
            plain, relaxed = plain + best_weight * (not same), relaxed + best_reduced * (not same)
            best_weight = max(best_weight * same, bound.weight[a])
            best_reduced = max(best_reduced * same, bound.reduced[a])
            last, steps = member[a], steps + 1
    for q in range(len(bound.multiplier)):
        relaxed += bound.multiplier[q] * overlap(bound.cliques[q], open_offers)
    return min(plain + best_weight, relaxed + best_reduced), steps


@compiled_counting
def relax(
    offers: Offers, weight: Ints, rounds: int, steps_left: int
) -> tuple[LagrangianBound, int]:
    """Improve the multipliers for up to `rounds`. Return the bound, and the steps that it took."""
    count, words = offers.excludes.shape
    cliques = np.zeros((min(4 * count, _MAX_CLIQUES) if rounds else 0, words), np.uint64)
    found = _cover(offers, cliques, np.zeros((count + 2, words), np.uint64))
    # Offer a is in the cliques `inside[start[a]:start[a + 1]]`.
    start, inside = np.zeros(count + 1, np.int64), np.zeros(count * found, np.int64)
    for a in range(count):
        start[a + 1] = start[a]
        for q in range(found):
            inside[start[a + 1]] = q
            start[a + 1] += has(cliques[q], a)
    steps_per_round = start[count] + count + found
    rounds = min(rounds, steps_left // (2 * steps_per_round))
    best = np.zeros(found, np.float64)
    scratch = np.zeros(found, np.float64), np.zeros(found, np.int64)
    _descend(offers.start, weight, start, inside, rounds, scratch, best)

    multiplier, reduced, kept = np.zeros(found, np.int64), np.zeros(count, np.int64), 0
    for a in range(count):
        reduced[a] = weight[a]
    for q in range(found):
        if best[q] >= 1:
            multiplier[kept] = int(best[q])
            assign(cliques[kept], cliques[q])
            for a in range(count):
                reduced[a] -= multiplier[kept] * has(cliques[kept], a)
            kept += 1
    steps = count * found + rounds * steps_per_round
    return LagrangianBound(cliques[:kept], multiplier[:kept], weight, reduced), steps


@inlined
def _cover(offers: Offers, cliques: Masks, scratch: Masks) -> int:
    """Find cliques until each pair that collides is in one, or there is no room. Count them."""
    covered, pool, uncovered, found = scratch[2:], scratch[0], scratch[1], 0
    for a in range(len(offers.member)):
        while found < len(cliques):
            subtract(uncovered, offers.excludes[a], covered[a])
            b = first_from(uncovered, offers.start[offers.member[a] + 1])
            if b < 0:
                break
            _fill_clique(offers, a, b, cliques[found], pool)
            for c in range(len(covered)):
                if has(cliques[found], c):
                    for word in range(len(pool)):
                        covered[c, word] |= cliques[found, word]
            found += 1
    return found


@inlined
def _fill_clique(offers: Offers, a: int, b: int, clique: Masks, pool: Masks) -> None:
    """Grow a clique from two offers: first by those for a channel of both, then by any."""
    channels, at = offers.channels, 0
    while not channels[a, at] & channels[b, at]:
        at += 1
    channel = 64 * at + lowest_position(channels[a, at] & channels[b, at])
    for word in range(len(pool)):
        pool[word] = offers.excludes[a, word] & offers.excludes[b, word]
    for any_channel in range(2):
        for c in range(len(channels)):
            if has(pool, c) and (any_channel or has(channels[c], channel)):
                add(clique, c)
                for word in range(len(pool)):
                    pool[word] &= offers.excludes[c, word]
                remove(pool, c)


@inlined
def _descend(
    offer_start: Ints,
    weight: Ints,
    start: Ints,
    inside: Ints,
    rounds: int,
    scratch: tuple[Floats, Ints],
    best: Floats,
) -> None:
    """Leave in `best` the multipliers of the lowest upper bound that subgradient descent meets.

    Each member picks her best reduced weight. A clique picked twice gets dearer, and one that
    nobody picked gets cheaper.
    """
    multiplier, picked = scratch
    move, lowest = 0.0, np.inf
    for a in range(len(weight)):
        move += _FIRST_MOVE * weight[a] / len(weight)
    decay = (_LAST_MOVE / _FIRST_MOVE) ** (1 / max(rounds, 1))
    for _ in range(rounds):
        total = 0.0
        for q in range(len(best)):
            total, picked[q] = total + multiplier[q], 0
        for k in range(len(offer_start) - 1):
            pick, pick_reduced = -1, 0.0
            for a in range(offer_start[k], offer_start[k + 1]):
                reduced = float(weight[a])
                for row in range(start[a], start[a + 1]):
                    reduced -= multiplier[np.uint64(inside[row])]
                if reduced > pick_reduced:
                    pick, pick_reduced = a, reduced
            total += pick_reduced
            if pick >= 0:
                for row in range(start[pick], start[pick + 1]):
                    picked[inside[row]] += 1
        for q in range(len(best)):
            best[q] = multiplier[q] if total < lowest else best[q]
            multiplier[q] = max(multiplier[q] + move * (picked[q] - 1), 0.0)
        move, lowest = move * decay, min(lowest, total)


NOTHING = -1
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # The usual multiplier for hashing.
_WEIGHT_BITS = 60  # For the sum of each member's best weight. An upper bound may be twice that.
_STEPS_PER_NODE = 20  # What a node costs beside its upper bound, in which a step is one offer.
# The steps allowed, the rounds spent on the bound, and the words in the table. Nearly every part is
# easy, and is solved by the first attempt in less time than a good bound takes to set up.
_ATTEMPTS = ((20_000, 0, 1 << 8), (4_000_000, 100, 1 << 14), (1 << 62, 600, 1 << 21))


class _SolvedSets(NamedTuple):
    """A hash table of the sets of open offers that have been searched. Collisions overwrite."""

    key: Masks
    weight: Ints  # The most that the set yields if `exact`, and otherwise an upper bound on that.
    exact: Ints  # 1 or 0


class _Stack(NamedTuple):
    """The path of the search, with a row per depth."""

    open_offers: Masks
    to_beat: Ints
    best: Ints  # The highest result of the branches so far.
    upper_bound: Ints
    trying: Ints  # The offer being tried; past the member's last, she is given nothing.
    member: Ints


class _Search(NamedTuple):
    offers: Offers
    bound: LagrangianBound
    unit: int  # Every weight is a multiple of this.
    table: _SolvedSets
    stack: _Stack
    steps_left: Ints  # One number. Once it is negative, no result means anything.


@compiled_counting
def solve(offers: Offers, steps_left: int) -> tuple[Ints, Floats, int]:
    """Return each member's offer or NOTHING, her Clarke payment, and the steps that are left.

    If those are below 0, the search was cut short, and the other results are to be thrown away.
    """
    members, (count, words) = len(offers.start) - 1, offers.excludes.shape
    weight = np.zeros(count, np.int64)
    exponent, unit = _integer_weights(offers, weight)
    chosen, clarke = np.zeros(members, np.int64), np.zeros(members, np.float64)
    sets, rows = np.zeros((members + 3, words), np.uint64), np.zeros((5, members + 1), np.int64)
    stack = _Stack(sets[2:], rows[0], rows[1], rows[2], rows[3], rows[4])
    for allowance, rounds, table_words in _ATTEMPTS:
        bound, steps = relax(offers, weight, rounds, steps_left)
        size = table_words // words + 1
        table = _SolvedSets(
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
def _integer_weights(offers: Offers, weight: Ints) -> tuple[int, int]:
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
    total = rest = _best_weight(search, left, weight[0] - 1)  # The first offer alone beats that.
    # Each member in turn gets her first offer with which the total can still be reached.
    for k in range(len(chosen)):
        chosen[k] = NOTHING
        for a in range(offers.start[k], offers.start[k + 1]):
            if has(left, a):
                subtract(after, left, offers.excludes[a])
                if weight[a] + _best_weight(search, after, rest - weight[a] - 1) >= rest:
                    chosen[k], rest = a, rest - weight[a]
                    assign(left, after)
                remove(left, a)
    for k in range(len(chosen)):
        if chosen[k] != NOTHING:
            others = total - weight[chosen[k]]
            _open_all_but(offers, k, left)
            clarke[k] = max(_best_weight(search, left, others) - others, 0)


@inlined
def _open_all_but(offers: Offers, k: int, open_offers: Masks) -> None:
    open_offers.fill(0)
    for a in range(len(offers.member)):
        if offers.member[a] != k:
            add(open_offers, a)


@compiled
def _best_weight(search: _Search, open_offers: Masks, to_beat: int) -> int:
    """Return the best weight of `open_offers`, or a bound on it if that is at most `to_beat`."""
    offers, weight, stack, table = search.offers, search.bound.weight, search.stack, search.table
    assign(stack.open_offers[0], open_offers)
    stack.to_beat[0], depth = to_beat, 0
    while search.steps_left[0] >= 0:
        # Enter the node at `depth`: either its result is at hand, or it has to be branched on.
        found, settled = _look_up(search, stack.open_offers[depth], stack.to_beat[depth])
        if not settled:
            first = first_from(stack.open_offers[depth], 0)
            stack.member[depth], stack.trying[depth] = offers.member[first], first
            stack.best[depth], stack.upper_bound[depth] = -1, found
        while settled:  # Hand the result up, through each node that it finishes.
            depth -= 1
            if depth < 0:
                return found
            a, end = stack.trying[depth], offers.start[stack.member[depth] + 1]
            found += weight[a] if a < end else 0
            found = stack.best[depth] = max(stack.best[depth], found)
            settled = a == end or found >= stack.upper_bound[depth]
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
    """Return an upper bound on what `open_offers` yield, and whether it makes a search needless."""
    search.steps_left[0] -= _STEPS_PER_NODE + len(open_offers)
    if is_empty(open_offers):
        return 0, True
    table = search.table
    row, same = _row(table, open_offers), True
    for word in range(len(open_offers)):
        same &= table.key[row, word] == open_offers[word]
    if same:
        return table.weight[row], table.exact[row] == 1 or table.weight[row] <= to_beat
    top, steps = upper_bound(search.bound, search.offers.member, open_offers)
    search.steps_left[0] -= steps
    top -= top % search.unit
    return top, top <= to_beat


@inlined
def _row(table: _SolvedSets, open_offers: Masks) -> int:
    mixed = np.uint64(0)
    for word in range(len(open_offers)):
        mixed = (mixed ^ open_offers[word]) * _GOLDEN_RATIO
        mixed ^= mixed >> np.uint64(32)
    high = (mixed * _GOLDEN_RATIO) >> np.uint64(32)
    return int((high * np.uint64(len(table.weight))) >> np.uint64(32))
