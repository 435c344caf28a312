"""The scenario of a run in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from reports.data import RunData
from reports.layout.placement import Placement
from reports.mechanism_notes import notes_on
from reports.numerals import count, number
from reports.tables.totals import Totals

Labelled = tuple[str, str]

_LARGEST_PLACE_DEGREES = 1.5


def subtitle(data: RunData) -> str:
    """Return the run in one line."""
    summary, period_hours = data.summary, data.setting("auction.period_hours", 1)
    measured = summary["propagation"] == "measured"
    return " · ".join(
        [
            count(len(data.sites), "site"),
            count(len(data.channels), "channel"),
            f"{count(len(data.periods), 'period')} of {number(period_hours)} h",
            "measured conflicts" if measured else f"{summary['propagation']} propagation",
            f"seed {summary['seed']}",
        ]
    )


def place_name(data: RunData, placement: Placement) -> str:
    """Return the largest town in the opening view; nothing if the view is a whole region."""
    towns, (_, south, _, north) = data.basemap.towns, placement.view
    if not placement.geographic or towns.empty or north - south > _LARGEST_PLACE_DEGREES:
        return ""
    inside = towns[placement.in_view(placement.unwrap(towns["lon"]), towns["lat"].to_numpy(float))]
    return str(inside["name"].iloc[int(inside["population"].argmax())]) if len(inside) else ""


def in_words(data: RunData, totals: Totals) -> list[Labelled]:
    """Return a short paragraph on each part of the scenario."""
    parts = {
        "Sites": _sites(data),
        "Spectrum": _spectrum(data),
        "Conflicts": _conflicts(data),
        "Demand": _demand(data),
        "Auction" if notes_on(data).auction else "Allocation": _auction(data),
        "Service": _service(data),
        "Incumbents": _incumbents(data, totals.revoked),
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
            f"Power follows the {_file(data, 'spectrum.rules')} rules for "
            f"{data.setting('spectrum.device')} devices, with "
            f"{words.get(stations, f'the TV stations in {stations}')}.{_contours(data)}"
        )
    mean_open = data.is_open.sum(axis=1).mean()
    return f"{channels}, of which {mean_open:.1f} are open at the average site. {source}"


def _contours(data: RunData) -> str:
    shapes = data.contours.loc[data.contours["kind"] == "tv", "shape"].value_counts()
    words = {"published": "as published", "computed": "computed", "circle": "as circles"}
    parts = [f"{shapes[shape]:,} {word}" for shape, word in words.items() if shapes.get(shape)]
    return f" TV contours: {', '.join(parts)}." if parts else ""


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
    model = data.setting("demand.model", "uniform")
    if model in ("uniform", "capacity"):
        worth = " and less if it cannot carry the Mbit/s that she needs" * (model == "capacity")
        wants = (
            f"Each wants any one of up to {count(data.setting('demand.max_bundles', 0), 'bundle')} "
            f"of up to {count(data.setting('demand.max_bundle_size', 0), 'channel')}, "
            f"worth at most 1 value unit an hour{worth},"
        )
    else:
        wants = f"Each draws her bundles from {_file(data, 'demand.model')}"
    text = (
        f"{count(s['users_arrived'], 'user')} arrived {timing}; {number(s['users_turned_away'])} "
        f"found no idle site. {wants} and gives up after {count(data.patience, 'period')} in a row "
        "without a lease."
    )
    if minutes := data.setting("demand.switch_minutes"):
        text += f" Starting on other channels costs her {count(minutes, 'minute')}."
    if data.setting("demand.bidder"):
        text += f" She bids as {_file(data, 'demand.bidder')} decides."
    return text


def _auction(data: RunData) -> str:
    notes = notes_on(data)
    processes = data.setting("processes")
    return (
        f"Every {number(data.setting('auction.period_hours'))} h the users without a lease "
        f"{'bid in' if notes.auction else 'get channels by'} {data.summary['mechanism']}, "
        f"{notes.how}. A lease lasts {count(data.lease_periods, 'period')}."
        f"{_options(data, 'auction.options')}"
        + (f" Processes of the study’s own: {_plain(processes)}." if processes else "")
    )


def _service(data: RunData) -> str:
    service = data.summary.get("service") or {}
    if not data.has_service:
        why_not = (service.get("why_not") or "the run does not record it").rstrip(".")
        return f"There is no throughput: {why_not[0].lower()}{why_not[1:]}."
    clients = count(data.setting("service.clients", 0), "client")
    who = f"Each site serves {clients}, {number(service.get('range_m'))} m away"
    if data.setting("service.clients_file"):
        who += f", unless {_file(data, 'service.clients_file')} lists its own"
    return (
        f"{who}. A client’s rate follows from her signal over noise and interference, by "
        f"{_file(data, 'service.rate')}. Interference to TV is summed on each station’s own "
        "channel only: adjacent channels and land mobile are not assessed."
    )


def _incumbents(data: RunData, revoked: int) -> str:
    if data.incumbents.empty:
        return "None appeared, so no channel closed during the run."
    refunds = number(data.summary["refunds"])
    return (
        f"{count(len(data.incumbents), 'incumbent')} closed channels for a time, which revoked "
        f"{count(revoked, 'lease')} and cost {refunds} value units in refunds."
    )
