"""What a run says in words: its findings, leading figures, assumptions and notices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from reports.data import MetricValue, RunData
from reports.numerals import count, number, percent, rounded
from reports.scenario_text import actual_propagation, client_antennas, offset_phrase, tv_reference
from reports.totals import Totals, UserOutcomes

_MOST_HEADLINES = 8
_LEAST_DELIVERED = 0.8  # of the welfare; a smaller share gets a finding
# Measured with `aegis calibrate`. docs/trust.md gives the method and its limits.
_FREE_SPACE_ERROR = (
    "had 26 dB too little loss on one field survey (868 MHz); on another (463 MHz) the path-loss "
    "exponent was 4.1, not 2"
)
_CALIBRATE = "Score the models on a survey of your own with aegis calibrate."


@dataclass(frozen=True)
class RunFinding:
    """A sentence about a run, and where the page shows its evidence."""

    claim: str  # the start of the sentence, which is the link
    rest: str  # what follows it, with the space or the comma between
    target: str  # the id of the element that the link leads to
    view: dict[str, Any] = field(default_factory=dict)  # what the link sets on the map
    command: str = ""  # a shell command to show after the sentence


def results(data: RunData, totals: Totals) -> list[RunFinding]:
    """Return up to five findings on what came out, after the warm-up."""
    found = [
        _throughput(data),
        _undelivered(data),
        _unserved(data, totals.users),
        _idle(data, totals),
        _largest_operator(data) or _busiest(data),
    ]
    return [finding for finding in found if finding]


def reservations(data: RunData, scenario_file: str) -> list[RunFinding]:
    """Return how far the results can be trusted. `scenario_file` is quoted for a shell."""
    named = list(islice(_on_stations(data), 1))
    if data.summary["propagation"] == "free-space":
        named.append(_on_propagation(data))
    found = [RunFinding(one.claim, one.rest, "assumptions") for one in named]
    if joint_lies := _joint_lies(data):
        found.append(joint_lies)
    claim, rest = "One run does not test its assumptions", ". To measure how much they matter:"
    command = _sweep_command(data, scenario_file)
    return [*found, RunFinding(claim, rest, "assumptions", command=command)]


def _throughput(data: RunData) -> RunFinding | None:
    total, median, low = map(data.metric, ("throughput_mbps", "user_mbps_median", "user_mbps_p5"))
    has_leases = data.after_warm_up(data.periods)["leases_active"].any()
    if not has_leases or math.isnan(total + median + low):
        return None
    worst = f"the worst-off 5% got {rounded(low)} Mbit/s or less"
    if not low:  # "5% got nothing" would hide how many more did
        worst = f"{percent(data.metric('unserved_share'))} of those present got nothing"
    return RunFinding(
        f"The median user got {rounded(median)} Mbit/s",
        f" ({data.rate_name}), and {worst}; all sites together carried {rounded(total)} Mbit/s on "
        "average.",
        "map",
        {"view": "throughput", "channel": None},
    )


def _undelivered(data: RunData) -> RunFinding | None:
    welfare, delivered = data.metric("welfare_per_hour"), data.metric("delivered_per_hour")
    if not delivered < _LEAST_DELIVERED * welfare:
        return None
    cause = "interference" + (" or unplanned loss" if actual_propagation(data) else "")
    threshold = number(data.setting("propagation.threshold_dbm"))
    return RunFinding(
        # Rounded down, so that a share just under four fifths does not read as 80%.
        f"Only {math.floor(100 * delivered / welfare + 1e-9)}% of the welfare was delivered",
        f": {cause} took the rest. The lever is the interference threshold: "
        f"propagation.threshold_dbm below {threshold} keeps senders on one channel further apart.",
        "chart-welfare_per_hour",
    )


def _unserved(data: RunData, users: UserOutcomes) -> RunFinding:
    asked = users.served + users.unserved
    if not asked:
        periods = count(len(data.periods) - data.warm_up_periods, "period")
        rest = f": {count(users.never_bid, 'user')} arrived in {periods}."
        return RunFinding("Nobody asked for a lease", rest, "chart-users")
    if not users.unserved:
        shared = "" if data.mechanism.exclusive else ", since those who conflict share the air"
        rest = f", {count(asked, 'user')} in all{shared}."
        return RunFinding("Every user who asked got channels", rest, "chart-fates")
    others = {"incumbents": len(data.incumbents), "their own bids": data.setting("demand.bidder")}
    rivals = " or ".join(["rivals", *(name for name, present in others.items() if present)])
    causes = [
        (users.no_channel, "for lack of open channels"),
        (users.rivals, f"through {rivals}"),
        *([(users.reserve, "because of the reserve price")] if users.reserve else []),
    ]
    parts = [f"{number(n) if n else 'none'} {why}" for n, why in sorted(causes, reverse=True)]
    return RunFinding(
        f"{percent(users.unserved / asked)} of users never got a lease",
        f" ({users.unserved:,} of the {asked:,} who asked): "
        f"{', '.join(parts[:-1])} and {parts[-1]}.",
        "chart-fates",
    )


def _idle(data: RunData, totals: Totals) -> RunFinding | None:
    periods = data.after_warm_up(data.periods)
    allocated, used = (periods[f"channels_{kind}"].mean() for kind in ("allocated", "used"))
    if not allocated > 0:
        return None
    if not data.mechanism.exclusive and (airtime := totals.service.airtime) < 1:
        rest = f", but a user could send for only {percent(airtime)} of the time on average."
        return RunFinding("No channel was held idle", rest, "chart-channels")
    if used == allocated:
        rest = f": all {rounded(allocated)} that sites held in the average period were in use."
        return RunFinding("No allocated channel lay idle", rest, "chart-channels")
    return RunFinding(
        f"{percent(1 - used / allocated)} of the allocated channels lay idle",
        f": in the average period sites held {rounded(allocated)} channels and used "
        f"{rounded(used)}.",
        "chart-channels",
    )


def _largest_operator(data: RunData) -> RunFinding | None:
    if data.operators.empty or not (total := data.operators["channel_hours"].sum()) > 0:
        return None
    largest = data.operators.iloc[int(data.operators["channel_hours"].argmax())]
    site_share = largest["sites"] / len(data.sites)
    return RunFinding(
        f"The largest holder had {percent(largest['channel_hours'] / total)} of the channel-hours",
        f": {largest['operator']}, with {percent(site_share)} of the sites.",
        "map",
        {"view": "operators", "channel": None},
    )


def _joint_lies(data: RunData) -> RunFinding | None:
    """Say so if the mechanism is open to joint lies, and some operator has several sites."""
    if not (data.mechanism.joint_lies and 0 < len(data.operators) < len(data.sites)):
        return None
    subject, phrase, rest = data.mechanism.joint_lies.rpartition("open to joint lies")
    return RunFinding(subject + phrase, f"{rest}.", "operators")


def _busiest(data: RunData) -> RunFinding | None:
    channel = data.busiest_channel
    totals = data.channel_totals.set_index("channel").loc[[channel]].iloc[0]
    if not totals["allocated"] > 0:
        return None
    return RunFinding(
        f"Channel {channel} was the busiest",
        f": of the {count(totals['sites_open'], 'site')} where it is open, "
        f"{rounded(totals['allocated'])} held it and {rounded(totals['used'])} used it in the "
        "average period.",
        "map",
        {"view": "leases", "channel": channel},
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


class Assumption(NamedTuple):
    """A sentence in two parts, as in `RunFinding`, and how to do without the assumption."""

    claim: str
    rest: str
    remedy: str


def assumptions(data: RunData) -> list[Assumption]:
    """Return the run's assumptions, from spectrum to throughput. The order is not a ranking."""
    return [
        *_on_stations(data),
        *_on_contours(data),
        _on_propagation(data),
        *_on_users(data),
        *_on_service(data),
    ]


def _on_stations(data: RunData) -> Iterator[Assumption]:
    """Yield the reasons why the run's open channels may not be those of its place."""
    if data.summary["power"] == "unknown":
        yield Assumption(
            "Every channel counts as open at every site",
            ", since the run knows no powers and no TV stations.",
            "Give the open channels with spectrum.power.",
        )
    if data.summary["power"] != "rules":
        return
    if data.is_outside_the_us and data.setting("spectrum.rules") in ("fcc-2012", "fcc-2020"):
        stations = ", with synthetic TV stations" if data.summary["synthetic_stations"] else ""
        yield Assumption(
            "US rules and channels are applied outside the US",
            f"{stations}, so the open channels are not those of this place.",
            "Name a rule file in spectrum.rules, or give each site’s channels in spectrum.power.",
        )
    real_ones = "Give real stations with --stations."
    if data.summary["synthetic_stations"]:
        yield Assumption(
            "The TV stations are synthetic",
            ", so the open channels, and all that follows from them, are not those of this place.",
            real_ones,
        )
    elif not (data.contours["kind"] == "tv").any():
        yield Assumption(
            "No TV station limits any site",
            ", so more channels are open than would be wherever TV is received.",
            real_ones,
        )


def _on_contours(data: RunData) -> Iterator[Assumption]:
    shapes = data.contours.loc[data.contours["kind"] == "tv", "shape"]
    circles, contours = int((shapes == "circle").sum()), len(shapes)
    if not circles:
        return
    verb = "is a circle" if circles == 1 else "are circles"
    yield Assumption(
        f"{circles:,} of {count(contours, 'TV contour')} {verb}",
        ": a circle ignores antenna patterns and terrain, so near its edge a channel may be "
        "wrongly open or closed.",
        "Give the published contours with spectrum.contours.",
    )


def _on_propagation(data: RunData) -> Assumption:
    """Return what the run assumes of the path loss with which its leases are planned."""
    model = data.summary["propagation"]
    offset = offset_phrase(data.setting("propagation.offset_db"))
    if model == "measured":
        return Assumption(
            "Only measured conflicts count",
            ": sites with no link in the file are taken never to interfere.",
            "Measure at several times of day and of the year.",
        )
    if model == "free-space":
        if offset:
            rest = f"{offset}. Free space alone, the paper’s model, {_FREE_SPACE_ERROR}."
        else:
            rest = f", the paper’s model, which overstates range. It {_FREE_SPACE_ERROR}."
        subject = "Leases are planned" if actual_propagation(data) else "Signals travel"
        return Assumption(f"{subject} as in free space", rest, f"Try --preset town. {_CALIBRATE}")
    if model == "longley-rice" and data.setting("propagation.terrain"):
        claim, limit = "Path loss follows the terrain", "but no building or tree is modelled"
    else:
        claim = f"Path loss comes from the model {model}"
        limit = "which may not fit this place’s hills, buildings and trees"
    return Assumption(claim, f"{offset}, {limit}.", _CALIBRATE)


def _on_users(data: RunData) -> Iterator[Assumption]:
    if data.summary["synthetic_sites"]:
        yield Assumption(
            "The sites are synthetic",
            ": they are scattered around towns, and are not a real network.",
            "Give real ones with --sites.",
        )
    if data.setting("demand.always_on"):
        yield Assumption(
            "Every site wants channels all the time",
            ", so the market is always at its fullest, and nobody gives up.",
            "Let users come and go: drop demand.always_on, or give demand.trace.",
        )
    model = data.setting("demand.model", "uniform")
    if model in ("uniform", "capacity", "bonded"):
        value = data.setting("demand.options.value")
        is_fixed = model == "bonded" and isinstance(value, int | float)
        yield Assumption(
            "All users have the same top value"
            if is_fixed
            else "Users’ values are drawn at random",
            ", so welfare and revenue compare runs with each other and are not sums of money.",
            "Give your own with demand.model.",
        )
    if not data.mechanism.exclusive:
        yield Assumption(
            "Radios that conflict share the air by carrier sensing",
            ", with collisions and starvation, and a channel is worth its value times the airtime. "
            "Real radios that also defer to weaker signals carry less.",
            "Against ns-3 the model favours leases: take a lead of a few per cent as a tie.",
        )


def _on_service(data: RunData) -> Iterator[Assumption]:
    if not data.has_service:
        return
    if actual := actual_propagation(data):
        yield Assumption(
            "Signals do not travel as planned",
            f": they follow {actual}. That changes Mbit/s and the summed interference between "
            "sites, but no lease, and not the sum at TV.",
            _CALIBRATE,
        )
    else:
        yield Assumption(
            "Signals travel exactly as planned",
            ", with no shadowing and no error in the model.",
            "Set propagation.actual.shadowing_db: surveys show about 8 dB.",
        )
    yield Assumption(
        f"Clients have {client_antennas(data)}",
        ".",
        "Set service.client_gain_dbi and service.client_beamwidth_deg.",
    )
    if (efficiency := data.setting("service.efficiency", 1)) == 1:
        claim, rest = "Mbit/s are physical-layer rates", ", so real traffic gets less"
    else:
        claim = "Mbit/s are goodput"
        rest = f", taken as {number(100 * efficiency)}% of the radio’s rate"
    yield Assumption(
        claim,
        f"{rest}. They are downlink only, with data always waiting.",
        "Set service.efficiency: ns-3 gives 0.87, and TCP in a trial 0.39 to 0.48.",
    )


def _sweep_command(data: RunData, scenario_file: str) -> str:
    """Return a command that measures how much the result depends on its assumptions."""
    if data.summary["propagation"] == "measured":
        ranges = ["demand.max_bundle_size=1..4"]
    else:
        keys = ("propagation.threshold_dbm", "propagation.offset_db")
        ranges = [f"{k}={data.setting(k, 0) - 10:g}..{data.setting(k, 0) + 10:g}" for k in keys]
    return f"aegis sweep {scenario_file} --uncertain {' --uncertain '.join(ranges)} --runs 32"


@dataclass(frozen=True)
class Notice:
    """A short warning above the map. If it has a `view`, a link sets the map to that state."""

    label: str
    text: str
    is_alert: bool = False
    view: dict[str, Any] = field(default_factory=dict, compare=False)


def run_notices(data: RunData) -> Iterator[Notice]:
    """Yield what a reader must know before she trusts the figures."""
    if data.summary["partial"]:
        done = f"{len(data.periods):,} of {number(data.planned_periods)}"
        yield Notice("Partial run", f"It was stopped after {done} periods.")
    if made_up := synthetic_inputs(data):
        yield Notice("Synthetic", f"The {made_up} are generated from the seed, not real.")
    at_tv = data.after_warm_up(data.tv_interference)
    if at_tv["interference_db"].notna().any():
        yield _tv_notice(at_tv, tv_reference(data))


def _tv_notice(table: pd.DataFrame, limit: str) -> Notice:
    worst = table.iloc[int(table["interference_db"].argmax())]
    db = round(float(worst["interference_db"]), 1)
    over = table[table["interference_db"].round(1) > 0]
    where = f"{worst['name']}, channel {worst['channel']}"
    view = {
        "view": "leases",
        "channel": int(worst["channel"]),
        "period": int(worst["period"]),
        "place": [float(worst["lat"]), float(worst["lon"])],
    }
    if over.empty:
        text = f"The sum stays within {limit}: {number(db)} dB at worst ({where})."
    else:
        contours = count(len(over.groupby(["name", "channel"])), "contour")
        text = f"At {contours} the sum is up to {number(db)} dB above {limit} ({where})."
    return Notice("Interference to TV", text, is_alert=not over.empty, view=view)


def synthetic_inputs(data: RunData) -> str:
    """Return "sites", "TV stations", both or nothing."""
    kinds = {"synthetic_sites": "sites", "synthetic_stations": "TV stations"}
    return " and ".join(kind for flag, kind in kinds.items() if data.summary[flag])
