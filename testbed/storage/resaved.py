"""Reads a table of a run that a spreadsheet may have saved again, and undoes what that does.

A spreadsheet changes the encoding, the separator, the decimal mark and the line ends, adds empty
rows, and turns the id 007 into 7. Its user may have sorted the rows.
"""

import contextlib
import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodata.files import read_text
from testbed.schema import REAL, TEXT, WHOLE
from testbed.storage.contents import Entry, damaged, last_line, read_errors
from testbed.storage.csv_reading import compact, joined, read_csv
from testbed.storage.large_tables import ROWS_AT_ONCE

_LINES_ABOVE_HEADER = 10
_FORMS = {
    **dict.fromkeys(("allocated", "used", "channels"), re.compile(r"([0-9]+( [0-9]+)*)?")),
    **dict.fromkeys(("ended_by", "fate", "event"), re.compile(r"[a-z_]*")),
}
# The run writes these tables in rising order of this column.
_ORDER = {
    "periods": "period",
    "leases": "lease",
    "interference": "lease",
    "users": "user",
    "bundles": "user",
    "events": "time_h",
    "channels": "channel",
    "incumbents": "incumbent",
}


def read_table(path: Path, types: dict[str, str], rows: int | None) -> pd.DataFrame:
    """Return the columns in `types`. The file must have them all, and `rows` rows if given."""
    if last_line(path).endswith("\0\0"):
        raise damaged(path, "is cut short, and filled up with zeros")
    frame = pd.DataFrame()
    with read_errors(path), contextlib.suppress(ValueError):
        frame = joined(read_csv(path, types, rows_at_once=ROWS_AT_ONCE))
    if len(frame.columns) < len(types):
        try:
            frame = _read_any_dialect(path, types)
        except (ValueError, TypeError, OverflowError, csv.Error) as error:
            raise damaged(path, f"is not as the run wrote it ({str(error).strip()})") from None
    if WHOLE not in types.values():  # otherwise an empty row would have failed the plain reading
        first = frame[next(iter(types))]
        frame = frame[first.notna() & (first != "")]
    _check_cells(path, frame)
    if (key := _ORDER.get(path.stem, "")) in types and not frame[key].is_monotonic_increasing:
        frame = frame.sort_values(key, kind="stable")
    if rows is not None and len(frame) != rows:
        raise damaged(path, f"has {len(frame):,} rows, and the run wrote {rows:,}")
    return frame.reset_index(drop=True)


def _check_cells(path: Path, frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        faulty: list[Any] = []
        if isinstance(column.dtype, pd.CategoricalDtype) and (form := _FORMS.get(str(name))):
            faulty = [text for text in column.cat.categories if not form.fullmatch(text)]
        elif column.dtype == REAL:
            faulty = column[np.isinf(column)].tolist()
        if faulty:
            raise damaged(path, f"has {str(faulty[0])[:40]!r} in the column {name}")


def _read_any_dialect(path: Path, types: dict[str, str]) -> pd.DataFrame:
    text = read_text(path)
    if "\0" in text:
        raise ValueError("part of it is blank")
    stream = io.StringIO(text, newline="")
    separator, header, padded = _find_header(stream, types)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=padded, strict=True)
    rows = [row for row in reader if "".join(row).strip()]
    if any("".join(row[len(header) :]).strip() for row in rows):
        raise ValueError("a row has more cells than the header")
    places = {name: header.index(name) for name in types}
    cells = {name: [row[k] if k < len(row) else "" for row in rows] for name, k in places.items()}
    real = [name for name, kind in types.items() if kind == REAL]
    mark = "." if any("." in cell for name in real for cell in cells[name]) else ","
    columns: dict[str, Any] = {
        name: pd.Series(column, dtype=object)
        if types[name] == TEXT
        else np.array([_number(cell, name, mark if name in real else ".") for cell in column])
        for name, column in cells.items()
    }
    for name, kind in types.items():
        if kind not in (TEXT, REAL) and (columns[name] % 1 > 0).any():
            raise ValueError(f"{name} should hold whole numbers")
    return compact(pd.DataFrame(columns), types)


def _find_header(stream: io.StringIO, names: Collection[str]) -> tuple[str, list[str], bool]:
    """Read up to the header. Return its separator, its names, and whether spaces precede them."""
    missing = list(names)
    for _ in range(_LINES_ABOVE_HEADER):
        line = stream.readline()
        for separator in ",;\t|":
            header = [cell.strip().strip('"').strip().lower() for cell in line.split(separator)]
            missing = min(missing, [name for name in names if name not in header], key=len)
            if not missing:
                return separator, header, f"{separator} " in line
    raise ValueError(f"it has no column {missing[0]}")


def _number(cell: str, column: str, decimal_mark: str) -> float:
    try:
        return float(cell.replace(decimal_mark, ".").strip() or "nan")
    except ValueError:
        raise ValueError(f"{cell[:40]!r} in the column {column} is not a number") from None


def check_contour_order(path: Path, contours: pd.DataFrame, entry: Entry) -> None:
    """Refuse contours that were sorted: outlines and other tables refer to them by row."""
    # From the right, since the name in the first cell may hold anything.
    written = dict(zip(entry.columns[::-1], entry.last_line.split(",")[::-1], strict=False))
    for name in ("channel", "lat", "lon") if len(contours) else ():
        if not np.isclose(contours[name].iloc[-1], float(written[name]), rtol=0, atol=0.01):
            raise damaged(path, "has its rows in another order than the run wrote them")


def restore_sites(folder: Path, sites: pd.DataFrame) -> pd.DataFrame:
    """Return the site table with the ids and the order that `allocation.geojson` still has."""
    try:
        features = json.loads((folder / "allocation.geojson").read_bytes())["features"]
        ids = [str(feature["properties"]["id"]) for feature in features]
        points = [(f["geometry"] or {}).get("coordinates", [np.nan] * 2) for f in features]
        lon_lat = np.array(points, np.float64).reshape(len(sites), 2)
    except (OSError, ValueError, RecursionError, TypeError, KeyError, AttributeError):
        return sites  # the other tables are still checked against its ids
    given = sites["id"].tolist()
    if given == ids:
        return sites
    spelled = _original_ids(given, set(ids))
    if set(spelled) == set(ids):
        sites = sites.iloc[pd.Index(spelled).get_indexer(pd.Index(ids))].reset_index(drop=True)
    elif not np.allclose(sites[["lon", "lat"]], lon_lat, rtol=0, atol=1e-5, equal_nan=True):
        raise damaged(folder / "sites.csv", "has other sites than allocation.geojson")
    return sites.assign(id=pd.Categorical(ids))


def restore_site_ids(folder: Path, tables: Mapping[str, pd.DataFrame], ids: list[str]) -> None:
    """Spell the sites that the tables name as the site table does, or refuse a table."""
    known = {*ids, ""}
    for name, frame in tables.items():
        for column in frame.columns.intersection(["site", "interferer"]):
            path, given = folder / f"{name}.csv", frame[column].cat.categories.tolist()
            restored = _original_ids(given, known)
            if None in restored:
                site = given[restored.index(None)][:60]
                raise damaged(path, f"names the site {site!r}, which sites.csv lacks")
            if restored != given:
                frame[column] = pd.Categorical(np.array(restored, object)[frame[column].cat.codes])


def _original_ids(cells: list[str], ids: set[str]) -> list[str | None]:
    """Return the one id that each cell can stand for, or None.

    A spreadsheet may have read an id as a number or a truth value, and written it another way.
    """
    by_reading = defaultdict(list)
    for site in ids if any(cell not in ids for cell in cells) else ():
        by_reading[_reading(site)].append(site)
    matches = ([cell] if cell in ids else by_reading[_reading(cell)] for cell in cells)
    return [found[0] if len(found) == 1 else None for found in matches]


def _reading(cell: str) -> object:
    text = cell.strip().casefold()
    try:
        return Decimal(text.replace(",", ".")) if re.match(r"[-+.]?\d", text) else text
    except InvalidOperation:
        return text
