"""A ceiling on the weight that a set of offers can yield, by Lagrangian relaxation.

A clique is a set of offers that all exclude each other, such as those for one channel at one spot.
Give each clique a multiplier of 0 or more, and take it off the weight of each of its offers. At
most one of them is granted, so no choice weighs more than the multipliers plus each member's best
reduced weight. That holds for any multipliers: better ones only make the search shorter.
"""

from typing import NamedTuple

import numpy as np

from _aegis.jit import compiled_counting, inlined
from mechanisms.compiled.collisions import assign, lowest_position
from mechanisms.districts.bits import add, first_from, has, overlap, remove, subtract
from mechanisms.districts.offers import Offers
from mechanisms.masks import Floats, Ints, Masks

_MAX_CLIQUES = 1024
# The multipliers move by these shares of the mean weight, in the first round and in the last.
_FIRST_MOVE, _LAST_MOVE = 0.2, 0.002


class Bound(NamedTuple):
    """Cliques with their multipliers, and each offer's weight before and after they come off."""

    cliques: Masks
    multiplier: Ints
    weight: Ints
    reduced: Ints


@inlined
def ceiling(bound: Bound, member: Ints, open_offers: Masks) -> tuple[int, int]:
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
def relax(offers: Offers, weight: Ints, rounds: int, steps_left: int) -> tuple[Bound, int]:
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
    return Bound(cliques[:kept], multiplier[:kept], weight, reduced), steps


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
    """Leave in `best` the multipliers of the lowest ceiling that subgradient descent meets.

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
