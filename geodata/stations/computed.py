"""Contours computed radial by radial, from an antenna's pattern and the terrain around it."""

import numpy as np
from numpy.typing import NDArray

from geodata.earth.projection import Floats
from geodata.rules.model import Rules
from geodata.stations.contours import COMPUTED, RADIALS_DEG, Contours, around
from geodata.stations.curves import MIN_HAAT_M, contour_km
from geodata.stations.model import Stations
from geodata.terrain import Terrain
from geodata.terrain.haat import EIGHT_RADIALS_DEG, radial_means_m

COARSEST_TERRAIN_M = 2500.0
"""Terrain with larger cells opens more protected channels than a circle does, so is not used."""

# The ground may fall away on any radial. With the station's own HAAT, a pattern would open
# protected channels three times as often as a circle does; with this HAAT, about as often.
_UNKNOWN_GROUND_FACTOR, _UNKNOWN_GROUND_M = 1.5, 50.0
_TERRAIN_MARGIN_KM = 0.25  # about the mean error of the fit to the curves, on the side of TV
_WEAKEST_FIELD = 0.01
_HAAT_TOLERANCE_M = 30.0


def computed_contours(
    stations: Stations, rules: Rules, terrain: Terrain | None
) -> tuple[Contours, NDArray[np.bool_]]:
    """Return contours for the stations that have a pattern or stand on the terrain, and which."""
    haat_m = _radial_haat_m(stations, terrain)
    on_terrain = ~np.isnan(haat_m[:, 0])
    chosen = on_terrain | np.array([own.pattern is not None for own in stations.licences], bool)
    these = stations.take(np.flatnonzero(chosen))
    field = np.ones((len(these), len(RADIALS_DEG)))
    for row, licence in enumerate(these.licences):
        if licence.pattern is not None:
            field[row] = np.maximum(licence.pattern, _WEAKEST_FIELD)
    level_dbu = rules.level_dbu(these.channel, these.digital)[:, None]

    def radius_km(relative_field: Floats, height_m: Floats) -> Floats:
        terms = these.channel[:, None], these.erp_kw[:, None] * relative_field**2, height_m
        return contour_km(*terms, these.digital[:, None], plan=rules.plan, level_dbu=level_dbu)

    known, own_m = on_terrain[chosen, None], these.haat_m[:, None]
    guessed_m = np.maximum(own_m, MIN_HAAT_M) * _UNKNOWN_GROUND_FACTOR + _UNKNOWN_GROUND_M
    km = radius_km(field, np.where(known, haat_m[chosen], guessed_m))
    km = np.where(known, km + _TERRAIN_MARGIN_KM, np.minimum(km, radius_km(np.ones(1), own_m)))
    polygons = around(these.lat, these.lon, km)
    contours = Contours.polygons(
        these.name, these.channel, these.lat, these.lon, polygons, COMPUTED
    )
    return contours, chosen


def _radial_haat_m(stations: Stations, terrain: Terrain | None) -> Floats:
    """Return the antenna's height above each radial's average terrain; NaN for a whole station."""
    haat_m = np.full((len(stations), len(RADIALS_DEG)), np.nan)
    if terrain is None or not len(stations):
        return haat_m
    heights = [(own.above_sea_m, own.mast_m, own.stated_haat_m) for own in stations.licences]
    above_sea_m, mast_m, stated_m = np.array(heights).T
    ground_m = terrain.elevation_m(stations.lat, stations.lon)
    usable = ~np.isnan(ground_m) & ~(np.isnan(above_sea_m) & np.isnan(mast_m))
    coarse = usable & (terrain.cell_m(stations.lat, stations.lon) > COARSEST_TERRAIN_M)
    if coarse.any():
        terrain.warn_once(
            f"The terrain is too coarse for the contours of {coarse.sum():,} stations, so was not "
            f"used for them. Give propagation.terrain cells of {COARSEST_TERRAIN_M:,.0f} m or less."
        )
    rows = np.flatnonzero(usable & ~coarse)
    # An antenna whose stated height lies under the ground is put on its mast.
    antenna_m = np.where(above_sea_m >= ground_m, above_sea_m, ground_m + np.nan_to_num(mast_m))
    mean_m, covered = radial_means_m(terrain, stations.lat[rows], stations.lon[rows], RADIALS_DEG)
    for row, means, shares in zip(rows, mean_m, covered, strict=True):
        if shares.any():
            haat_m[row] = _completed(
                antenna_m[row] - means, shares, stated_m[row], stations.haat_m[row]
            )
    if partly := np.count_nonzero((covered < 1).any(axis=1) & covered.any(axis=1)):
        terrain.warn_once(
            f"Around {partly:,} stations the terrain files end within 16 km, so their contours are "
            "drawn generously on that side. Add the neighbouring tiles to propagation.terrain."
        )
    return haat_m


def _completed(haat_m: Floats, covered: Floats, stated_m: float, assumed_m: float) -> Floats:
    """Fill in one station's radials where the terrain is missing or at odds with its licence."""
    haat_m = np.where(covered == 1, haat_m, np.maximum(haat_m, assumed_m))
    haat_m = np.where(covered > 0, haat_m, max(np.nanmax(haat_m), assumed_m))
    shortfall_m = stated_m - haat_m[EIGHT_RADIALS_DEG.astype(int)].mean()
    return haat_m + shortfall_m if shortfall_m > _HAAT_TOLERANCE_M else haat_m
