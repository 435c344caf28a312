"""Random scenes, and their interference as a direct sum over every sender and receiver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodata.conflicts import find_conflicts
from geodata.interference.summed import InterferenceModel
from geodata.interference.transmissions import Beams, Receivers, Transmissions
from geodata.regions import interference_regions
from geodata.shadowing import Shadowing
from mechanisms.masks import pack
from tests.geodata.scenes import (
    GEOD,
    graph_of,
    scattered,
    sector_db,
    sites_at,
    transmitters_of,
    with_sectors,
)


class Errors(NamedTuple):
    """Per receiver, the sum less the direct sum; per radio, its interferer less the strongest."""

    sum_db: np.ndarray
    interferer_db: np.ndarray


def some_sectors(sites, rng):
    beamwidth_deg = rng.choice([np.nan, 30, 65, 120], len(sites))
    return with_sectors(sites, rng.uniform(0, 360, len(sites)), beamwidth_deg)


def towns(place, count, within_m, rng, height_m=np.nan):
    """Most sites in five towns of different sizes, and the rest far from any."""
    centres = scattered(place, 5, within_m, rng)
    parts = [
        scattered((lat, lon), count * share // 100, within_m / 15, rng)
        for lat, lon, share in zip(centres.lat, centres.lon, (60, 20, 10, 3, 1), strict=True)
    ]
    parts.append(scattered(place, count - sum(map(len, parts)), within_m, rng))
    lat, lon = (np.concatenate([getattr(part, key) for part in parts]) for key in ("lat", "lon"))
    return sites_at(lat, lon, height_m)


def around(sites, count, within_m, rng, heights_m=(1.5,)):
    """Up to `count` receivers near each site."""
    counts = rng.integers(1, count + 1, len(sites))
    site = np.repeat(np.arange(len(sites)), counts)
    azimuth_deg, distance_m = rng.uniform(0, 360, len(site)), rng.uniform(0, within_m, len(site))
    lon, lat, _ = GEOD.fwd(sites.lon[site], sites.lat[site], azimuth_deg, distance_m)
    return Receivers(np.r_[0, counts.cumsum()], lat, lon, rng.choice(heights_m, len(site)))


def errors(
    propagation,
    sites,
    rng,
    *,
    receivers=None,
    channels=1,
    sizes=None,
    eirp_dbm=(16, 16, 20, 36.0),
    cutoff_db=30,
    shared=False,
    sample=150,
    beamwidth_deg=None,
    shadowing_db=0,
    per_receiver=False,
):
    """Compare with the direct sum, at up to `sample` radios of each group and channel."""
    frequency_mhz = np.linspace(470, 700, channels)
    eirp_dbm = rng.choice(eirp_dbm, (len(sites), channels))
    transmitters = transmitters_of(propagation, sites, eirp_dbm, frequency_mhz)
    receivers = receivers or Receivers.at_sites(sites.lat, sites.lon, 1.5)
    if beamwidth_deg:
        facing_deg = rng.uniform(0, 360, len(receivers.lat))
        receivers = replace(receivers, beams=Beams(beamwidth_deg, facing_deg))
    shadowing = Shadowing.draw(shadowing_db, 100, len(sites), rng) if shadowing_db else None
    shadows = shadowing and shadowing.at(receivers.lat, receivers.lon)
    sizes = sizes or (len(sites), 0, len(sites) // 2, 1, 2)
    site = np.concatenate([rng.permutation(len(sites))[:size] for size in sizes]).astype(np.int32)
    using = rng.random((len(site), channels)) < (0.6 if channels > 1 else 1)
    region_m, conflicts = np.zeros(len(sites)), None
    if shared:
        regions = interference_regions(transmitters, threshold_dbm=-68)
        region_m, conflicts = regions.longest_m(), find_conflicts(regions, rule="overlap")
    airtime = (rng.random(using.shape) * using if shared else using).astype(np.float32)
    uses = Transmissions(
        group_start=np.cumsum([0, *sizes]),
        site=site,
        used=pack(using),
        airtime=airtime if shared else None,
        taking_turns=conflicts,
    )
    group, sum_db, interferer_db = uses.group_of_rows(), [], []
    model = InterferenceModel(transmitters, region_m, -68, cutoff_db, shadowing)
    for heard in model.summation(receivers, per_receiver=per_receiver)(uses):
        k = heard.k
        assert sorted(heard.row) == np.flatnonzero(using[:, k]).tolist()
        start = np.r_[0, np.diff(receivers.start)[site[heard.row]].cumsum()]
        rivals = graph_of(conflicts, k, np.arange(len(sites))) if shared else None
        for at in rng.permutation(len(heard.row))[:sample]:
            row = heard.row[at]
            rows = np.flatnonzero(using[:, k] & (group == group[row]) & (site != site[row]))
            if shared:
                rows = rows[~np.isin(site[rows], list(rivals[site[row]]))]
            points = np.arange(*receivers.start[site[row] : site[row] + 2])
            signal_dbm = _signals_dbm(transmitters, sites, site[rows], k, receivers, points)
            if shadows:
                gain_db = shadows.gain_db(site[rows], points[:, None])
                if len(rows) > 256:  # far signals take the mean of their own part
                    mean_db = (shadowing_db**2 / 2) * np.log(10) / 20
                    far_db = shadows.shared_db[points, None] + mean_db
                    gain_db = np.where(signal_dbm < -68 - cutoff_db, far_db, gain_db)
                signal_dbm = signal_dbm + gain_db
            signal_mw = airtime[rows, k] * 10 ** (signal_dbm / 10)
            sum_db += _ratio_db(heard.total_mw[start[at] : start[at + 1]], signal_mw.sum(axis=1))
            peaks = [(at, signal_mw)]
            if per_receiver:
                peaks = enumerate(signal_mw[:, None], start[at])
            for peak, mw in peaks:
                named = mw[:, site[rows] == heard.strongest_site[peak]]
                interferer_db += _ratio_db([named.max(initial=0)], [mw.max(initial=0)])
                assert (heard.strongest_site[peak] < 0) == (not mw.any())
    return Errors(np.array(sum_db), np.array(interferer_db))


def _signals_dbm(transmitters, sites, senders, k, receivers, points):
    """By receiver and sender, along geodesics."""
    ends = (
        sites.lon[senders],
        sites.lat[senders],
        receivers.lon[points, None],
        receivers.lat[points, None],
    )
    tx_lon, tx_lat, rx_lon, rx_lat = map(np.array, np.broadcast_arrays(*ends))
    azimuth_deg, back_deg, distance_m = GEOD.inv(tx_lon, tx_lat, rx_lon, rx_lat)
    loss_db = transmitters.propagation.loss_db(
        distance_m=np.clip(distance_m, 1, 1e6),
        frequency_mhz=transmitters.frequency_mhz[k : k + 1],
        tx_height_m=np.nan_to_num(sites.height_m[senders], nan=10),
        rx_height_m=receivers.height_m[points, None],
        tx_lat=tx_lat,
        tx_lon=tx_lon,
        rx_lat=rx_lat,
        rx_lon=rx_lon,
        azimuth_deg=azimuth_deg % 360,
    )
    if sites.azimuth_deg is not None:
        off_axis_deg = azimuth_deg - sites.azimuth_deg[senders]
        loss_db = loss_db + np.nan_to_num(sector_db(off_axis_deg, sites.beamwidth_deg[senders]))
    if beams := receivers.beams:
        loss_db = loss_db + sector_db(back_deg - beams.facing_deg[points, None], beams.width_deg)
    return np.where(distance_m > 1e6, -np.inf, transmitters.eirp_dbm[senders, k] - loss_db)


def _ratio_db(found_mw, true_mw):
    return list(10 * np.log10((np.array(found_mw) + 1e-300) / (np.array(true_mw) + 1e-300)))
