"""What each chart shows. `web/js/charts` draws it in the page, and `figures/plot.py` on paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reports.data import RunData
from reports.palette import COLOURS, SERIES
from reports.tables.totals import Fates, Totals, Values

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
    """A chart. A "time" chart is lines over hours, and "nested" bars stand one inside the other."""

    key: str
    kind: Literal["time", "steps", "bars", "nested"]
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    y_max: float | None = None


def charts(data: RunData, totals: Totals) -> list[Chart]:
    """Return the charts of a run's report."""
    found = _per_hour(data) or per_auction_charts(data)
    if data.has_service:
        found += [_throughput(data), _throughput_distribution(totals.user_mbps)]
    found += [_users(data), _fates(totals.fates), _satisfaction(data), _channels(data)]
    if data.tv_interference["interference_db"].notna().any():
        found.append(_tv_interference(data))
    if data.periods["interference_exceeded"].notna().any():
        found.append(_interference(data))
    return [*found, _eccentricity(totals.eccentricities), _prices(totals.prices), _jain_index(data)]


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
    return Chart(key, "time", title, *_lines(data, table.set_axis(list(lines), axis=1), y_label))


def _lines(
    data: RunData, table: pd.DataFrame, y_label: str, *, worst: bool = False
) -> tuple[str, str, tuple[Series, ...]]:
    """Return the axes' labels, and a line for each column of a table that has a row per period."""
    size = max(1, -(-len(table) // MAX_POINTS))
    block = np.arange(len(table)) // size
    time_h = data.periods["time_h"].astype(float).groupby(block).mean().tolist()
    points = table.groupby(block).agg("max" if worst else "mean")
    x_label = "Time (h)" + f", {'the worst' if worst else 'means'} of {size:,} periods" * (size > 1)
    return (
        x_label,
        y_label,
        tuple(Series(name, time_h, _values(points[name])) for name in table.columns),
    )


def _per_hour(data: RunData) -> list[Chart]:
    kinds = {"welfare_per_hour": "Welfare", "revenue_per_hour": "Revenue"}
    return [
        _over_time(data, key, f"{label} per hour", f"{label} (value units/h)", {label: key})
        for key, label in kinds.items()
        if data.periods[key].notna().all()
    ]


def _throughput(data: RunData) -> Chart:
    lines = {"Mbit/s": "throughput_mbps"}
    return _over_time(data, "throughput", "Throughput of all sites", "Throughput (Mbit/s)", lines)


def _throughput_distribution(user_mbps: Values) -> Chart:
    return Chart(
        "throughput_distribution",
        "steps",
        "Throughput per user",
        "Throughput (Mbit/s); 0 without a lease",
        "Users at or below (%)",
        (_distribution("Users", user_mbps),),
        y_max=100,
    )


def _tv_interference(data: RunData) -> Chart:
    worst = data.tv_interference.groupby("period")["interference_db"].max()
    table = worst.reindex(data.periods["period"]).astype(float).to_frame("Worst point")
    time, y_label, series = _lines(data, table, "TV, at the worst point (dB)", worst=True)
    x_label = f"{time}. 0 dB is one device at the limit"
    return Chart("tv_interference", "time", "Summed interference to TV", x_label, y_label, series)


def _fates(fates: Fates) -> Chart:
    users = {
        "Got a lease": fates.served,
        "Lost to rivals": fates.rivals,
        "No open channel": fates.no_channel,
        **({"Below reserve": fates.reserve} if fates.reserve else {}),
        "Never asked": fates.never_bid,
    }
    series = (Series("Users", list(users), _values(list(users.values()))),)
    return Chart(
        "fates", "bars", "Who got a lease, and why the others did not", "", "Users", series
    )


def _users(data: RunData) -> Chart:
    lines = {"Present": "users_present", "Bidding": "buyers", "Holding a lease": "leases_active"}
    chart = _over_time(data, "users", "Users", "Users", lines)
    present, bidding, holding = chart.series
    return replace(
        chart,
        series=(
            replace(present, colour=COLOURS["vacant"], dash=1),
            replace(bidding, colour=COLOURS["lost"], dash=2),
            holding,
        ),
    )


def _satisfaction(data: RunData) -> Chart:
    lines = {"Satisfaction": "satisfaction"}
    chart = _over_time(data, "satisfaction", "Satisfaction", "Buyers who won (%)", lines, scale=100)
    return replace(chart, y_max=100)


def _interference(data: RunData) -> Chart:
    title, lines = (
        "Summed interference between sites",
        {"Over the threshold": "interference_exceeded"},
    )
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
    title = "Fairness of prices"
    return Chart(
        "jain_index", "bars", title, "Channel", "Jain’s index (1 = equal)", series, y_max=1
    )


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
