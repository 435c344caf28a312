"""The sites of a run, with the power that each may use on each channel."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Floats, Ints
from geodata.conflicts import Conflicts
from geodata.earth import BBox, Places, width_degrees
from geodata.files import read_bytes
from geodata.readings import Reading, collecting, record
from geodata.rules.model import US, BandPlan, format_channels
from geodata.rules.rule_file import Rules, default_channels, parse_rules, rules_for
from geodata.sites import Sites
from geodata.spectrum.clearance import to_nearest_site_km, within_reach
from geodata.spectrum.given_power import read_power
from geodata.spectrum.power import EXCLUSION_ZONE, TV, Masts, PermittedPower, apply_rules
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.stations import DrawnAreas, Stations, read_stations
from geodata.stations.contours import Contours
from geodata.stations.polygons import read_rings
from geodata.stations.protected import circles_of, farthest_km, protected_contours, rings_of
from geodata.tables.cells import Skipped
from geodata.terrain import Terrain, haat_m
from geodata.towns import UNDER_THE_FCC, find_place, full_name, town_near
from testbed.errors import InputError, InputWarning, warn
from testbed.geometry.sites import measured_sites, place_sites, require_positions
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.streams import Stream

T = TypeVar("T")

# A measured graph says which channels conflict but not at what power: any number marks "open".
_PLACEHOLDER_DBM = 0.0


@dataclass(frozen=True, eq=False)
class Band:
    """Sites and their channels.

    Attributes:
        sites: The sites, with the ids of their file even if the run is to be anonymized.
        max_eirp_dbm: Maximum EIRP by site and channel; NaN where the channel is closed.
        power: Where those figures come from: "rules", "given" or "unknown".
        skipped: The rows left out of each input file, by the file's scenario key.
        plan: The frequencies that the channel numbers stand for.
        measured: The conflicts, where a file gave them together with the sites.
        permitted: The rules, antennas and contours behind the power, where rules were applied.
        tv_reference: The rules that set 0 dB of interference at TV, where there are stations.
        tv: The contours that those rules protect around the sites, whether or not they limit one.
    """

    sites: Sites
    channels: tuple[int, ...]
    max_eirp_dbm: NDArray[np.float32]
    power: str
    plan: BandPlan = US
    skipped: dict[str, tuple[Skipped, ...]] = field(default_factory=dict)
    measured: Conflicts | None = None
    permitted: PermittedPower | None = None
    tv_reference: Rules | None = None
    tv: Contours = field(default_factory=Contours.none)

    @property
    def centre_mhz(self) -> Floats:
        """The frequency of each channel."""
        return self.plan.centre_mhz(self.channels)

    @property
    def width_mhz(self) -> float:
        """The width of a channel."""
        return self.plan.width_mhz

    @property
    def contours(self) -> pd.DataFrame | None:
        """The table of the protected areas that limit some site, where the rules were applied."""
        return None if self.permitted is None else self.permitted.contour_table()

    def tv_contours(self, within_km: float) -> pd.DataFrame:
        """Return the reference's TV contours on the band's channels, this near to some site.

        The columns are those of `Contours`, with `outline` for `polygon` and filled for circles
        too, and `row`: the contour's place in `contours`, or -1 if it limits no site. Beyond
        `KEPT_WITHIN_KM` some may be missing.
        """
        near = self.tv.take(np.isin(self.tv.channel, self.channels))
        near = near.take(within_reach(near, self.sites, within_km)).distinct()
        listed = self.permitted.contours.identities() if self.permitted else []
        row_of = {key: row for row, key in enumerate(listed)}
        rows = np.array([row_of.get(key, -1) for key in near.identities()], np.int64)
        table = pd.DataFrame(vars(near) | {"outline": near.outlines(), "row": rows})
        return table.drop(columns="polygon")

    def cochannel_separation(self, sites: ArrayLike, channels: ArrayLike) -> tuple[Floats, Floats]:
        """Return how far the reference rules keep a radio from a contour on its channel, in km.

        Also the highest EIRP that they allow at that distance. Both are NaN where the channel is
        closed. The arguments are rows of `self.sites` and channel numbers, and broadcast.
        """
        assert self.permitted is not None
        assert self.tv_reference is not None
        rules, rows = self.tv_reference, np.asarray(sites, np.intp)
        order = np.argsort(self.channels)
        dbm = self.max_eirp_dbm[rows, order[np.searchsorted(self.channels, channels, sorter=order)]]
        table_km = np.array(rules.cochannel_km)[rules.haat_class(self.permitted.masts.haat_m[rows])]
        table_km = np.broadcast_to(table_km, (*dbm.shape, len(rules.eirp_dbm)))
        km = np.take_along_axis(table_km, rules.level(dbm)[..., None], axis=-1)
        highest_dbm = np.where(table_km <= km, rules.eirp_dbm, -np.inf).max(axis=-1)
        closed = np.isnan(dbm)
        return np.where(closed, np.nan, km[..., 0]), np.where(closed, np.nan, highest_dbm)


def build_band(scenario: Scenario, progress: Progress = silent) -> Band:
    """Read or generate the scenario's sites, and work out their permissible power."""
    progress("Placing sites", 0, 1)
    spectrum = scenario.spectrum
    channels, measured = spectrum.channels, None
    skipped: dict[str, tuple[Skipped, ...]] = {}
    if scenario.propagation.measured:
        sites, graph = measured_sites(scenario, scenario.propagation.measured)
        channels, measured = graph.channels, graph.conflicts
        skipped["propagation.measured"] = graph.skipped
    else:
        sites = place_sites(scenario.sites, scenario.seed, scenario.columns.sites)
    skipped["sites.file"] = sites.skipped

    progress("Finding open channels", 0, 1)
    if spectrum.power:
        channels, dbm, plan = read_power(
            spectrum.power,
            sites,
            channels=channels,
            band_plan=spectrum.band_plan,
            columns=scenario.columns.power,
        )
        if spectrum.max_eirp_dbm is not None:
            dbm = np.minimum(dbm, np.float32(spectrum.max_eirp_dbm))
        band = Band(sites, channels, dbm, "given", plan)
    elif measured is not None and channels and isinstance(spectrum.stations, str):
        dbm = np.full((len(sites), len(channels)), _PLACEHOLDER_DBM, np.float32)
        band = Band(sites, channels, dbm, "unknown")
    else:
        channels = channels or default_channels(spectrum.rules, spectrum.device)
        band = _band_under_rules(scenario, sites, channels)
    band = replace(band, skipped=skipped | band.skipped, measured=measured)
    _warn_if_closed(band)
    return band


def public_sites(scenario: Scenario, band: Band) -> Sites:
    """Return the sites as they may be written out."""
    return band.sites.anonymized() if scenario.sites.anonymize else band.sites


def _warn_if_closed(band: Band) -> None:
    closed = np.isnan(band.max_eirp_dbm).all(axis=0)
    permitted, by = band.permitted, ""
    if permitted:
        causes = ["TV stations or land mobile (spectrum.land_mobile)"]
        if EXCLUSION_ZONE in permitted.kind:
            zones = dict.fromkeys(permitted.contours.name[permitted.kind == EXCLUSION_ZONE])
            causes.insert(0, f"an exclusion zone ({', '.join(zones)})")
        heights = (limit for limit in permitted.rules.limits if limit.on != "eirp")
        if any(permitted.masts.above(limit).any() for limit in heights):
            causes.insert(0, "limits on height")
        by = f" by {', '.join(causes)}"
    if closed.all():
        warn(f"every channel is closed at every site{by}, so nothing can be leased.")
    elif permitted and band.channels != permitted.rules.default_channels and closed.any():
        numbers = " ".join(map(str, np.compress(closed, band.channels)))
        warn(f"spectrum.channels: closed at every site{by}: {numbers}.")


# Applying the scenario's rules, with its stations, their contours and the terrain.

KEPT_WITHIN_KM = 100.0
"""Contours that may come this near to a site are kept, whether or not they limit it."""


class _OptionalTerrain:
    """The scenario's terrain, opened when it is first needed."""

    def __init__(self, scenario: Scenario) -> None:
        self._paths: Sequence[Path] = scenario.propagation.terrain
        self._unit = scenario.propagation.terrain_unit
        self._terrain: Terrain | None = None

    def apply(self, work: Callable[[Terrain | None], T]) -> T:
        """Do some work with the terrain, or without it if there is none that can be read.

        A propagation model that needs the terrain refuses it itself. Under any other, a run is
        still possible.
        """
        if self._paths:
            try:
                self._terrain = self._terrain or Terrain.open(self._paths, unit=self._unit)
                return work(self._terrain)
            except InputError as error:
                if "propagation.terrain_unit" in str(error):  # readable, once the unit is given
                    raise
                self._paths = ()
                warn(f"Heights and TV contours are worked out without terrain. {error}")
        return work(None)


def _band_under_rules(scenario: Scenario, sites: Sites, channels: tuple[int, ...]) -> Band:
    """Work out what the scenario's rules allow at the sites."""
    require_positions(sites, "spectrum.stations")
    spectrum, ground = scenario.spectrum, _OptionalTerrain(scenario)
    rules = rules_for(spectrum.rules, spectrum.device, channels).for_radio(
        max_eirp_dbm=spectrum.max_eirp_dbm, land_mobile=spectrum.land_mobile
    )
    reference = _reference_rules(scenario, rules)
    if spectrum.contours and spectrum.stations == "synthetic":
        raise InputError(
            "spectrum.contours: the FCC's contours name no channel, so they need the list of "
            "their stations too. Give it with --stations FILE."
        )
    abroad = _warn_of_us_rules_abroad(scenario, sites)
    height_m = np.where(np.isnan(sites.height_m), scenario.propagation.tx_height_m, sites.height_m)
    masts = Masts(sites.lat, sites.lon, height_m, height_m)
    if rules.depend_on_haat or reference.depend_on_haat:
        masts = ground.apply(partial(_on_terrain, masts))
    listed = _stations(scenario, sites, rules)
    tv = reference_tv = _contours_near(sites, listed, spectrum.contours, rules, ground)
    # A draft that shrinks the contours is still measured at the edges that the reference protects.
    if reference.protected_dbu != rules.protected_dbu:
        reference_tv = _contours_near(sites, listed, spectrum.contours, reference, ground)
    permitted = apply_rules(masts, tv, rules, channels)
    if listed is not None and isinstance(path := spectrum.stations, Path):
        stations = tv if isinstance(listed, DrawnAreas) else listed
        if TV not in permitted.kind and not within_reach(tv, sites, rules.widest_km).any():
            _warn_out_of_reach(path, stations, sites)
        if rules.plan == US and not abroad:
            _warn_of_mobile_band(path, stations.channel, rules, channels)
    skipped = {"spectrum.stations": () if listed is None else listed.skipped}
    band = Band(sites, channels, permitted.dbm, "rules", rules.plan, skipped, permitted=permitted)
    return band if listed is None else replace(band, tv_reference=reference, tv=reference_tv)


def open_channel_counter(
    scenario: Scenario, band: Band, bbox: BBox
) -> Callable[[Floats, Floats], Flags] | None:
    """Return a function that tells which of the band's channels are open at points within a box.

    It takes latitudes and longitudes, and returns [point, channel] for the scenario's device at
    `propagation.tx_height_m`. There is none where the power was given and no rules were applied.
    It issues no warnings: those about the stations came with the band.
    """
    if band.permitted is None:
        return None
    rules, ground = band.permitted.rules, _OptionalTerrain(scenario)
    west, south, _, north = bbox
    span_deg = max(width_degrees(bbox), north - south)
    # Contours are kept within 100 km of these points, which are at most 56 km apart.
    steps = np.linspace(0, 1, int(2 * span_deg) + 2)
    lat, lon = np.meshgrid(south + steps * (north - south), west + steps * width_degrees(bbox))
    grid = Masts(lat.ravel(), lon.ravel(), *np.zeros((2, lat.size)))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        listed = _stations(scenario, band.sites, rules)
        tv = _contours_near(grid, listed, scenario.spectrum.contours, rules, ground)

    def open_at(lat: Floats, lon: Floats) -> Flags:
        height_m = above_m = np.full(len(lat), scenario.propagation.tx_height_m)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            if rules.depend_on_haat:
                step_deg = max(_FINEST_AVERAGE_DEG, span_deg / _AVERAGES_ACROSS)
                above_m = height_m + ground.apply(partial(_above_average_m, lat, lon, step_deg))
            found = apply_rules(Masts(lat, lon, height_m, above_m), tv, rules, band.channels)
        return ~np.isnan(found.dbm)

    return open_at


_FINEST_AVERAGE_DEG, _AVERAGES_ACROSS = 0.002, 150


def _above_average_m(lat: Floats, lon: Floats, step_deg: float, terrain: Terrain | None) -> Floats:
    """Return how far the ground at each point lies above its average terrain; 0 where unknown.

    The average spans 32 km and so changes slowly: one point's stands for each square of this size.
    """
    if terrain is None:
        return np.zeros(len(lat))
    ground_m = terrain.elevation_m(lat, lon)
    known = np.flatnonzero(~np.isnan(ground_m))
    row, column = np.floor(lat[known] / step_deg), np.floor(lon[known] / step_deg)
    _, first, square = np.unique(row * 1e6 + column, return_index=True, return_inverse=True)
    at = known[first]
    average_m = ground_m[at] - haat_m(terrain, lat[at], lon[at], np.zeros(len(at)))
    above_m = np.zeros(len(lat))
    above_m[known] = ground_m[known] - average_m[square]
    return above_m


def _reference_rules(scenario: Scenario, rules: Rules) -> Rules:
    """Return the rules that set 0 dB of interference at TV."""
    spectrum = scenario.spectrum
    if spectrum.tv_reference is None:
        return rules
    reference = rules_for(spectrum.tv_reference, spectrum.device)
    if reference.plan != rules.plan:
        raise InputError(
            f"spectrum.tv_reference: {reference.name} has a different band plan from {rules.name}, "
            "so its channels are other frequencies. Name rules with the same band plan."
        )
    return reference


def _on_terrain(masts: Masts, terrain: Terrain | None) -> Masts:
    if terrain is None:
        return masts
    return replace(masts, haat_m=haat_m(terrain, masts.lat, masts.lon, masts.height_m))


def _stations(scenario: Scenario, sites: Sites, rules: Rules) -> Stations | DrawnAreas | None:
    """Read or generate the scenario's stations, if it has any."""
    spectrum = scenario.spectrum
    if spectrum.stations == "none":
        return None
    if not isinstance(path := spectrum.stations, Path):
        stations = synthetic_stations(sites, Stream.STATIONS.of(scenario.seed))
        return stations.take(np.flatnonzero(np.isin(stations.channel, [*rules.plan.low_edge_mhz])))
    options = rules.text, spectrum.device, spectrum.permits, (*scenario.columns.stations.items(),)
    listed, readings, warned = _read_stations_once(path, read_bytes(path), *options)
    for reading in readings:
        record(reading)
    for message in warned:
        warnings.warn(message, stacklevel=1)
    if isinstance(listed, DrawnAreas) and spectrum.contours:
        warn(f"spectrum.contours is not used: {path} has polygons of its own.")
    return listed


@lru_cache(maxsize=1)
def _read_stations_once(
    path: Path,
    content: bytes,
    rules: str,
    device: str,
    permits: bool,
    columns: tuple[tuple[str, str], ...],
) -> tuple[Stations | DrawnAreas, list[Reading], list[Warning | str]]:
    """Return a file's stations with its readings and warnings, for every run of a sweep to repeat.

    `content` only keys the cache, so that an edited file is read again.
    """
    plan = parse_rules(rules, device, source="").plan
    with collecting() as readings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        listed = read_stations(path, plan=plan, permits=permits, columns=dict(columns))
    return listed, readings, [warning.message for warning in caught]


def _contours_near(
    sites: Places,
    stations: Stations | DrawnAreas | None,
    published: Sequence[Path],
    rules: Rules,
    ground: _OptionalTerrain,
) -> Contours:
    if stations is None:
        return Contours.none()
    if isinstance(stations, DrawnAreas):
        return stations.contours
    if stations.synthetic:
        return circles_of(stations, rules)
    rings = read_rings(published)
    has_rings = np.array([bool(rings_of(own, rings)) for own in stations.licences], bool)
    # A distributed station's rings, or a ring at odds with the list, may lie well beyond it.
    reach_km = farthest_km(stations, rules) + 200 * has_rings
    beyond_km = to_nearest_site_km(stations, sites) - reach_km
    near = stations.take(np.flatnonzero(beyond_km <= max(KEPT_WITHIN_KM, rules.widest_km)))
    if published and not has_rings.all():
        could_reach = ~has_rings & (beyond_km <= rules.widest_km)
        cause = " The list has no file numbers or LMS ids to join on; the FCC's TV Query has both."
        warn(
            f"spectrum.contours: {(~has_rings).sum():,} of the {len(stations):,} stations have no "
            f"published contour there and keep a computed one; {could_reach.sum():,} of those "
            f"could reach the sites.{'' if any(own.keys for own in stations.licences) else cause}"
        )
    return ground.apply(
        lambda terrain: protected_contours(near, rules, rings=rings, terrain=terrain)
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


_LAST_US_TV_CHANNEL = 36  # since July 2020
# In the lists of 2014, 29% of the stations lie above it. Today's may keep a few stale licences.
_ENOUGH_STATIONS, _STALE_SHARE = 20, 0.05


def _warn_of_mobile_band(path: Path, listed: Ints, rules: Rules, channels: Sequence[int]) -> None:
    """Warn if a US list from after the repack meets rules that offer the channels above it."""
    offered = [channel for channel in channels if channel > _LAST_US_TV_CHANNEL]
    above = int((listed > _LAST_US_TV_CHANNEL).sum())
    if offered and len(listed) >= _ENOUGH_STATIONS and above <= _STALE_SHARE * len(listed):
        warn(
            f"{path}: {above:,} of its {len(listed):,} stations lie above channel "
            f"{_LAST_US_TV_CHANNEL}, where US television has ended since 2020. But {rules.name} "
            f"offers channel {format_channels(offered)}, which now belongs to mobile networks and "
            "only looks empty. For these stations, use --set spectrum.rules=fcc-2020"
        )


_SITES_LOCATED = 9


def _warn_of_us_rules_abroad(scenario: Scenario, sites: Sites) -> bool:
    """Warn if built-in rules, which are the FCC's, meet sites abroad; and tell whether they do.

    A site counts as abroad by its nearest town. That can err at a border, so the majority decides.
    """
    section, rules = scenario.sites, scenario.spectrum.rules
    is_default_area = section.file is None and not (section.bbox or scenario.propagation.measured)
    if not isinstance(rules, str) or (is_default_area and not section.place):
        return False
    if section.place:
        towns = [find_place(section.place).town]
    else:
        rows = np.linspace(0, len(sites) - 1, min(len(sites), _SITES_LOCATED)).astype(int)
        towns = [town_near(*at)[0] for at in zip(sites.lat[rows], sites.lon[rows], strict=True)]
    abroad = [town for town in towns if town.country not in UNDER_THE_FCC]
    if 2 * len(abroad) <= len(towns):
        return False
    name = full_name(abroad[0])
    where = f"{name} is" if section.place else f"The sites, near {name}, are"
    warn(
        f"{where} outside the US, but US rules and channels ({rules}) are being applied. For "
        "others, name a rule file in spectrum.rules, or give each site's channels in "
        "spectrum.power; see docs/rules.md."
    )
    return True
