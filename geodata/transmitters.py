"""Sites as transmitters: everything that decides how strong their signal is, and where."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Floats, Indices
from geodata.antennas import Antennas
from geodata.cache import keep, recall
from geodata.errors import InputError
from geodata.propagation import MODELS, Propagation
from geodata.sites import Sites

NEAREST_M = 1.0
"""The minimum path length: far-field models are undefined at distance 0."""

FARTHEST_M = 1_000_000.0
"""The maximum path length. Signals count as zero beyond it."""

_MOST_EXACT_HEIGHTS = 256


@dataclass(frozen=True, eq=False)
class Transmitters:
    """Sites with their antennas and their power per channel (NaN where closed), and a model."""

    lat: Floats
    lon: Floats
    height_m: Floats
    eirp_dbm: NDArray[np.float32]
    frequency_mhz: Floats
    rx_height_m: float
    propagation: Propagation
    antennas: Antennas | None = None

    @classmethod
    def at(
        cls,
        sites: Sites,
        max_eirp_dbm: ArrayLike,
        frequency_mhz: ArrayLike,
        propagation: Propagation,
        *,
        tx_height_m: float,
        rx_height_m: float,
        antennas: Antennas | None = None,
    ) -> Self:
        """Put a transmitter at each site; `tx_height_m` serves those with no height given."""
        unplaced = np.flatnonzero(np.isnan(sites.lat) | np.isnan(sites.lon))
        if len(unplaced):
            raise InputError(
                f"Site {unplaced[0] + 1} has no position, so no region. Give every site a "
                "position, or give the conflicts themselves in propagation.measured."
            )
        if propagation.terrain is not None:
            propagation.terrain.require_under(sites.lat, sites.lon)
        # Surveys write 0 for an antenna on the ground, where no model is defined.
        height_m = np.where(np.isnan(sites.height_m), tx_height_m, np.maximum(sites.height_m, 0.5))
        band = np.asarray(max_eirp_dbm, np.float32), np.asarray(frequency_mhz, np.float64)
        return cls(sites.lat, sites.lon, height_m, *band, rx_height_m, propagation, antennas)

    def take(self, rows: Indices) -> Self:
        """Return a copy with the sites of these rows."""
        per_site = {key: vars(self)[key][rows] for key in ("lat", "lon", "height_m", "eirp_dbm")}
        antennas = self.antennas
        if antennas is not None:
            aims = {key: v[rows] for key, v in vars(antennas).items() if key != "patterns_db"}
            antennas = replace(antennas, **aims)
        return replace(self, antennas=antennas, **per_site)

    def height_classes(self) -> tuple[Floats, Indices]:
        """Return the heights for which a model is tabulated, and each site's index into them."""
        return height_classes(self.height_m, matter="tx_height_m" in self.propagation.inputs)

    def loss_db(
        self,
        distance_m: ArrayLike,
        k: int,
        height_m: ArrayLike,
        rx_height_m: ArrayLike | None = None,
    ) -> Floats:
        """Return the loss on the channel at position `k` under a model that takes no positions."""
        return self.propagation.loss_db(
            distance_m=distance_m,
            frequency_mhz=self.frequency_mhz[k : k + 1],
            tx_height_m=height_m,
            rx_height_m=[self.rx_height_m] if rx_height_m is None else rx_height_m,
        )

    def path_loss_db(
        self,
        site: int | Indices,
        k: Indices,
        *,
        distance_m: Floats,
        azimuth_deg: Floats,
        rx_lat: Floats,
        rx_lon: Floats,
        rx_height_m: Floats | None = None,
    ) -> Floats:
        """Return the model's loss from sites to the ends of paths; all broadcast together."""
        site = np.atleast_1d(site)
        return self.propagation.loss_db(
            distance_m=distance_m,
            frequency_mhz=self.frequency_mhz[k],
            tx_height_m=self.height_m[site],
            rx_height_m=[self.rx_height_m] if rx_height_m is None else rx_height_m,
            tx_lat=self.lat[site],
            tx_lon=self.lon[site],
            rx_lat=rx_lat,
            rx_lon=rx_lon,
            azimuth_deg=azimuth_deg,
        )

    def antenna_loss_db(self, site: int | Indices, azimuth_deg: ArrayLike) -> Floats:
        """Return how far below their peak the sites send in those directions."""
        return np.zeros(()) if self.antennas is None else self.antennas.loss_db(site, azimuth_deg)


def height_classes(height_m: Floats, *, matter: bool) -> tuple[Floats, Indices]:
    """Return the distinct heights and each one's index into them; just one unless they `matter`.

    Very many different heights are rounded by up to 0.25%, which bounds the tables made for them.
    """
    if not matter or np.all(height_m == height_m[:1]):
        return height_m[:1], np.zeros(len(height_m), np.intp)
    if len(np.unique(height_m)) > _MOST_EXACT_HEIGHTS:
        height_m = np.exp(np.round(np.log(height_m) * 200) / 200)
    return np.unique(height_m, return_inverse=True)


def azimuths_deg(radials: int) -> Floats:
    """Return the directions of that many radials, clockwise from true north."""
    return np.linspace(0, 360, radials, endpoint=False)


# Results over terrain are kept on disk, keyed on the transmitters, so that a second run is quick.

Arrays = tuple[NDArray[Any], ...]


def cached(compute: Callable[[], Arrays], transmitters: Transmitters, *settings: Any) -> Arrays:
    """Return `compute()`, from disk if it ran before with these transmitters and settings.

    Only built-in models over terrain are kept. A plug-in's result can depend on files and
    modules that no key could cover.
    """
    propagation, terrain = transmitters.propagation, transmitters.propagation.terrain
    if terrain is None or propagation.model not in MODELS.values():
        return compute()
    key = "terrain-" + _digest(
        _code_digest(),
        terrain.digest,
        propagation.model.__name__,
        sorted(propagation.options.items()),
        propagation.offset_db,
        *(value for value in vars(transmitters).values() if value is not propagation),
        *settings,
    )
    if stored := recall(key):
        for warning in stored["warnings"]:
            terrain.warn_once(str(warning))
        return tuple(stored[f"result_{n}"] for n in range(len(stored) - 1))
    result = compute()
    named = {f"result_{n}": array for n, array in enumerate(result)}
    keep(key, named | {"warnings": np.array(terrain.warnings, dtype=str)})
    return result


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif is_dataclass(part):
            digest.update(_digest(*(getattr(part, key.name) for key in fields(part))).encode())
        else:
            digest.update(f"{part!r};".encode())
    return digest.hexdigest()


@cache
def _code_digest() -> str:
    """Hash the source, so that a change to the code invalidates the cached results."""
    return _digest(*(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))
