"""Sites from a pandas DataFrame, or from a GeoDataFrame with its geometry."""

import numpy as np
import pandas as pd
import shapely

from geodata.errors import InputError
from geodata.sites.formats.shapes import table_of, with_shapes
from geodata.sites.records import Records

_SOURCE = "The DataFrame"


def read_frame(frame: object) -> Records:
    """Read each row. A named index counts as a column."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Sites must be a path or a pandas DataFrame, not {type(frame).__name__}.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    header, columns, shapes = [], [], None
    for name, series in frame.items():
        missing = series.isna().to_numpy()
        values = np.where(missing, np.array(None), series.to_numpy(dtype=object))
        if shapes is None and not missing.all() and shapely.is_geometry(values[~missing]).all():
            shapes = values
        else:
            header.append(str(name))
            columns.append(values)
    table = table_of(_SOURCE, header, columns, rows=len(frame))
    if shapes is None:
        return Records(table)
    crs = getattr(frame, "crs", None)
    return with_shapes(table, shapes, crs.to_wkt() if crs is not None and _is_crs(crs) else None)


def _is_crs(value: object) -> bool:
    # On a plain DataFrame, a column named crs is an attribute too.
    return not isinstance(value, pd.Series) and hasattr(value, "to_wkt")
