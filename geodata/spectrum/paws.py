"""Saved answers of a white-space database (PAWS, RFC 7545), and the sites that they are for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Flags, Indices
from geodata.earth import sites_within
from geodata.errors import InputError
from geodata.files import json_records
from geodata.readings import ColumnUse, Reading, record
from geodata.rules.model import ITU_8MHZ, BandPlan
from geodata.sites import Sites
from geodata.sites.sites import NO_SITE, SiteLookup

T = TypeVar("T")

MAX_EIRP_DBM = 60  # 1 kW; a higher figure is nearly always milliwatts
_MAX_HZ = 1e12
_CLOCK_SLACK = timedelta(minutes=1)  # a database may stamp an answer just before its schedule


@dataclass(frozen=True, eq=False)
class GivenPower:
    """Given EIRP in dBm as [site, channel], which sites it covers, and notices for the user."""

    channels: tuple[int, ...]
    dbm: NDArray[np.float32]
    covered: Flags
    notices: tuple[str, ...]
    plan: BandPlan | None = None  # where the file gives frequencies, and not channel numbers


class PawsFormatError(Exception):
    """Part of an answer is not as the RFC describes it."""


@dataclass(frozen=True, eq=False)
class _Answer:
    """The power that one PAWS answer allows on each channel, and the sites that it is for.

    Attributes:
        plan: The band plan that its frequencies were mapped to.
        dbm: EIRP over each whole channel of the plan. NaN where any of the channel is closed, and
            -inf where it only opens after the answer was given.
        wait: How long after the answer its first schedule starts, if none is in force.
        names: Without a `position`, it is for the first of these that is a site's id.
    """

    plan: BandPlan
    dbm: list[float]
    wait: timedelta | None = None
    names: tuple[str, ...] = ()
    position: tuple[float, float] | None = None


@dataclass(frozen=True, order=True)
class _Segment:
    """A stretch of a profile, along which power changes in a straight line."""

    from_hz: float
    to_hz: float
    from_dbm: float
    to_dbm: float

    def dbm_at(self, hz: float) -> float:
        share = (hz - self.from_hz) / (self.to_hz - self.from_hz)
        return self.from_dbm + (self.to_dbm - self.from_dbm) * min(max(share, 0), 1)


def _member(parent: Any, key: str, kind: type[T]) -> T:
    """Return the list or object that a JSON object holds under a key."""
    value = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(value, kind):
        what = "a list" if kind is list else "an object"
        raise PawsFormatError(f"{key} is missing, or not {what}")
    return value


def _number(parent: Any, key: str, least: float, most: float) -> float:
    """Return the number that a JSON object holds under a key."""
    value = parent.get(key) if isinstance(parent, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise PawsFormatError(f"{key} is missing, or not a number from {least:g} to {most:g}")
    return float(value)


def _offer_in(specs: list[Any], timestamp: Any, plan: BandPlan) -> _Answer:
    """Read the first ruleset's schedule that is in force at `timestamp`.

    An answer under ETSI's rules is read on the 8 MHz plan, whichever plan was asked for.
    """
    schedules = _member(specs[0], "spectrumSchedules", list) if specs else []
    schedule, wait = _in_force(schedules, timestamp) if schedules else ({"spectra": []}, None)
    spectra = _member(schedule, "spectra", list)
    if specs and _is_etsi(specs[0], spectra):
        plan = ITU_8MHZ
    limits = [list(_limits_dbm(spectrum, plan)) for spectrum in spectra]
    if not limits:
        return _Answer(plan, [math.nan] * len(plan.low_edge_mhz))
    lowest = [min(channel) for channel in zip(*limits, strict=True)]  # all spectra apply at once
    if max(lowest) > MAX_EIRP_DBM:
        raise PawsFormatError(
            f"dbm per resolutionBwHz comes to over {MAX_EIRP_DBM} dBm on a channel"
        )
    dbm = [math.nan if dbm == -math.inf else -math.inf if wait else dbm for dbm in lowest]
    return _Answer(plan, dbm, wait)


def _is_etsi(spec: dict[str, Any], spectra: list[Any]) -> bool:
    """Go by the ruleset's name or, where that is not the FCC's, by a limit per 8 MHz."""
    info = spec.get("rulesetInfo")
    name = str(info.get("rulesetId") if isinstance(info, dict) else "").upper()
    per_8_mhz = any(_number(each, "resolutionBwHz", 1, _MAX_HZ) == 8e6 for each in spectra)
    return "ETSI" in name or (per_8_mhz and not name.startswith("FCC"))


def _in_force(schedules: list[Any], timestamp: Any) -> tuple[Any, timedelta | None]:
    """Return the earliest schedule that had not ended at the answer, and any wait for its start."""
    first, last = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
    now = _time(timestamp, first)

    def order(schedule: Any) -> tuple[bool, datetime]:
        times = schedule.get("eventTime") if isinstance(schedule, dict) else None
        times = times if isinstance(times, dict) else {}
        return _time(times.get("stopTime"), last) <= now, _time(times.get("startTime"), first)

    schedule = min(schedules, key=order)
    wait = order(schedule)[1] - now
    return schedule, wait if now != first and wait > _CLOCK_SLACK else None


def _time(value: Any, default: datetime) -> datetime:
    try:
        time = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return default
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _limits_dbm(spectrum: Any, plan: BandPlan) -> Iterator[float]:
    """Yield each channel's limit for a flat signal, which the lowest point of a profile sets."""
    width_hz = plan.width_mhz * 1e6
    gain_db = 10 * math.log10(width_hz / _number(spectrum, "resolutionBwHz", 1, _MAX_HZ))
    segments = sorted(_segments(_member(spectrum, "profiles", list)))
    for low_mhz in plan.low_edge_mhz.values():
        low_hz, high_hz = low_mhz * 1e6, low_mhz * 1e6 + width_hz
        reached_hz, lowest_dbm = low_hz, math.inf
        for segment in segments:
            if segment.from_hz > reached_hz or segment.from_hz >= high_hz:
                break
            if segment.to_hz > low_hz:
                reached_hz = max(reached_hz, segment.to_hz)
                lowest_dbm = min(lowest_dbm, segment.dbm_at(low_hz), segment.dbm_at(high_hz))
        yield lowest_dbm + gain_db if reached_hz >= high_hz else -math.inf


def _segments(profiles: list[Any]) -> Iterator[_Segment]:
    # One national database wraps its profiles in a further list.
    wrapped = [p for p in profiles if isinstance(p, list) and p and isinstance(p[0], list)]
    unwrapped = [profile for profile in profiles if profile not in wrapped]
    for profile in unwrapped + [profile for wrapper in wrapped for profile in wrapper]:
        if not isinstance(profile, list):
            raise PawsFormatError("each of profiles must be a list of points with hz and dbm")
        points = [
            (_number(point, "hz", 0, _MAX_HZ), _number(point, "dbm", -1e9, MAX_EIRP_DBM))
            for point in profile
        ]
        for (from_hz, from_dbm), (to_hz, to_dbm) in pairwise(points):
            if to_hz < from_hz:
                raise PawsFormatError("the points of a profile are not in ascending order of hz")
            if to_hz > from_hz:  # a repeated frequency is a step
                yield _Segment(from_hz, to_hz, from_dbm, to_dbm)


SAME_PLACE_M = 50  # the location accuracy that 47 CFR 15.711 asks of a device

_ANSWER_MEMBERS = frozenset({"result", "error", "spectrumSpecs", "geoSpectrumSpecs", "jsonrpc"})
_HOW_TO_MATCH = (
    "Set each answer's id to a site's id, or save them in a folder as one SITE_ID.json per site."
)


def read_paws(
    files: Iterable[tuple[Path, str]], sites: Sites, plan: BandPlan, *, in_folder: bool
) -> GivenPower:
    """Read the answers in each file's text. A site with several gets the lowest power of them.

    A single answer that names no site and no position holds for every site.
    """
    answers: list[_Answer] = []
    source = ""
    for path, text in files:
        source = str(path.parent if in_folder else path)
        stem = (path.name[: path.name.lower().rindex(".json")],) if in_folder else ()
        for line, response in json_records(text, source=str(path), arrays=(), rest={}):
            answers += _answers(response, plan, stem, f"{path}, line {line}")
    if not answers:
        raise InputError(f"{source} holds no PAWS answer. Save the database's whole response.")

    rows = _sites_of(answers, sites)
    notices = []
    if len(answers) == 1 and not len(rows[0]) and answers[0].position is None and not in_folder:
        rows = [np.arange(len(sites))]
        if len(sites) > 1:
            notices.append("its one answer names no site, so it was used for all of them")
    unmatched = sum(not len(indices) for indices in rows)
    if unmatched == len(answers):
        raise InputError(f"{source}: no PAWS answer is for a site of this run. {_HOW_TO_MATCH}")
    if unmatched:
        notices.append(f"{unmatched:,} of its {len(answers):,} answers are for no site of this run")

    offers = [answer for answer, indices in zip(answers, rows, strict=True) if len(indices)]
    if plan != ITU_8MHZ and any(offer.plan == ITU_8MHZ for offer in offers):
        plan = ITU_8MHZ
        notices.append("it follows ETSI's rules, so its channels are those of the 8 MHz plan")
    if others := sum(offer.plan != plan for offer in offers):
        notices.append(f"{others:,} of its answers follow other rules, and open nothing")
    if waits := [offer.wait for offer in offers if offer.wait]:
        notices.append(
            f"nothing is open yet in {len(waits):,} of its answers: the first schedule starts "
            f"{min(waits).total_seconds() / 3600:.3g} hours later than the answer was given"
        )

    nothing = [np.nan] * len(plan.low_edge_mhz)
    by_answer = np.array([a.dbm if a.plan == plan else nothing for a in answers], np.float32)
    offered = ~np.isnan(by_answer).all(axis=0)
    dbm = np.full((len(sites), offered.sum()), np.inf, np.float32)
    covered = np.zeros(len(sites), bool)
    for indices, power in zip(rows, by_answer[:, offered], strict=True):
        dbm[indices] = np.minimum(dbm[indices], power)
        covered[indices] = True
    dbm[~covered] = np.nan
    channels = np.array(list(plan.low_edge_mhz))[offered]
    profiles = ColumnUse("eirp", f"the profiles of {len(answers):,} PAWS answers", "dBm")
    record(Reading(Path(source).name, "power", (profiles,)))
    return GivenPower(tuple(channels.tolist()), dbm, covered, tuple(notices), plan)


def _answers(value: Any, plan: BandPlan, names: tuple[str, ...], place: str) -> Iterator[_Answer]:
    """Yield the answers in a response, a batch response, or an object of responses by site id."""
    try:
        if _is_response(value):
            yield from _in_response(value, plan, names)
        elif isinstance(value, dict) and value and all(map(_is_response, value.values())):
            for name, response in value.items():
                yield from _in_response(response, plan, (name,))
        else:
            raise PawsFormatError("result.spectrumSpecs is missing")
    except PawsFormatError as error:
        raise InputError(
            f"{place}: not a usable PAWS answer: {error}. "
            "Save the whole response to spectrum.paws.getSpectrum, as RFC 7545 lays it out."
        ) from None


def _is_response(value: Any) -> bool:
    return isinstance(value, dict) and not _ANSWER_MEMBERS.isdisjoint(value)


def _in_response(
    response: dict[str, Any], plan: BandPlan, names: tuple[str, ...]
) -> Iterator[_Answer]:
    if error := response.get("error"):
        code = error.get("code") if isinstance(error, dict) else None
        with_code = f", with error {code}" if isinstance(code, int) else ""
        raise PawsFormatError(f"the database refused{with_code}")
    result = _member(response, "result", dict) if "result" in response else response
    if "geoSpectrumSpecs" in result:
        for place in _member(result, "geoSpectrumSpecs", list):
            offer = _offer_in(_member(place, "spectrumSpecs", list), result.get("timestamp"), plan)
            yield replace(offer, position=_position(_member(place, "location", dict)))
        return
    device = result.get("deviceDesc")
    given = response.get("id"), device.get("serialNumber") if isinstance(device, dict) else None
    names += tuple(str(name) for name in given if isinstance(name, str | int))
    offer = _offer_in(_member(result, "spectrumSpecs", list), result.get("timestamp"), plan)
    yield replace(offer, names=names)


def _position(location: dict[str, Any]) -> tuple[float, float]:
    centre = _member(_member(location, "point", dict), "center", dict)
    return _number(centre, "latitude", -90, 90), _number(centre, "longitude", -180, 180)


def _sites_of(answers: list[_Answer], sites: Sites) -> list[Indices]:
    lookup = SiteLookup(sites.ids)
    lat, lon = np.reshape([answer.position for answer in answers if answer.position], (-1, 2)).T
    by_position = iter(sites_within(sites, lat, lon, SAME_PLACE_M))
    rows = []
    for answer in answers:
        named = [index for index in map(lookup.index, answer.names) if index != NO_SITE]
        rows.append(next(by_position) if answer.position else np.array(named[:1], np.intp))
    return rows
