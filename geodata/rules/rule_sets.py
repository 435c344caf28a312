"""White-space rules as data: which channels a device may use, how strongly and how far away.

The figures are those of 47 CFR 15.707 to 15.712, as in force in 2012 and in 2020.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError
from geodata.rules.channels import spell

ANYWHERE = -inf  # as a separation: this power is allowed even inside the contour


@dataclass(frozen=True)
class Rules:
    """What one edition of the rules allows one kind of device.

    A device may use `eirp_dbm[level]` where it is more than `cochannel_km[row][level]` outside
    every protected contour on its channel, and `adjacent_km[row][level]` outside every one on
    the channels next to it. The row is the class of its antenna height.
    """

    channels: tuple[int, ...]
    eirp_dbm: tuple[float, ...]
    cochannel_km: tuple[tuple[float, ...], ...]
    adjacent_km: tuple[tuple[float, ...], ...]
    height_from_m: tuple[float, ...] = (0,)
    max_height_m: float = inf
    unused_by_default: tuple[int, ...] = ()

    def height_class(self, height_m: NDArray[np.float64]) -> NDArray[np.intp]:
        """Return the row for each height. One on a boundary belongs to the higher class."""
        return np.searchsorted(self.height_from_m[1:], height_m, side="right")


def _span(first: int, last: int) -> tuple[int, ...]:
    return tuple(range(first, last + 1))


def _by_height(*levels: Sequence[float]) -> tuple[tuple[float, ...], ...]:
    """Turn one series over the height classes per power level into one row per class."""
    return tuple(zip(*levels, strict=True))


_HEIGHT_FROM_M = (0, 3, 10, 30, 50, 75, 100, 150, 200)
_COCHANNEL_AT_4_W_KM = (4.0, 7.3, 11.1, 14.3, 18.0, 21.1, 25.3, 28.5, 31.2)
_NOT_IN_THE_PAPER = (38, 39)

RULES = {
    ("fcc-2012", "portable"): Rules(
        channels=_span(21, 36) + _span(38, 51),
        eirp_dbm=(16, 20),
        cochannel_km=((4.0, 4.0),),
        adjacent_km=((ANYWHERE, 0.4),),
        unused_by_default=_NOT_IN_THE_PAPER,
    ),
    ("fcc-2012", "fixed"): Rules(
        channels=(2, *_span(5, 36), *_span(38, 51)),
        eirp_dbm=(36,),
        cochannel_km=_by_height(_COCHANNEL_AT_4_W_KM),
        adjacent_km=_by_height((0.4, 0.7, 1.2, 1.8, 2.0, 2.1, 2.2, 2.3, 2.4)),
        height_from_m=_HEIGHT_FROM_M,
        max_height_m=250,
        unused_by_default=_NOT_IN_THE_PAPER,
    ),
    ("fcc-2020", "portable"): Rules(
        channels=_span(14, 36),
        eirp_dbm=(16, 20),
        cochannel_km=((1.3, 1.7),),
        adjacent_km=((ANYWHERE, 0.1),),
    ),
    ("fcc-2020", "fixed"): Rules(
        channels=_span(2, 36),
        eirp_dbm=(16, 20, 24, 28, 32, 36, 40),
        cochannel_km=_by_height(
            (1.3, 2.4, 4.2, 5.4, 6.6, 7.7, 9.4, 10.9, 12.1),
            (1.7, 3.1, 5.1, 6.5, 7.9, 9.2, 11.1, 12.7, 14.3),
            (2.1, 3.8, 6.0, 7.7, 9.4, 10.9, 13.2, 15.8, 18.2),
            (2.7, 4.8, 7.1, 9.2, 11.1, 12.8, 16.5, 19.5, 22.0),
            (3.3, 6.1, 8.9, 11.5, 13.9, 17.2, 21.4, 24.7, 27.3),
            _COCHANNEL_AT_4_W_KM,
            (4.5, 8.5, 13.9, 19.1, 23.8, 27.2, 32.3, 36.4, 39.5),
        ),
        adjacent_km=_by_height(
            (ANYWHERE,) * len(_HEIGHT_FROM_M),
            (0.1, 0.1, 0.2, 0.3, 0.3, 0.4, 0.5, 0.5, 0.6),
            (0.1, 0.2, 0.3, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8),
            (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 0.9, 1.0),
            (0.1, 0.2, 0.4, 0.5, 0.7, 0.8, 0.9, 1.1, 1.2),
            (0.2, 0.3, 0.5, 0.7, 0.8, 1.0, 1.2, 1.4, 1.5),
            (0.2, 0.4, 0.6, 0.8, 0.9, 1.1, 1.3, 1.5, 1.7),
        ),
        height_from_m=_HEIGHT_FROM_M,
        max_height_m=250,
    ),
}


def rules_for(rules: str, device: str, channels: Sequence[int] = ()) -> Rules:
    """Look the rules up, and check that they allow each of `channels` at all."""
    if (rules, device) not in RULES:
        editions, devices = (" or ".join(dict.fromkeys(part)) for part in zip(*RULES, strict=True))
        raise InputError(
            f"There are no rules {rules!r} for a {device!r} device. "
            f"Set spectrum.rules to {editions}, and spectrum.device to {devices}."
        )
    found = RULES[rules, device]
    if barred := set(channels) - set(found.channels):
        raise InputError(
            f"spectrum.channels: {rules} never allows a {device} device on channel "
            f"{spell(barred)}. Choose from {spell(found.channels)}."
        )
    return found


def default_channels(rules: str, device: str) -> tuple[int, ...]:
    """Return the channels that the rules allow, less those that the paper leaves out."""
    found = rules_for(rules, device)
    return tuple(channel for channel in found.channels if channel not in found.unused_by_default)
