"""Maximum permissible power per site and channel: what a white-space database would answer."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Indices
from geodata.errors import InputError, warn
from geodata.rules.model import ANYWHERE, BandPlan, Limit
from geodata.rules.rule_file import Rules, rules_for
from geodata.sites import Sites
from geodata.spectrum.clearance import SiteBlock, clearances, site_points_km
from geodata.stations import Stations
from geodata.stations.contours import Contours
from geodata.stations.protected import circles_of

TV, LAND_MOBILE, EXCLUSION_ZONE = "tv", "land-mobile", "exclusion-zone"
NO_CHANNEL = -1


@dataclass(frozen=True, eq=False)
class Masts:
    """Positions of antennas, with their heights above ground and above average terrain."""

    lat: Floats
    lon: Floats
    height_m: Floats
    haat_m: Floats

    def __len__(self) -> int:
        return len(self.lat)

    def points_km(self) -> Floats:
        """Return Earth-centred positions, with x, y and z as the three rows."""
        if not (np.isfinite(self.lat) & np.isfinite(self.lon)).all():
            raise InputError(
                "White-space rules need the position of every site. "
                "Give positions in sites.file, or the power itself in spectrum.power."
            )
        return site_points_km(self.lat, self.lon)

    def above(self, limit: Limit) -> Flags:
        """Return which antennas stand higher than a limit on height or on HAAT."""
        return (self.haat_m if limit.on == "haat" else self.height_m) > limit.maximum


@dataclass(frozen=True, eq=False)
class Protection:
    """Contours of one kind, and the distance to keep from them as [power level, HAAT class]."""

    kind: str
    contours: Contours
    cochannel_km: Floats
    adjacent_km: Floats

    @property
    def widest_km(self) -> Floats:
        """By HAAT class, the distance beyond which a contour limits nothing."""
        return np.asarray(np.maximum(self.cochannel_km, self.adjacent_km).max(axis=0))


def protections(tv: Contours | None, rules: Rules, channels: Iterable[int]) -> Iterator[Protection]:
    """Yield the TV contours, land-mobile areas and exclusion zones that concern the channels."""
    relevant = np.setdiff1d(neighbours(channels, rules.plan), NO_CHANNEL)
    cochannel_km, adjacent_km = np.array(rules.cochannel_km).T, np.array(rules.adjacent_km).T
    if tv is not None:
        yield Protection(TV, tv.take(np.isin(tv.channel, relevant)), cochannel_km, adjacent_km)

    mobile = rules.land_mobile
    metros = [(area, mobile.cochannel_km) for area in mobile.areas]
    for kind, areas, beside_km in (
        (LAND_MOBILE, metros, mobile.adjacent_km - mobile.cochannel_km),
        (EXCLUSION_ZONE, [(zone, zone.radius_km) for zone in rules.exclusion_zones], ANYWHERE),
    ):
        rows = [
            (area.name, channel, area.lat, area.lon, radius_km)
            for area, radius_km in areas
            for channel in area.channels
            if channel in relevant
        ]
        circles = Contours.circles(*zip(*rows, strict=True)) if rows else Contours.none()
        at_edge_km = np.zeros_like(cochannel_km)
        yield Protection(kind, circles, at_edge_km, at_edge_km + beside_km)


def neighbours(channels: Iterable[int], plan: BandPlan) -> Indices:
    """Return three rows: the channels, and their two neighbours or else `NO_CHANNEL`."""
    rows = [(channel, *plan.adjacent(channel), NO_CHANNEL, NO_CHANNEL)[:3] for channel in channels]
    return np.array(rows, np.intp).reshape(-1, 3).T


@dataclass(frozen=True, eq=False)
class PermittedPower:
    """What the rules allow at some sites, and the inputs behind it.

    Attributes:
        dbm: Maximum EIRP by site and channel; NaN where closed.
        less_congested: Whether each site is less congested in each band of `rules.congestion`.
        contours: The protected areas that close or limit some channel at some site.
        kind: "tv", "land-mobile" or "exclusion-zone", for each contour.
    """

    rules: Rules
    masts: Masts
    channels: Sequence[int]
    dbm: NDArray[np.float32]
    less_congested: Flags
    contours: Contours
    kind: NDArray[np.object_]

    def at(self, rows: slice) -> Self:
        """Return the permitted power at some of the sites."""
        masts = Masts(*(column[rows] for column in vars(self.masts).values()))
        return replace(
            self, masts=masts, dbm=self.dbm[rows], less_congested=self.less_congested[rows]
        )

    def applies(self, limit: Limit) -> Flags:
        """Return where a limit applies, as [site, channel]."""
        channels, test = self.channels, self.rules.congestion
        where = np.tile(np.isin(channels, limit.channels or channels), (len(self.masts), 1))
        if limit.unless_less_congested and test:
            for band, exempt in zip(test.bands, self.less_congested.T, strict=True):
                where &= ~np.outer(exempt, np.isin(channels, band))
        return where

    def contour_table(self) -> pd.DataFrame:
        """Return a row for each contour.

        `closed_within_km` is `radius_km` plus the distance within which the contour's own channel
        is closed to an antenna of the sites' median HAAT. For other kinds it is the radius.
        """
        classes = self.rules.haat_class(self.masts.haat_m)
        separation_km = self.rules.cochannel_km[int(np.median(classes)) if len(classes) else 0][0]
        own = self.contours
        closed_km = own.radius_km + np.where(self.kind == TV, separation_km, 0)
        columns = {"name": own.name, "kind": self.kind, "channel": own.channel}
        columns |= {"lat": own.lat, "lon": own.lon, "radius_km": own.radius_km}
        columns |= {"closed_within_km": closed_km.clip(min=0), "shape": own.shape}
        return pd.DataFrame(columns).astype({"name": "str", "kind": "str", "shape": "str"})


def apply_rules(
    masts: Masts, tv: Contours | None, rules: Rules, channels: Sequence[int]
) -> PermittedPower:
    """Work out the highest power that each site may use on each channel."""
    points_km, haat_class = masts.points_km(), rules.haat_class(masts.haat_m)
    test = rules.congestion
    bands = test.bands if test else []
    test_channels = [channel for band in bands for channel in band]
    asked, tested = neighbours(channels, rules.plan), neighbours(test_channels, rules.plan)
    test_level = int(rules.level(test.eirp_dbm)) if test else 0
    test_class = int(rules.haat_class(test.haat_m)) if test else 0

    # How many of the power levels are allowed, from the lowest up; 0 closes the channel.
    levels = np.full((len(masts), len(channels)), len(rules.eirp_dbm), np.uint8)
    open_to_test = np.ones((len(masts), len(test_channels)), bool)
    limiting: list[tuple[str, Contours]] = []
    for protection in protections(tv, rules, [*channels, *test_channels]):
        cochannel_km, adjacent_km = protection.cochannel_km, protection.adjacent_km
        widest_km = protection.widest_km
        within_km = np.maximum(widest_km[haat_class], widest_km[test_class] if test else 0)
        search = _LimitingContours(protection, channels, rules)
        for block in clearances(points_km, protection.contours, within_km=within_km.max(initial=0)):
            block.measure(within_km[block.sites], always=search.undecided[block.contours])
            rows = haat_class[block.sites]
            search.update(block, rows)
            nearest_km = _nearest_by_channel_km(block, max(rules.plan.low_edge_mhz))
            # Indexing would put the sites on the slowest axis in memory; `take` does not.
            by_site = (km.take(rows, axis=1)[:, None] for km in (cochannel_km, adjacent_km))
            met = _separation_kept(nearest_km, asked, *by_site)
            levels[block.sites] = np.minimum(levels[block.sites], _count_allowed_levels(met).T)
            if test:
                apart_km = cochannel_km[test_level, test_class], adjacent_km[test_level, test_class]
                open_to_test[block.sites] &= _separation_kept(nearest_km, tested, *apart_km).T
        limiting.append((protection.kind, search.found()))

    less_congested = np.zeros((len(masts), len(bands)), bool)
    for number, band in enumerate(bands):
        assert test is not None
        share = open_to_test[:, np.isin(test_channels, band)].mean(axis=1)
        less_congested[:, number] = share >= test.open_share
    dbm = np.array([np.nan, *rules.eirp_dbm], np.float32)[levels]
    contours = Contours.joined([found for _, found in limiting])
    kind = np.array([kind for kind, found in limiting for _ in range(len(found))], object)
    permitted = PermittedPower(rules, masts, channels, dbm, less_congested, contours, kind)
    _apply_limits(permitted)
    return permitted


def max_eirp_dbm(
    sites: Sites,
    stations: Stations | None,
    *,
    rules: str | Path,
    device: str,
    channels: Sequence[int],
    tx_height_m: float,
    land_mobile: bool = True,
) -> NDArray[np.float32]:
    """Return the power from `apply_rules` on flat ground, where every contour is a circle.

    `tx_height_m` stands in for sites with no height of their own. Exclusion zones are left out,
    so that the choice of synthetic stations does not depend on them.
    """
    found = rules_for(rules, device, channels).for_radio(max_eirp_dbm=None, land_mobile=land_mobile)
    found = replace(found, exclusion_zones=())
    height_m = np.where(np.isnan(sites.height_m), tx_height_m, sites.height_m)
    tv = None if stations is None else circles_of(stations, found)
    return apply_rules(Masts(sites.lat, sites.lon, height_m, height_m), tv, found, channels).dbm


class _LimitingContours:
    """Finds the contours that close or limit one of the channels at some site."""

    def __init__(self, protection: Protection, channels: Sequence[int], rules: Rules) -> None:
        self._contours = protection.contours
        channel = self._contours.channel
        asked = neighbours(channels, rules.plan)
        on, beside = np.isin(channel, asked[0]), np.isin(channel, asked[1:])
        self._keep_km = np.maximum(  # as [contour, HAAT class]
            np.where(on[:, None], protection.cochannel_km.max(axis=0), -inf),
            np.where(beside[:, None], protection.adjacent_km.max(axis=0), -inf),
        )
        self._relevant = on | beside
        self.undecided = self._relevant.copy()

    def update(self, block: SiteBlock, haat_class: Indices) -> None:
        asked = self.undecided[block.contours]
        near = block.contours[asked]
        keep_km = self._keep_km[near][:, haat_class]
        self.undecided[near] = (block.outside_km[asked] > keep_km).all(axis=1)

    def found(self) -> Contours:
        return self._contours.take(self._relevant & ~self.undecided).distinct()


def _nearest_by_channel_km(block: SiteBlock, last_channel: int) -> Floats:
    """Return the least distance as [channel number, site]; inf where a channel has no contour."""
    nearest_km = np.full((last_channel + 2, len(block.sites)), np.inf)  # the last is NO_CHANNEL
    # Several times faster than np.minimum.reduceat, which works column by column.
    for channel, rows in block.by_channel():
        np.minimum.reduce(block.outside_km[rows], out=nearest_km[channel])
    return nearest_km


def _separation_kept(
    nearest_km: Floats, channels: Indices, cochannel_km: Floats, adjacent_km: Floats
) -> Flags:
    """Return where both separations are kept, with channel and site as the last two axes."""
    own, below, above = channels
    beside_km = np.minimum(nearest_km[below], nearest_km[above])
    return np.asarray((nearest_km[own] > cochannel_km) & (beside_km > adjacent_km))


def _count_allowed_levels(met: Flags) -> NDArray[np.uint8]:
    """Count the levels on the first axis that are met before the first that is not."""
    for level in range(1, len(met)):
        met[level] &= met[level - 1]
    return np.asarray(met.sum(axis=0, dtype=np.uint8))


def _apply_limits(permitted: PermittedPower) -> None:
    """Turn the power down to each limit, then close channels to antennas that are too high."""
    dbm, rules = permitted.dbm, permitted.rules
    for limit in sorted(rules.limits, key=lambda limit: limit.on != "eirp"):
        if limit.on == "eirp":
            np.minimum(dbm, np.float32(limit.maximum), out=dbm, where=permitted.applies(limit))
        elif (above := permitted.masts.above(limit)).any():
            barred = permitted.applies(limit) & above[:, None]
            barred &= dbm <= np.float32(limit.up_to_dbm)
            dbm[barred] = np.nan
            if (closed := barred.any(axis=1)).any():
                which = "all" if np.isnan(dbm[closed]).all() else "some"
                ground = ", or choose lower ground" if limit.on == "haat" else ""
                warn(
                    f"{rules.name} allows {limit}: {which} channels are closed at {closed.sum():,} "
                    f"of the {len(dbm):,} sites. Lower propagation.tx_height_m or the heights "
                    f"in the site file{ground}.{limit.later_change}"
                )
