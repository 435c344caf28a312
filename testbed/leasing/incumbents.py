"""The incumbents of a run: those that the scenario schedules, and random ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from mechanisms.masks import unpack
from testbed.errors import InputError, warn
from testbed.geometry.area import Area
from testbed.geometry.sites import require_positions
from testbed.scenario import Scenario
from testbed.scenario.fields import explain
from testbed.scenario.sections import ScheduledIncumbent
from testbed.streams import Stream
from testbed.timetable import Timetable

MAX_INCUMBENTS = 1_000_000
# How far 47 CFR 15.712 protects a registered wireless microphone from each kind of device.
_MICROPHONE_RADIUS_M = {"portable": 400.0, "fixed": 1000.0}


@dataclass(frozen=True, kw_only=True)
class Incumbent:
    """A protected user, who closes channels to the sites in a radius from `start_h` to `end_h`.

    At an auction's instant it starts or ends before the auction, unless a process says otherwise.
    """

    lat: float
    lon: float
    radius_m: float
    channels: tuple[int, ...]
    start_h: float
    end_h: float
    starts_after_auction: bool = False
    ends_after_auction: bool = False


def default_radius_m(scenario: Scenario) -> float:
    """Return the radius of an incumbent that states none."""
    return scenario.incumbents.radius_m or _MICROPHONE_RADIUS_M[scenario.spectrum.device]


def draw_incumbents(scenario: Scenario, area: Area, timetable: Timetable) -> list[Incumbent]:
    """Return the incumbents that start by the horizon, earliest first."""
    section = scenario.incumbents
    if section.scheduled or section.per_hour:
        require_positions(area.band.sites, "incumbents")
    found = []
    for number, given in enumerate(section.scheduled, start=1):
        if set(given.channels).isdisjoint(area.band.channels):
            warn(f"incumbents.scheduled[{number}] is on no channel that this run leases.")
        start_h, end_h = timetable.snap(np.array([given.start_h, given.end_h or math.inf])).tolist()
        found.append(_placed(scenario, given, start_h, end_h))
    found += _random(scenario, area, timetable)
    return sorted((i for i in found if i.start_h <= timetable.horizon_h), key=lambda i: i.start_h)


def incumbent_from_now(
    scenario: Scenario, area: Area, given: dict[str, Any], now_h: float
) -> Incumbent:
    """Return the incumbent that a process starts now, checked like a scheduled one."""
    require_positions(area.band.sites, "start_incumbent")
    try:
        checked = ScheduledIncumbent(**given)
    except ValidationError as error:
        raise InputError(f"start_incumbent: {explain(error, ScheduledIncumbent)}") from None
    if set(checked.channels).isdisjoint(area.band.channels):
        raise InputError(
            f"start_incumbent: this run leases none of the channels {list(checked.channels)}, "
            f"only {list(area.band.channels)}."
        )
    return _placed(scenario, checked, now_h, math.inf)


def _placed(
    scenario: Scenario, given: ScheduledIncumbent, start_h: float, end_h: float
) -> Incumbent:
    return Incumbent(
        lat=given.lat,
        lon=given.lon,
        radius_m=given.radius_m or default_radius_m(scenario),
        channels=given.channels,
        start_h=start_h,
        end_h=end_h,
    )


def _random(scenario: Scenario, area: Area, timetable: Timetable) -> list[Incumbent]:
    section, band = scenario.incumbents, area.band
    if section.per_hour * timetable.horizon_h > MAX_INCUMBENTS:
        raise InputError(
            f"incumbents.per_hour = {section.per_hour:g} would make more than "
            f"{MAX_INCUMBENTS:,} incumbents. Lower it, or auction.periods."
        )
    # Microphones keep to channels that TV leaves free, as white-space devices do.
    places = np.flatnonzero(area.open_channels.any(axis=1))
    if not section.per_hour or not len(places):
        return []
    rng = Stream.INCUMBENTS.of(scenario.seed)
    found, start_h = [], 0.0
    while (start_h := start_h + rng.exponential(1 / section.per_hour)) < timetable.horizon_h:
        site = rng.choice(places)
        free = np.compress(unpack(area.open_channels[site], len(band.channels)), band.channels)
        found.append(
            Incumbent(
                lat=float(band.sites.lat[site]),
                lon=float(band.sites.lon[site]),
                radius_m=default_radius_m(scenario),
                channels=(int(rng.choice(free)),),
                start_h=start_h,
                end_h=start_h + rng.exponential(section.mean_duration_hours),
            )
        )
    return found
