"""Maximum permissible power per site and channel: what a white-space database would answer."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, InputWarning
from geodata.rules.channels import US
from geodata.rules.land_mobile import ADJACENT_KM, COCHANNEL_KM, METROS
from geodata.rules.rule_sets import Rules, rules_for
from geodata.spectrum.clearance import Block, Circles, Floats, clearances, site_points_km

if TYPE_CHECKING:
    import pandas as pd

    from geodata.sites import Sites
    from geodata.stations import Stations

_NO_CHANNEL = 0


@dataclass(frozen=True, eq=False)
class _Protection:
    """Circles of one kind, and the distance to keep from them as [power level, height class]."""

    kind: str
    circles: Circles
    cochannel_km: Floats
    adjacent_km: Floats

    def blocks(self, points_km: Floats, height_class: NDArray[np.intp]) -> Iterator[Block]:
        """Yield the sites near these circles. No separation is wider than the co-channel one."""
        within_km = self.cochannel_km[:, height_class.max(initial=0)].max()
        return clearances(points_km, self.circles, within_km=within_km)


def max_eirp_dbm(
    sites: "Sites",
    stations: "Stations | None",
    *,
    rules: str,
    device: str,
    channels: Sequence[int],
    tx_height_m: float,
    land_mobile: bool = True,
) -> NDArray[np.float32]:
    """Return the highest power that each site may use on each channel; NaN where it is closed.

    `tx_height_m` stands in for sites with no height of their own. It matters to fixed devices only.
    """
    rule = rules_for(rules, device, channels)
    height_m = _heights_m(sites, tx_height_m)
    height_class = rule.height_class(height_m)
    points_km = _points_km(sites)
    own = np.array(channels, np.intp)
    beside = np.array([(*US.adjacent(c), _NO_CHANNEL, _NO_CHANNEL)[:2] for c in channels], np.intp)
    below, above = beside.reshape(-1, 2).T

    # How many of the power levels are allowed, from the lowest up; 0 closes the channel.
    levels = np.full((len(sites), len(own)), len(rule.eirp_dbm), np.uint8)
    for protection in _protections(stations, rule, channels, land_mobile=land_mobile):
        for block in protection.blocks(points_km, height_class):
            nearest_km = _nearest_by_channel_km(block, protection.circles)
            own_km, beside_km = nearest_km[own], np.minimum(nearest_km[below], nearest_km[above])
            rows = height_class[block.sites]
            allowed = (own_km > protection.cochannel_km[:, None, rows]) & (
                beside_km > protection.adjacent_km[:, None, rows]
            )
            count = allowed.sum(axis=0, dtype=np.uint8).T
            levels[block.sites] = np.minimum(levels[block.sites], count)
    levels[_too_high(height_m, rule, rules)] = 0
    return np.array([np.nan, *rule.eirp_dbm], np.float32)[levels]


def protected_contours(
    sites: "Sites",
    stations: "Stations | None",
    *,
    rules: str,
    device: str,
    channels: Sequence[int],
    tx_height_m: float,
    land_mobile: bool = True,
) -> "pd.DataFrame":
    """Return the contours that close or limit one of `channels` at one of the sites.

    `closed_within_km` is measured from the centre: within it the contour's own channel is closed
    to an antenna at the sites' median height. For land mobile it is also the radius.
    """
    import pandas as pd

    rule = rules_for(rules, device, channels)
    height_class = rule.height_class(_heights_m(sites, tx_height_m))
    typical_class = int(np.median(height_class)) if len(sites) else 0
    points_km = _points_km(sites)
    frames = []
    for protection in _protections(stations, rule, channels, land_mobile=land_mobile):
        on_own = np.isin(protection.circles.channel, channels)
        bears = np.zeros(len(on_own), bool)
        for block in protection.blocks(points_km, height_class):
            open_questions = ~bears[block.circles]
            near, rows = block.circles[open_questions], height_class[block.sites]
            keep_km = np.where(
                on_own[near, None],
                protection.cochannel_km[-1, rows],
                protection.adjacent_km[-1, rows],
            )
            bears[near] = (block.outside_km[open_questions] <= keep_km).any(axis=1)
        frame = pd.DataFrame(vars(protection.circles.take(bears))).astype({"name": "str"})
        frame.insert(1, "kind", protection.kind)
        frame["closed_within_km"] = frame["radius_km"] + protection.cochannel_km[0, typical_class]
        frames.append(frame)
    return pd.concat(frames).drop_duplicates().reset_index(drop=True)


def _protections(
    stations: "Stations | None", rule: Rules, channels: Sequence[int], *, land_mobile: bool
) -> Iterator[_Protection]:
    relevant = [*channels, *(other for channel in channels for other in US.adjacent(channel))]
    cochannel_km, adjacent_km = np.array(rule.cochannel_km).T, np.array(rule.adjacent_km).T
    if stations is not None:
        tv = Circles(
            stations.name, stations.channel, stations.lat, stations.lon, stations.radius_km
        )
        yield _Protection("tv", tv.take(np.isin(tv.channel, relevant)), cochannel_km, adjacent_km)

    rows = [(m.name, channel, m.lat, m.lon, COCHANNEL_KM) for m in METROS for channel in m.channels]
    name, *numbers = zip(*rows, strict=True)
    metros = Circles(np.array(name, object), *map(np.array, numbers))
    yield _Protection(
        "land-mobile",
        metros.take(np.isin(metros.channel, relevant) & land_mobile),
        np.zeros_like(cochannel_km),
        np.full_like(adjacent_km, ADJACENT_KM - COCHANNEL_KM),
    )


def _nearest_by_channel_km(block: Block, circles: Circles) -> Floats:
    """Return the least clearance as [channel number, site]; inf where a channel has no circle."""
    nearest_km = np.full((max(US.low_edge_mhz) + 1, len(block.sites)), np.inf)
    present, first = np.unique(circles.channel[block.circles], return_index=True)
    ends = [*first[1:].tolist(), None]
    # Several times faster than np.minimum.reduceat, which works column by column.
    for channel, start, end in zip(present.tolist(), first.tolist(), ends, strict=True):
        np.minimum.reduce(block.outside_km[start:end], out=nearest_km[channel])
    return nearest_km


def _points_km(sites: "Sites") -> Floats:
    if not (np.isfinite(sites.lat) & np.isfinite(sites.lon)).all():
        raise InputError(
            "White-space rules need the position of every site. "
            "Give positions in sites.file, or the power itself in spectrum.power."
        )
    return site_points_km(sites.lat, sites.lon)


def _heights_m(sites: "Sites", tx_height_m: float) -> Floats:
    return np.where(np.isnan(sites.height_m), tx_height_m, sites.height_m)


def _too_high(height_m: Floats, rule: Rules, rules: str) -> NDArray[np.bool_]:
    too_high = height_m > rule.max_height_m
    if too_high.any():
        limit = f"{rules} allows no antenna above {rule.max_height_m:g} m"
        remedy = "Lower propagation.tx_height_m or the heights in the site file."
        if too_high.all():
            raise InputError(f"{limit}, and every site is higher. {remedy}")
        message = f"{limit}: all channels are closed at {too_high.sum():,} of the sites. {remedy}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return too_high
