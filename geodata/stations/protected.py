"""The contour that each station is protected to: published, computed, or else a circle."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from _aegis.arrays import Flags, Floats
from geodata.earth import course, destination, unwrapped
from geodata.errors import warn
from geodata.rules.rule_file import Rules
from geodata.stations.contours import COMPUTED, PUBLISHED, RADIALS_DEG, Contours, around
from geodata.stations.curves import BANDS, MAX_HAAT_M, MIN_HAAT_M, band_of, contour_km
from geodata.stations.model import Licence, Stations
from geodata.stations.polygons import Ring, Rings
from geodata.terrain import EIGHT_RADIALS_DEG, Terrain, radial_means_m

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
) -> tuple[Contours, Flags]:
    """Return contours for the stations that have a pattern or stand on the terrain, and which."""
    haat_m = _radial_haat_m(stations, terrain)
    on_terrain = ~np.isnan(haat_m[:, 0])
    chosen = on_terrain | np.array([own.pattern is not None for own in stations.licences], bool)
    these = stations.take(np.flatnonzero(chosen))
    field = np.ones((len(these), len(RADIALS_DEG)))
    for row, licence in enumerate(these.licences):
        if licence.pattern is not None:
            field[row] = np.maximum(licence.pattern, _WEAKEST_FIELD)
    known, own_m = on_terrain[chosen, None], these.haat_m[:, None]
    guessed_m = np.maximum(own_m, MIN_HAAT_M) * _UNKNOWN_GROUND_FACTOR + _UNKNOWN_GROUND_M
    km = _radius_km(these, rules, np.where(known, haat_m[chosen], guessed_m), field**2)
    km = np.where(known, km + _TERRAIN_MARGIN_KM, np.minimum(km, _radius_km(these, rules, own_m)))
    lat, lon, polygons = these.lat, these.lon, around(these.lat, these.lon, km)
    return Contours.polygons(these.name, these.channel, lat, lon, polygons, COMPUTED), chosen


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
            haat_m[row] = _fill_radials(
                antenna_m[row] - means, shares, stated_m[row], stations.haat_m[row]
            )
    if partly := np.count_nonzero((covered < 1).any(axis=1) & covered.any(axis=1)):
        terrain.warn_once(
            f"Around {partly:,} stations the terrain files end within 16 km, so their contours are "
            "drawn generously on that side. Add the neighbouring tiles to propagation.terrain."
        )
    return haat_m


def _fill_radials(haat_m: Floats, covered: Floats, stated_m: float, assumed_m: float) -> Floats:
    """Fill in one station's radials where the terrain is missing or at odds with its licence."""
    haat_m = np.where(covered == 1, haat_m, np.maximum(haat_m, assumed_m))
    haat_m = np.where(covered > 0, haat_m, max(np.nanmax(haat_m), assumed_m))
    shortfall_m = stated_m - haat_m[EIGHT_RADIALS_DEG.astype(int)].mean()
    return haat_m + shortfall_m if shortfall_m > _HAAT_TOLERANCE_M else haat_m


# Joins published contours to a list of stations, and extends them to the protected level.
#
# The FCC draws a full-power station's contour at the level that its white-space rules protect, but
# a low-power station's at a level 10 to 15 dB higher, whatever the ring's label says.

_LOW_POWER_EXTRA_DB = np.array([15, 12, 10])  # in low VHF, high VHF and UHF
_STEPS = 32


def rings_of(licence: Licence, rings: Rings) -> Sequence[Ring]:
    """Return a station's published rings: one for each of its transmitters."""
    return next((rings[key] for key in licence.keys if key in rings), ())


def published_contours(stations: Stations, rings: Rings, rules: Rules) -> tuple[Contours, Flags]:
    """Return the published contours, and which stations have them, with none damaged."""
    listed, has_ring = np.zeros((2, len(stations)), bool)
    found: dict[tuple[int, bytes], tuple[int, Ring, Floats]] = {}
    for row, licence in enumerate(stations.licences):
        own = rings_of(licence, rings)
        whole = [(ring, points) for ring in own if (points := ring.positions()) is not None]
        listed[row], has_ring[row] = bool(own), 0 < len(whole) == len(own)
        for ring, points in whole:
            found.setdefault((stations.channel[row], points.tobytes()), (row, ring, points))
    if len(damaged := stations.name[listed & ~has_ring]):
        warn(
            f"spectrum.contours: the contours of {len(damaged):,} stations, such as {damaged[0]}, "
            "are damaged or cut short, so computed ones are used. Download the file again."
        )
    if not found:
        return Contours.none(), has_ring

    rows, chosen, written = zip(*found.values(), strict=True)
    owners = stations.take(np.array(rows))
    given = np.array([positions[0] for positions in written])
    lon, lat = np.where(np.isfinite(given), given, np.column_stack([owners.lon, owners.lat])).T
    corners = [positions[1:].copy() for positions in written]

    drawn_dbu, protected_dbu = _levels_dbu(owners, chosen, rules)
    extended = np.flatnonzero(drawn_dbu != protected_dbu)
    polar = [course(lat[k], lon[k], corners[k][:, 1], corners[k][:, 0]) for k in extended]
    farthest_km = np.array([distance_m.max() / 1000 for _, distance_m in polar])
    levels = drawn_dbu[extended], protected_dbu[extended]
    tables = _extension_tables(owners.take(extended), farthest_km, *levels, rules)
    for k, (azimuth_deg, distance_m), before, after in zip(extended, polar, *tables, strict=True):
        moved_m = distance_m * np.interp(distance_m / 1000, before, after / before)
        corners[k] = np.column_stack(destination(lat[k], lon[k], azimuth_deg, moved_m)[::-1])

    for own_corners, own_lon in zip(corners, lon, strict=True):
        own_corners[:, 0] = unwrapped(own_corners[:, 0], own_lon)
    polygons = np.array([shapely.polygons(own_corners) for own_corners in corners], object)
    return Contours.polygons(owners.name, owners.channel, lat, lon, polygons, PUBLISHED), has_ring


def _levels_dbu(stations: Stations, rings: Sequence[Ring], rules: Rules) -> tuple[Floats, Floats]:
    """Return the field strength that each ring was drawn at, and the one to be protected."""
    band = band_of(stations.channel, rules.plan)
    by_band = np.array([(each.analog_dbu, each.digital_dbu) for each in BANDS], float)
    usual_dbu = by_band[band, stations.digital.astype(int)]
    low_power = [a.low_power or b.low_power for a, b in zip(stations.licences, rings, strict=True)]
    drawn_dbu = usual_dbu + _LOW_POWER_EXTRA_DB[band] * low_power
    ruled_dbu = rules.level_dbu(stations.channel, stations.digital)
    protected_dbu = np.where(np.isnan(ruled_dbu), usual_dbu, ruled_dbu)
    return np.fmax(drawn_dbu, [ring.label_dbu for ring in rings]), protected_dbu


def _extension_tables(
    stations: Stations, farthest_km: Floats, drawn_dbu: Floats, protected_dbu: Floats, rules: Rules
) -> tuple[Floats, Floats]:
    """Return, as [station, step], rising distances at the drawn level and where each moves to.

    A ring's distance on a radial may be due to the height or to the power there. With an all-round
    antenna it is the height, as far as the curves reach. With any other, every radial is given the
    height that explains the longest one, and the rest is put down to the pattern. That extends the
    short radials farther than a lower height would.
    """

    def distances_km(gain_db: Floats, haat_m: Floats, level_dbu: Floats) -> Floats:
        km = _radius_km(stations, rules, haat_m, 10 ** (gain_db / 10), level_dbu)
        return np.maximum.accumulate(km, axis=1)

    heights_m = np.geomspace(MIN_HAAT_M, MAX_HAAT_M, _STEPS)
    by_height_km = distances_km(np.zeros(_STEPS), heights_m, drawn_dbu)
    highest_m = np.array(
        [np.interp(km, row, heights_m) for km, row in zip(farthest_km, by_height_km, strict=True)]
    )
    # Up to full power at the lowest height, through the heights, and on in power at the highest.
    below_db, above_db = np.linspace(-50, 0, _STEPS), np.linspace(0, 20, 5)
    gain_db = np.concatenate([below_db, np.zeros(_STEPS), above_db])
    rising_m = np.concatenate([np.full(_STEPS, MIN_HAAT_M), heights_m, np.full(5, MAX_HAAT_M)])
    all_round = np.array([licence.all_round for licence in stations.licences], bool)
    haat_m = np.where(all_round[:, None], rising_m, highest_m[:, None])
    return distances_km(gain_db, haat_m, drawn_dbu), distances_km(gain_db, haat_m, protected_dbu)


def protected_contours(
    stations: Stations, rules: Rules, *, rings: Rings, terrain: Terrain | None
) -> Contours:
    """Return the best contour that is known for each station."""
    if not stations.licences:
        return circles_of(stations, rules)
    published, has_ring = published_contours(stations, rings, rules)
    rest = stations.take(np.flatnonzero(~has_ring))
    computed, chosen = computed_contours(rest, rules, terrain)
    circles = circles_of(rest.take(np.flatnonzero(~chosen)), rules)
    return Contours.joined([published, computed, circles])


def circles_of(stations: Stations, rules: Rules) -> Contours:
    """Return each station's circle at its full power."""
    radius_km = _radius_km(stations, rules, stations.haat_m[:, None])[:, 0]
    return Contours.circles(stations.name, stations.channel, stations.lat, stations.lon, radius_km)


def farthest_km(stations: Stations, rules: Rules) -> Floats:
    """Return how far each station's contour could reach on any terrain."""
    return _radius_km(stations, rules, MAX_HAAT_M)[:, 0]


def _radius_km(
    of: Stations, rules: Rules, haat_m: ArrayLike, gain: ArrayLike = 1, dbu: Floats | None = None
) -> Floats:
    """Return [station, case]: where `gain` × the ERP falls to `dbu`, or else the rules' level."""
    dbu = rules.level_dbu(of.channel, of.digital) if dbu is None else dbu
    terms = of.channel[:, None], of.erp_kw[:, None] * np.asarray(gain), haat_m, of.digital[:, None]
    return contour_km(*terms, plan=rules.plan, level_dbu=dbu[:, None])
