"""When users arrive and how long they mean to stay, all drawn before the first auction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.streams import Stream

MAX_USERS = 50_000_000
MAX_BIDS = 200_000_000
HOURS_PER_DAY = 24.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Arrivals:
    """A row per user, in order of arrival.

    Attributes:
        arrival_h: When she comes.
        departure_h: When she leaves, unless she has given up by then. Always later.
        site: The site that she tries first.
        fallback: If that is busy, where she falls among the idle sites, from 0 to 1. Empty if
            users go nowhere else, as those of a trace.
    """

    arrival_h: Floats
    departure_h: Floats
    site: NDArray[np.int32]
    fallback: Floats


def arrival_rate(scenario: Scenario, site_count: int) -> float:
    """Return arrivals per hour. By Little's law the default offers half of the sites a user."""
    demand = scenario.demand
    if demand.arrivals_per_hour is not None:
        return demand.arrivals_per_hour
    return site_count / (2 * demand.mean_stay_hours)


def random_arrivals(scenario: Scenario, site_count: int, *, until_h: float) -> Arrivals:
    """Draw Poisson arrivals and exponential stays. A longer run begins with the same users.

    Under `demand.always_on`, each site's one user comes for the first auction and never leaves.
    """
    demand, seed = scenario.demand, scenario.seed
    if demand.always_on:
        _check_size(scenario, users=site_count, present=site_count)
        return Arrivals(
            arrival_h=np.full(site_count, scenario.auction.period_hours),
            departure_h=np.full(site_count, np.inf),
            site=np.arange(site_count, dtype=np.int32),
            fallback=np.empty(0),
        )
    rate = arrival_rate(scenario, site_count)
    present = min(site_count, rate * demand.mean_stay_hours)
    _check_size(scenario, users=rate * until_h, present=present)
    # A daily profile maps clock time to a time in which the arrival rate is even.
    weights = demand.daily_profile or (1.0,)
    clock_h = np.linspace(0, HOURS_PER_DAY, len(weights) + 1)
    even_h = np.cumsum([0, *weights]) / sum(weights) * HOURS_PER_DAY
    even_until_h = float(_rescaled(until_h, clock_h, even_h))
    arrival_h = poisson_times(Stream.ARRIVALS.of(seed), rate, until_h=even_until_h)
    if demand.daily_profile:
        arrival_h = np.minimum(_rescaled(arrival_h, even_h, clock_h), until_h)

    stay_h = Stream.STAYS.of(seed).exponential(demand.mean_stay_hours, len(arrival_h))
    # A first choice among all sites and a second among the idle ones is still uniform over the
    # idle ones, and puts most users at the same site whichever mechanism has freed sites before.
    places = Stream.PLACES.of(seed).random((len(arrival_h), 2))
    return Arrivals(
        arrival_h=arrival_h,
        departure_h=np.maximum(arrival_h + stay_h, np.nextafter(arrival_h, np.inf)),
        site=(places[:, 0] * site_count).astype(np.int32),
        fallback=places[:, 1].copy(),
    )


def poisson_times(rng: np.random.Generator, per_hour: float, *, until_h: float) -> Floats:
    """Return the times of a Poisson process, up to `until_h`."""
    expected = per_hour * until_h
    gaps = np.empty(0)
    while gaps.sum() <= expected:
        gaps = np.append(gaps, rng.standard_exponential(int(expected + 5 * expected**0.5) + 8))
    count = np.cumsum(gaps)
    times: Floats = np.minimum(count[count < expected] / per_hour, until_h)
    return times


def _rescaled(hours: ArrayLike, given: Floats, wanted: Floats) -> Floats:
    """Map times from one scale to another, where both list the same moments of every day."""
    days, hour = np.divmod(hours, HOURS_PER_DAY)
    return np.asarray(days * HOURS_PER_DAY + np.interp(hour, given, wanted))


def _check_size(scenario: Scenario, *, users: float, present: float) -> None:
    if users > MAX_USERS:
        raise InputError(
            f"about {users:,.0f} users would arrive, and a run holds {MAX_USERS:,}. "
            "Lower demand.arrivals_per_hour or auction.periods."
        )
    auction = scenario.auction
    bids = min(present, users) * auction.periods / auction.lease_periods
    if bids > MAX_BIDS:
        raise InputError(
            f"about {bids:,.0f} bids would be made, and a run holds {MAX_BIDS:,}. "
            "Lower auction.periods, or raise auction.lease_periods."
        )
