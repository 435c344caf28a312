"""What each chart shows. `web/js/charts.js` draws it in the page, and `figures` for print."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reports.data import RunData
from reports.palette import COLOURS, SERIES
from reports.totals import Totals, UserOutcomes, Values

MAX_POINTS = 500
# Each bin with its upper limit, which it includes.
_ECCENTRICITY_LIMITS = {"1": 1, "1–1.5": 1.5, "1.5–2": 2, "2–3": 3, "3–5": 5, "over 5": np.inf}


@dataclass(frozen=True)
class Series:
    """A line or a set of bars; `y` is None where it is undefined."""

    label: str
    x: Sequence[float | str]
    y: Sequence[float | None]
    colour: str = COLOURS["used"]
    dash: int = 0  # 0 solid, 1 dashed, 2 dotted


@dataclass(frozen=True)
class Chart:
    """A chart. A "time" chart is lines over hours, and "nested" bars stand one inside the other.

    The hours from 0 to `warm_up_h` are shaded.
    """

    key: str
    kind: Literal["time", "steps", "bars", "nested"]
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    y_max: float | None = None
    warm_up_h: float = 0


def charts(data: RunData, totals: Totals) -> list[Chart]:
    """Return the charts of a run's report."""
    found = _per_hour(data) or per_auction_charts(data)
    if data.has_service:
        found += [_throughput(data), _throughput_distribution(data, totals.service.user_mbps)]
    found += [_users(data), _outcomes(totals.users), _satisfaction(data), _channels(data)]
    if data.tv_interference["interference_db"].notna().any():
        found.append(_tv_interference(data))
    if data.periods["interference_exceeded"].notna().any():
        found.append(_interference(data))
    return [
        *found,
        _eccentricity(totals.leases.eccentricities),
        _prices(totals.leases.prices),
        _jain_index(data),
    ]


def per_auction_charts(data: RunData) -> list[Chart]:
    """Return the sums over each auction's new leases, which take no account of their length."""
    title = "{} of each auction’s new leases"
    return [
        _over_time(data, key, title.format(label), f"{label} (value units)", {label: key})
        for key, label in {"welfare": "Value", "revenue": "Payments"}.items()
    ]


def paired_charts(of_a: Sequence[Chart], of_b: Sequence[Chart]) -> list[Chart]:
    """Return the charts that two runs share, each with the last series of both."""
    by_key = {chart.key: chart for chart in of_b}
    titles = {"users": "Users holding a lease", "channels": "Use of each channel"}
    return [
        replace(
            chart,
            kind="bars" if chart.kind == "nested" else chart.kind,
            warm_up_h=min(chart.warm_up_h, by_key[chart.key].warm_up_h),
            title=titles.get(chart.key, chart.title),
            series=(
                replace(chart.series[-1], label="A", colour=SERIES[0], dash=0),
                replace(by_key[chart.key].series[-1], label="B", colour=SERIES[1], dash=1),
            ),
        )
        for chart in of_a
        if chart.key in by_key
    ]


def _values(values: ArrayLike) -> list[float | None]:
    return [float(f"{v:.6g}") if np.isfinite(v) else None for v in np.asarray(values, float)]


def _over_time(
    data: RunData, key: str, title: str, y_label: str, lines: dict[str, str], *, scale: float = 1
) -> Chart:
    """Chart columns of the periods, given by label. A long run is averaged over blocks."""
    table = data.periods[list(lines.values())].astype(float) * scale
    return _time_chart(data, key, title, y_label, table.set_axis(list(lines), axis=1))


def _time_chart(
    data: RunData, key: str, title: str, y_label: str, table: pd.DataFrame, *, worst: bool = False
) -> Chart:
    """Return a line for each column of a table that has a row per period."""
    size = max(1, -(-len(table) // MAX_POINTS))
    block = np.arange(len(table)) // size
    time_h = data.periods["time_h"].astype(float).groupby(block).mean().tolist()
    points = table.groupby(block).agg("max" if worst else "mean")
    x_label = "Time (h)"
    if size > 1:
        x_label += f", {'the worst' if worst else 'means'} of {size:,} periods"
    series = tuple(Series(name, time_h, _values(points[name])) for name in table.columns)
    return Chart(key, "time", title, x_label, y_label, series, warm_up_h=data.warm_up_h)


def _per_hour(data: RunData) -> list[Chart]:
    """Return welfare, with the value delivered, and revenue; none for a run that lacks them."""
    if data.periods["welfare_per_hour"].isna().any():
        return []
    lines = {"Welfare": "welfare_per_hour", "Revenue": "revenue_per_hour"}
    welfare, revenue = (
        _over_time(data, key, f"{label} per hour", f"{label} (value units/h)", {label: key})
        for label, key in lines.items()
    )
    if not np.isnan(data.metric("delivered_per_hour")):
        (delivered,) = _over_time(data, "", "", "", {"Delivered": "delivered_per_hour"}).series
        delivered = replace(delivered, colour=COLOURS["incumbent"], dash=1)
        welfare = replace(welfare, series=(delivered, *welfare.series))
    return [welfare, revenue]


def _rate_label(data: RunData) -> str:
    return f"{data.rate_name.capitalize()} (Mbit/s)"


def _throughput(data: RunData) -> Chart:
    lines = {"Mbit/s": "throughput_mbps"}
    return _over_time(data, "throughput", "Throughput of all sites", _rate_label(data), lines)


def _throughput_distribution(data: RunData, user_mbps: Values) -> Chart:
    series = (_distribution("Users", user_mbps),)
    labels = f"{_rate_label(data)}; 0 without a lease", "Users at or below (%)"
    title = "Throughput per user"
    return Chart("throughput_distribution", "steps", title, *labels, series, y_max=100)


def _tv_interference(data: RunData) -> Chart:
    worst = data.tv_interference.groupby("period")["interference_db"].max()
    table = worst.reindex(data.periods["period"]).astype(float).to_frame("Worst point")
    title, y_label = "Summed interference to TV", "TV, at the worst point (dB)"
    chart = _time_chart(data, "tv_interference", title, y_label, table, worst=True)
    return replace(chart, x_label=f"{chart.x_label}. 0 dB is one device at the limit")


def _outcomes(users: UserOutcomes) -> Chart:
    counts = {
        "Got a lease": users.served,
        "Lost to rivals": users.rivals,
        "No open channel": users.no_channel,
        **({"Below reserve": users.reserve} if users.reserve else {}),
        "Never asked": users.never_bid,
    }
    title = "Who got a lease, and why the others did not"
    series = (Series("Users", list(counts), _values(list(counts.values()))),)
    return Chart("fates", "bars", title, "", "Users", series)


def _users(data: RunData) -> Chart:
    lines = {"Present": "users_present", "Bidding": "buyers", "Holding a lease": "leases_active"}
    chart = _over_time(data, "users", "Users", "Users", lines)
    present, bidding, holding = chart.series
    present = replace(present, colour=COLOURS["vacant"], dash=1)
    bidding = replace(bidding, colour=COLOURS["lost"], dash=2)
    return replace(chart, series=(present, bidding, holding))


def _satisfaction(data: RunData) -> Chart:
    lines = {"Satisfaction": "satisfaction"}
    chart = _over_time(data, "satisfaction", "Satisfaction", "Buyers who won (%)", lines, scale=100)
    return replace(chart, y_max=100)


def _interference(data: RunData) -> Chart:
    title = "Summed interference between sites"
    lines = {"Over the threshold": "interference_exceeded"}
    return _over_time(data, "interference", title, "Leases over threshold (%)", lines, scale=100)


def _by_channel(data: RunData, label: str, column: str) -> Series:
    totals = data.channel_totals
    return Series(label, [str(c) for c in totals["channel"]], _values(totals[column]))


def _channels(data: RunData) -> Chart:
    allocated = replace(_by_channel(data, "Allocated", "allocated"), colour=COLOURS["idle"])
    series = (allocated, _by_channel(data, "Used", "used"))
    title = "Allocated against used"
    return Chart("channels", "nested", title, "Channel", "Sites, mean per period", series)


def _jain_index(data: RunData) -> Chart:
    series = (_by_channel(data, "Jain’s index", "jain_index"),)
    title, y_label = "Fairness of prices", "Jain’s index (1 = equal)"
    return Chart("jain_index", "bars", title, "Channel", y_label, series, y_max=1)


def _eccentricity(values: Values) -> Chart:
    counts = np.diff([0, *((values <= limit).sum() for limit in _ECCENTRICITY_LIMITS.values())])
    shares = _values(100 * counts / (counts.sum() or np.nan))
    series = (Series("Leases", list(_ECCENTRICITY_LIMITS), shares),)
    x_label = "Eccentricity (allocated ÷ used channels)"
    return Chart("eccentricity", "bars", "Eccentricity", x_label, "Leases (%)", series)


def _prices(prices: Values) -> Chart:
    series = (_distribution("Leases", prices),)
    x_label, y_label = "Price per channel (value units/h)", "Leases at or below (%)"
    return Chart("prices", "steps", "Price per channel", x_label, y_label, series, y_max=100)


def _distribution(label: str, values: Values) -> Series:
    ordered = np.sort(values)
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), MAX_POINTS)).round().astype(int)
    steps = np.unique(ordered[ranks])
    at_or_below = 100 * np.searchsorted(ordered, steps, side="right") / max(1, len(ordered))
    return Series(label, [float(f"{step:.6g}") for step in steps], _values(at_or_below))
