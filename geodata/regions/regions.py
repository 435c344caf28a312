"""Interference regions: where a site's signal, at full power, is at or above the threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.earth.projection import destination, unwrapped
from geodata.errors import InputError, warn
from geodata.propagation.formulas import free_space
from geodata.regions.caching import cached
from geodata.regions.extrapolation import warn_if_extrapolated
from geodata.regions.radii import azimuths_deg, disc_radii_m, radial_radii_m, sector_radii_m
from geodata.regions.transmitters import NEAREST_M, Transmitters

if TYPE_CHECKING:
    import shapely

# The sides of a disc drawn with so many corners fall 0.03% short of its radius.
_DISC_CORNERS = 128
# A corner on the site itself would make the polygon touch itself, which is not valid.
_SHORTEST_RADIAL_M = 0.01
_MOST_RADIALS = 720


@dataclass(frozen=True, eq=False)
class Regions:
    """Every site's region on every channel.

    Attributes:
        lat: Of each site.
        lon: Of each site.
        radius_m: By site, channel and radial, clockwise from true north; NaN where the channel
            is closed. Discs have a single radial.
    """

    lat: Floats
    lon: Floats
    radius_m: NDArray[np.float32]

    @property
    def are_discs(self) -> bool:
        """Whether one radius describes each region."""
        return bool(self.radius_m.shape[2] == 1)

    def longest_m(self) -> Floats:
        """Return each site's longest radius on any channel; 0 if all are closed."""
        return np.asarray(np.fmax.reduce(self.radius_m, axis=(1, 2), initial=0), np.float64)

    def corners(self, sites: NDArray[np.intp], k: int) -> tuple[Floats, Floats]:
        """Return latitudes and longitudes of the regions' corners, a row for each site."""
        return destination(
            self.lat[sites, None],
            self.lon[sites, None],
            azimuths_deg(_DISC_CORNERS if self.are_discs else self.radius_m.shape[2]),
            np.maximum(self.radius_m[sites, k], _SHORTEST_RADIAL_M),
        )

    def polygon(self, site: int, k: int) -> "shapely.Polygon":
        """Return a region in longitude and latitude; empty if the channel is closed.

        A region that crosses longitude 180 stays in one piece, with longitudes beyond ±180.
        """
        import shapely

        if np.isnan(self.radius_m[site, k, 0]):
            return shapely.Polygon()
        (lat,), (lon,) = self.corners(np.array([site]), k)
        ring = np.column_stack([unwrapped(lon, self.lon[site]), lat])
        return shapely.Polygon(ring[::-1])  # Anticlockwise, as GeoJSON wants it.


def interference_regions(
    transmitters: Transmitters,
    *,
    threshold_dbm: float,
    radials: int = 36,
    progress: Callable[[int, int], None] | None = None,
) -> Regions:
    """Find where each site's signal last falls below the threshold, on each channel.

    Args:
        transmitters: Sector antennas, or a model that takes positions, give polygons; else discs.
        threshold_dbm: The signal at the edge of a region.
        radials: The corners of each polygon.
        progress: Called with the sites done and their total, under a model that takes positions.
    """
    if radials < 3:
        raise InputError(f"propagation.radials = {radials}: a polygon needs 3 or more.")
    if transmitters.propagation.directional:
        (radius_m,) = cached(
            lambda: (radial_radii_m(transmitters, threshold_dbm, radials, progress),),
            transmitters,
            "regions",
            threshold_dbm,
            radials,
        )
    elif transmitters.antennas is not None:
        radius_m = sector_radii_m(transmitters, threshold_dbm, azimuths_deg(radials))
    else:
        radius_m = disc_radii_m(transmitters, threshold_dbm)[:, :, None]
    if transmitters.antennas is not None:
        _warn_of_narrow_beams(transmitters.antennas.sector_width_deg, radials)

    longest_m = np.fmax.reduce(radius_m, axis=None, initial=-1)
    if longest_m == 0:
        _report_empty_regions(transmitters, threshold_dbm)
    elif longest_m > 0:
        warn_if_extrapolated(transmitters, radius_m, threshold_dbm)
    return Regions(transmitters.lat, transmitters.lon, radius_m)


def _warn_of_narrow_beams(width_deg: Floats, radials: int) -> None:
    """Warn where a beam's peak can lie more than 0.75 dB above its two nearest radials."""
    narrow = width_deg < 2 * 360 / radials
    if narrow.any() and radials < _MOST_RADIALS:
        enough = min(int(np.ceil(2 * 360 / max(width_deg.min(), 1))), _MOST_RADIALS)
        warn(
            f"{narrow.sum():,} of {len(narrow):,} sites have a beam too narrow for "
            f"propagation.radials = {radials}, so their regions may miss its peak. "
            f"Set it to {enough}."
        )


def _report_empty_regions(transmitters: Transmitters, threshold_dbm: float) -> None:
    """Warn if the threshold is too high for any signal; otherwise refuse the model."""
    strongest = np.nanargmax(transmitters.eirp_dbm)
    site, k = np.unravel_index(strongest, transmitters.eirp_dbm.shape)
    eirp_dbm, frequency_mhz = transmitters.eirp_dbm[site, k], transmitters.frequency_mhz[k]
    if eirp_dbm - free_space(np.asarray(NEAREST_M), frequency_mhz) < threshold_dbm:
        warn(
            f"No signal is as strong as propagation.threshold_dbm = {threshold_dbm:g} even at "
            f"{NEAREST_M:g} m, so only sites on one spot conflict. Is a minus sign missing?"
        )
        return
    raise InputError(
        f"Under the propagation model '{transmitters.propagation.name}' a signal of "
        f"{eirp_dbm:g} dBm never reaches the threshold of {threshold_dbm:g} dBm: the loss is over "
        f"{eirp_dbm - threshold_dbm:g} dB from distance_m={NEAREST_M:g} on, for "
        f"frequency_mhz={frequency_mhz:g}, tx_height_m={transmitters.height_m[site]:g}, "
        f"rx_height_m={transmitters.rx_height_m:g}. Check propagation.offset_db and that the "
        "model takes metres and MHz and returns dB, or lower propagation.threshold_dbm."
    )
