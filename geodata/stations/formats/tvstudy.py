"""The `parameters.csv` of the FCC's TVStudy: degrees with west positive, kW, and antenna patterns.

A row without a position continues the coverage figures of the row above. A distributed station has
a row with its name and no power, and then a row for each of its transmitters.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from _aegis.arrays import Floats
from geodata.stations.contours import RADIALS_DEG
from geodata.stations.formats import plain, repack
from geodata.stations.formats.rows import Rows
from geodata.tables.numerals import parse_number
from geodata.tables.read import Table

# TVStudy numbers the services: full power, Class A and low power, each digital and then analog.
_SERVICES = {"1": "DT", "2": "analog", "3": "DC", "4": "CA", "5": "LD", "6": "TX"}
_STEPS_DEG = range(0, 360, 10)
_LAST_HEADINGS = re.compile(r"([,;\t])Az\1FV *$", re.MULTILINE)
_MOST_HEADINGS = 1000


def with_whole_header(text: str) -> str:
    """Lengthen TVStudy's header, which names fewer pairs of Az and FV than some rows have."""
    found = _LAST_HEADINGS.search(text, 0, 10_000)
    if not found:
        return text
    delimiter, end = found[1], found.end()
    widest = max(line.count(delimiter) for line in text.split("\n"))
    lacking = min(widest, _MOST_HEADINGS) - text[:end].rpartition("\n")[2].count(delimiter)
    return text[:end] + delimiter * lacking + text[end:]


def recognises(table: Table) -> bool:
    """Return whether the table has the repack list's columns, but positions in degrees."""
    if not repack.recognises(table):
        return False
    north = np.abs(table.numbers(table.require("lat")))
    return bool((north <= 90).sum() > (north > 90).sum())


def read(table: Table) -> Rows:
    """Read every transmitter."""
    north, west, erp_kw = (table.numbers(table.require(name)) for name in ("lat", "lon", "erp"))
    service = [_SERVICES.get(code, code) for code in plain.texts(table, *plain.TYPE)]
    rows = plain.rows_at(table, north, -west, erp_kw=erp_kw, service=service)

    facility, network = plain.texts(table, "facid"), plain.texts(table, "dts_key")
    name, channel, state = list(rows.name), rows.channel.copy(), plain.texts(table, "st")
    heading = np.zeros(len(table), bool)
    for row in range(1, len(table)):
        if not name[row] and facility[row] == facility[row - 1]:
            name[row], state[row] = name[row - 1], state[row - 1]
            channel[row] = channel[row - 1] if np.isnan(channel[row]) else channel[row]
            heading[row - 1] = bool(network[row - 1]) and np.isnan(erp_kw[row - 1])
    continuation = np.isnan(north) & np.isnan(west) & np.isnan(erp_kw) & np.isnan(rows.channel)

    patterns = _patterns(table)
    return replace(
        rows,
        name=name,
        channel=channel,
        licences=[replace(own, pattern=p) for own, p in zip(rows.licences, patterns, strict=True)],
        faults=repack.eastern_fault(west, state) | dict(rows.faults),
        not_stations=heading | continuation,
        us_channels=True,
    )


def _patterns(table: Table) -> list[Floats | None]:
    """Return the relative field by degree from north, for each row that has a whole pattern."""
    column_of = {parse_number(name): column for column, name in enumerate(table.header)}
    if not all(step in column_of for step in _STEPS_DEG):
        return [None] * len(table)
    field = np.column_stack([table.numbers(column_of[step]) for step in _STEPS_DEG])
    # Pairs of Az and FV add the peaks and nulls that lie between two steps. The last are unnamed.
    pairs: list[int] = []
    for k, names in enumerate(pairwise(table.keys)):
        if names == ("az", "fv") or (names == ("", "") and k - 2 in pairs):
            pairs.append(k)
    azimuth = np.broadcast_to(_STEPS_DEG, field.shape)
    azimuth = np.column_stack([azimuth, *(table.numbers(k) for k in pairs)])
    field = np.column_stack([field, *(table.numbers(k + 1) for k in pairs)])
    rotation = np.nan_to_num(plain.optional_numbers(table, {"rot": 1.0}))

    patterns: list[Floats | None] = []
    for at, values, turn in zip(azimuth, field, rotation, strict=True):
        known = np.isfinite(at) & (values >= 0) & (values <= 1)
        whole = known[: len(_STEPS_DEG)].all() and values[known].max() > 0
        patterns.append(
            np.interp(RADIALS_DEG - turn, at[known], values[known], period=360) if whole else None
        )
    return patterns
