"""Layouts of access points on one channel, for comparing the testbed with ns-3.

A layout has a `model`, the positions `xy_m` east and north, and `clients` each at `range_m`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geodata.earth import destination
from testbed import simulate
from tests.testbed.scenarios import open_band, worth_one

LAT, LON, CHANNEL, EIRP_DBM = 46.9, -106.4, 30, 20  # in Montana, far from any protected metro
# What ns-3 delivers on a lone link, as a share of the 24 Mbit/s of the highest MCS.
EFFICIENCY = 0.868
LONE_MBPS = 24 * EFFICIENCY
STARVED_MBPS = 0.02 * LONE_MBPS


def scenario_of(layout):
    east_m, north_m = np.transpose(layout["xy_m"])
    lat, lon = destination(
        LAT, LON, np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m)
    )
    return open_band(
        pd.DataFrame({"id": [f"ap{i}" for i in range(len(lat))], "lat": lat, "lon": lon}),
        (CHANNEL,),
        spectrum__max_eirp_dbm=EIRP_DBM,
        propagation__model=layout["model"],
        service={key: layout[key] for key in ("clients", "range_m")} | {"efficiency": EFFICIENCY},
        demand={"always_on": True, "model": worth_one},
        auction={"mechanism": "unlicensed", "periods": 1},
    )


def our_mbps(layout):
    return simulate(scenario_of(layout)).service.throughput_mbps.to_numpy()


class Errors(NamedTuple):
    """Errors per access point are shares of a lone link, and those of totals are relative."""

    median: float
    ninetieth: float
    totals: np.ndarray
    starved: int
    starved_found: int
    starved_falsely: int


def errors(ours, theirs):
    """Compare two lists that hold, for each layout, the Mbit/s of every access point."""
    totals = np.array([sum(a) / sum(b) - 1 for a, b in zip(ours, theirs, strict=True)])
    ours, theirs = np.concatenate(ours), np.concatenate(theirs)
    starved, predicted = theirs < STARVED_MBPS, ours < STARVED_MBPS
    counts = (int(flags.sum()) for flags in (starved, starved & predicted, predicted & ~starved))
    return Errors(*np.percentile(abs(ours - theirs) / LONE_MBPS, [50, 90]), totals, *counts)
