"""Joins published contours to a list of stations, and carries them out to the protected level.

The FCC draws a full-power station's contour at the level that its white-space rules protect, but a
low-power station's at a level 10 to 15 dB higher, whatever the ring's label says.
"""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from geodata.earth.projection import Floats, course, destination, unwrapped
from geodata.errors import InputWarning
from geodata.rules.model import Rules
from geodata.stations.contours import PUBLISHED, Contours
from geodata.stations.curves import BANDS, MAX_HAAT_M, MIN_HAAT_M, band_of, contour_km
from geodata.stations.formats.fcc_contours import Ring
from geodata.stations.model import Licence, Stations

_LOW_POWER_EXTRA_DB = np.array([15, 12, 10])  # in low VHF, high VHF and UHF
_STEPS = 32


def rings_of(licence: Licence, rings: Mapping[str, Sequence[Ring]]) -> Sequence[Ring]:
    """Return a station's published rings: one for each of its transmitters."""
    return next((rings[key] for key in licence.keys if key in rings), ())


def published_contours(
    stations: Stations, rings: Mapping[str, Sequence[Ring]], rules: Rules
) -> tuple[Contours, NDArray[np.bool_]]:
    """Return the published contours, and which stations have them, with none damaged."""
    served = np.zeros(len(stations), bool)
    found: dict[tuple[int, bytes], tuple[int, Ring, Floats]] = {}
    for row, licence in enumerate(stations.licences):
        own = [(ring, ring.positions()) for ring in rings_of(licence, rings)]
        served[row] = bool(own) and all(positions is not None for _, positions in own)
        for ring, positions in own:
            if positions is not None:
                found.setdefault(
                    (stations.channel[row], positions.tobytes()), (row, ring, positions)
                )
    listed = np.array([bool(rings_of(licence, rings)) for licence in stations.licences], bool)
    if len(damaged := stations.name[listed & ~served]):
        warnings.warn(
            f"spectrum.contours: the contours of {len(damaged):,} stations, such as {damaged[0]}, "
            "are damaged or cut short, so computed ones are used. Download the file again.",
            InputWarning,
            stacklevel=3,
        )
    if not found:
        return Contours.none(), served

    rows, chosen, written = zip(*found.values(), strict=True)
    owners = stations.take(np.array(rows))
    given = np.array([positions[0] for positions in written])
    lon, lat = np.where(np.isfinite(given), given, np.column_stack([owners.lon, owners.lat])).T
    corners = [positions[1:].copy() for positions in written]

    drawn_dbu, protected_dbu = _levels_dbu(owners, chosen, rules)
    carried = np.flatnonzero(drawn_dbu != protected_dbu)
    polar = [course(lat[k], lon[k], corners[k][:, 1], corners[k][:, 0]) for k in carried]
    farthest_km = np.array([distance_m.max() / 1000 for _, distance_m in polar])
    levels = drawn_dbu[carried], protected_dbu[carried]
    from_km, to_km = _carrying_tables(owners.take(carried), farthest_km, *levels, rules)
    for k, (azimuth_deg, distance_m), before, after in zip(
        carried, polar, from_km, to_km, strict=True
    ):
        moved_m = distance_m * np.interp(distance_m / 1000, before, after / before)
        corners[k] = np.column_stack(destination(lat[k], lon[k], azimuth_deg, moved_m)[::-1])

    for own_corners, own_lon in zip(corners, lon, strict=True):
        own_corners[:, 0] = unwrapped(own_corners[:, 0], own_lon)
    polygons = np.array([shapely.polygons(own_corners) for own_corners in corners], object)
    return Contours.polygons(owners.name, owners.channel, lat, lon, polygons, PUBLISHED), served


def _levels_dbu(stations: Stations, rings: Sequence[Ring], rules: Rules) -> tuple[Floats, Floats]:
    """Return the field strength that each ring was drawn at, and the one to be protected."""
    band = band_of(stations.channel, rules.plan)
    by_band = np.array([(each.analog_dbu, each.digital_dbu) for each in BANDS], float)
    usual_dbu = by_band[band, stations.digital.astype(int)]
    low_power = [a.low_power or b.low_power for a, b in zip(stations.licences, rings, strict=True)]
    drawn_dbu = usual_dbu + _LOW_POWER_EXTRA_DB[band] * low_power
    ruled_dbu = rules.level_dbu(stations.channel, stations.digital)
    return (
        np.fmax(drawn_dbu, [ring.label_dbu for ring in rings]),
        np.where(np.isnan(ruled_dbu), usual_dbu, ruled_dbu),
    )


def _carrying_tables(
    stations: Stations, farthest_km: Floats, drawn_dbu: Floats, protected_dbu: Floats, rules: Rules
) -> tuple[Floats, Floats]:
    """Return, as [station, step], rising distances at the drawn level and where each is carried.

    A ring's distance on a radial may be due to the height or to the power there. With an all-round
    antenna it is the height, as far as the curves reach. With any other, every radial is given the
    height that explains the longest one, and the rest is put down to the pattern. That carries the
    short radials farther than a lower height would.
    """

    def distances_km(gain_db: Floats, haat_m: Floats, level_dbu: Floats) -> Floats:
        erp_kw = stations.erp_kw[:, None] * 10 ** (gain_db / 10)
        channel, digital = stations.channel[:, None], stations.digital[:, None]
        km = contour_km(
            channel, erp_kw, haat_m, digital, plan=rules.plan, level_dbu=level_dbu[:, None]
        )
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
