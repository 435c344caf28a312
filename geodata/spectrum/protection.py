"""The sites' antennas, the contours that they must keep away from, and how far."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.errors import InputError
from geodata.rules.channels import BandPlan
from geodata.rules.model import Limit, Rules
from geodata.spectrum.clearance import site_points_km
from geodata.stations.contours import Contours

TV, LAND_MOBILE = "tv", "land-mobile"
NO_CHANNEL = -1


@dataclass(frozen=True, eq=False)
class Masts:
    """Where antennas stand, how high above ground, and how high above average terrain."""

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

    def above(self, limit: Limit) -> NDArray[np.bool_]:
        """Return which antennas stand higher than a limit on height or on HAAT."""
        return (self.haat_m if limit.on == "haat" else self.height_m) > limit.most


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
    """Yield the TV contours and then the land-mobile areas that lie on or beside the channels."""
    relevant = with_neighbours(channels, rules.plan)
    cochannel_km, adjacent_km = np.array(rules.cochannel_km).T, np.array(rules.adjacent_km).T
    if tv is not None:
        yield Protection(TV, tv.take(np.isin(tv.channel, relevant)), cochannel_km, adjacent_km)

    mobile = rules.land_mobile
    held = [(area, channel) for area in mobile.areas for channel in area.channels]
    circles = Contours.circles(
        [area.name for area, _ in held],
        [channel for _, channel in held],
        [area.lat for area, _ in held],
        [area.lon for area, _ in held],
        mobile.cochannel_km,
    )
    yield Protection(
        LAND_MOBILE,
        circles.take(np.isin(circles.channel, relevant)),
        np.zeros_like(cochannel_km),
        np.full_like(adjacent_km, mobile.adjacent_km - mobile.cochannel_km),
    )


def with_neighbours(channels: Iterable[int], plan: BandPlan) -> list[int]:
    """Return the channels together with those that share an edge with one of them."""
    return sorted({other for channel in channels for other in (channel, *plan.adjacent(channel))})


def neighbours(channels: Iterable[int], plan: BandPlan) -> NDArray[np.intp]:
    """Return three rows: the channels, and their two neighbours or else `NO_CHANNEL`."""
    rows = [(channel, *plan.adjacent(channel), NO_CHANNEL, NO_CHANNEL)[:3] for channel in channels]
    return np.array(rows, np.intp).reshape(-1, 3).T


def holds(
    limit: Limit, channel: int, rules: Rules, less_congested: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return the sites at which a limit holds on a channel. `less_congested` is [site, band]."""
    where = np.full(len(less_congested), not limit.channels or channel in limit.channels)
    if limit.unless_less_congested and rules.congestion:
        for number, band in enumerate(rules.congestion.bands):
            if channel in band:
                where &= ~less_congested[:, number]
    return where
