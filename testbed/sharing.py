"""Unlicensed sharing: the mechanism that refuses nobody, and the airtime that each user gets."""

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_with
from geodata.conflicts.adjacency import Conflicts
from mechanisms.market import Market
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from testbed.streams import next_random

# The share of the time that each user of a shared channel transmits.
#
# All users of a channel try in random order, and each stays silent if a neighbour with whom she
# conflicts already transmits. Her airtime is her chance of transmitting. Users who are not linked
# by conflicts do not affect each other, so each connected part of the conflict graph is taken
# alone.

# Up to this many users, going through every subset is as quick as sampling, and exact.
_MOST_FOR_EXACT = 10
# A user with d rivals transmits in about 1 of d orders, so a dense part needs more of them.
_FEWEST_ORDERS, _ORDERS_PER_RIVAL, _MOST_ORDERS = 256, 8, 4096
_ABSENT = -1


def airtime(
    conflicts: Conflicts,
    channel_count: int,
    *,
    group_start: Ints,
    site: NDArray[np.int32],
    used: Masks,
    seeds: NDArray[np.uint64],
) -> NDArray[np.float32]:
    """Return the airtime by row and channel, which is 0 on a channel that the row does not use.

    Args:
        conflicts: Between sites.
        channel_count: How many channels the masks are about.
        group_start: Rows `group_start[g]:group_start[g + 1]` are on the air together.
        site: Each row's site, which is in a group once at most.
        used: Each row's channels.
        seeds: For each group, the seed of its random orders.
    """
    shares = np.zeros((len(site), channel_count), np.float32)
    graph = (conflicts.start, conflicts.neighbours, conflicts.masks)
    _fill(shares, group_start, site, used, seeds, *graph)
    return shares


@compiled_with()
def _fill(
    shares: NDArray[np.float32],
    group_start: Ints,
    site: NDArray[np.int32],
    used: Masks,
    seeds: NDArray[np.uint64],
    start: Ints,
    neighbours: NDArray[np.int32],
    masks: Masks,
) -> None:
    # For each site on the channel at hand: its row, and its place in the part that is being listed.
    row_at, place_at = np.full(len(start) - 1, _ABSENT), np.full(len(start) - 1, _ABSENT)
    members, part_start = np.empty(len(start), np.int64), np.zeros(len(start), np.int64)
    rivals, state = np.empty(len(neighbours), np.int32), np.empty(1, np.uint64)
    for group in range(len(group_start) - 1):
        state[0] = seeds[group]
        first, end = group_start[group], group_start[group + 1]
        for k in range(shares.shape[1]):
            word, bit = k >> 6, np.uint64(1) << np.uint64(k & 63)
            rows = first + np.flatnonzero(used[first:end, word] & bit)
            row_at[site[rows]] = rows
            for row in rows:
                if place_at[site[row]] == _ABSENT:
                    members[0] = site[row]
                    graph = (start, neighbours, masks[:, word], bit)
                    size = _list_part(graph, row_at, place_at, members, part_start, rivals)
                    chance = _chances(part_start[: size + 1], rivals, state)
                    for place in range(size):
                        shares[row_at[members[place]], k] = chance[place]
            row_at[site[rows]] = _ABSENT
            place_at[site[rows]] = _ABSENT


@compiled_with()
def _list_part(
    graph: tuple[Ints, NDArray[np.int32], Masks, np.uint64],
    row_at: Ints,
    place_at: Ints,
    members: Ints,
    part_start: Ints,
    rivals: NDArray[np.int32],
) -> int:
    """List the users who are connected to `members[0]`, and their rivals. Return how many."""
    start, neighbours, words, bit = graph
    place_at[members[0]] = 0
    size, place, count = 1, 0, 0
    while place < size:
        for edge in range(start[members[place]], start[members[place] + 1]):
            other = neighbours[edge]
            if words[edge] & bit and row_at[other] != _ABSENT:
                if place_at[other] == _ABSENT:
                    members[size], place_at[other] = other, size
                    size += 1
                rivals[count] = place_at[other]
                count += 1
        place += 1
        part_start[place] = count
    return size


@compiled_with()
def _chances(start: Ints, rivals: NDArray[np.int32], state: NDArray[np.uint64]) -> Floats:
    size = len(start) - 1
    if start[size] == size * (size - 1):  # all conflict with all
        return np.full(size, 1 / size)
    if size <= _MOST_FOR_EXACT:
        return _over_all_orders(start, rivals)
    wanted = _ORDERS_PER_RIVAL * (start[1:] - start[:-1]).max()
    return _over_random_orders(start, rivals, min(max(_FEWEST_ORDERS, wanted), _MOST_ORDERS), state)


@compiled_with()
def _over_all_orders(start: Ints, rivals: NDArray[np.int32]) -> Floats:
    """Follow the chance of each set of users who may still transmit. Any of them is next."""
    size = len(start) - 1
    silenced = np.zeros(size, np.int64)
    for user in range(size):
        silenced[user] = 1 << user
        for edge in range(start[user], start[user + 1]):
            silenced[user] |= 1 << rivals[edge]
    chance, reached = np.zeros(size), np.zeros(1 << size)
    reached[-1] = 1.0
    for left in range(len(reached) - 1, 0, -1):
        if reached[left]:
            count = 0
            for user in range(size):
                count += left >> user & 1
            for user in range(size):
                if left >> user & 1:
                    chance[user] += reached[left] / count
                    reached[left & ~silenced[user]] += reached[left] / count
    return chance


@compiled_with()
def _over_random_orders(
    start: Ints, rivals: NDArray[np.int32], orders: int, state: NDArray[np.uint64]
) -> Floats:
    size = len(start) - 1
    order, silenced_in, sent = np.arange(size), np.full(size, -1), np.zeros(size)
    for attempt in range(orders):
        for turn in range(size):
            pick = turn + int(next_random(state) * (size - turn))
            user = order[pick]
            order[turn], order[pick] = user, order[turn]
            if silenced_in[user] != attempt:
                sent[user] += 1
                for edge in range(start[user], start[user + 1]):
                    silenced_in[rivals[edge]] = attempt
    return sent / orders


# The mechanism `unlicensed`: nobody is refused, nobody pays, and holders may conflict.

UNLICENSED = "unlicensed"


def unlicensed(market: Market, rng: np.random.Generator) -> Outcome:
    """Let the buyers choose on a band that is empty."""
    return choose(market, np.zeros((len(market), len(market.channels)), np.int32))


def choose(market: Market, rivals_on: NDArray[np.int32]) -> Outcome:
    """Let each buyer in turn take the bundle that she expects most of.

    That is its value times the mean, over its channels, of 1 / (1 + conflicting users already on
    it). Of equal bundles she takes her first.

    Args:
        market: The buyers, in order of arrival.
        rivals_on: By buyer and channel, the conflicting users who are on it from earlier periods.
            The buyers' own choices are added to it.
    """
    taken = _take_turns(
        market.bundle_start,
        market.bundle_masks,
        market.bundle_values,
        market.conflict_start,
        market.conflict_buyers,
        market.conflict_masks,
        rivals_on,
    )
    won = taken >= 0
    used, value = np.zeros_like(market.available), np.zeros(len(market))
    used[won], value[won] = market.bundle_masks[taken[won]], market.bundle_values[taken[won]]
    return Outcome(won=won, allocated=used, used=used, value=value, payment=np.zeros(len(market)))


def count_rivals(
    conflicts: Conflicts, sites: NDArray[np.int32], in_use: Masks, channel_count: int
) -> NDArray[np.int32]:
    """Count, for some sites and each channel, the conflicting sites whose mask `in_use` has it."""
    rivals_on = np.zeros((len(sites), channel_count), np.int32)
    _count_around(rivals_on, sites, in_use, conflicts.start, conflicts.neighbours, conflicts.masks)
    return rivals_on


@compiled_with()
def _take_turns(
    bundle_start: Ints,
    bundle_masks: Masks,
    bundle_values: Floats,
    conflict_start: Ints,
    conflict_buyers: NDArray[np.int32],
    conflict_masks: Masks,
    rivals_on: NDArray[np.int32],
) -> Ints:
    """Return the row of each buyer's bundle, or -1 if she has none to choose from."""
    taken = np.full(len(rivals_on), -1)
    for buyer in range(len(rivals_on)):
        best = -1.0
        for row in range(bundle_start[buyer], bundle_start[buyer + 1]):
            shares, size = 0.0, 0
            for k in range(rivals_on.shape[1]):
                if _has(bundle_masks[row], k):
                    shares += 1 / (1 + rivals_on[buyer, k])
                    size += 1
            expected = bundle_values[row] * (shares / size)
            if expected > best:
                best = expected
                taken[buyer] = row
        for k in range(rivals_on.shape[1]):
            if taken[buyer] >= 0 and _has(bundle_masks[taken[buyer]], k):
                for edge in range(conflict_start[buyer], conflict_start[buyer + 1]):
                    rivals_on[conflict_buyers[edge], k] += _has(conflict_masks[edge], k)
    return taken


@compiled_with()
def _count_around(
    rivals_on: NDArray[np.int32],
    sites: NDArray[np.int32],
    in_use: Masks,
    start: Ints,
    neighbours: NDArray[np.int32],
    masks: Masks,
) -> None:
    for row in range(len(sites)):
        for edge in range(start[sites[row]], start[sites[row] + 1]):
            for k in range(rivals_on.shape[1]):
                rivals_on[row, k] += _has(in_use[neighbours[edge]], k) and _has(masks[edge], k)


@compiled_with()
def _has(mask: Masks, k: int) -> bool:
    return bool(mask[k >> 6] >> np.uint64(k & 63) & np.uint64(1))
