"""Applies a scenario's rules to its sites, with its stations, their contours and the terrain."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.files.text import read_bytes
from geodata.rules.model import Rules
from geodata.rules.rule_file import parse_rules, rules_for
from geodata.sites import Sites
from geodata.spectrum.clearance import to_nearest_site_km, within_reach
from geodata.spectrum.power import PermittedPower, apply_rules
from geodata.spectrum.protection import TV, Masts
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.stations import DrawnAreas, Stations, read_stations
from geodata.stations.contours import Contours
from geodata.stations.formats.fcc_contours import Ring, read_rings
from geodata.stations.protected import circles_of, farthest_km, protected_contours, rings_of
from geodata.tables.read import Skipped
from geodata.terrain import Terrain
from geodata.terrain.ground import haat_m
from testbed.errors import InputError, warn
from testbed.geometry.sites import require_positions, warn_of_us_rules_abroad
from testbed.scenario import Scenario
from testbed.streams import Stream

T = TypeVar("T")

KEPT_WITHIN_KM = 100.0
"""Contours that may come this near to a site are kept, whether or not they limit it."""


class ChannelAvailability(NamedTuple):
    """The answer, the TV contours around the sites, and the station file's skipped rows."""

    answer: PermittedPower
    tv: Contours | None
    skipped: tuple[Skipped, ...]


class _Ground:
    """The scenario's terrain, opened when it is first needed."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._terrain: Terrain | None = None

    def used_in(self, work: Callable[[Terrain | None], T]) -> T:
        """Do some work with the terrain, or without it if there is none that can be read.

        A propagation model that needs the terrain refuses it itself. Under any other, a run is
        still possible.
        """
        if self._paths:
            try:
                self._terrain = self._terrain or Terrain.open(self._paths)
                return work(self._terrain)
            except InputError as error:
                self._paths = ()
                warn(f"Heights and TV contours are worked out without terrain. {error}")
        return work(None)


def compute_availability(
    scenario: Scenario, sites: Sites, channels: tuple[int, ...]
) -> ChannelAvailability:
    """Work out what the scenario's rules allow at the sites."""
    require_positions(sites, "spectrum.stations")
    warn_of_us_rules_abroad(scenario)
    spectrum, ground = scenario.spectrum, _Ground(scenario.propagation.terrain)
    rules = rules_for(spectrum.rules, spectrum.device, channels).for_radio(
        max_eirp_dbm=spectrum.max_eirp_dbm, land_mobile=spectrum.land_mobile
    )
    if spectrum.contours and spectrum.stations == "synthetic":
        raise InputError(
            "spectrum.contours: the FCC's contours name no channel, so they need the list of "
            "their stations too. Give it with --stations FILE."
        )
    masts = _masts(sites, scenario.propagation.tx_height_m, rules, ground)
    if not isinstance(spectrum.stations, Path):
        tv = _synthetic(scenario, sites, rules) if spectrum.stations == "synthetic" else None
        return ChannelAvailability(apply_rules(masts, tv, rules, channels), tv, ())

    path = spectrum.stations
    listed = _stations_in(path, read_bytes(path), rules.text, spectrum.device, spectrum.permits)
    if isinstance(listed, DrawnAreas):
        if spectrum.contours:
            warn(f"spectrum.contours is not used: {path} has polygons of its own.")
        tv = listed.contours
    else:
        tv = _contours_near(sites, listed, spectrum.contours, rules, ground)
    answer = apply_rules(masts, tv, rules, channels)
    if TV not in answer.kind and not within_reach(tv, sites, rules.widest_km).any():
        _warn_out_of_reach(path, tv if isinstance(listed, DrawnAreas) else listed, sites)
    return ChannelAvailability(answer, tv, listed.skipped)


def _masts(sites: Sites, default_m: float, rules: Rules, ground: _Ground) -> Masts:
    height_m = np.where(np.isnan(sites.height_m), default_m, sites.height_m)

    def above_terrain_m(terrain: Terrain | None) -> Floats:
        return height_m if terrain is None else haat_m(terrain, sites.lat, sites.lon, height_m)

    above_m = ground.used_in(above_terrain_m) if rules.depend_on_haat else height_m
    return Masts(sites.lat, sites.lon, height_m, above_m)


def _synthetic(scenario: Scenario, sites: Sites, rules: Rules) -> Contours:
    stations = synthetic_stations(sites, Stream.STATIONS.of(scenario.seed))
    in_plan = np.isin(stations.channel, list(rules.plan.low_edge_mhz))
    return circles_of(stations.take(np.flatnonzero(in_plan)), rules)


@functools.lru_cache(maxsize=1)
def _stations_in(
    path: Path, content: bytes, rules: str, device: str, permits: bool
) -> Stations | DrawnAreas:
    """Parse the file again only when something changes: a study asks for it at every run."""
    return read_stations(path, plan=parse_rules(rules, device, source="").plan, permits=permits)


def _contours_near(
    sites: Sites, stations: Stations, published: Sequence[Path], rules: Rules, ground: _Ground
) -> Contours:
    rings = read_rings(published)
    has_rings = np.array([bool(rings_of(own, rings)) for own in stations.licences], bool)
    # A distributed station's rings, or a ring at odds with the list, may lie well beyond it.
    reach_km = farthest_km(stations, rules) + 200 * has_rings
    beyond_km = to_nearest_site_km(stations, sites) - reach_km
    near = stations.take(np.flatnonzero(beyond_km <= max(KEPT_WITHIN_KM, rules.widest_km)))
    if published:
        _warn_of_missing_rings(stations, rings, near=beyond_km <= rules.widest_km)
    return ground.used_in(
        lambda terrain: protected_contours(near, rules, rings=rings, terrain=terrain)
    )


def _warn_of_missing_rings(
    stations: Stations, rings: Mapping[str, Sequence[Ring]], *, near: NDArray[np.bool_]
) -> None:
    if not any(licence.keys for licence in stations.licences):
        cause = " The list has no file numbers or LMS ids to join on; the FCC's TV Query has both."
    else:
        cause = ""
    missing = np.array([not rings_of(own, rings) for own in stations.licences], bool)
    if missing.any():
        warn(
            f"spectrum.contours: {missing.sum():,} of the {len(stations):,} stations have no "
            f"published contour there and keep a computed one; {(missing & near).sum():,} of "
            f"those could reach the sites.{cause}"
        )


def _warn_out_of_reach(path: Path, stations: Stations | Contours, sites: Sites) -> None:
    nearest = ""
    if len(stations):
        km = to_nearest_site_km(stations, sites)
        nearest = f" The nearest, {stations.name[km.argmin()]}, is {km.min():,.0f} km away."
    warn(
        f"{path} has no station within reach of the sites, so no station closes anything and the "
        f"channels are open for that reason alone.{nearest} Check that the file covers this area."
    )
