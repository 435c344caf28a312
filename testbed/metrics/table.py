"""Every metric of a run: its name, unit, meaning and computation.

A row here reaches `summary.json`, the terminal, sweeps, comparisons and the report, in this order
of rows, and the manual's reference. Each leaves out the warm-up, `auction.warm_up_hours`.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.metrics.record import MetricInputs, ratio
from testbed.schema import Tables

SHARE, COUNT = "share", "count"


@dataclass(frozen=True)
class Metric:
    """One figure of a run.

    Attributes:
        name: Its key in the summary, and its column in a sweep.
        label: What a table or an axis calls it.
        unit: As it follows a number; or `SHARE`, from 0 to 1 and shown in per cent; or `COUNT`.
        meaning: One sentence, for a reader who has not seen the manual.
        compute: Gives NaN where the run does not define it.
        leads: Whether it is among the eight at most that are shown first.
        swept: Whether a sweep keeps it.
    """

    name: str
    label: str
    unit: str
    meaning: str
    compute: Callable[[MetricInputs], float]
    leads: bool = False
    swept: bool = True


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else math.nan


def _percentile(values: NDArray[Any], percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else math.nan


def _unlinked_share(r: MetricInputs) -> float:
    if not len(r.service):
        return math.nan
    clients = r.service.clients.sum()
    return ratio(clients - r.service.clients_linked.sum(), clients)


def _exceeded_share(r: MetricInputs) -> float:
    exceeded = (r.periods.interference_exceeded * r.periods.leases_active).round()
    return ratio(exceeded.sum(min_count=1), r.total("leases_active"))


def _idle_share(r: MetricInputs) -> float:
    allocated = r.total("channels_allocated")
    return ratio(allocated - r.total("channels_used"), allocated)


def _concentration(r: MetricInputs) -> float:
    held = r.tables["operators"].channel_hours.to_numpy()
    return ratio((held**2).sum(), held.sum() ** 2)


METRICS = (
    Metric(
        "welfare_per_hour",
        "Welfare per hour",
        "value units/h",
        "The value that all holders together get from an hour, less time lost to switching "
        "channels or to sharing them.",
        lambda r: r.per_hour("welfare_per_hour", "value"),
        leads=True,
    ),
    Metric(
        "delivered_per_hour",
        "Value delivered per hour",
        "value units/h",
        "Welfare, counted by the Mbit/s that each lease really carries amid its neighbours.",
        lambda r: float(r.periods.delivered_per_hour.mean()),
        leads=True,
    ),
    Metric(
        "revenue_per_hour",
        "Revenue per hour",
        "value units/h",
        "What all holders together pay for an hour.",
        lambda r: r.per_hour("revenue_per_hour", "payment"),
        leads=True,
    ),
    Metric(
        "time_served_share",
        "Time with a lease, of time present",
        SHARE,
        "Hours with a lease over hours at a site. It flatters a market that users give up on.",
        lambda r: ratio(r.hours_served, r.hours_present),
    ),
    Metric(
        "stay_served_share",
        "Time with a lease, of time wanted",
        SHARE,
        "Hours with a lease over the hours that users meant to stay, counting those who gave up.",
        lambda r: ratio(r.hours_served, r.hours_wanted),
        leads=True,
    ),
    Metric(
        "wait_mean_h",
        "Wait for a first lease, mean",
        "h",
        "From arrival to the first lease, over the users who got one.",
        lambda r: _mean(r.waits_h),
    ),
    Metric(
        "wait_p95_h",
        "Wait for a first lease, 95th percentile",
        "h",
        "One in twenty of the users who got a lease waited longer for it.",
        lambda r: _percentile(r.waits_h, 95),
    ),
    Metric(
        "switches_per_user_hour",
        "Changes of channel",
        "per user-hour",
        "Leases used on other channels than their user’s previous one, over hours at a site.",
        lambda r: ratio(r.switches, r.hours_present),
    ),
    Metric(
        "throughput_mbps",
        "Throughput, all users together",
        "Mbit/s",
        "The sum of the leases’ rates, as a mean over periods.",
        lambda r: float(r.periods.throughput_mbps.mean()),
        leads=True,
    ),
    Metric(
        "user_mbps_median",
        "Throughput per user, median",
        "Mbit/s",
        "Over all users present at each auction. One without a lease counts as 0.",
        lambda r: _percentile(r.user_mbps, 50),
        leads=True,
    ),
    Metric(
        "user_mbps_p5",
        "Throughput per user, 5th percentile",
        "Mbit/s",
        "One user in twenty gets no more. It is 0 whenever over 5% are unserved.",
        lambda r: _percentile(r.user_mbps, 5),
    ),
    Metric(
        "unserved_share",
        "Users unserved",
        SHARE,
        "Of the users present at each auction, those who get no data: they have no lease, or one "
        "that reaches no client.",
        lambda r: _mean(r.user_mbps == 0),
        leads=True,
    ),
    Metric(
        "unlinked_client_share",
        "Holders’ clients with no link",
        SHARE,
        "Of the clients of users with a lease, those whose rate is 0 on all of her channels.",
        _unlinked_share,
    ),
    Metric(
        "idle_share",
        "Allocated channels left idle",
        SHARE,
        "Channels that a holder keeps from her neighbours and does not use.",
        _idle_share,
    ),
    Metric(
        "tv_interference_db",
        "Summed interference to TV, worst",
        "dB",
        "At the worst point of any TV contour, on its own channel. 0 dB is what one device at the "
        "rules’ limit causes.",
        lambda r: r.worst_tv_db,
        leads=True,
    ),
    Metric(
        "interference_exceeded",
        "Leases over the interference threshold",
        SHARE,
        "Active leases whose site receives more than the threshold from all others together.",
        _exceeded_share,
    ),
    Metric(
        "welfare",
        "Sum of lease values",
        "value units",
        "Each lease’s hourly value, counted once however long it is held. It grows as leases "
        "shorten, so compare it only at equal periods and lease lengths.",
        lambda r: r.total("welfare"),
    ),
    Metric(
        "revenue",
        "Sum of lease payments",
        "value units",
        "Each lease’s hourly payment, counted once, less refunds. It too grows as leases shorten.",
        lambda r: r.total("revenue"),
    ),
    Metric(
        "satisfaction",
        "Bids that won",
        SHARE,
        "Winners over buyers, in all auctions together.",
        lambda r: ratio(r.total("winners"), r.total("buyers")),
    ),
    Metric(
        "eccentricity",
        "Eccentricity, mean",
        "allocated per used",
        "A lease’s allocated channels over its used ones.",
        lambda r: r.per_lease("eccentricity"),
    ),
    Metric(
        "price_per_channel",
        "Price per channel, mean",
        "value units/h",
        "A lease’s payment over its allocated channels.",
        lambda r: r.per_lease("price_per_channel"),
    ),
    Metric(
        "jain_index",
        "Evenness of prices",
        "Jain’s index",
        "1 if all holders of a channel pay the same for it; a mean over channels.",
        lambda r: float(r.tables["channels"].jain_index.mean()),
        swept=False,
    ),
    Metric(
        "concentration",
        "Concentration among operators",
        "Herfindahl index",
        "The sum of the squares of the operators’ shares of channel-hours: 1 if one holds all, and "
        "1/n if n hold equal shares. A site with no operator is its own.",
        _concentration,
    ),
    Metric(
        "refunds",
        "Refunds",
        "value units",
        "What came off the sum of lease payments because an incumbent ended a lease.",
        lambda r: r.refunds,
        swept=False,
    ),
    Metric("sites", "Sites", COUNT, "Places where a user can be.", lambda r: r.sites),
    Metric(
        "conflicts",
        "Conflicts",
        COUNT,
        "Pairs of sites that conflict on at least one channel.",
        lambda r: r.conflicts,
    ),
    Metric("bids", "Bids", COUNT, "Buyers, in all auctions together.", lambda r: r.total("buyers")),
    Metric(
        "leases",
        "Leases",
        COUNT,
        "Leases granted, renewals included.",
        lambda r: r.total("winners"),
    ),
    Metric(
        "users_arrived",
        "Users who arrived",
        COUNT,
        "Those who were turned away included, and those who stayed on from a warm-up.",
        lambda r: len(r.counted_users),
        swept=False,
    ),
    Metric(
        "users_turned_away",
        "Users turned away",
        COUNT,
        "Users who found no idle site.",
        lambda r: (r.counted_users.fate == "turned_away").sum(),
        swept=False,
    ),
    Metric(
        "users_bid",
        "Users who bid",
        COUNT,
        "Users who were present at an auction.",
        lambda r: (r.counted_users.auctions > 0).sum(),
        swept=False,
    ),
    Metric(
        "users_served",
        "Users who got a lease",
        COUNT,
        "Users who won at least one auction.",
        lambda r: (r.counted_users.leases > 0).sum(),
        swept=False,
    ),
    Metric(
        "users_gave_up",
        "Users who gave up",
        COUNT,
        "Users who lost as many auctions in a row as their patience allows.",
        lambda r: (r.counted_users.fate == "gave_up").sum(),
        swept=False,
    ),
)
SWEPT = tuple(metric for metric in METRICS if metric.swept)


# The metrics' values, in the forms that the summary, the terminal and the report take.


def measure(record: MetricInputs, metrics: Iterable[Metric] = METRICS) -> dict[str, float | None]:
    """Return each metric by name; None where the run does not define it."""
    values: dict[str, float | None] = {}
    for metric in metrics:
        value = float(metric.compute(record))
        values[metric.name] = (
            None if not math.isfinite(value) else int(value) if metric.unit == COUNT else value
        )
    return values


def described(metric: Metric) -> dict[str, Any]:
    """Return a metric as plain data. The `unit` of a share or a count is empty."""
    return {
        "name": metric.name,
        "label": metric.label,
        "unit": "" if metric.unit in (SHARE, COUNT) else metric.unit,
        "meaning": metric.meaning,
        "share": metric.unit == SHARE,
        "leads": metric.leads,
    }


def figures(
    summary: Mapping[str, Any], tables: Tables, period_hours: float
) -> list[dict[str, Any]]:
    """Return every metric as plain data, with the run's `value`.

    One that the summary of an older run lacks is computed from its tables, if they allow it.
    """
    record = MetricInputs(
        tables=tables,
        period_hours=period_hours,
        sites=summary["sites"],
        conflicts=summary["conflicts"],
        warm_up=summary.get("warm_up_periods", 0),
    )
    values = {**measure(record, (m for m in METRICS if m.name not in summary)), **summary}
    return [described(m) | {"value": values[m.name]} for m in METRICS]
