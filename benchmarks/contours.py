"""Open channels at a million sites, against as many published contours as the whole US has.

The contours are made up, in the FCC's formats: a TV Query list and a TV_service_contour_current
file. Their number, sizes and share of low-power stations follow the real ones, and they stand near
towns, as the sites do.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyproj
import shapely

from benchmarks.harness import Figure, best_of
from geodata.earth import destination
from geodata.sites import generate_sites
from geodata.stations.contours import RADIALS_DEG
from geodata.stations.curves import contour_km
from testbed import Scenario
from testbed.geometry.band import Band, build_band

SITES = 1_000_000
STATIONS, FULL_POWER = 11_400, 2000
CONTIGUOUS_US = (-124.0, 25.0, -67.0, 49.0)
CHECKED_SITES = 20


def measure(sites: int = SITES) -> list[Figure]:
    """Time all from the files to the power, for the least and the most demanding rules."""
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        files = write_country(Path(folder))
        for rules, device in (("fcc-2012", "portable"), ("fcc-2020", "fixed")):
            scenario = Scenario(
                sites={"count": sites, "bbox": CONTIGUOUS_US},
                spectrum={**files, "rules": rules, "device": device, "land_mobile": False},
            )
            seconds, band = best_of(lambda: build_band(scenario), repeats=1)  # noqa: B023
            if device == "portable":
                check(band)
            open_channels = np.isfinite(band.max_eirp_dbm).sum(axis=1).mean()
            figures.append(
                Figure(
                    f"Channels at {sites:,} sites, {STATIONS:,} contours, {rules} {device}",
                    seconds,
                    unit="s",
                    at_most=60,
                    detail=f"{open_channels:.1f} of {len(band.channels)} channels open on average",
                )
            )
    return figures


def write_country(folder: Path) -> dict[str, Path]:
    """Write the list of stations and their contours, and return the scenario keys for them."""
    rng = np.random.default_rng(1)
    masts = generate_sites(STATIONS, CONTIGUOUS_US, rng)
    full = np.arange(STATIONS) < FULL_POWER
    channel = rng.choice([*range(7, 37)], STATIONS)
    erp_kw = (
        np.where(full, 1000, 15) * np.where(channel < 14, 0.05, 1) * 0.03 ** rng.random(STATIONS)
    )
    haat_m = np.where(full, 300, 120) * rng.lognormal(0, 0.4, STATIONS)

    # A lobe on each antenna, and ground that rises and falls around the compass.
    angle = np.radians(RADIALS_DEG) + rng.uniform(0, 2 * np.pi, (STATIONS, 1))
    field = 1 - rng.uniform(0, 0.45, (STATIONS, 1)) * (1 + np.cos(angle))
    hills = 1 + 0.25 * np.sin(3 * angle) + 0.1 * np.sin(17 * angle)
    drawn_kw = np.where(full, erp_kw, erp_kw / 10)[:, None] * field**2
    km = contour_km(channel[:, None], drawn_kw, haat_m[:, None] * hills, True)
    ring_lat, ring_lon = destination(masts.lat[:, None], masts.lon[:, None], RADIALS_DEG, 1000 * km)

    files = {"stations": folder / "tvq.txt", "contours": folder / "contours.txt"}
    with files["stations"].open("w") as listing, files["contours"].open("w") as contours:
        for k, (lat, lon) in enumerate(zip(masts.lat, masts.lon, strict=True)):
            service, lms_id = "DTV" if full[k] else "LPD", f"{k + 1:032x}"
            listing.write(
                f"|K{k}|-|{service}|{channel[k]}|DA|-|-|-|LIC|-|-|US|-|{erp_kw[k]:.4f} kW|-|"
                f"{haat_m[k]:.0f}|-|{k}|N|{lat:.5f}|0|0|W|{-lon:.5f}|0|0|-|-|-|-|0 m|-|-|-|-|-|0|-|"
                f"{lms_id}|\n"
            )
            ring = np.column_stack([ring_lat[k], ring_lon[k]]).ravel().tolist()
            cells = "%.5f ,%.5f|" * 361 % (lat, lon, *ring)
            contours.write(f"0|{service}|{lms_id}|00|{cells}^|\n")
    return files


def check(band: Band) -> None:
    """Compare a few sites' closed channels with distances on a map centred on each."""
    tree = shapely.STRtree(band.tv.polygon)
    for site in range(CHECKED_SITES):
        lat, lon = band.sites.lat[site], band.sites.lon[site]
        near = tree.query(shapely.box(lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1))
        here = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84", units="km")
        flat = shapely.transform(band.tv.polygon[near], here, interleaved=False)  # type: ignore[arg-type]
        closed = band.tv.channel[near][shapely.distance(flat, shapely.Point(0, 0)) <= 4]
        assert (np.isin(band.channels, closed) == np.isnan(band.max_eirp_dbm[site])).all()
