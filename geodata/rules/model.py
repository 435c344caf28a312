"""White-space rules as data: the band plan, and the channels, power and distances of a device."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from math import inf, isclose
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geodata.errors import InputError

MAX_CHANNELS = 4096  # in one file of power or of measured conflicts
MAX_CHANNEL_NUMBER = 999_999


@dataclass(frozen=True)
class BandPlan:
    """Channels of one width, each with the frequency of its lower edge."""

    name: str = field(compare=False)
    width_mhz: float
    low_edge_mhz: Mapping[int, float]

    def adjacent(self, channel: int) -> tuple[int, ...]:
        """Return the channels that share an edge with this one; US 4 and 5, say, do not."""
        edges = self.low_edge_mhz
        return tuple(
            other
            for other in (channel - 1, channel + 1)
            if other in edges and isclose(abs(edges[other] - edges[channel]), self.width_mhz)
        )

    def centre_mhz(self, channels: Iterable[int]) -> NDArray[np.float64]:
        """Return the centre frequency of each channel."""
        channels = tuple(channels)
        if unknown := set(channels) - set(self.low_edge_mhz):
            raise InputError(
                f"The band plan {self.name!r} has no channel {format_channels(unknown)}, only "
                f"{format_channels(self.low_edge_mhz)}. "
                "Change spectrum.channels or spectrum.band_plan."
            )
        return np.array([self.low_edge_mhz[channel] + self.width_mhz / 2 for channel in channels])


def plan_of(name: str, width_mhz: float, *blocks: tuple[int, int, float]) -> BandPlan:
    """Lay out blocks given as (first channel, last channel, lower edge in MHz)."""
    edges = {
        channel: low_mhz + width_mhz * (channel - first)
        for first, last, low_mhz in blocks
        for channel in range(first, last + 1)
    }
    return BandPlan(name, width_mhz, edges)


US = plan_of("us", 6, (2, 4, 54), (5, 6, 76), (7, 13, 174), (14, 69, 470))
ITU_8MHZ = plan_of("itu-8mhz", 8, (21, 69, 470))
BAND_PLANS = {plan.name: plan for plan in (US, ITU_8MHZ)}


def band_plan_named(name: str) -> BandPlan:
    """Look a band plan up in `BAND_PLANS`."""
    if name not in BAND_PLANS:
        raise InputError(f"spectrum.band_plan: {name!r} is unknown. Use {' or '.join(BAND_PLANS)}.")
    return BAND_PLANS[name]


def format_channels(channels: Iterable[int]) -> str:
    """Write channels as ranges for a message, such as `2, 5-36`."""
    ranked = enumerate(sorted(set(channels)))
    runs = [[c for _, c in run] for _, run in groupby(ranked, lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


@dataclass(frozen=True)
class Metro:
    """The centre of an area in which land-mobile radio holds some TV channels."""

    name: str
    channels: tuple[int, ...]
    lat: float
    lon: float


def _degrees(degrees: int, minutes: int, seconds: float) -> float:
    return degrees + minutes / 60 + seconds / 3600


# The metropolitan areas of 47 CFR 90.303.
METROS = (
    Metro("Boston", (14, 16), _degrees(42, 21, 24.4), -_degrees(71, 3, 23.2)),
    Metro("Chicago", (14, 15), _degrees(41, 52, 28.1), -_degrees(87, 38, 22.2)),
    Metro("Cleveland", (14, 15), _degrees(41, 29, 51.2), -_degrees(81, 49, 49.5)),
    Metro("Dallas/Fort Worth", (16,), _degrees(32, 47, 9.5), -_degrees(96, 47, 38.0)),
    Metro("Detroit", (15, 16), _degrees(42, 19, 48.1), -_degrees(83, 2, 56.7)),
    Metro("Houston", (17,), _degrees(29, 45, 26.8), -_degrees(95, 21, 37.8)),
    Metro("Los Angeles", (14, 16, 20), _degrees(34, 3, 15.0), -_degrees(118, 14, 31.3)),
    Metro("Miami", (14,), _degrees(25, 46, 38.4), -_degrees(80, 11, 31.2)),
    Metro("New York", (14, 15, 16), _degrees(40, 45, 6.4), -_degrees(73, 59, 37.5)),
    Metro("Philadelphia", (19, 20), _degrees(39, 56, 58.4), -_degrees(75, 9, 19.6)),
    Metro("Pittsburgh", (14, 18), _degrees(40, 26, 19.2), -_degrees(79, 59, 59.2)),
    Metro("San Francisco/Oakland", (16, 17), _degrees(37, 46, 38.7), -_degrees(122, 24, 43.9)),
    Metro("Washington DC", (17, 18), _degrees(38, 53, 51.4), -_degrees(77, 0, 31.9)),
)


ANYWHERE = -inf  # as a separation: this power is allowed even inside the contour
RADIO_SOURCE = "spectrum.max_eirp_dbm"


@dataclass(frozen=True)
class Limit:
    """A limit on power or height that applies however far away the stations are.

    Power above the limit is turned down. An antenna above the limit loses the channel.

    Attributes:
        on: What is limited: power, height above ground, or height above average terrain.
        maximum: The highest value allowed, in dBm or m.
        source: The section of the rules that sets the limit.
        channels: The channels that the limit applies to; empty for all.
        unless_less_congested: Whether a less congested area is exempt.
        up_to_dbm: A limit on height holds only for a device of at most this power.
        superseded: How the law has changed since, if it has.
    """

    on: Literal["eirp", "height", "haat"]
    maximum: float
    source: str = ""
    channels: tuple[int, ...] = ()
    unless_less_congested: bool = False
    up_to_dbm: float = inf
    superseded: str = ""

    def __str__(self) -> str:
        what = {
            "eirp": f"at most {self.maximum:g} dBm",
            "height": f"no antenna more than {self.maximum:g} m above ground",
            "haat": f"no antenna more than {self.maximum:g} m above average terrain",
        }[self.on]
        if self.up_to_dbm < inf:
            what += f" at {self.up_to_dbm:g} dBm or less"
        if self.channels:
            what += f" on channel {format_channels(self.channels)}"
        if self.unless_less_congested:
            what += " outside less congested areas"
        if self.source:
            what += f" ({self.source})"
        return what

    @property
    def later_change(self) -> str:
        """A sentence, after a space, that says how the law has changed since; or nothing."""
        return f" The law has since changed: {self.superseded}." if self.superseded else ""


@dataclass(frozen=True)
class Congestion:
    """The test for a less congested area.

    A site passes it in one of the `bands` if at least `open_share` of that band's channels are
    open there to a device with this power and HAAT.
    """

    bands: tuple[tuple[int, ...], ...]
    open_share: float
    eirp_dbm: float
    haat_m: float


@dataclass(frozen=True)
class LandMobile:
    """Areas in which other radios hold TV channels, and the distances from their centres."""

    areas: tuple[Metro, ...] = ()
    cochannel_km: float = 0.0
    adjacent_km: float = 0.0


@dataclass(frozen=True)
class ExclusionZone:
    """A circle in which no device may use the given channels."""

    name: str
    channels: tuple[int, ...]
    lat: float
    lon: float
    radius_km: float


@dataclass(frozen=True)
class Rules:
    """What one set of rules allows one kind of device.

    A device may use `eirp_dbm[level]` where it is more than `cochannel_km[row][level]` outside
    every protected contour on its channel, and `adjacent_km[row][level]` outside every one on
    the channels next to it. The row is the class of its height above average terrain (HAAT).

    Attributes:
        name: What messages call the rules.
        text: The rules as one self-contained TOML file, which a run keeps.
        protected_dbu: The field strength at the contour, by channel and whether digital.
    """

    name: str
    text: str
    plan: BandPlan
    protected_dbu: Mapping[tuple[int, bool], float]
    land_mobile: LandMobile
    channels: tuple[int, ...]
    default_channels: tuple[int, ...]
    eirp_dbm: tuple[float, ...]
    haat_from_m: tuple[float, ...]
    cochannel_km: tuple[tuple[float, ...], ...]
    adjacent_km: tuple[tuple[float, ...], ...]
    limits: tuple[Limit, ...] = ()
    congestion: Congestion | None = None
    exclusion_zones: tuple[ExclusionZone, ...] = ()

    @property
    def depend_on_haat(self) -> bool:
        """Whether the ground around a site can change its channels."""
        return len(self.haat_from_m) > 1 or any(limit.on == "haat" for limit in self.limits)

    @property
    def widest_km(self) -> float:
        """The greatest distance that any device must keep from a contour."""
        return float(max(0, np.max(self.cochannel_km), np.max(self.adjacent_km)))

    def haat_class(self, haat_m: ArrayLike) -> NDArray[np.intp]:
        """Return the row for each HAAT. One on a boundary belongs to the higher class."""
        return np.asarray(np.searchsorted(self.haat_from_m[1:], haat_m, side="right"))

    def level(self, eirp_dbm: ArrayLike) -> NDArray[np.intp]:
        """Return the level whose distances a power must keep: the next up, if between two."""
        levels = np.array(self.eirp_dbm[:-1], np.float32)  # as exact as the power is stored
        return np.asarray(np.searchsorted(levels, np.asarray(eirp_dbm, np.float32)))

    def level_dbu(
        self, channel: NDArray[np.int64], digital: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """Return the field strength that each station is protected to; NaN if none is stated."""
        stations = zip(channel.tolist(), digital.tolist(), strict=True)
        return np.array([self.protected_dbu.get(station, np.nan) for station in stations])

    def for_radio(self, *, max_eirp_dbm: float | None, land_mobile: bool) -> Self:
        """Return the rules with a radio's own limit added, and perhaps without land mobile."""
        own = () if max_eirp_dbm is None else (Limit("eirp", max_eirp_dbm, RADIO_SOURCE),)
        areas = self.land_mobile if land_mobile else LandMobile()
        return replace(self, limits=self.limits + own, land_mobile=areas)
