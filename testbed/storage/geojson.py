"""`allocation.geojson`: each site with what it holds in the last period, for a GIS."""

from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from _aegis.arrays import Flags, Floats
from testbed.storage.csv_files import ROWS_AT_ONCE, Cells, lines, number_cells, split, text_cells

# A feature's text, cut at each place where a cell goes.
_FEATURE = (
    '%{"type":"Feature","geometry":%%%%%,"properties":{"id":%,"name":%,"period":%,"allocated":%,'
    '"used":%,"allocated_count":%,"used_count":%,"value":%,"payment":%}}'
)
_AFTER_EACH_CELL = _FEATURE.encode().split(b"%")[1:]


def write_allocation(
    path: Path, sites: pd.DataFrame, leases: pd.DataFrame, periods: pd.DataFrame
) -> None:
    """Write a point per site. A site of a measured graph may have no geometry."""
    active = leases[leases.end_h > periods.time_h.iloc[-1]]
    ids, names = (sites[name].to_numpy(object) for name in ("id", "name"))
    # By site, its row among the active leases; -1, for none, finds what is appended below.
    held = pd.Index(active.site.to_numpy(object)).get_indexer(pd.Index(ids))
    lists = [[*active[name].to_numpy(object), ""] for name in ("allocated", "used")]
    by_lease = [
        number_cells(np.full(len(active) + 1, periods.period.iloc[-1], np.int64)),
        *map(_strings, lists),
        *(number_cells(np.array([len(text.split()) for text in texts])) for texts in lists),
        *(number_cells(np.append(active[name], np.nan)) for name in ("value", "payment")),
    ]
    lat, lon = sites.lat.to_numpy(), sites.lon.to_numpy()
    with path.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for start in range(0, len(sites), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            columns = [
                _either(np.arange(start, start + len(lat[rows])) > 0, b",\n", b"\n"),
                *_point(lat[rows], lon[rows]),
                _strings(ids[rows].tolist()),
                _strings(names[rows].tolist()),
                *(cells.take(held[rows]) for cells in by_lease),
            ]
            file.write(lines(columns, _AFTER_EACH_CELL))
        file.write(b"\n]}\n")


def _point(lat: Floats, lon: Floats) -> list[Cells]:
    placed = ~np.isnan(lat)
    x, y = (cells._replace(length=cells.length * placed) for cells in map(number_cells, (lon, lat)))
    opening = _either(placed, b'{"type":"Point","coordinates":[', b"null")
    return [opening, x, _either(placed, b",", b""), y, _either(placed, b"]}", b"")]


def _either(condition: Flags, if_true: bytes, if_false: bytes) -> Cells:
    return text_cells([if_false, if_true]).take(condition)


def _strings(texts: list[Any]) -> Cells:
    """Format texts as JSON. An indented list has each on a line: two spaces, the text, a comma."""
    listed = orjson.dumps([*texts, ""], option=orjson.OPT_INDENT_2)
    text, start, length = split(listed, len(texts), b"\n", first=2)
    return Cells(text, start + 2, length - 3)
