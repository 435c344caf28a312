"""Summed interference to TV over a run: the worst point of each contour, in each period."""

import functools
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata.conflicts import has_channel
from geodata.earth import earth_centred_m
from geodata.threads import in_order
from geodata.tv_interference import Edges, strength_km4, worst_points
from testbed.geometry.band import Band
from testbed.progress import Progress
from testbed.results.history import OnAir, RunHistory, on_air

# At five times its separation a radio adds −28 dB. Contours farther from every site are left out,
# unless there is no other.
_SEPARATIONS_OF_REACH = 5
_FARTHEST_KM = 100.0
_STAGE = "Summing interference to TV"

_Rows = tuple[Indices, Ints, Floats, Floats, Floats]
"""Columns: the place among the assessed contours, period, decibels, latitude and longitude."""


@dataclass(frozen=True, eq=False)
class _Channel:
    """Contours on the band's `k`-th channel, where site i adds `strengths[level[i]]`."""

    k: int
    contours: Indices
    edges: Edges
    level: NDArray[np.unsignedinteger]
    strengths: Floats


# The runs of a study share their band, and so what follows from it.
_PREPARED: WeakKeyDictionary[Band, tuple[pd.DataFrame, list[_Channel]]] = WeakKeyDictionary()


def measure_tv_interference(history: RunHistory, progress: Progress) -> pd.DataFrame:
    """Return the table `tv_interference`, by period and then by contour.

    A contour has a row for each period in which a radio uses its channel. The column `contour` is
    empty for one that limits no site, since the table `contours` does not list it.
    """
    band, periods = history.band, history.timetable.periods
    if band not in _PREPARED:
        _PREPARED[band] = _prepare(band)
    contours, channels = _PREPARED[band]
    nothing = np.empty(0)
    found: list[_Rows] = [(np.empty(0, np.intp), np.empty(0, np.int64), nothing, nothing, nothing)]
    if channels:
        progress(_STAGE, 0, periods)
        xyz_km = earth_centred_m(band.sites.lat, band.sites.lon) / 1000
        for block in on_air(history):
            jobs = (functools.partial(_worst_cases, block, c, xyz_km) for c in channels)
            found += in_order(jobs, rows=len(block.site))
            progress(_STAGE, int(block.last_period[-1]), periods)

    contour, period, db, lat, lon = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((contour, period))
    contour = contour[order]
    row = contours["row"].to_numpy(np.int64)[contour]
    return pd.DataFrame(
        {
            "contour": pd.arrays.IntegerArray(row + 1, mask=row < 0),
            "name": pd.Categorical(contours["name"])[contour],
            "channel": contours["channel"].to_numpy(np.int64)[contour],
            "period": period[order],
            "interference_db": db[order].round(2) + 0.0,  # adding 0 turns −0 into 0
            "lat": lat[order].round(5),
            "lon": lon[order].round(5),
        }
    )


def _prepare(band: Band) -> tuple[pd.DataFrame, list[_Channel]]:
    """Return the contours to assess, and the channels that have any."""
    if band.tv_reference is None:
        return pd.DataFrame(columns=["name", "channel", "row"]), []
    by_site, widest_km = {}, 0.0
    for k, channel in enumerate(band.channels):
        sites = np.flatnonzero(~np.isnan(band.max_eirp_dbm[:, k]))
        if len(sites):
            separation_km, limit_dbm = band.cochannel_separation(sites, channel)
            widest_km = max(widest_km, separation_km.max())
            # The rules allow few powers, so a byte per site does for a million sites.
            codes, strengths = pd.factorize(
                strength_km4(separation_km, band.max_eirp_dbm[sites, k], limit_dbm)
            )
            level = np.zeros(len(band.sites), np.min_scalar_type(len(strengths)))
            level[sites] = codes
            by_site[k] = level, strengths

    for reach_km in (min(_SEPARATIONS_OF_REACH * widest_km, _FARTHEST_KM), _FARTHEST_KM):
        contours = band.tv_contours(reach_km)
        numbers, outlines = contours["channel"].to_numpy(), contours["outline"].to_numpy()
        channels = [
            _Channel(k, rows, Edges.of(outlines[rows]), *by_site[k])
            for k in by_site
            if len(rows := np.flatnonzero(numbers == band.channels[k]))
        ]
        if channels:
            break
    return contours.drop(columns="outline"), channels


def _worst_cases(block: OnAir, channel: _Channel, xyz_km: Floats) -> _Rows:
    lengths = block.last_period - block.first_period + 1
    group_of_period = np.repeat(np.arange(len(lengths)), lengths)
    sending = np.flatnonzero(has_channel(block.used, channel.k))
    site = block.site[sending]
    airtime = 1 if block.airtime is None else block.airtime[sending, channel.k]
    worst = worst_points(
        channel.edges,
        xyz_km=xyz_km.take(site, axis=0),
        strength=channel.strengths[channel.level[site]] * airtime,
        group_start=np.searchsorted(sending, block.group_start),
    )
    db, lat, lon = (column[group_of_period] for column in worst)
    cells = period, contour = np.nonzero(~np.isnan(db))
    first = block.first_period[0]
    return channel.contours[contour], first + period, db[cells], lat[cells], lon[cells]
