"""The scenario of a run in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from reports.data import RunData
from reports.numerals import count, number
from reports.totals import Totals

Labelled = tuple[str, str]


def subtitle(data: RunData) -> str:
    """Return the run in one line."""
    summary, period_hours = data.summary, data.setting("auction.period_hours", 1)
    warm_up = f", the first {number(data.warm_up_h)} h not counted" if data.warm_up_h else ""
    measured = summary["propagation"] == "measured"
    return " · ".join(
        [
            count(len(data.sites), "site"),
            count(len(data.channels), "channel"),
            f"{count(len(data.periods), 'period')} of {number(period_hours)} h{warm_up}",
            "measured conflicts" if measured else f"{summary['propagation']} propagation",
            f"seed {summary['seed']}",
        ]
    )


def in_words(data: RunData, totals: Totals) -> list[Labelled]:
    """Return a short paragraph on each part of the scenario."""
    parts = {
        "Sites": _sites(data),
        "Spectrum": _spectrum(data),
        "Conflicts": _conflicts(data),
        "Demand": _demand(data),
        "Auction" if data.mechanism.auction else "Allocation": _auction(data),
        "Service": _service(data),
        "Incumbents": _incumbents(data, totals.leases.revoked),
    }
    return list(parts.items())


def settings(data: RunData) -> dict[str, str]:
    """Return the scenario by dotted key. Files go by their base names, as the page may travel."""
    return dict(_flatten(data.scenario, ""))


def offset_phrase(offset_db: float | None) -> str:
    """Return the words that follow a model's name, such as ", with 6 dB more loss"."""
    if not offset_db:
        return ""
    return f", with {number(abs(offset_db))} dB {'more' if offset_db > 0 else 'less'} loss"


def actual_propagation(data: RunData) -> str:
    """Return how signals really travel, as a phrase; nothing if they travel as planned."""
    actual = data.setting("propagation.actual", {})
    planned_db = data.setting("propagation.offset_db", 0)
    model, options, shadowing_db = map(actual.get, ("model", "options", "shadowing_db"))
    offset_db = data.setting("propagation.actual.offset_db", 0 if model else planned_db)
    if not (model or options or shadowing_db or offset_db != planned_db):
        return ""
    text = _plain(model or data.setting("propagation.model", data.summary["propagation"]))
    if options:
        text += f" ({_listed(options)})"
    text += offset_phrase(offset_db)
    if shadowing_db:
        text += f", {'and' if offset_db else 'with'} {number(shadowing_db)} dB of shadowing"
    return text


def client_antennas(data: RunData) -> str:
    """Return the clients' antennas, as a phrase."""
    gain = f"{number(data.setting('service.client_gain_dbi', 0))} dBi"
    if (width := data.setting("service.client_beamwidth_deg", 360)) == 360:
        return f"omnidirectional antennas of {gain}"
    return f"antennas of {gain}, {number(width)}° wide and pointed exactly at their sites"


def tv_reference(data: RunData) -> str:
    """Return what 0 dB of interference to TV stands for, as a phrase."""
    rules = data.setting("spectrum.tv_reference")
    limit = f"the limit of {_plain(rules)}" if rules else "the rules’ limit"
    return f"what one device at {limit} causes"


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
    options = _listed(data.setting(key, {}))
    return f" Options: {options}." if options else ""


def _listed(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in _flatten(options, ""))


def _sites(data: RunData) -> str:
    if data.summary["synthetic_sites"]:
        origin = "synthetic, scattered around towns in proportion to their population"
    else:
        key = "sites.file" if data.setting("sites.file") else "propagation.measured"
        origin = f"read from {_file(data, key)}"
    hidden = " Names and addresses are withheld." if data.summary["anonymized"] else ""
    operators = len(data.operators)
    owners = f" They belong to {count(operators, 'operator')}." if operators else ""
    return f"{count(len(data.sites), 'access point')}, {origin}.{owners}{hidden}"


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
        source = _file(data, "propagation.measured")
        return f"Conflicts are measured, and read from {source}. {pairs}"
    rules = {"overlap": "their regions overlap", "reach": "the region of one covers the other"}
    terrain = " over terrain" if data.setting("propagation.terrain") else ""
    return (
        f"A site’s region reaches as far as its signal stays above "
        f"{number(data.setting('propagation.threshold_dbm'))} dBm under "
        f"{data.summary['propagation']} propagation{terrain}"
        f"{offset_phrase(data.setting('propagation.offset_db'))}. Two sites conflict on a "
        f"channel if {rules[data.setting('propagation.conflict', 'overlap')]}. {pairs}"
        f"{_options(data, 'propagation.options')}"
    )


def _demand(data: RunData) -> str:
    text = f"{_arrivals(data)} {_wants(data)}"
    if minutes := data.setting("demand.switch_minutes"):
        text += f" Starting on other channels costs her {count(minutes, 'minute')}."
    if data.setting("demand.bidder"):
        text += f" She bids as {_file(data, 'demand.bidder')} decides."
    return text


def _arrivals(data: RunData) -> str:
    if data.setting("demand.always_on"):
        return "Every site has one user from the first auction to the end, who never gives up."
    if data.setting("demand.trace"):
        timing = f"as listed in {_file(data, 'demand.trace')}"
    else:
        rhythm = " with a daily rhythm" if data.setting("demand.daily_profile") else ""
        stay = count(data.setting("demand.mean_stay_hours", 0), "hour")
        timing = f"at random{rhythm}, to stay {stay} on average"
    return (
        f"{count(data.summary['users_arrived'], 'user')} arrived {timing}; "
        f"{number(data.summary['users_turned_away'])} found no idle site. A user gives up after "
        f"{count(data.patience, 'period')} in a row without a lease."
    )


def _wants(data: RunData) -> str:
    model = data.setting("demand.model", "uniform")
    size = count(data.setting("demand.max_bundle_size", 0), "channel")
    need = "less if it cannot carry the Mbit/s that she needs"
    if model == "bonded":
        return (
            f"She wants any run of up to {size} adjacent in frequency, worth her top value, or "
            f"{need}.{_options(data, 'demand.options')}"
        )
    if model not in ("uniform", "capacity"):
        return f"She draws her bundles from {_file(data, 'demand.model')}."
    bundles = count(data.setting("demand.max_bundles", 0), "bundle")
    worth = "at most 1 value unit an hour" + (f", and {need}" if model == "capacity" else "")
    return f"She wants any one of up to {bundles} of up to {size}, worth {worth}."


def _auction(data: RunData) -> str:
    mechanism = data.mechanism
    processes = data.setting("processes")
    return (
        f"Every {number(data.setting('auction.period_hours'))} h the users without a lease "
        f"{'bid in' if mechanism.auction else 'get channels by'} {data.summary['mechanism']}, "
        f"{mechanism.how}. A lease lasts {count(data.lease_periods, 'period')}."
        f"{_options(data, 'auction.options')}"
        + (f" Custom processes: {_plain(processes)}." if processes else "")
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
    if actual := actual_propagation(data):
        who += f". Signals follow {actual}"
    return (
        f"{who}. A client’s {data.rate_name} follows from her signal over noise and interference, "
        f"by {_file(data, 'service.rate')}. Interference to TV is summed on each station’s own "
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
