"""From a site file or a DataFrame to sites, with every row accounted for."""

import os
import warnings
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata import limits
from geodata.errors import InputError, InputWarning, warn
from geodata.files.text import FilePath
from geodata.positions.coordinates import Located, has_positions, locate, locate_points
from geodata.positions.unused_columns import warn_of_partial_positions
from geodata.sites.antenna_columns import (
    antenna_names,
    azimuths_deg,
    beamwidths_deg,
    heights_m,
    warn_of_unused_sector_columns,
)
from geodata.sites.formats.detect import read_records
from geodata.sites.identity import site_ids, site_names, unique_ids
from geodata.sites.plausibility import line_list, warn_of_odd_positions
from geodata.sites.records import NOT_A_POINT, ReadOptions, Records
from geodata.sites.sites import Sites
from geodata.sites.survey import merge_sightings, not_access_points
from geodata.sites.totals import total_rows
from geodata.tables.cells import Skipped, Table
from geodata.tables.headers import A_TOTAL
from geodata.tables.numerals import looks_numeric

if TYPE_CHECKING:
    import pandas as pd


def read_sites(
    source: "FilePath | pd.DataFrame",
    *,
    lat_column: str | None = None,
    lon_column: str | None = None,
    id_column: str | None = None,
    name_column: str | None = None,
    height_column: str | None = None,
    operator_column: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    anonymize: bool = False,
) -> Sites:
    """Read sites from a file in any format of docs/inputs.md, or from a DataFrame.

    The keywords are needed only where the file is ambiguous.

    Args:
        source: A path, or a DataFrame.
        lat_column: The column of latitudes, or of projected y. Any column may also be given by
            its number, from 1, unless one has that number for its name.
        lon_column: The column of longitudes, or of projected x.
        id_column: The column of ids, which must be unique.
        name_column: The column of names.
        height_column: The column of antenna heights above ground.
        operator_column: The column of owners.
        crs: The coordinate system, such as "EPSG:2263". It overrides the file's own.
        layer: The layer of a GeoPackage, the sheet of a workbook, the list in a JSON document, or
            the file in a zip archive.
        encoding: The text encoding, such as "cp1251".
        anonymize: Quote no name or MAC in any message. The sites themselves keep theirs, so that
            other files can be joined on them, until `Sites.anonymized` is called.

    Raises:
        InputError: The file cannot be read, is ambiguous, or gives no site.
    """
    options = ReadOptions(
        lat_column=lat_column,
        lon_column=lon_column,
        id_column=id_column,
        name_column=name_column,
        height_column=height_column,
        operator_column=operator_column,
        crs=crs,
        layer=layer,
        encoding=encoding,
        anonymize=anonymize,
    )
    return _sites(_records(source, options), options)[0]


def read_site_numbers(
    source: "FilePath | pd.DataFrame", column: str, options: ReadOptions
) -> tuple[NDArray[np.object_], NDArray[np.float64]]:
    """Return the ids of the sites, and each one's number in a column: NaN for an empty cell.

    The warnings about the sites themselves are left to `read_sites`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        records = _records(source, options)
        sites, rows = _sites(records, options)
    table = records.table
    index = table.require(column)
    numbers = table.numbers(index)[rows]
    unreadable = np.isnan(numbers) & (np.array(table.text(index), dtype=object)[rows] != "")
    if unreadable.any():
        raise InputError(
            f"{table.source}, {line_list(table.lines[rows[unreadable]])}: "
            f"{table.header[index]!r} is not a number. Correct it, or leave the cell empty."
        )
    return sites.ids, numbers


def _records(source: "FilePath | pd.DataFrame", options: ReadOptions) -> Records:
    if isinstance(source, str | os.PathLike):
        records = read_records(source, options)
    else:
        from geodata.sites.formats.gis import read_frame

        records = read_frame(source, options)
    return replace(records, table=replace(records.table, private=options.anonymize))


def _sites(records: Records, options: ReadOptions) -> tuple[Sites, NDArray[np.int64]]:
    """Return the sites, and the row of the table that each is from."""
    table = records.table
    # A lone row of numbers was taken for the header, which `locate` goes on to say.
    if len(table) == 0 and sum(map(looks_numeric, table.header)) < 2:
        raise _no_sites(table.source, table.skipped)
    row, located, skipped = _locate(records, options)
    problem = located.problem
    rejected = not_access_points(table)
    if located.columns and len(table):
        rejected |= dict.fromkeys(total_rows(table, located.lat, located.lon), A_TOTAL)
    if rejected:
        reasons = np.full(len(table), "", dtype=object)
        reasons[list(rejected)] = list(rejected.values())
        problem = np.where(reasons[row] != "", reasons[row], problem)
    usable = problem == ""
    skipped += map(Skipped, table.lines[row[~usable]].tolist(), problem[~usable].tolist())
    skipped.sort(key=lambda entry: entry.line)
    if not usable.any():
        raise _no_sites(table.source, tuple(skipped))

    row, lat, lon = row[usable], located.lat[usable], located.lon[usable]
    sighted = row[np.diff(row, prepend=-1) > 0]
    best, owner = merge_sightings(table, sighted)
    point, point_owner = _points_of(best, row)
    if len(point) > limits.MAX_SITES:
        raise InputError(
            f"{table.source} has {len(point):,} sites, above the limit of {limits.MAX_SITES:,}. "
            "Cut it down to the area that you need."
        )
    lines = table.lines[row[point]]
    _warn_of_short_rows(table, lines)
    warn_of_odd_positions(lat[point], lon[point], lines, table.source)
    warn_of_partial_positions(table, located.columns, lat[point], lon[point])
    names = site_names(table, best, (sighted, owner), name_column=options.name_column)
    rows = best[point_owner]
    warn_of_unused_sector_columns(table)
    sites = Sites(
        ids=unique_ids(site_ids(table, best, id_column=options.id_column), point_owner),
        names=names[point_owner],
        lat=lat[point],
        lon=lon[point],
        height_m=heights_m(table, best, height_column=options.height_column)[point_owner],
        skipped=tuple(skipped),
        merged=len(sighted) - len(best),
        azimuth_deg=azimuths_deg(table, rows),
        beamwidth_deg=beamwidths_deg(table, rows),
        antenna=antenna_names(table, rows),
    )
    if options.operator_column:
        cells = table.text(table.chosen(options.operator_column, option="sites.operator_column"))
        sites = replace(sites, operators=np.array(cells, dtype=object)[rows])
    return sites, rows


def _locate(
    records: Records, options: ReadOptions
) -> tuple[NDArray[np.int64], Located, list[Skipped]]:
    """Return the row of each point, the points, and the lines skipped so far."""
    table, points = records.table, records.points
    columns_named = options.lat_column is not None or options.lon_column is not None
    without_point = [
        Skipped(int(table.lines[row]), why) for row, why in records.without_point.items()
    ]
    if points is not None and len(points.row) and not columns_named:
        crs = options.crs or records.crs
        lines = table.lines[points.row]
        located = locate_points(points.x, points.y, lines, crs=crs, source=table.source)
        return points.row, located, [*table.skipped, *without_point]
    if NOT_A_POINT in records.without_point.values() and not (
        columns_named or has_positions(table)
    ):
        raise InputError(
            f"{table.source} holds lines or areas, but no points. "
            "Convert them to points (their centroids, say) in a GIS."
        )
    if points is not None and not (columns_named or has_positions(table)):
        raise _no_sites(table.source, (*table.skipped, *without_point))
    located = locate(
        table, lat_column=options.lat_column, lon_column=options.lon_column, crs=options.crs
    )
    return np.arange(len(table)), located, list(table.skipped)


def _points_of(
    best: NDArray[np.int64], row: NDArray[np.int64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the points of the `best` rows in that order, and which of those rows each is from."""
    count = np.bincount(row)
    first = np.cumsum(count) - count
    owner = np.repeat(np.arange(len(best)), count[best])
    before = np.cumsum(count[best]) - count[best]
    return first[best][owner] + np.arange(len(owner)) - before[owner], owner


def _warn_of_short_rows(table: Table, lines: NDArray[np.int64]) -> None:
    short = lines[np.isin(lines, table.short_lines)]
    if len(short):
        warn(
            f"{table.source}, {line_list(short)}: fewer cells than the header has. The last ones "
            "were taken as empty; check that none is missing before them."
        )


def _no_sites(source: str, skipped: tuple[Skipped, ...]) -> InputError:
    if not skipped:
        return InputError(f"{source} holds no sites. Check that this is the right file.")
    first_line = {entry.reason: entry.line for entry in reversed(skipped)}
    counts = Counter(entry.reason for entry in skipped).most_common()
    causes = "; ".join(f"{why}: {n:,}, from line {first_line[why]}" for why, n in counts)
    return InputError(
        f"{source} gives no site, since every row was skipped ({causes}). Correct those rows or, "
        "if the wrong columns were read, name them with --lat-column and --lon-column."
    )
