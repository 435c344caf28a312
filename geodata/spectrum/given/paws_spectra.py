"""From the spectrum profiles of a PAWS answer (RFC 7545) to power per channel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, TypeVar

from geodata.rules.channels import ITU_8MHZ, BandPlan
from geodata.spectrum.given.power_table import MAX_EIRP_DBM

T = TypeVar("T")

_MAX_HZ = 1e12
_CLOCK_SLACK = timedelta(minutes=1)  # a database may stamp an answer just before its schedule


class ShapeError(Exception):
    """Part of an answer is not as the RFC describes it."""


@dataclass(frozen=True, eq=False)
class Offer:
    """What an answer allows.

    Attributes:
        plan: The plan that it was read on.
        dbm: EIRP over each whole channel of the plan. NaN where any of the channel is closed, and
            -inf where it only opens after the answer was given.
        wait: How long after the answer its first schedule starts, if none is in force.
    """

    plan: BandPlan
    dbm: list[float]
    wait: timedelta | None = None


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


def member(parent: Any, key: str, kind: type[T]) -> T:
    """Return the list or object that a JSON object holds under a key."""
    value = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(value, kind):
        raise ShapeError(f"{key} is missing, or not {'a list' if kind is list else 'an object'}")
    return value


def number(parent: Any, key: str, least: float, most: float) -> float:
    """Return the number that a JSON object holds under a key."""
    value = parent.get(key) if isinstance(parent, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise ShapeError(f"{key} is missing, or not a number from {least:g} to {most:g}")
    return float(value)


def offer_in(specs: list[Any], timestamp: Any, plan: BandPlan) -> Offer:
    """Read the first ruleset's schedule that is in force at `timestamp`.

    An answer under ETSI's rules is read on the 8 MHz plan, whichever plan was asked for.
    """
    schedules = member(specs[0], "spectrumSchedules", list) if specs else []
    schedule, wait = _in_force(schedules, timestamp) if schedules else ({"spectra": []}, None)
    spectra = member(schedule, "spectra", list)
    if specs and _is_etsi(specs[0], spectra):
        plan = ITU_8MHZ
    limits = [list(_limits_dbm(spectrum, plan)) for spectrum in spectra]
    if not limits:
        return Offer(plan, [math.nan] * len(plan.low_edge_mhz))
    lowest = [min(channel) for channel in zip(*limits, strict=True)]  # all spectra apply at once
    if max(lowest) > MAX_EIRP_DBM:
        raise ShapeError(f"dbm per resolutionBwHz comes to over {MAX_EIRP_DBM} dBm on a channel")
    dbm = [math.nan if dbm == -math.inf else -math.inf if wait else dbm for dbm in lowest]
    return Offer(plan, dbm, wait)


def _is_etsi(spec: dict[str, Any], spectra: list[Any]) -> bool:
    """Go by the ruleset's name or, where that is not the FCC's, by a limit per 8 MHz."""
    info = spec.get("rulesetInfo")
    name = str(info.get("rulesetId") if isinstance(info, dict) else "").upper()
    per_8_mhz = any(number(each, "resolutionBwHz", 1, _MAX_HZ) == 8e6 for each in spectra)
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
    gain_db = 10 * math.log10(width_hz / number(spectrum, "resolutionBwHz", 1, _MAX_HZ))
    segments = sorted(_segments(member(spectrum, "profiles", list)))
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
            raise ShapeError("each of profiles must be a list of points with hz and dbm")
        points = [
            (number(point, "hz", 0, _MAX_HZ), number(point, "dbm", -1e9, MAX_EIRP_DBM))
            for point in profile
        ]
        for (from_hz, from_dbm), (to_hz, to_dbm) in pairwise(points):
            if to_hz < from_hz:
                raise ShapeError("the points of a profile are not in ascending order of hz")
            if to_hz > from_hz:  # a repeated frequency is a step
                yield _Segment(from_hz, to_hz, from_dbm, to_dbm)
