"""Longley-Rice over terrain: against itmlogic on the same profiles, and regions for 200 sites."""

import os
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import rasterio

from _aegis.arrays import Floats
from benchmarks.harness import Figure, best_of
from geodata.earth import destination
from geodata.propagation import MODELS, Propagation, bind
from geodata.regions import Regions, interference_regions
from geodata.sites import Sites
from geodata.transmitters import Transmitters
from tests.geodata.propagation.itmlogic_reference import profile_db

SITES, PATHS, STEPS = 200, 2000, 64
FREQUENCY_MHZ = 515 + 6.0 * np.arange(28)


def measure() -> list[Figure]:
    """Time both on a made-up tile of hills with the cells of SRTM."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, AEGIS_CACHE_DIR=folder),
        warnings.catch_warnings(action="ignore"),
    ):
        tile = write_hills(Path(folder) / "hills.tif")
        model = bind(MODELS["longley-rice"], name="longley-rice", options={}, terrain=[tile])
        return [_against_itmlogic(model), _regions(model)]


def write_hills(path: Path) -> Path:
    """Write a degree of made-up hills, north-east of 46° N, 10° E."""
    row, column = np.mgrid[:1200, :1200]
    height_m = 300 + 80 * np.sin(row / 9) * np.cos(column / 14) + 15 * np.sin(row / 2 + column / 3)
    corner = rasterio.Affine(1 / 1200, 0, 10, 0, -1 / 1200, 47)
    with rasterio.open(path, "w", "GTiff", 1200, 1200, 1, "EPSG:4326", corner, "float32") as raster:
        raster.write(height_m.astype(np.float32), 1)
    return path


def _against_itmlogic(model: Propagation) -> Figure:
    assert model.terrain is not None
    rng = np.random.default_rng(1)
    lat, lon = rng.uniform(46.2, 46.8, PATHS), rng.uniform(10.2, 10.8, PATHS)
    distance_m = (STEPS - 0.5) * model.terrain.resolution_m
    rx_lat, rx_lon = destination(lat, lon, rng.uniform(0, 360, PATHS), distance_m)
    ends = {"tx_lat": lat, "tx_lon": lon, "rx_lat": rx_lat, "rx_lon": rx_lon}
    profiles_m = model.terrain.profiles_m(**ends, steps=STEPS).tolist()

    def on_arrays() -> Floats:
        return model.loss_db(
            distance_m=distance_m, frequency_mhz=569, tx_height_m=10, rx_height_m=1.5, **ends
        )

    ours_s, ours_db = best_of(on_arrays)
    theirs_s, theirs_db = best_of(
        lambda: [profile_db(ground_m, distance_m, 569, (10, 1.5)) for ground_m in profiles_m]
    )
    # The rest differ for two reasons: with ends in sight itmlogic stands the receiver on the last
    # point but one, and rounding can add a point to the stretch that it fits a line to.
    agreeing = float(np.mean(np.abs(ours_db - theirs_db) < 0.1))
    if agreeing < 0.9:
        raise AssertionError(f"only {agreeing:.0%} of the paths agree with itmlogic")
    return Figure(
        f"Longley-Rice, {PATHS:,} profiles of {STEPS} steps, one channel, against itmlogic",
        theirs_s / ours_s,
        detail=f"{ours_s:.3f} s against {theirs_s:.2f} s; {agreeing:.0%} agree within 0.1 dB",
    )


def _regions(model: Propagation) -> Figure:
    rng = np.random.default_rng(1)
    ids = np.arange(SITES).astype(str).astype(object)
    lat, lon = rng.uniform(46.2, 46.8, SITES), rng.uniform(10.2, 10.8, SITES)
    sites = Sites(ids, ids, lat, lon, np.full(SITES, np.nan))
    eirp_dbm = np.full((SITES, len(FREQUENCY_MHZ)), 20, np.float32)

    def regions() -> Regions:
        transmitters = Transmitters.at(
            sites, eirp_dbm, FREQUENCY_MHZ, model, tx_height_m=10, rx_height_m=1.5
        )
        return interference_regions(transmitters, threshold_dbm=-68)

    first_s, _ = best_of(regions, repeats=1)
    again_s, _ = best_of(regions, repeats=1)
    return Figure(
        f"Regions over terrain, {SITES} portable sites, {len(FREQUENCY_MHZ)} open channels",
        first_s,
        unit="s",
        at_most=60,
        detail=f"{again_s:.3f} s the second time, from the cache",
    )
