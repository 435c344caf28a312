"""The state of the lease market, and how each kind of event changes it. `loop` times the events."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled_with
from mechanisms.market import Market
from mechanisms.masks import Masks, pack, to_channels
from mechanisms.outcome import Outcome
from mechanisms.registry import Auction
from testbed.demand.arrivals import Arrivals
from testbed.demand.model import Draw, UserDemand, packed, valuation_seeds
from testbed.demand.operators import site_operators
from testbed.geometry.area import Area
from testbed.geometry.band import public_sites
from testbed.leasing.loaded_plugins import Bidders, at_true_values
from testbed.leasing.population import (
    NOWHERE,
    Fate,
    GrowingArray,
    Rows,
    UserPopulation,
    Valuations,
    grown,
    rows_of,
)
from testbed.scenario import Scenario
from testbed.sharing import choose, count_rivals, unlicensed
from testbed.timetable import Phase, Timetable

_NONE = _NOT_BIDDING = -1


class EndedBy(IntEnum):
    """Why a lease ended. A lease that is still running has `HORIZON`."""

    HORIZON = 0
    EXPIRY = 1
    DEPARTURE = 2
    INCUMBENT = 3


class LeaseTable:
    """Leases, numbered from 0 in the order in which they were granted.

    Attributes:
        held: For each site, the mask of the channels allocated to its running lease.
        running: How many leases are running.
    """

    def __init__(self, site_count: int, words: int) -> None:
        self.held: Masks = np.zeros((site_count, words), np.uint64)
        self.user, self.site = GrowingArray(np.int32), GrowingArray(np.int32)
        self.allocated, self.used = GrowingArray(np.uint64, words), GrowingArray(np.uint64, words)
        self.value, self.payment = GrowingArray(np.float64), GrowingArray(np.float64)
        self.end_h, self.ended_by = GrowingArray(np.float64), GrowingArray(np.int8)
        self.period_start = [0]
        self.running = 0
        self._lease_at_site: Rows = np.full(site_count, _NONE, np.int32)

    def running_leases(self) -> Rows:
        """Return the leases that are running, oldest first."""
        return np.sort(self._lease_at_site[self._lease_at_site != _NONE])

    def grant(self, users: Rows, sites: Rows, outcome: Outcome) -> None:
        """Add a lease for each winner of the next auction, whose buyers were `users` at `sites`."""
        winners = outcome.won.nonzero()[0]
        first, count = self.period_start[-1], len(winners)
        self.period_start.append(first + count)
        if not count:
            return
        users, sites, allocated = users[winners], sites[winners], outcome.allocated[winners]
        self.user.extend(users)
        self.site.extend(sites)
        self.allocated.extend(allocated)
        self.used.extend(outcome.used[winners])
        self.value.extend(outcome.value[winners])
        self.payment.extend(outcome.payment[winners])
        self.end_h.extend(np.inf, count)
        self.ended_by.extend(EndedBy.HORIZON.value, count)
        self.held[sites] = allocated
        self.running += count
        self._lease_at_site[sites] = np.arange(first, first + count)

    def expire(self, period: int, time_h: float) -> Rows:
        """End the leases of `period` that still run, and return them."""
        first, end = self.period_start[period - 1 : period + 1]
        running = (self.ended_by.rows[first:end] == EndedBy.HORIZON.value).nonzero()[0]
        return self._end(first + running.astype(np.int32), time_h, EndedBy.EXPIRY)

    def release(self, users: Rows, population: UserPopulation) -> None:
        """End the leases of users who have departed."""
        leases = self._lease_at_site[population.site[users]]
        users, leases = users[leases != _NONE], leases[leases != _NONE]
        own = self.user.rows[leases] == users  # others may have come and gone at the site since
        self._end(leases[own], population.departure_h[users[own]], EndedBy.DEPARTURE)

    def revoke(self, sites: Rows, channels: Masks, time_h: float) -> Rows:
        """End the leases at `sites` that are allocated any of `channels`, and return them."""
        hit = sites[(self.held[sites] & channels).any(axis=1)]
        return self._end(self._lease_at_site[hit], time_h, EndedBy.INCUMBENT)

    def _end(self, leases: Rows, time_h: float | Floats, cause: EndedBy) -> Rows:
        if not len(leases):
            return leases
        sites = self.site.rows[leases]
        self.end_h.rows[leases] = time_h
        self.ended_by.rows[leases] = cause.value
        self.held[sites] = 0
        self._lease_at_site[sites] = _NONE
        self.running -= len(leases)
        return leases


@dataclass(frozen=True)
class AfterAuction:
    """Users added and leases revoked right after an auction, at the same simulated time."""

    users: list[int] = field(default_factory=list)
    revocations: list[int] = field(default_factory=list)


class MarketState:
    """Users, leases and closed channels, with a record of all that has happened to them.

    Attributes:
        losers: The losers of each auction in turn, with `losers_start` marking the auctions.
        users_present: At each auction.
        losses_in_a_row: Per user, the auctions that she has lost since she last won.
        unproven: How many auctions of an exact mechanism ended at their time limit.
    """

    def __init__(
        self,
        scenario: Scenario,
        area: Area,
        timetable: Timetable,
        arrivals: Arrivals,
        draw: Draw,
        bidders: Bidders | None,
    ) -> None:
        site_count, words = area.open_channels.shape
        user_count = len(arrivals.arrival_h)
        self.area, self.timetable = area, timetable
        self.sites = public_sites(scenario, area.band)
        self.operators = site_operators(scenario, self.sites)
        self.population = UserPopulation(arrivals, site_count)
        self.lease_table = LeaseTable(site_count, words)
        self.valuations = Valuations(area.band.channels)
        self.losers, self.losers_start = GrowingArray(np.int32), [0]
        self.users_present: list[int] = []
        self.losses_in_a_row = np.zeros(user_count, np.int32)
        self.after_auction = AfterAuction()
        self.unproven = 0

        self._draw, self._seeds = draw, valuation_seeds(scenario.seed, user_count)
        self._bidders = bidders
        self._buyer_at: Rows = np.full(site_count, _NOT_BIDDING, np.int32)
        self._patience = np.inf if scenario.demand.always_on else scenario.demand.patience
        self._waiting: list[Rows] = [np.empty(0, np.int32)]
        self._permitted: Masks = area.open_channels.copy()
        self._incumbents_on = np.zeros((site_count, len(area.band.channels)), np.int32)

    @property
    def periods_held(self) -> int:
        """How many auctions have been held and recorded."""
        return len(self.users_present)

    def waiting(self) -> Rows:
        """Return every present user without a lease, in order of arrival."""
        users = np.concatenate(self._waiting)
        present: Rows = users[self.population.fate[users] == Fate.PRESENT.value]
        present.sort()
        return present

    def catch_up(self, time_h: float, phase: Phase) -> None:
        """Apply the arrivals and departures that come before `phase` at `time_h`."""
        drawn, departed = self.population.catch_up(time_h, phase)
        if len(departed):
            self.lease_table.release(departed, self.population)
        if drawn.start < drawn.stop:
            self._draw_demand(drawn)

    def add_user(
        self, site: int, masks: Masks, values: Floats, arrival_h: float, departure_h: float
    ) -> int:
        """Add a user who is not among the scenario's arrivals, and return her row."""
        user = self.population.add(site, arrival_h, departure_h)
        self.losses_in_a_row = grown(self.losses_in_a_row, len(self.population.site), 0)
        count = 0 if self.population.site[user] == NOWHERE else len(values)
        demand = UserDemand.without_needs(np.array([count]), masks[:count], values[:count])
        self.valuations.extend(demand, np.ones(1, bool))
        self._waiting.append(np.array([user], np.int32))
        return user

    def depart(self, user: int, time_h: float) -> None:
        """Let a user from `add_user` leave, unless she has given up."""
        if self.population.fate[user] == Fate.PRESENT:
            rows = np.array([user], np.int32)
            self.population.leave(rows, time_h, Fate.DEPARTED)
            self.lease_table.release(rows, self.population)

    def expire(self, period: int, time_h: float) -> None:
        """End the leases granted in `period`. Their users bid again."""
        self._waiting.append(self.lease_table.user.rows[self.lease_table.expire(period, time_h)])

    def start_incumbent(self, sites: Rows, channels: Rows, time_h: float) -> Rows:
        """Close channels (by position) to sites. Revoke the leases that hold one; return those."""
        self._count_incumbent(sites, channels, +1)
        mask = pack(np.isin(np.arange(self._incumbents_on.shape[1]), channels))
        revoked = self.lease_table.revoke(sites, mask, time_h)
        self._waiting.append(self.lease_table.user.rows[revoked])
        return revoked

    def end_incumbent(self, sites: Rows, channels: Rows) -> None:
        """Open the channels again, where no other incumbent is on them."""
        self._count_incumbent(sites, channels, -1)

    def hold_auction(
        self, auction: Auction, rng: np.random.Generator, time_h: float
    ) -> tuple[Rows, Outcome]:
        """Hold an auction among the users without a lease, and return them and its outcome.

        No record changes before `record_outcome`, so Ctrl-C may stop this at any point.
        """
        users, channels = self.waiting(), self.area.band.channels
        sites, shared = self.population.site[users], auction.mechanism is unlicensed
        market = true_market = self._market(users, sites, exclusive=not shared)
        if self._bidders:
            truths = self.valuations.of(users)
            open_channels = to_channels(self.area.open_channels[sites], channels)
            reports = self._bidders.reports(users, truths, open_channels, time_h)
            market = _with_bundles(market, *packed(reports, channels))

        if shared:
            conflicts, held = self.area.conflicts, self.lease_table.held
            graph = conflicts.start, conflicts.neighbours, conflicts.masks
            outcome = choose(market, count_rivals(graph, sites, held, len(channels)))
        else:
            outcome = auction(market, rng)
        if self._bidders:
            truthful = [report == truth for report, truth in zip(reports, truths, strict=True)]
            outcome = at_true_values(outcome, true_market, truthful)
        return users, outcome

    def record_outcome(self, users: Rows, outcome: Outcome, time_h: float) -> None:
        """Lease to the winners. The losers wait for the next auction, or give up."""
        self.users_present.append(self.population.present)
        self.unproven += outcome.proven is False
        self.lease_table.grant(users, self.population.site[users], outcome)
        losers = users[~outcome.won]
        losses = self.losses_in_a_row[losers] + 1
        self.losses_in_a_row[users] = 0
        self.losses_in_a_row[losers] = losses
        self.losers.extend(losers)
        self.losers_start.append(len(self.losers))
        self._waiting = [losers]
        if len(out_of_patience := losers[losses >= self._patience]):
            self.population.leave(out_of_patience, time_h, Fate.GAVE_UP)
        if self._bidders:
            self._bidders.notify(users, outcome, self.area.band.channels, self.periods_held, time_h)
            self._bidders.forget_absent(self.population.fate)

    def _market(self, users: Rows, sites: Rows, *, exclusive: bool) -> Market:
        """Build the market of `users` at `sites`, at a cost in proportion to them and their edges.

        A buyer may have the channels that neither the rules nor an incumbent close. If leases are
        `exclusive`, she cannot have those on which a neighbour's running lease is in conflict.
        """
        # Rows are first listed and then fetched in one flat `take`. In a large area nearly every
        # fetch misses the cache, and only a flat loop lets the processor wait for many at once.
        conflicts, operators = self.area.conflicts, self.operators.declared
        start, edges = rows_of(sites, conflicts.start)
        neighbours = conflicts.neighbours.take(edges)
        available = self._permitted.take(sites, axis=0)
        if exclusive and self.lease_table.running:
            _close_held(available, start, edges, neighbours, conflicts.masks, self.lease_table.held)
        others, edges = _among_buyers(sites, start, edges, neighbours, self._buyer_at)

        bundle_start, masks, values = self.valuations.packed(users)
        masks, values = _available_bundles(available, bundle_start, masks, values)
        return Market(
            channels=self.area.band.channels,
            ids=self.sites.ids.take(sites),
            operators=None if operators is None else operators.take(sites),
            available=available,
            bundle_start=bundle_start,
            bundle_masks=masks,
            bundle_values=values,
            conflict_start=start,
            conflict_buyers=others,
            conflict_masks=conflicts.masks.take(edges, axis=0),
        )

    def _draw_demand(self, drawn: slice) -> None:
        """Draw the bundles of the users who have just arrived and found a site."""
        population = self.population
        first = population.arrived - (drawn.stop - drawn.start)
        users = np.arange(first, population.arrived, dtype=np.int32)
        placed = population.site[users] != NOWHERE
        users, seeds = users[placed], self._seeds[drawn][placed]
        demand = self._draw(population.site[users], population.arrival_h[users], seeds)
        self.valuations.extend(demand, placed)
        self._waiting.append(users)

    def _count_incumbent(self, sites: Rows, channels: Rows, change: int) -> None:
        self._incumbents_on[np.ix_(sites, channels)] += change
        closed = pack(self._incumbents_on[sites] > 0)
        self._permitted[sites] = self.area.open_channels[sites] & ~closed


def _with_bundles(market: Market, counts: Ints, masks: Masks, values: Floats) -> Market:
    """Return the same buyers with other bundles, of which each has `counts`."""
    start = np.concatenate([[0], counts.cumsum()])
    masks, values = _available_bundles(market.available, start, masks.copy(), values)
    return replace(market, bundle_start=start, bundle_masks=masks, bundle_values=values)


@compiled_with()
def _close_held(
    available: Masks, start: Ints, edges: Ints, neighbours: Rows, masks: Masks, held: Masks
) -> None:
    """Take from `available` the channels on which a neighbour's lease is in conflict."""
    for buyer in range(len(available)):
        for word in range(available.shape[1]):
            taken = np.uint64(0)
            for row in range(start[buyer], start[buyer + 1]):
                taken |= held[neighbours[row], word] & masks[edges[row], word]
            available[buyer, word] &= ~taken


@compiled_with()
def _among_buyers(
    sites: Rows, start: Ints, edges: Ints, neighbours: Rows, buyer_at: Rows
) -> tuple[Rows, Ints]:
    """Keep, in place, the edges that lead to a buyer. Return those buyers and those edges."""
    for buyer in range(len(sites)):
        buyer_at[sites[buyer]] = buyer
    for row in range(len(neighbours)):
        neighbours[row] = buyer_at[np.uint32(neighbours[row])]
    for site in sites:
        buyer_at[site] = _NOT_BIDDING

    first, kept = 0, np.uint64(0)
    for buyer in range(len(sites)):
        for row in range(np.uint64(first), np.uint64(start[buyer + 1])):
            other = neighbours[row]
            neighbours[kept], edges[kept] = other, edges[row]
            kept += np.uint64(other != _NOT_BIDDING)  # a branch here could not be predicted
        first, start[buyer + 1] = start[buyer + 1], kept
    return neighbours[:kept], edges[:kept]


@compiled_with()
def _available_bundles(
    available: Masks, start: Ints, masks: Masks, values: Floats
) -> tuple[Masks, Floats]:
    """Keep, in place, the bundles whose channels are all available now."""
    first = kept = 0
    for buyer in range(len(available)):
        for row in range(first, start[buyer + 1]):
            missing = np.uint64(0)
            for word in range(masks.shape[1]):
                missing |= masks[row, word] & ~available[buyer, word]
                masks[kept, word] = masks[row, word]
            values[kept] = values[row]
            kept += missing == 0
        first, start[buyer + 1] = start[buyer + 1], kept
    return masks[:kept], values[:kept]
