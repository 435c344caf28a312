"""Reads a table of signal measurements, and reduces it to one path loss for each spot."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from _aegis.arrays import Flags, Floats, Indices
from geodata.antennas import Antennas
from geodata.earth import course, earth_centred_m
from geodata.errors import InputError, warn
from geodata.files import FilePath
from geodata.positions.coordinates import LAT, LON, find_positions
from geodata.sites import Sites
from geodata.sites.records import ReadOptions
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.tables.cells import Skipped, Table, account_for
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.read import read_table
from geodata.transmitters import FARTHEST_M

SPOT_M = 10.0
"""Readings about this close together count once. It is a few times the error of a GPS position."""

# What a value can be. One outside is a logger's mark for "none", or is in another unit.
PLAUSIBLE = {
    "frequency": (1, 100_000, "MHz"),
    "eirp": (-100, 120, "dBm"),
    "floor": (-200, 50, "dBm"),
    "tx_height": (0, 3000, "m"),
    "height": (0, 3000, "m"),
}
_MAX_LOSS_DB = 300
_NO_SIGNAL = {"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null", "-inf", "-infinity"}

_TX = ("tx", "transmitter", "site", "gateway", "gw", "ap", "bs", "tower")
_RX = ("", "rx", "receiver", "client", "gps")
_LOSS = ["path loss", "loss", "pl"]
_RSSI = ["rssi", "rss", "rx power", "received power", "rx level", "signal", "signal strength"]
_LIKE_RSSI = "signal|level|rsrp|power"


def _named(prefixes: tuple[str, ...], *stems: str) -> list[str]:
    names = [(f"{a} {b}", f"{b} {a}") for a in prefixes for b in stems]
    return [name.strip() for pair in names for name in pair]


def _number(name: str, unit: str, headings: list[str], **patterns: Any) -> Meaning:
    return Meaning(name, headings, unit=unit, assumed=unit, **patterns)


_MEANINGS = (
    replace(LAT, name="tx_lat", names=_named(_TX, "lat", "latitude")),
    replace(LON, name="tx_lon", names=_named(_TX, "lon", "longitude", "lng", "long")),
    replace(LAT, names=_named(_RX, "lat", "latitude")),
    replace(LON, names=_named(_RX, "lon", "longitude", "lng", "long")),
    Meaning("site", ["site", *_named(_TX, "id", "", "name"), "bssid"], rivals=False),
    _number("path_loss", "dB", _LOSS, within="path ?loss", like="loss", unless="predicted|model"),
    _number("rssi", "dBm", _RSSI, within="rssi", like=_LIKE_RSSI, unless="tx|noise|floor"),
    _number("eirp", "dBm", ["eirp", "tx eirp"], within="eirp", like="erp|tx ?power"),
    _number("floor", "dBm", ["floor", "sensitivity"], like="floor|sensitivity"),
    _number("frequency", "MHz", ["frequency", "freq"], within="freq|frequency"),
    _number("tx_height", "m", _named((*_TX, "mast"), "height"), like=r"tx h\w*"),
    _number("height", "m", _named(_RX[:-1], "height"), like="height|agl", unless="tx"),
)


@dataclass(frozen=True, eq=False)
class Survey:
    """A survey, with a row for each spot: one transmitter, frequency, height and place.

    Attributes:
        source: What messages call the file.
        spots: The inputs of a propagation model, by their names there, and `site` (its name),
            `transmitter` (its number), `readings`, `loss_db` and `censored`. A censored loss is
            only known to be at least `loss_db`.
        has_power: Whether the transmit power is known. If not, `loss_db` is off by a constant for
            each site.
        has_floor: Whether any reading has a floor.
        default_heights: Whether a default stood in for any antenna height.
    """

    source: str
    spots: pd.DataFrame
    has_power: bool
    has_floor: bool
    default_heights: bool


def read_survey(
    source: FilePath | pd.DataFrame,
    *,
    sites: Sites | None = None,
    antennas: Antennas | None = None,
    columns: Mapping[str, str] | None = None,
    defaults: Mapping[str, float],
) -> Survey:
    """Read a survey. A row that cannot be used is skipped, and reported by its line.

    `sites`, with their `antennas`, are those that its column `site` refers to. `defaults` stand in
    for a missing column or an empty cell, by the keys of `PLAUSIBLE`; both heights must be there.
    """
    table = _table(source, columns)
    rows = _Rows(Columns(table, "survey", _MEANINGS, columns), defaults)
    name, site, tx_lat, tx_lon, site_height_m = _transmitters(rows, sites)
    if rows.columns.find("tx_lat"):  # or else the search for a latitude would end at that one
        rows.columns.require("lat")
        rows.columns.require("lon")
    receiver = find_positions(rows.columns)
    rows.skip(receiver.problem != "", receiver.problem)
    azimuth_deg, distance_m = course(tx_lat, tx_lon, receiver.lat, receiver.lon)
    rows.skip(distance_m < SPOT_M, f"within {SPOT_M:g} m of the transmitter")
    rows.skip(distance_m > FARTHEST_M, f"over {FARTHEST_M / 1000:,.0f} km from the transmitter")

    frequency_mhz = rows.setting("frequency")
    if np.isnan(frequency_mhz).all() and not rows.columns.find("frequency"):
        raise InputError(
            f"{table.source} has no column frequency_mhz. {table.columns_sentence()} "
            "Give the frequency with --frequency-mhz."
        )
    rows.skip(np.isnan(frequency_mhz), "no frequency (--frequency-mhz would supply it)")
    loss_db, limit_db, has_power = _losses_db(rows)
    tx_height_m, rx_height_m = rows.given("tx_height"), rows.given("height")
    tx_height_m = np.where(np.isnan(tx_height_m), site_height_m, tx_height_m)
    rows.columns.finish(receiver.lat, receiver.lon)
    usable = rows.usable()
    has_floor = bool(np.isfinite(limit_db[usable]).any())
    if not has_floor:
        _warn_of_hidden_floor(loss_db[usable], distance_m[usable], table.source)

    readings = pd.DataFrame(
        {
            "site": name,
            "tx_lat": tx_lat,
            "tx_lon": tx_lon,
            "rx_lat": receiver.lat,
            "rx_lon": receiver.lon,
            "distance_m": distance_m,
            "azimuth_deg": azimuth_deg,
            "frequency_mhz": frequency_mhz,
            # As in a run, an antenna on the ground is raised to where the models are defined.
            "tx_height_m": np.nan_to_num(tx_height_m, nan=defaults["tx_height"]).clip(min=0.5),
            "rx_height_m": np.nan_to_num(rx_height_m, nan=defaults["height"]).clip(min=0.5),
            "loss_db": np.fmin(loss_db, limit_db),
            "censored": loss_db >= limit_db - 1e-9,
        }
    )[usable]
    if antennas is not None:
        pattern_db = antennas.loss_db(site[usable], azimuth_deg[usable])
        readings["loss_db"] -= np.where(site[usable] == NO_SITE, 0, pattern_db)
        if rows.columns.find("path_loss"):
            warn(
                f"{table.source}: the sites' antenna patterns were taken off the path losses. If "
                "those are net of the antennas already, give the sites without their patterns."
            )
    default_heights = bool(np.isnan(tx_height_m + rx_height_m)[usable].any())
    return Survey(table.source, _spots(readings), has_power, has_floor, default_heights)


def _table(source: FilePath | pd.DataFrame, columns: Mapping[str, str] | None) -> Table:
    if isinstance(source, str | os.PathLike):
        return read_table(source, header_hints=header_hints(_MEANINGS, columns))
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"A survey is a path or a DataFrame, not a {type(source).__name__}.")
    from geodata.sites.gis import read_frame

    return replace(read_frame(source, ReadOptions()).table, source="the survey")


class _Rows:
    """The rows of a survey, each with the first reason found to skip it."""

    def __init__(self, columns: Columns, defaults: Mapping[str, float]) -> None:
        self.columns, self.table, self.defaults = columns, columns.table, defaults
        self._problem = np.full(len(self.table), "", dtype=object)

    def skip(self, rows: Flags, reason: Any) -> None:
        """Skip rows, for one reason or for an array with a reason for each row of the table."""
        np.copyto(self._problem, np.asarray(reason, object), where=rows & (self._problem == ""))

    def numbers(self, meaning: str) -> Floats:
        """Return a column, with NaN for an empty cell. Any other text skips its row."""
        values = self.columns.numbers(meaning)
        if self.columns.find(meaning) and np.isnan(values).any():
            filled = [cell.lower() not in _NO_SIGNAL for cell in self.columns.text(meaning)]
            self.skip(np.isnan(values) & filled, f"the {meaning} is not a number")
        return values

    def given(self, meaning: str) -> Floats:
        """Return a column whose values must be plausible."""
        values, (low, high, unit) = self.numbers(meaning), PLAUSIBLE[meaning]
        reason = f"the {meaning} is not between {low:,} and {high:,} {unit}"
        self.skip((values < low) | (values > high), reason)
        return values

    def setting(self, meaning: str) -> Floats:
        """Return a column, with the value of its flag in place of empty cells."""
        values = self.given(meaning)
        if meaning in self.defaults and len(values) and not np.isnan(values).any():
            flag = f"--{meaning}-{PLAUSIBLE[meaning][2].lower()}"
            warn(f"{flag} is not used, since every row of {self.table.source} has its own.")
        return np.where(np.isnan(values), self.defaults.get(meaning, np.nan), values)

    def usable(self) -> Flags:
        """Return which rows are left, and report the others."""
        usable: Flags = self._problem == ""
        left_out = map(Skipped, self.table.lines[~usable].tolist(), self._problem[~usable])
        skipped = [*self.table.skipped, *left_out]
        if not usable.any():
            cause = account_for(skipped) if skipped else "it has no rows"
            raise InputError(f"{self.table.source} gives no reading: {cause}.")
        if skipped:
            warn(f"{self.table.source}: {account_for(skipped)}.")
        return usable


def _transmitters(rows: _Rows, sites: Sites | None) -> tuple[Any, Indices, Floats, Floats, Floats]:
    """Return each row's site name, index into `sites`, position, and the height of its site."""
    columns, table = rows.columns, rows.table
    lat, lon, height_m = np.full((3, len(table)), np.nan)
    if placed := columns.find("tx_lat") or columns.find("tx_lon"):
        columns.require("tx_lat")
        columns.require("tx_lon")
        located = find_positions(columns, lat="tx_lat", lon="tx_lon")
        lat, lon = located.lat, located.lon
    elif sites is None:
        raise InputError(
            f"{table.source} does not say where the transmitter stands. {table.columns_sentence()} "
            "Add tx_lat and tx_lon, or a column `site` with the ids of a file given by --sites."
        )
    code, names = pd.factorize(np.array(columns.text("site"), dtype=object))
    site = np.full(len(table), NO_SITE, np.intp)
    if sites is None:
        rows.skip(np.isnan(lat), "no usable position of the transmitter")
        return names[code], site, lat, lon, height_m

    if len(sites) == 1 and not placed and not columns.find("site"):
        site[:] = 0
    else:
        columns.require("site")
        site[:] = np.array(list(map(SiteLookup(sites.ids).index, names)), np.intp)[code]
    known = site != NO_SITE
    rows.skip(~known & np.isnan(lat), "its site is not in the site file")
    if (unlisted := ~known & ~np.isnan(lat)).any():
        warn(
            f"{table.source}: {unlisted.sum():,} rows, from line {table.lines[unlisted][0]}, name "
            "a site that is not in the site file. They count as sent alike in every direction."
        )
    from_site = known & np.isnan(lat)
    lat, lon = np.where(from_site, sites.lat[site], lat), np.where(from_site, sites.lon[site], lon)
    height_m[known] = sites.height_m[site[known]]
    return np.where(known, sites.ids[site], names[code]), site, lat, lon, height_m


def _losses_db(rows: _Rows) -> tuple[Floats, Floats, bool]:
    """Return each loss (infinite if nothing was heard), the loss at its floor, and `has_power`."""
    columns, source = rows.columns, rows.table.source
    eirp_dbm, floor_dbm = rows.setting("eirp"), rows.setting("floor")
    stated_db, rssi_dbm = rows.numbers("path_loss"), rows.numbers("rssi")
    if not columns.find("path_loss") and not columns.find("rssi"):
        raise InputError(
            f"{source} has neither path_loss_db nor rssi_dbm. {rows.table.columns_sentence()} "
            f"Name one with {columns.setting('rssi')} or {columns.setting('path_loss')}"
        )
    has_power = bool(np.isfinite(stated_db).any() or np.isfinite(eirp_dbm).any())
    if not has_power:
        eirp_dbm = np.zeros(len(eirp_dbm))
    elif np.isnan(eirp_dbm).all() and np.isfinite(floor_dbm).any():
        raise InputError(
            f"{source}: a floor in dBm limits a path loss only if the power is known. Give it with "
            f"--eirp-dbm, or do without the floor: --set columns.{columns.kind}.floor=none"
        )
    limit_db = eirp_dbm - floor_dbm
    loss_db = np.where(np.isnan(stated_db), eirp_dbm - rssi_dbm, stated_db)
    unheard = np.isnan(stated_db) & np.isnan(rssi_dbm)
    rows.skip(unheard & np.isnan(floor_dbm), "no reading, and no floor (see --floor-dbm)")
    rows.skip(np.isnan(stated_db) & np.isnan(eirp_dbm), "no power (--eirp-dbm would supply it)")
    loss_db[unheard] = np.inf
    bounded_db = np.fmin(loss_db, limit_db)
    if has_power:
        reason = f"the loss is not between 0 and {_MAX_LOSS_DB} dB"
        rows.skip((bounded_db <= 0) | (bounded_db > _MAX_LOSS_DB), reason)
    else:  # An uncalibrated receiver's scale can start anywhere.
        rows.skip(np.abs(bounded_db) > _MAX_LOSS_DB, f"the rssi is beyond ±{_MAX_LOSS_DB} dBm")
    return loss_db, limit_db, has_power


def _warn_of_hidden_floor(loss_db: Floats, distance_m: Floats, source: str) -> None:
    """Warn if the weakest reading recurs at many distances, as it does at a receiver's floor."""
    weakest = loss_db == loss_db.max()
    if weakest.mean() > 0.03 and len(np.unique(distance_m[weakest] // SPOT_M)) >= 10:
        warn(
            f"{source}: {weakest.mean():.0%} of the readings share the weakest value. If that is "
            "the receiver's floor, give it with --floor-dbm, or the exponent will be too low."
        )


def _spots(readings: pd.DataFrame) -> pd.DataFrame:
    """Return the median reading of each spot. It is censored if the middle reading is."""
    column = {name: readings[name].to_numpy() for name in readings if name != "site"}
    named, names = pd.factorize(readings["site"], sort=True)
    transmitter = cluster(earth_centred_m(column["tx_lat"], column["tx_lon"]), SPOT_M, named)
    # Frequencies within some 10% and heights within some 20% give nearly the same loss.
    steps = {"frequency_mhz": 0.1, "tx_height_m": 0.2, "rx_height_m": 0.2}
    link = number_rows(transmitter, *(np.round(np.log(column[k]) / steps[k]) for k in steps))
    spot = cluster(earth_centred_m(column["rx_lat"], column["rx_lon"]), SPOT_M, link)

    order = np.lexsort((column["distance_m"], column["censored"], column["loss_db"], spot))
    count = np.bincount(spot)
    start = np.cumsum(count) - count
    lower, upper = order[start + (count - 1) // 2], order[start + count // 2]
    spots = readings.iloc[lower].reset_index(drop=True)
    spots = spots.assign(
        transmitter=transmitter[lower],
        readings=count,
        distance_m=np.sqrt(column["distance_m"][lower] * column["distance_m"][upper]),
        loss_db=(column["loss_db"][lower] + column["loss_db"][upper]) / 2,
        censored=column["censored"][lower] | column["censored"][upper],
    )
    if "" in names:  # A transmitter without a name is called by its position.
        first = spots.groupby("transmitter")[["tx_lat", "tx_lon"]].first().itertuples()
        places = {number: f"{lat:.5f}, {lon:.5f}" for number, lat, lon in first}
        spots["site"] = spots["site"].where(spots["site"] != "", spots["transmitter"].map(places))
    return spots


def cluster(xyz_m: Floats, radius_m: float, kind: Indices | None = None) -> Indices:
    """Return a number for each point, which nearby points of the same `kind` share.

    Points are binned into cubes of side `radius_m`. Then, fullest first, each cube absorbs those
    whose centroids lie within that distance. A grid alone would cut a dense patch into pieces.
    """
    kind = np.zeros(len(xyz_m), np.intp) if kind is None else kind
    cube = number_rows(kind, *np.floor(xyz_m / radius_m).T)
    cube = np.argsort(np.argsort(-np.bincount(cube), kind="stable"))[cube]
    sums = [np.bincount(cube, axis) for axis in (*xyz_m.T, 2 * radius_m * kind)]
    centroids = np.stack(sums, axis=1) / np.bincount(cube)[:, None]
    pairs = KDTree(centroids, balanced_tree=False).query_pairs(radius_m, output_type="ndarray")
    leader = list(range(len(centroids)))
    for fuller, other in zip(*pairs[np.argsort(pairs[:, 0])].T.tolist(), strict=True):
        if leader[fuller] == fuller and leader[other] == other:
            leader[other] = fuller
    return number_rows(np.array(leader))[cube]


def number_rows(*columns: Floats | Indices) -> Indices:
    """Return a number for each row, counted from 0, which equal rows share."""
    number = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        values, index = np.unique(column, return_inverse=True)
        number = np.unique(number * len(values) + index, return_inverse=True)[1]
    return number
