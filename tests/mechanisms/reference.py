"""The mechanisms as the paper writes them: sets of virtual channels, and nothing clever.

The product is checked and timed against this module, which uses none of its code.
"""

import math
from collections import Counter
from itertools import combinations


class Literal:
    """A market with one virtual channel per conflict and channel (Section III-D).

    `buyers` is a list of (available channels, [(channels, value), ...]), and `conflicts` maps a
    pair of buyers' indices to channels.
    """

    def __init__(self, buyers, conflicts):
        self.buyers, self.conflicts = buyers, conflicts
        self.available = [frozenset(available) for available, _ in buyers]
        self.virtual_of = [{c: set() for c in available} for available in self.available]
        count = 0
        for (i, j), channels in conflicts.items():
            for channel in self.available[i] & self.available[j] & set(channels):
                self.virtual_of[i][channel].add(count)
                self.virtual_of[j][channel].add(count)
                count += 1
        self.all_virtual = [self.virtual(i, hers) for i, hers in enumerate(self.available)]
        self.bundles = [
            [(frozenset(channels), self.virtual(i, channels), value) for channels, value in wanted]
            for i, (_, wanted) in enumerate(buyers)
        ]

    def virtual(self, i, channels):
        return frozenset().union(*(self.virtual_of[i][channel] for channel in channels))

    def best(self, i, channels):
        """Her first most valuable bundle inside `channels`, or None."""
        inside = [bundle for bundle in self.bundles[i] if bundle[0] <= channels]
        return max(inside, key=lambda bundle: bundle[2], default=None)

    def value(self, i, channels):
        """Equation 1."""
        return max((v for wanted, _, v in self.bundles[i] if wanted <= channels), default=0.0)

    def without_reuse(self):
        everything = frozenset().union(*self.available)
        pairs = combinations(range(len(self.buyers)), 2)
        return Literal(self.buyers, dict.fromkeys(pairs, everything))

    def result(self, awards):
        """Map each winner to (allocated, used, value, payment)."""
        best = {i: self.best(i, held) for i, (held, _) in awards.items()}
        return {i: (held, best[i][0], best[i][2], paid) for i, (held, paid) in awards.items()}


def greedy(order, declared):
    """Algorithm 1."""
    winners, taken = [], set()
    for i in order:
        if taken.isdisjoint(declared[i]):
            winners.append(i)
            taken |= declared[i]
    return winners


def critical_buyers(order, declared, winners):
    """π(i): the first buyer after i who collides with her, and with no other winner before."""
    place = {i: p for p, i in enumerate(order)}
    critical = {}
    for i in winners:
        for j in order[place[i] + 1 :]:
            if not declared[j].isdisjoint(declared[i]) and all(
                declared[k].isdisjoint(declared[j])
                for k in winners
                if k != i and place[k] < place[j]
            ):
                critical[i] = j
                break
    return critical


def _declare_all(market, reserve_price):
    best = {i: market.best(i, hers) for i, hers in enumerate(market.available)}
    return {i: bundle for i, bundle in best.items() if bundle and bundle[2] >= reserve_price}


def aegis_sg(market, reserve_price=0.0):
    bids = _declare_all(market, reserve_price)
    order = sorted(bids, key=lambda i: -bids[i][2])
    declared = {i: bids[i][1] for i in bids}
    winners = greedy(order, declared)
    pi = critical_buyers(order, declared, winners)
    return market.result(
        {i: (bids[i][0], bids[pi[i]][2] if i in pi else reserve_price) for i in winners}
    )


def crwdp(market, reserve_price=0.0):
    bids = _declare_all(market, reserve_price)
    declared = {i: bids[i][0] for i in bids}
    rank = {i: bids[i][2] / math.sqrt(len(declared[i])) for i in bids}
    order = sorted(bids, key=lambda i: -rank[i])
    winners = greedy(order, declared)
    pi = critical_buyers(order, declared, winners)
    price = {i: math.sqrt(len(declared[i])) * rank[pi[i]] if i in pi else 0 for i in winners}
    return market.result({i: (declared[i], max(price[i], reserve_price)) for i in winners})


def veritas_ex(market, reserve_price=0.0):
    wanted = {i: bundles for i, bundles in enumerate(market.bundles) if bundles}
    bid = {i: min(value for _, _, value in wanted[i]) for i in wanted}
    order = sorted((i for i in bid if bid[i] >= reserve_price), key=lambda i: -bid[i])

    def grant(order):
        granted, taken = {}, set()
        for i in order:
            union = frozenset().union(*(channels for channels, _, _ in wanted[i]))
            demand = min(len(channels) for channels, _, _ in wanted[i])
            free = sorted(c for c in union if taken.isdisjoint(market.virtual_of[i][c]))
            if len(free) >= demand:
                granted[i] = frozenset(free[:demand])
                taken |= market.virtual(i, granted[i])
        return granted

    def critical_bid(i):
        others = [j for j in order if j != i]
        for place, j in enumerate(others):
            if i not in grant([*others[: place + 1], i]):
                return bid[j]
        return reserve_price

    return market.result(
        {i: (held, critical_bid(i)) for i, held in grant(order).items() if market.best(i, held)}
    )


def _shrink(market, i, channels, in_greedy, bid, must, strategy, rng):
    """Return the channels that buyer i shrinks to, or None."""
    if strategy == "reluctant" and not must:
        return None
    feasible = [
        (wanted, value)
        for wanted, virtual, value in market.bundles[i]
        if value >= bid and wanted <= channels and in_greedy.isdisjoint(virtual)
    ]
    if not feasible:
        return None
    if strategy != "random":
        return max(feasible, key=lambda bundle: bundle[1])[0]
    core = feasible[int(rng.random() * len(feasible))][0]
    free = [c for c in sorted(channels - core) if in_greedy.isdisjoint(market.virtual_of[i][c])]
    return core | {channel for channel in free if rng.random() < 0.5}


def aegis_mp(
    market,
    rng,
    strategy="random",
    epsilon=1e-5,
    bid_factor=math.e,
    reserve_price=0.0,
    grant_uncontested=False,
):
    """Algorithms 2 and 3. Returns the result and the number of rounds."""
    opening = max(epsilon, reserve_price)
    channels, virtual = list(market.available), list(market.all_virtual)
    level = {i: 0 for i, hers in enumerate(channels) if market.value(i, hers) >= opening}
    winners, rounds = set(), 0

    def bid(i, raised=0):
        return opening * bid_factor ** (level[i] + raised)

    while winners != level.keys():
        rounds += 1
        greedy_set, in_greedy = set(), set()
        kept, in_kept = set(winners), set().union(*(virtual[i] for i in winners))
        for i in sorted(level, key=lambda i: -level[i]):
            if i not in winners:
                must = (
                    not in_greedy.isdisjoint(virtual[i])
                    and not in_kept.isdisjoint(virtual[i])
                    and bid(i, 1) > market.value(i, channels[i])
                )
                shrunk = _shrink(market, i, channels[i], in_greedy, bid(i), must, strategy, rng)
                if shrunk is not None:
                    channels[i], virtual[i] = shrunk, market.virtual(i, shrunk)
            if in_greedy.isdisjoint(virtual[i]):
                greedy_set.add(i)
                in_greedy |= virtual[i]
            if i not in kept and in_kept.isdisjoint(virtual[i]):
                kept.add(i)
                in_kept |= virtual[i]
        surplus = Counter(level[i] for i in greedy_set)
        surplus.subtract(Counter(level[i] for i in kept))
        lead = math.fsum(count * bid_factor**k for k, count in surplus.items())
        winners = greedy_set if lead > 0 else kept
        for i in level.keys() - winners:
            if bid(i, 1) <= market.value(i, channels[i]):
                level[i] += 1
            else:
                del level[i]
    if grant_uncontested:
        for i in winners:
            channels[i] |= {c for c, conflicts in market.virtual_of[i].items() if not conflicts}
    return market.result({i: (channels[i], bid(i)) for i in winners}), rounds


def best_welfare(market, *, without=None, reserve_price=0.0):
    """The largest sum of value less reserve, by trying every allocation."""

    def search(i, taken):
        if i == len(market.bundles):
            return 0.0
        options = [
            value - reserve_price + search(i + 1, taken | virtual)
            for _, virtual, value in market.bundles[i]
            if i != without and taken.isdisjoint(virtual)
        ]
        return max([search(i + 1, taken), *options])

    return search(0, frozenset())
