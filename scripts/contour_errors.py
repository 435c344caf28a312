"""Measure each kind of contour against the FCC's own of July 2013, for docs/spectrum.md.

    python scripts/contour_errors.py DATA

DATA holds the reference files that the tests read: contours/, stations/ and radio/N44W072.hgt.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from _aegis.arrays import Floats
from geodata.earth import course
from geodata.rules.rule_file import rules_for
from geodata.spectrum.power import Masts, apply_rules
from geodata.stations import Stations, read_stations
from geodata.stations.contours import PUBLISHED, RADIALS_DEG, Contours, around
from geodata.stations.protected import protected_contours
from geodata.terrain import Terrain

AREAS = (("philadelphia", "portable"), ("colorado", "fixed"))
RULES = rules_for("fcc-2012", "portable")


def listed(path: Path) -> Stations:
    """Read a list of transmitters."""
    stations = read_stations(path)
    assert isinstance(stations, Stations)
    return stations


def radial_errors(contours: Contours, fcc: pd.DataFrame) -> str:
    """Return the median and the 95th percentile of the error on every radial, in km."""
    errors_km = []
    for name, outline in zip(contours.name, contours.outlines(), strict=True):
        lon, lat = shapely.get_coordinates(outline).T
        azimuth_deg, distance_m = course(fcc.lat[name], fcc.lon[name], lat, lon)
        ours_km = np.interp(RADIALS_DEG, azimuth_deg, distance_m / 1000, period=360)
        errors_km.append(ours_km - fcc.loc[name, "r0":].to_numpy(float))
    median, high = np.percentile(np.abs(errors_km), [50, 95])
    return f"{len(contours):,} stations: {median:.1f} and {high:.1f} km"


def power_dbm(contours: Contours, sites: pd.DataFrame, device: str) -> Floats:
    """Return the power at 10 m with no land mobile, and 0 where a channel is closed."""
    rules = rules_for("fcc-2012", device).for_radio(max_eirp_dbm=None, land_mobile=False)
    height_m = np.full(len(sites), 10.0)
    masts = Masts(sites.lat.to_numpy(), sites.lon.to_numpy(), height_m, height_m)
    return np.nan_to_num(apply_rules(masts, contours, rules, rules.default_channels).dbm).astype(
        float
    )


def main() -> None:
    """Print the radial errors, and then the shares of wrong answers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    fcc = pd.read_csv(data / "contours/fcc_2013_radii_km.csv.gz").set_index("file")
    fcc = fcc[fcc.service == "DT"]

    # Stations go by file number here, and take their patterns from TVStudy's list.
    plain = listed(data / "stations/tv_query_2013_matched.txt.gz")
    plain = replace(plain, name=np.array([own.keys[0] for own in plain.licences], object))
    plain = plain.take(np.flatnonzero(np.isin(plain.name, fcc.index)))
    study = listed(data / "stations/tvstudy_parameters_2015.csv").licences
    patterns = {own.keys[0]: own.pattern for own in study if own.keys}
    licences = (replace(own, pattern=patterns.get(own.keys[0])) for own in plain.licences)
    shaped = replace(plain, licences=tuple(licences))

    circles = protected_contours(plain, RULES, rings={}, terrain=None)
    by_pattern = protected_contours(shaped, RULES, rings={}, terrain=None)
    terrain = Terrain.open([data / "radio/N44W072.hgt"])
    by_terrain = protected_contours(shaped, RULES, rings={}, terrain=terrain)
    print("circle", radial_errors(circles, fcc))
    directional = by_pattern.take(by_pattern.shape == "computed")
    groups = [("pattern", directional)]
    for row in np.flatnonzero(np.isfinite(terrain.elevation_m(by_terrain.lat, by_terrain.lon))):
        groups.append(
            (f"terrain, {fcc.call[by_terrain.name[row]]}", by_terrain.take(np.array([row])))
        )
    for label, ours in groups:
        as_circles = radial_errors(circles.take(np.isin(circles.name, ours.name)), fcc)
        print(label, radial_errors(ours, fcc), "; as circles", as_circles)

    lat, lon = fcc.lat.to_numpy(), fcc.lon.to_numpy()
    polygons = around(lat, lon, fcc.filter(regex=r"^r\d").to_numpy())
    published = Contours.polygons(fcc.index, fcc.channel, lat, lon, polygons, PUBLISHED)
    for area, device in AREAS:
        sites = pd.read_csv(data / f"contours/expected_{area}_portable.csv.gz", na_values="closed")
        equal = power_dbm(published, sites, "portable") == sites.iloc[:, 3:].fillna(0).to_numpy()
        print(f"{area}: published contours give {equal.mean():.3%} of the expected answers")
        is_open = power_dbm(published, sites, device) > 0
        for label, ours in (("circle", circles), ("pattern", by_pattern)):
            found = power_dbm(ours, sites, device) > 0
            wrong = (found & ~is_open).mean(), (~found & is_open).mean()
            print(
                f"  {label}, {device}: {wrong[0]:.2%} wrongly open, {wrong[1]:.2%} wrongly closed"
            )


if __name__ == "__main__":
    main()
