"""Unlicensed sharing: the airtime that carrier sensing gives each radio, and who picks what.

Airtime follows the ideal CSMA network of Boorstyn and others (1987). On each channel the radios
that transmit form an independent set S of the conflict graph, with a probability in proportion to
rho^|S|. docs/unlicensed.md has the whole model and its limits.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_with
from geodata.conflicts import Conflicts, has_channel
from mechanisms.market import Market, starts
from mechanisms.masks import Masks
from mechanisms.outcome import Outcome
from testbed.streams import next_random

# Both constants were fitted to ns-3. Rho is a transmission's length over the back-off before it.
# It is one less than a power of two, so that four random words decide for all chains at once.
_RHO_BITS = 4
_RHO = 2.0**_RHO_BITS - 1
_COLLISION_EXPONENT = 0.12
_LONE_RADIO_ON = _RHO / (1 + _RHO)

# A connected group with up to 2^12 independent sets is summed exactly, and any other is sampled.
_LARGEST_EXACT_SET = 12
_MOST_EXACT_SETS = 2**_LARGEST_EXACT_SET
# The sampler starts with rho near 2^-8 and doubles it in stages, so no radio has a head start.
_RAREST_BITS, _SWEEPS_PER_STAGE = 8, 8
_BURN_IN_SWEEPS, _SAMPLES, _SWEEPS_PER_SAMPLE = 160, 96, 4
_CHAINS = 53  # one for each random bit of `next_random`
_ALL_CHAINS = np.uint64(2**_CHAINS - 1)
_ABSENT = -1

Graph = tuple[Ints, NDArray[np.int32], Masks]
"""Conflicts in compressed sparse rows: where each site's begin, the other sites, and masks."""

Adjacency = tuple[Ints, NDArray[np.int32]]
"""A connected group's conflicts: radio i's rivals are `rivals[start[i]:start[i + 1]]`."""

States = tuple[NDArray[np.uint64], Floats]
"""Who transmits in each state of a connected group: bits by radio and word, a bit to a state.
The second array has, per word, the probability of each one of its states."""


def useful_airtime(airtime: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the share of the time in which a radio transmits without a collision."""
    contended = (airtime > 0) & (airtime < 1)
    return np.power(airtime, 1 + _COLLISION_EXPONENT, out=airtime.copy(), where=contended)


@dataclass(frozen=True, eq=False)
class Contention:
    """Users who share channels by carrier sensing, in groups that are on the air together.

    Shares of time are relative to a radio that is alone, which has 1.

    Attributes:
        conflicts: Which sites hear each other, per channel.
        group_start: Group g is rows `group_start[g]:group_start[g + 1]`.
        site: Each row's site. A site is in a group once at most.
        used: Each row's channels.
        seeds: Each group's seed, for sampling.
    """

    conflicts: Conflicts
    group_start: Ints
    site: NDArray[np.int32]
    used: Masks
    seeds: NDArray[np.uint64]

    def airtime(self, channel_count: int) -> NDArray[np.float32]:
        """Return the share of the time that each row transmits on each channel; 0 if unused."""
        shares = np.zeros((len(self.site), channel_count), np.float32)
        no_pairs = np.zeros(len(self.site) + 1, np.int64), np.empty(0, np.int64)
        for k in range(channel_count):
            shares[:, k] = self._solve(k, *no_pairs)[0]
        return shares

    def overlap(self, k: int, row: Ints, other_site: Ints) -> tuple[Floats, Floats]:
        """Tell how often pairs of radios on the channel at position `k` transmit at once.

        Each pair is a row and another site of its group, or -1 for none. Sampling is repeated from
        the same seeds, since the samples of a whole run would take too much memory.

        Returns:
            Per pair, the other site's airtime, and the share of the row's own transmissions during
            which it transmits too. Both are 1 where there is no other site.
        """
        order = np.argsort(row, kind="stable")
        pairs = starts(row, len(self.site)), other_site[order].astype(np.int64)
        airtime, other_row, overlap = self._solve(k, *pairs)
        other_airtime = np.where(other_row == _ABSENT, 1, airtime[other_row])
        found = np.empty((2, len(row)))
        # Radios that no chain of conflicts connects transmit independently.
        found[:, order] = other_airtime, np.where(np.isnan(overlap), other_airtime, overlap)
        return found[0], found[1]

    def _solve(self, k: int, pair_start: Ints, other_site: Ints) -> tuple[Floats, Ints, Floats]:
        rows, conflicts = np.flatnonzero(has_channel(self.used, k)), self.conflicts
        graph = conflicts.start, conflicts.neighbours, conflicts.masks
        groups, seeds = rows.searchsorted(self.group_start), self.seeds + np.uint64(k)
        return _solve_channel(k, rows, groups, self.site, seeds, graph, pair_start, other_site)


@compiled_with(error_model="numpy")
def _solve_channel(
    k: int,
    rows: Ints,
    group_start: Ints,
    site: NDArray[np.int32],
    seeds: NDArray[np.uint64],
    graph: Graph,
    pair_start: Ints,
    other_site: Ints,
) -> tuple[Floats, Ints, Floats]:
    """Solve each connected group among the `rows` that use a channel.

    Returns:
        Each row's airtime. Then, for each pair, the other site's row and their overlap, which is
        NaN unless the two are connected.
    """
    airtime = np.zeros(len(site))
    other_row, overlap = np.full(len(other_site), _ABSENT), np.full(len(other_site), np.nan)
    # Per site: its row, and its place in its connected group. The spare slot serves site -1.
    slots = len(graph[0])
    row_at, place_at = np.full(slots, _ABSENT), np.full(slots, _ABSENT)
    members, start = np.empty(slots, np.int64), np.zeros(slots, np.int64)
    rivals, state = np.empty(len(graph[1]), np.int32), np.empty(1, np.uint64)
    for group in range(len(seeds)):
        state[0] = seeds[group]
        present = rows[group_start[group] : group_start[group + 1]]
        for row in present:
            row_at[site[row]] = row
        for row in present:
            for pair in range(pair_start[row], pair_start[row + 1]):
                other_row[pair] = row_at[other_site[pair]]
            if place_at[site[row]] != _ABSENT:
                continue
            members[0] = site[row]
            size = _list_connected(k, graph, row_at, place_at, members, (start, rivals))
            if size == 1:
                airtime[row] = 1
                continue
            states = _all_states((start[: size + 1], rivals))
            if not len(states[1]):
                states = _sampled_states((start[: size + 1], rivals), state)
            for place in range(size):
                own, on = row_at[members[place]], _both_on(states, place, place)
                airtime[own] = min(1, on / _LONE_RADIO_ON)
                for pair in range(pair_start[own], pair_start[own + 1]):
                    other = place_at[other_site[pair]]
                    if on and 0 <= other < size and members[other] == other_site[pair]:
                        overlap[pair] = min(1, _both_on(states, place, other) / on / _LONE_RADIO_ON)
        for row in present:
            row_at[site[row]] = place_at[site[row]] = _ABSENT
    return airtime, other_row, overlap


@compiled_with()
def _list_connected(
    k: int, graph: Graph, row_at: Ints, place_at: Ints, members: Ints, adjacency: Adjacency
) -> int:
    """Fill `members` and `adjacency` with the radios connected to `members[0]`. Return how many."""
    (edge_start, neighbours, masks), (start, rivals) = graph, adjacency
    place_at[members[0]] = 0
    size, place, count = 1, 0, 0
    while place < size:
        for edge in range(edge_start[members[place]], edge_start[members[place] + 1]):
            other = neighbours[edge]
            if row_at[other] != _ABSENT and _has(masks[edge], k):
                if place_at[other] == _ABSENT:
                    members[size], place_at[other] = other, size
                    size += 1
                rivals[count] = place_at[other]
                count += 1
        place += 1
        start[place] = count
    return size


@compiled_with()
def _all_states(adjacency: Adjacency) -> States:
    """List every independent set, depth first. Return no states if there are too many."""
    start, rivals = adjacency
    size, sizes = len(start) - 1, _LARGEST_EXACT_SET + 1
    most_words = _MOST_EXACT_SETS // 64 + sizes
    on, weight = np.zeros((size, most_words), np.uint64), np.zeros(most_words)
    # Sets of one size are equally likely, so they share words: `word` is the one being filled.
    word, found = np.zeros(sizes, np.int64), np.zeros(sizes, np.int64)
    chosen, blockers = np.empty(sizes, np.int64), np.zeros(size, np.int64)
    depth = radio = words = sets = 0
    total = 1.0  # the weight of the empty set
    while radio < size or depth:
        if radio == size:
            depth -= 1
            radio = chosen[depth]
            for edge in range(start[radio], start[radio + 1]):
                blockers[rivals[edge]] -= 1
        elif not blockers[radio]:
            if depth == _LARGEST_EXACT_SET or sets == _MOST_EXACT_SETS:
                return on, weight[:0]
            chosen[depth] = radio
            depth += 1
            for edge in range(start[radio], start[radio + 1]):
                blockers[rivals[edge]] += 1
            if found[depth] % 64 == 0:
                word[depth], weight[words] = words, _RHO**depth
                words += 1
            for member in chosen[:depth]:
                on[member, word[depth]] |= np.uint64(1) << np.uint64(found[depth] % 64)
            found[depth] += 1
            sets += 1
            total += weight[word[depth]]
        radio += 1
    for filled in range(words):
        weight[filled] /= total
    return on, weight[:words]


@compiled_with()
def _sampled_states(adjacency: Adjacency, state: NDArray[np.uint64]) -> States:
    """Draw states by Gibbs sampling, with an independent chain in each bit of a word."""
    size = len(adjacency[0]) - 1
    now, on = np.zeros(size, np.uint64), np.empty((size, _SAMPLES), np.uint64)
    for bits in range(-_RAREST_BITS, _RHO_BITS):
        if bits:
            _sweep(adjacency, now, bits, _SWEEPS_PER_STAGE, state)
    for sample in range(-_BURN_IN_SWEEPS // _SWEEPS_PER_SAMPLE, _SAMPLES):
        _sweep(adjacency, now, _RHO_BITS, _SWEEPS_PER_SAMPLE, state)
        for radio in range(size if sample >= 0 else 0):
            on[radio, sample] = now[radio]
    return on, np.full(_SAMPLES, 1 / (_CHAINS * _SAMPLES))


@compiled_with()
def _sweep(
    adjacency: Adjacency, now: NDArray[np.uint64], bits: int, sweeps: int, state: NDArray[np.uint64]
) -> None:
    """Visit every radio, and let it transmit by chance in the chains where no rival does.

    The chance is 2^bits if `bits` is negative, and 1 - 2^-bits otherwise.
    """
    start, rivals = adjacency
    for _ in range(sweeps):
        for radio in range(len(now)):
            busy, rare = np.uint64(0), _ALL_CHAINS
            for edge in range(np.uint64(start[radio]), np.uint64(start[radio + 1])):
                busy |= now[np.uint32(rivals[edge])]
            for _ in range(abs(bits)):
                rare &= np.uint64(np.int64(next_random(state) * 2.0**_CHAINS))
            now[radio] = (rare if bits < 0 else _ALL_CHAINS ^ rare) & ~busy


@compiled_with()
def _both_on(states: States, first: int, second: int) -> float:
    """Return the probability that two radios transmit at once, or that one does if they are one."""
    on, weight = states
    probability = 0.0
    for word in range(len(weight)):
        both, count = on[first, word] & on[second, word], 0
        while both:  # the compiler turns this into one instruction
            both &= both - np.uint64(1)
            count += 1
        probability += count * weight[word]
    return probability


UNLICENSED = "unlicensed"
"""The mechanism under which nobody is refused, nobody pays, and holders may conflict."""


def unlicensed(market: Market, rng: np.random.Generator) -> Outcome:
    """Let every buyer take the bundle that suits her best, on a band that nobody uses yet."""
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
    graph = market.conflict_start, market.conflict_buyers, market.conflict_masks
    bundles = market.bundle_start, market.bundle_masks, market.bundle_values
    taken = _choose_in_order(bundles, graph, rivals_on)
    won = taken >= 0
    used, value = np.zeros_like(market.available), np.zeros(len(market))
    used[won], value[won] = market.bundle_masks[taken[won]], market.bundle_values[taken[won]]
    return Outcome(won=won, allocated=used, used=used, value=value, payment=np.zeros(len(market)))


@compiled_with()
def _choose_in_order(
    bundles: tuple[Ints, Masks, Floats], graph: Graph, rivals_on: NDArray[np.int32]
) -> Ints:
    """Return the row of each buyer's bundle, or -1 if she has none to choose from."""
    bundle_start, bundle_masks, bundle_values = bundles
    conflict_start, conflict_buyers, conflict_masks = graph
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
def count_rivals(
    graph: Graph, sites: NDArray[np.int32], in_use: Masks, channel_count: int
) -> NDArray[np.int32]:
    """Count, for some sites and each channel, the conflicting sites whose mask `in_use` has it."""
    start, neighbours, masks = graph
    rivals_on = np.zeros((len(sites), channel_count), np.int32)
    for row in range(len(sites)):
        for edge in range(start[sites[row]], start[sites[row] + 1]):
            for k in range(rivals_on.shape[1]):
                rivals_on[row, k] += _has(in_use[neighbours[edge]], k) and _has(masks[edge], k)
    return rivals_on


@compiled_with()
def _has(mask: Masks, k: int) -> bool:
    """Tell whether a mask holds the channel at position `k`."""
    return bool(mask[k >> 6] >> np.uint64(k & 63) & np.uint64(1))
