"""Records from columns of values and shapely geometries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geodata.positions.coordinates import NO_POSITION
from geodata.sites.records import NOT_A_POINT, Points, Records
from geodata.tables.builder import TableBuilder, cell_text, check_size
from geodata.tables.cells import Table

_ROWS_AT_ONCE = 50_000


def table_of(
    source: str, header: Sequence[str], columns: Sequence[NDArray[Any]], *, rows: int
) -> Table:
    """Return a table of typed columns. Its rows have no lines, so they are numbered from 1."""
    check_size(source, rows=rows, columns=len(header))
    builder = TableBuilder(source, header)
    for start in range(0, rows, _ROWS_AT_ONCE):
        end = min(start + _ROWS_AT_ONCE, rows)
        cells = [map(cell_text, column[start:end].tolist()) for column in columns]
        for number, *row in zip(range(start + 1, end + 1), *cells, strict=True):
            builder.add(number, row)
    return builder.build()


def with_shapes(table: Table, shapes: NDArray[np.object_], crs: str | None) -> Records:
    """Return records whose points are those among the shapes, of which each row has one or None."""
    import shapely

    parts, row = shapely.get_parts(shapes, return_index=True)
    is_point = (shapely.get_type_id(parts) == shapely.GeometryType.POINT) & ~shapely.is_empty(parts)
    x, y = shapely.get_coordinates(parts[is_point]).T
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    without = np.setdiff1d(np.arange(len(table)), row[is_point]).tolist()
    without_point = {index: NO_POSITION if absent[index] else NOT_A_POINT for index in without}
    return Records(table, Points(row[is_point].astype(np.int64), x, y), crs, without_point)
