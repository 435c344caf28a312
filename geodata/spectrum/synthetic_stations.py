"""Made-up TV stations that leave about as little white space as real ones do near a city.

The seed fixes possible stations for the whole Earth, cell by cell, each with a rank; those up to
some rank go on the air. So the stations around a place do not depend on which sites were drawn,
unless that rank has to move to keep the number of open channels in range.
"""

import numpy as np

from _aegis.arrays import Floats, Ints
from geodata.earth import bbox_around
from geodata.rules.rule_file import default_channels
from geodata.sites import Sites
from geodata.spectrum.power import max_eirp_dbm
from geodata.stations.model import Stations
from geodata.towns import towns_in

_OPEN_CHANNELS = (4.5, 8.5)  # inside the promised 4 to 10, as only a sample of sites is checked
_SAMPLE_SITES = 2000
_USUAL_RANK = 0.9  # leaves some six channels open around a large city

_CHANNELS = np.array([*range(2, 37), *range(38, 52)])
# As in the real band, few stations use high VHF and fewer low VHF, and they need less power.
_BANDS = [_CHANNELS < 7, _CHANNELS < 14]
_POPULARITY = np.select(_BANDS, [0.1, 0.4], 1.0)
_MAX_ERP_KW = np.select(_BANDS, [20.0, 50.0], 1000.0)
_COUNTRYSIDE_RANK = 2.0  # masts away from any town come into use only when towns do not suffice
_MAST_SPREAD_DEG = 0.05

# Cells are one degree high and, at any latitude, about as wide: 111 km.
_COLUMNS = np.ceil(360 * np.cos(np.radians(np.arange(180) - 89.5))).astype(np.int64)


def synthetic_stations(sites: Sites, rng: np.random.Generator) -> Stations:
    """Generate stations near large towns around the sites, anywhere on Earth.

    On average they leave a portable device 4 to 10 of the 28 default channels of fcc-2012.
    """
    sample = sites.take(np.arange(0, len(sites), len(sites) // _SAMPLE_SITES + 1))
    channels = default_channels("fcc-2012", "portable")
    candidates, ranks = _candidates(sites, seed=int(rng.integers(2**63)))
    too_few, too_many, rank = 0.0, np.inf, _USUAL_RANK
    for _ in range(40):  # one station closes at most one channel, so bisection soon lands inside
        stations = candidates.take(np.flatnonzero(ranks <= rank))
        power = max_eirp_dbm(
            sample, stations, rules="fcc-2012", device="portable", channels=channels, tx_height_m=0
        )
        open_channels = np.isfinite(power).sum() / len(sample)
        if open_channels > _OPEN_CHANNELS[1]:
            too_few = rank
        elif open_channels < _OPEN_CHANNELS[0]:
            too_many = rank
        else:
            break
        rank = 1.5 * rank if too_many == np.inf else (too_few + too_many) / 2
    return stations


def _candidates(sites: Sites, *, seed: int) -> tuple[Stations, Floats]:
    """Return stations and their ranks: per cell and channel, one by a town and one anywhere."""
    cells = _cells_around(sites)
    towns = towns_in(bbox_around(sites.lat, sites.lon, margin_km=600))
    town_cell = _cell_at(towns.lat, towns.lon)
    order = np.lexsort((towns.lon, towns.lat, town_cell))
    first, end = np.searchsorted(town_cell[order], [cells, cells + 1])

    shape = (6, 2, len(_CHANNELS))
    draws = [np.random.default_rng([seed, cell]).random(shape) for cell in cells.tolist()]
    north, east, power, height, chance, pick = np.moveaxis(np.array(draws), 1, 0)
    row, column = np.divmod(cells[:, None, None], 360)
    lat, lon = row - 90 + north, (column + east) * 360 / _COLUMNS[row] - 180

    residents = np.zeros(len(cells))
    for i in np.flatnonzero(end > first):
        local = order[first[i] : end[i]]
        population = towns.population[local].astype(np.float64)
        residents[i] = population.sum()
        weight = np.cumsum(population**1.5)  # large towns draw more than their share
        town = local[np.searchsorted(weight, pick[i, 0] * weight[-1])]
        lat[i, 0] = towns.lat[town] + (2 * north[i, 0] - 1) * _MAST_SPREAD_DEG
        lon[i, 0] = towns.lon[town] + (2 * east[i, 0] - 1) * _MAST_SPREAD_DEG

    # A cell of a million people fills its channels about three times as fast as one of 10,000.
    demand = ((residents[:, None, None] + 100) / 1e6) ** 0.25 * _POPULARITY
    rank = chance / demand
    rank[:, 1] += _COUNTRYSIDE_RANK / _POPULARITY
    masts = (2 * cells[:, None] + np.arange(2)).ravel().tolist()
    names = [f"synthetic {mast}-{channel}" for mast in masts for channel in _CHANNELS.tolist()]
    stations = Stations(
        name=np.array(names, object),
        channel=np.tile(_CHANNELS, len(masts)),
        lat=lat.ravel(),
        lon=(lon.ravel() + 180) % 360 - 180,
        erp_kw=(_MAX_ERP_KW * 0.05**power).ravel(),
        haat_m=(150 + 300 * height).ravel(),
        digital=np.ones(len(names), bool),
        synthetic=True,
    )
    return stations, rank.ravel()


def _cell_at(lat: Floats, lon: Floats) -> Ints:
    row = np.floor(lat + 90).astype(np.int64).clip(0, 179)
    column = np.floor((lon + 180) / 360 * _COLUMNS[row]).astype(np.int64) % _COLUMNS[row]
    return np.asarray(row * 360 + column)


def _cells_around(sites: Sites) -> Ints:
    """Return the cells within two of a site's, which is farther than any station here reaches."""
    row, column = np.divmod(np.unique(_cell_at(sites.lat, sites.lon))[:, None, None], 360)
    steps = np.arange(-2, 3)
    rows = (row + steps[:, None]).clip(0, 179)
    columns = np.floor((column + 0.5) / _COLUMNS[row] * _COLUMNS[rows]).astype(np.int64) + steps
    return np.unique(rows * 360 + columns % _COLUMNS[rows])
