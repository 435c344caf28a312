"""TV stations, as arrays with one entry a transmitter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geodata.stations.curves import contour_km
from geodata.tables.read import Skipped

DEFAULT_HAAT_M = 30.0


@dataclass(frozen=True, eq=False)
class Stations:
    """The transmitters that white-space devices must protect.

    Attributes:
        name: Call signs. One station may have several transmitters.
        channel: US channel numbers, 2 to 69.
        lat: Degrees north.
        lon: Degrees east.
        erp_kw: Effective radiated power.
        haat_m: Antenna height above average terrain.
        digital: False for an analog station.
        synthetic: Whether these were made up; whatever shows them must then say so.
        skipped: The rows of the file that gave no station.
    """

    name: NDArray[np.object_]
    channel: NDArray[np.int64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    erp_kw: NDArray[np.float64]
    haat_m: NDArray[np.float64]
    digital: NDArray[np.bool_]
    synthetic: bool = False
    skipped: tuple[Skipped, ...] = ()

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def radius_km(self) -> NDArray[np.float64]:
        """The radius of each protected contour."""
        return contour_km(self.channel, self.erp_kw, self.haat_m, self.digital)
