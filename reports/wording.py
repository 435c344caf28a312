"""A run in plain words: headline figures, notices and the scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reports.data import RunData
from reports.mechanism_notes import notes_on
from reports.numerals import count, number, percent
from reports.page import thinning
from reports.placement import Placement

Labelled = tuple[str, str]


def subtitle(data: RunData) -> str:
    """Return the run in one line."""
    summary = data.summary
    measured = summary["propagation"] == "measured"
    return " · ".join(
        [
            count(len(data.sites), "site"),
            count(len(data.channels), "channel"),
            count(len(data.periods), "period"),
            "measured conflicts" if measured else f"{summary['propagation']} propagation",
            f"seed {summary['seed']}",
        ]
    )


def headlines(data: RunData) -> list[tuple[str, str, str]]:
    """Return the label, value and explanation of each headline figure."""
    s = data.summary
    figures = [
        ("Users served", number(s["users_served"]), f"of {number(s['users_bid'])} who bid"),
        ("Satisfaction", percent(s["satisfaction"]), "of bids won"),
        ("Welfare", number(s["welfare"]), f"value units, {count(s['leases'], 'lease')}"),
        ("Revenue", number(s["revenue"]), "value units" + ", less refunds" * bool(s["refunds"])),
        ("Left idle", percent(s["idle_share"]), "of allocated channels"),
    ]
    if s.get("interference_exceeded") is not None:
        threshold = number(data.setting("propagation.threshold_dbm"))
        note = f"of leases sum to over {threshold} dBm"
        figures.append(("Interference", percent(s["interference_exceeded"]), note))
    return figures


def notices(data: RunData) -> Iterator[Labelled]:
    """Yield what a reader must know before she trusts the figures."""
    if data.summary["partial"]:
        planned = number(data.setting("auction.periods"))
        yield "Partial run", f"It was stopped after {len(data.periods):,} of {planned} periods."
    if made_up := synthetic_inputs(data):
        yield "Synthetic", f"The {made_up} are generated from the seed, not real."


def synthetic_inputs(data: RunData) -> str:
    """Return "sites", "TV stations", both or nothing."""
    kinds = {"synthetic_sites": "sites", "synthetic_stations": "TV stations"}
    return " and ".join(kind for flag, kind in kinds.items() if data.summary[flag])


def map_notices(
    data: RunData, placement: Placement, selection: thinning.Selection
) -> Iterator[Labelled]:
    """Yield what the map leaves out, or shows in an unusual way."""
    parts = []
    if len(selection.sites) < selection.all_sites:
        parts.append(f"a random {len(selection.sites):,} of the {selection.all_sites:,} sites")
    if len(selection.periods) < selection.all_periods:
        parts.append(f"{len(selection.periods):,} of the {selection.all_periods:,} periods")
    if not placement.geographic and data.summary["conflicts"] > thinning.MAX_EDGES:
        parts.append(
            f"at most {thinning.MAX_EDGES:,} of the {data.summary['conflicts']:,} conflicts"
        )
    if parts:
        yield "Thinned", f"The map shows {' and '.join(parts)}. Totals and charts cover them all."
    if not placement.geographic:
        yield "No coordinates", "The conflict graph is drawn instead. Its distances mean nothing."
    if placement.outliers:
        yield "Outliers", f"The map opens without {count(placement.outliers, 'far-off site')}."


def scenario_in_words(data: RunData) -> list[Labelled]:
    """Return a short paragraph on each part of the scenario."""
    parts = {
        "Sites": _sites(data),
        "Spectrum": _spectrum(data),
        "Conflicts": _conflicts(data),
        "Demand": _demand(data),
        "Auction": _auction(data),
        "Incumbents": _incumbents(data),
    }
    return list(parts.items())


def settings(data: RunData) -> dict[str, str]:
    """Return the scenario by dotted key. Files go by their base names, as the page may travel."""
    return dict(_flatten(data.scenario, ""))


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterator[Labelled]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None and prefix != "report.":
            yield prefix + key, _plain(value)


def _plain(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).replace("\\", "/").rsplit("/", 1)[-1]


def _file(data: RunData, key: str) -> str:
    return _plain(data.setting(key, "a table"))


def _options(data: RunData, key: str) -> str:
    options = ", ".join(f"{name} {value}" for name, value in _flatten(data.setting(key, {}), ""))
    return f" Options: {options}." if options else ""


def _sites(data: RunData) -> str:
    if data.summary["synthetic_sites"]:
        origin = "synthetic, scattered around towns in proportion to their population"
    else:
        key = "sites.file" if data.setting("sites.file") else "propagation.measured"
        origin = f"read from {_file(data, key)}"
    hidden = " Names and addresses are withheld." * bool(data.summary["anonymized"])
    return f"{count(len(data.sites), 'access point')}, {origin}.{hidden}"


def _spectrum(data: RunData) -> str:
    channels = count(len(data.channels), "channel")
    if data.summary["power"] == "unknown":
        return f"{channels}, open at every site. Powers are not known."
    if data.summary["power"] == "given":
        source = f"The power at each site comes from {_file(data, 'spectrum.power')}."
    else:
        stations = _file(data, "spectrum.stations")
        words = {"synthetic": "synthetic TV stations", "none": "no TV stations"}
        source = (
            f"Power follows the {data.setting('spectrum.rules')} rules for "
            f"{data.setting('spectrum.device')} devices, with "
            f"{words.get(stations, f'the TV stations in {stations}')}."
        )
    mean_open = np.isfinite(data.max_eirp_dbm).sum(axis=1).mean()
    return f"{channels}, of which {mean_open:.1f} are open at the average site. {source}"


def _conflicts(data: RunData) -> str:
    pairs = f"That gives {count(data.summary['conflicts'], 'conflicting pair')}."
    if data.summary["propagation"] == "measured":
        return (
            f"Conflicts are measured, and read from {_file(data, 'propagation.measured')}. {pairs}"
        )
    rules = {"overlap": "their regions overlap", "reach": "the region of one covers the other"}
    terrain = " over terrain" * bool(data.setting("propagation.terrain"))
    return (
        f"A site’s region reaches as far as its signal stays above "
        f"{number(data.setting('propagation.threshold_dbm'))} dBm under "
        f"{data.summary['propagation']} propagation{terrain}. Two sites conflict on a channel if "
        f"{rules[data.setting('propagation.conflict', 'overlap')]}. {pairs}"
        f"{_options(data, 'propagation.options')}"
    )


def _demand(data: RunData) -> str:
    s = data.summary
    if data.setting("demand.trace"):
        timing = f"as listed in {_file(data, 'demand.trace')}"
    else:
        rhythm = " with a daily rhythm" * bool(data.setting("demand.daily_profile"))
        stay = count(data.setting("demand.mean_stay_hours", 0), "hour")
        timing = f"at random{rhythm}, to stay {stay} on average"
    if data.setting("demand.model", "uniform") == "uniform":
        wants = (
            f"Each wants any one of up to {count(data.setting('demand.max_bundles', 0), 'bundle')} "
            f"of up to {count(data.setting('demand.max_bundle_size', 0), 'channel')}, "
            "worth at most 1 value unit,"
        )
    else:
        wants = f"Each draws her bundles from {_file(data, 'demand.model')}"
    return (
        f"{count(s['users_arrived'], 'user')} arrived {timing}; {number(s['users_turned_away'])} "
        f"found no idle site. {wants} and gives up after "
        f"{count(data.setting('demand.patience', 0), 'lost auction')} in a row."
    )


def _auction(data: RunData) -> str:
    return (
        f"Every {number(data.setting('auction.period_hours'))} h the users without a lease bid in "
        f"{data.summary['mechanism']}, {notes_on(data).how}. A lease lasts "
        f"{count(data.setting('auction.lease_periods', 1), 'period')}."
        f"{_options(data, 'auction.options')}"
    )


def _incumbents(data: RunData) -> str:
    if data.incumbents.empty:
        return "None appeared, so no channel closed during the run."
    revoked = int((data.leases["ended_by"] == "incumbent").sum())
    refunds = number(data.summary["refunds"])
    return (
        f"{count(len(data.incumbents), 'incumbent')} closed channels for a time, which revoked "
        f"{count(revoked, 'lease')} and cost {refunds} value units in refunds."
    )
