"""How far a run can be trusted: what it assumes, and the notices above its map."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from reports.data import RunData
from reports.numerals import count, number
from reports.text.scenario import actual_propagation, client_antennas, offset_phrase, tv_reference

# Measured with `aegis calibrate`. docs/trust.md gives the method and its limits.
_FREE_SPACE_ERROR = (
    "had 26 dB too little loss on one field survey (868 MHz); on another (463 MHz) the path-loss "
    "exponent was 4.1, not 2"
)
_CALIBRATE = "Score the models on a survey of your own with aegis calibrate."


class Assumption(NamedTuple):
    """Something that a run takes as given.

    Attributes:
        claim: The start of the sentence that states it.
        rest: What follows, with the space or the comma between.
        remedy: How to do without it.
    """

    claim: str
    rest: str
    remedy: str


def assumptions(data: RunData) -> list[Assumption]:
    """Return the run's assumptions, from spectrum to throughput. The order is not a ranking."""
    return [
        *on_stations(data),
        *_on_contours(data),
        on_propagation(data),
        *_on_users(data),
        *_on_service(data),
    ]


def on_stations(data: RunData) -> Iterator[Assumption]:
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


def on_propagation(data: RunData) -> Assumption:
    """Return what the run assumes of the path loss with which its leases are planned."""
    model, offset = (
        data.summary["propagation"],
        offset_phrase(data.setting("propagation.offset_db")),
    )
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
        return Assumption(
            "Path loss follows the terrain",
            f"{offset}, but no building or tree is modelled.",
            _CALIBRATE,
        )
    return Assumption(
        f"Path loss comes from the model {model}",
        f"{offset}, which may not fit this place’s hills, buildings and trees.",
        _CALIBRATE,
    )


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
        is_fixed = model == "bonded" and isinstance(
            data.setting("demand.options.value"), int | float
        )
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
        claim, rest = (
            "Mbit/s are goodput",
            f", taken as {number(100 * efficiency)}% of the radio’s rate",
        )
    yield Assumption(
        claim,
        f"{rest}. They are downlink only, with data always waiting.",
        "Set service.efficiency: ns-3 gives 0.87, and TCP in a trial 0.39 to 0.48.",
    )


def sweep_command(data: RunData, scenario_file: str) -> str:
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
