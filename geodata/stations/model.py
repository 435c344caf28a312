"""TV stations, as arrays with one entry a transmitter."""

from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np
from numpy.typing import NDArray

from geodata.stations.contours import Contours
from geodata.tables.cells import Skipped

DEFAULT_HAAT_M = 30.0


@dataclass(frozen=True, eq=False, slots=True)
class Licence:
    """What a station list may say of a transmitter besides its position, power and HAAT.

    Attributes:
        keys: Its file number and LMS id, by which its published contour is found.
        low_power: Whether it is a Class A, low-power or translator station.
        all_round: Whether its antenna is known to send equally in all directions.
        pattern: The antenna's relative field at each degree, clockwise from north.
        above_sea_m: The antenna's height above sea level.
        mast_m: Its height above ground.
        stated_haat_m: Its height above average terrain, if the list gives one.
    """

    keys: tuple[str, ...] = ()
    low_power: bool = False
    all_round: bool = False
    pattern: NDArray[np.float64] | None = None
    above_sea_m: float = nan
    mast_m: float = nan
    stated_haat_m: float = nan


@dataclass(frozen=True, eq=False)
class Stations:
    """The transmitters that white-space devices must protect.

    Attributes:
        name: Call signs. One station may have several transmitters.
        channel: Numbers in the band plan of the rules.
        lat: Degrees north.
        lon: Degrees east.
        erp_kw: Effective radiated power, in the strongest direction.
        haat_m: Antenna height above average terrain, stated or assumed.
        digital: False for an analog station.
        licences: One for each transmitter, or none at all.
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
    licences: tuple[Licence, ...] = ()
    synthetic: bool = False
    skipped: tuple[Skipped, ...] = ()

    def __len__(self) -> int:
        return len(self.name)

    def take(self, rows: NDArray[np.intp]) -> Self:
        """Return the chosen transmitters."""
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        licences = tuple(self.licences[row] for row in rows.tolist()) if self.licences else ()
        return replace(self, licences=licences, **arrays)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class DrawnAreas:
    """Polygons that a file gives in place of transmitters, and its features that gave none."""

    contours: Contours
    skipped: tuple[Skipped, ...]
