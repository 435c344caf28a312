"""What a run shows first: its findings in plain words, and its leading figures."""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from reports.data import MetricValue, RunData
from reports.numerals import count, number, percent, rounded
from reports.tables.totals import Totals, UserOutcomes
from reports.text import caveats
from reports.text.scenario import actual_propagation

_MOST_HEADLINES = 8
_LEAST_DELIVERED = 0.8  # of the welfare; a smaller share gets a finding


@dataclass(frozen=True)
class Finding:
    """A sentence about a run, and where the page shows its evidence.

    Attributes:
        claim: The start of the sentence, which is the link.
        rest: What follows it, with the space or the comma between.
        target: The id of the element that the link leads to.
        view: What the link sets on the map.
        command: A shell command to show after the sentence.
    """

    claim: str
    rest: str
    target: str
    view: dict[str, Any] = field(default_factory=dict)
    command: str = ""


def results(data: RunData, totals: Totals) -> list[Finding]:
    """Return two to five findings on what came out, after the warm-up."""
    found = [
        _throughput(data),
        _undelivered(data),
        _unserved(data, totals.users),
        _idle(data, totals),
        _largest_operator(data),
    ]
    kept = [finding for finding in found if finding]
    return kept if len(kept) > 3 else [*kept, _busiest(data) or _open_channels(data)]


def reservations(data: RunData, scenario_file: str) -> list[Finding]:
    """Return the findings on how far the results can be trusted.

    Args:
        data: The run.
        scenario_file: The path of its `scenario.toml`, quoted for a shell.
    """
    named = list(islice(caveats.on_stations(data), 1))
    if data.summary["propagation"] == "free-space":
        named.append(caveats.on_propagation(data))
    found = [Finding(one.claim, one.rest, "assumptions") for one in named]
    if joint_lies := _joint_lies(data):
        found.append(joint_lies)
    rest = ". To measure how much they matter:"
    command = caveats.sweep_command(data, scenario_file)
    return [
        *found,
        Finding("One run does not test its assumptions", rest, "assumptions", {}, command),
    ]


def _throughput(data: RunData) -> Finding | None:
    total, median, low = map(data.metric, ("throughput_mbps", "user_mbps_median", "user_mbps_p5"))
    if not data.after_warm_up(data.periods)["leases_active"].any() or math.isnan(
        total + median + low
    ):
        return None
    worst = f"the worst-off 5% got {rounded(low)} Mbit/s or less"
    if not low:  # "5% got nothing" would hide how many more did
        worst = f"{percent(data.metric('unserved_share'))} of those present got nothing"
    return Finding(
        f"The median user got {rounded(median)} Mbit/s",
        f" ({data.rate_name}), and {worst}; all sites together carried {rounded(total)} Mbit/s on "
        "average.",
        "map",
        {"view": "throughput", "channel": None},
    )


def _undelivered(data: RunData) -> Finding | None:
    welfare, delivered = data.metric("welfare_per_hour"), data.metric("delivered_per_hour")
    if not delivered < _LEAST_DELIVERED * welfare:
        return None
    cause = "interference" + (" or unplanned loss" if actual_propagation(data) else "")
    threshold = number(data.setting("propagation.threshold_dbm"))
    return Finding(
        # Rounded down, so that a share just under four fifths does not read as 80%.
        f"Only {math.floor(100 * delivered / welfare + 1e-9)}% of the welfare was delivered",
        f": {cause} took the rest. The lever is the interference threshold: "
        f"propagation.threshold_dbm below {threshold} keeps senders on one channel further apart.",
        "chart-welfare_per_hour",
    )


def _unserved(data: RunData, users: UserOutcomes) -> Finding:
    asked = users.served + users.unserved
    if not asked:
        arrived = count(users.never_bid, "user")
        rest = (
            f": {arrived} arrived in {count(len(data.periods) - data.warm_up_periods, 'period')}."
        )
        return Finding("Nobody asked for a lease", rest, "chart-users")
    if not users.unserved:
        shared = "" if data.mechanism.exclusive else ", since those who conflict share the air"
        rest = f", {count(asked, 'user')} in all{shared}."
        return Finding("Every user who asked got channels", rest, "chart-fates")
    others = {"incumbents": len(data.incumbents), "their own bids": data.setting("demand.bidder")}
    rivals = " or ".join(["rivals", *(name for name, present in others.items() if present)])
    causes = [
        (users.no_channel, "for lack of open channels"),
        (users.rivals, f"through {rivals}"),
        *([(users.reserve, "because of the reserve price")] if users.reserve else []),
    ]
    parts = [f"{number(n) if n else 'none'} {why}" for n, why in sorted(causes, reverse=True)]
    return Finding(
        f"{percent(users.unserved / asked)} of users never got a lease",
        f" ({users.unserved:,} of the {asked:,} who asked): "
        f"{', '.join(parts[:-1])} and {parts[-1]}.",
        "chart-fates",
    )


def _idle(data: RunData, totals: Totals) -> Finding | None:
    periods = data.after_warm_up(data.periods)
    allocated, used = (periods[f"channels_{kind}"].mean() for kind in ("allocated", "used"))
    if not allocated > 0:
        return None
    if not data.mechanism.exclusive and (airtime := totals.service.airtime) < 1:
        rest = f", but a user could send for only {percent(airtime)} of the time on average."
        return Finding("No channel was held idle", rest, "chart-channels")
    if used == allocated:
        rest = f": all {rounded(allocated)} that sites held in the average period were in use."
        return Finding("No allocated channel lay idle", rest, "chart-channels")
    return Finding(
        f"{percent(1 - used / allocated)} of the allocated channels lay idle",
        f": in the average period sites held {rounded(allocated)} channels and used "
        f"{rounded(used)}.",
        "chart-channels",
    )


def _largest_operator(data: RunData) -> Finding | None:
    if data.operators.empty or not (total := data.operators["channel_hours"].sum()) > 0:
        return None
    largest = data.operators.iloc[int(data.operators["channel_hours"].argmax())]
    site_share = largest["sites"] / len(data.sites)
    return Finding(
        f"The largest holder had {percent(largest['channel_hours'] / total)} of the channel-hours",
        f": {largest['operator']}, with {percent(site_share)} of the sites.",
        "map",
        {"view": "operators", "channel": None},
    )


def _joint_lies(data: RunData) -> Finding | None:
    mechanism = data.mechanism
    if mechanism.joint_lies is False or not 0 < len(data.operators) < len(data.sites):
        return None
    if mechanism.joint_lies:
        verb, rest = "is", "can gain by changing or withdrawing several sites’ bids at once"
    else:
        verb, rest = "may be", "might gain by changing several sites’ bids at once"
    return Finding(
        f"{mechanism.name} {verb} open to joint lies",
        f": an operator {rest}. aegis audit --operators searches for such cases.",
        "operators",
    )


def _busiest(data: RunData) -> Finding | None:
    channel = data.busiest_channel
    totals = data.channel_totals.set_index("channel").loc[[channel]].iloc[0]
    if not totals["allocated"] > 0:
        return None
    return Finding(
        f"Channel {channel} was the busiest",
        f": of the {count(totals['sites_open'], 'site')} where it is open, "
        f"{rounded(totals['allocated'])} held it and {rounded(totals['used'])} used it in the "
        "average period.",
        "map",
        {"view": "leases", "channel": channel},
    )


def _open_channels(data: RunData) -> Finding:
    per_site = data.is_open.sum(axis=1)
    shut = int((per_site == 0).sum())
    return Finding(
        f"The average site has {rounded(per_site.mean())} of "
        f"{count(len(data.channels), 'channel')} open",
        f", and there is none at {count(shut, 'site')}." if shut else ", and every site has some.",
        "map",
    )


class MetricText(NamedTuple):
    """A metric with its value as text."""

    name: str
    label: str
    value: str
    unit: str
    meaning: str


def as_text(metric: MetricValue) -> MetricText:
    """Return a metric as text. Decibels carry their sign, and one decimal place."""
    if metric.share:
        value = percent(metric.value)
    elif metric.unit == "dB":
        value = number(round(metric.value, 1), signed=True)
    else:
        value = number(metric.value) if "value" in metric.unit else rounded(metric.value)
    unit = "hours" if metric.unit == "h" else metric.unit
    return MetricText(metric.name, metric.label, value, unit, metric.meaning)


def defined(data: RunData) -> list[MetricText]:
    """Return every metric that has a value in this run."""
    return [as_text(metric) for metric in data.metrics if not math.isnan(metric.value)]


def headlines(data: RunData) -> list[MetricText]:
    """Return the leading metrics that have a value in this run, eight at most."""
    leading = {metric.name for metric in data.metrics if metric.leads}
    return [metric for metric in defined(data) if metric.name in leading][:_MOST_HEADLINES]
