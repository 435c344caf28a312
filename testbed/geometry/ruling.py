"""Applies a scenario's rules to its sites, with its stations, their contours and the terrain."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geodata.files.text import read_bytes
from geodata.rules.rule_sets import rules_for
from geodata.sites import Sites
from geodata.spectrum.power import Answer, apply_rules
from geodata.spectrum.protection import Masts
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.stations import Stations, read_stations
from geodata.stations.contours import Contours
from geodata.stations.protected import circles_of
from geodata.tables.read import Skipped
from testbed.geometry.sites import require_positions, warn_of_us_rules_abroad
from testbed.scenario import Scenario
from testbed.streams import Stream


class Ruling(NamedTuple):
    """The answer, every TV contour that was looked at, and the station file's skipped rows."""

    answer: Answer
    tv: Contours | None
    skipped: tuple[Skipped, ...]


def rule_on(scenario: Scenario, sites: Sites, channels: tuple[int, ...]) -> Ruling:
    """Work out what the scenario's rules allow at the sites."""
    require_positions(sites, "spectrum.stations")
    warn_of_us_rules_abroad(scenario)
    spectrum, stations = scenario.spectrum, None
    rules = rules_for(spectrum.rules, spectrum.device, channels).for_radio(
        max_eirp_dbm=spectrum.max_eirp_dbm, land_mobile=spectrum.land_mobile
    )
    if isinstance(spectrum.stations, Path):
        stations = _stations_in(spectrum.stations, read_bytes(spectrum.stations))
    elif spectrum.stations == "synthetic":
        stations = synthetic_stations(sites, Stream.STATIONS.of(scenario.seed))
    tv = None if stations is None else circles_of(stations, rules)
    height_m = np.where(np.isnan(sites.height_m), scenario.propagation.tx_height_m, sites.height_m)
    answer = apply_rules(Masts(sites.lat, sites.lon, height_m, height_m), tv, rules, channels)
    return Ruling(answer, tv, () if stations is None else stations.skipped)


@functools.lru_cache(maxsize=1)
def _stations_in(path: Path, content: bytes) -> Stations:
    """Parse the file again only when its content changes: a study asks for it at every run."""
    return read_stations(path)
