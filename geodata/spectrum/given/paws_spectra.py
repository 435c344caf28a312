"""From the spectrum profiles of a PAWS answer (RFC 7545) to power per channel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, TypeVar

from geodata.rules.channels import BandPlan
from geodata.spectrum.given.power_table import MAX_EIRP_DBM

T = TypeVar("T")

_MAX_HZ = 1e12


class ShapeError(Exception):
    """Part of an answer is not as the RFC describes it."""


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


def channel_dbm(specs: list[Any], timestamp: Any, plan: BandPlan) -> list[float]:
    """Return the EIRP over each whole channel of the plan, or NaN where any of it is closed.

    Of several rulesets the first is used, and of its schedules the one in force at `timestamp`.
    """
    schedules = member(specs[0], "spectrumSchedules", list) if specs else []
    spectra = member(_in_force(schedules, timestamp), "spectra", list) if schedules else []
    limits = [list(_limits_dbm(spectrum, plan)) for spectrum in spectra]
    if not limits:
        return [math.nan] * len(plan.low_edge_mhz)
    lowest = [min(channel) for channel in zip(*limits, strict=True)]  # all spectra apply at once
    if max(lowest) > MAX_EIRP_DBM:
        raise ShapeError(f"dbm per resolutionBwHz comes to over {MAX_EIRP_DBM} dBm on a channel")
    return [dbm if dbm > -math.inf else math.nan for dbm in lowest]


def _in_force(schedules: list[Any], timestamp: Any) -> Any:
    """Return the earliest schedule that had not ended when the answer was given."""
    first, last = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
    now = _time(timestamp, first)

    def order(schedule: Any) -> tuple[bool, datetime]:
        times = schedule.get("eventTime") if isinstance(schedule, dict) else None
        times = times if isinstance(times, dict) else {}
        return _time(times.get("stopTime"), last) <= now, _time(times.get("startTime"), first)

    return min(schedules, key=order)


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
    for profile in profiles:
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
