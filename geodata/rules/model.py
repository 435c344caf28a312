"""What rules are made of: band plans, and limits on power and height."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from math import inf, isclose
from typing import Literal

import numpy as np

from _aegis.arrays import Floats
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

    def centre_mhz(self, channels: Iterable[int]) -> Floats:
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
