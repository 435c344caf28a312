"""Made-up surveys with a known law: free space at 1 m + 10 n log d + offset + shadowing."""

from functools import cache

import numpy as np
import pandas as pd
import pyproj

MAST = (40.0, -75.2)
FREQUENCY_MHZ = 600
EIRP_DBM = 30
GEOD = pyproj.Geod(ellps="WGS84")


@cache
def layout(kind="disc", count=400, seed=0):
    """Return east and north of the mast, in m: over a disc, crowded near the mast, or a drive."""
    rng = np.random.default_rng(seed)
    if kind == "drive":
        steps = 20 * np.exp(1j * np.cumsum(rng.normal(0, 0.25, count)))
        places = 40 + np.cumsum(steps)
        return places[np.abs(places) > 20]
    if kind == "disc":
        distance_m = np.sqrt(rng.uniform(50**2, 2000**2, count))
    else:
        distance_m = np.exp(rng.uniform(np.log(50), np.log(3000), count))
    return distance_m * np.exp(2j * np.pi * rng.random(count))


@cache
def _cholesky(where, correlation_m):
    places = layout(*where)
    return np.linalg.cholesky(np.exp(-np.abs(places[:, None] - places) / correlation_m))


def law_db(distance_m, exponent=3.4, offset_db=5):
    return 20 * np.log10(FREQUENCY_MHZ) - 27.552 + 10 * exponent * np.log10(distance_m) + offset_db


def made_up(
    seed=0,
    *,
    where=("disc", 400, 0),
    law=law_db,
    shadowing_db=8,
    correlation_m=100,
    censored=0.0,
    mast=MAST,
):
    """Return a survey. About the share `censored` of its readings lie below its floor."""
    places, rng = layout(*where), np.random.default_rng([seed, 1])
    noise = rng.normal(size=len(places))
    field = _cholesky(where, correlation_m) @ noise if correlation_m else noise
    azimuth_deg, distance_m = 90 - np.degrees(np.angle(places)), np.abs(places)
    ones = np.ones(len(places))
    lon, lat, _ = GEOD.fwd(mast[1] * ones, mast[0] * ones, azimuth_deg, distance_m)
    survey = pd.DataFrame({"tx_lat": mast[0], "tx_lon": mast[1], "lat": lat, "lon": lon})
    survey["frequency_mhz"], survey["eirp_dbm"] = FREQUENCY_MHZ, EIRP_DBM
    survey["rssi_dbm"] = EIRP_DBM - law(distance_m) - shadowing_db * field
    if censored:
        # The floor comes from other draws, since a real one does not depend on the readings.
        others = EIRP_DBM - law(distance_m) - shadowing_db * rng.normal(size=len(places))
        survey["floor_dbm"] = round(np.quantile(others, censored))
        survey["rssi_dbm"] = survey["rssi_dbm"].where(survey["rssi_dbm"] > survey["floor_dbm"])
    return survey
