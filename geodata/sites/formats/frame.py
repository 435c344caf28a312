"""Sites from a pandas DataFrame, or from a GeoDataFrame with its geometry."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import ProjError

from geodata.errors import InputError
from geodata.sites.formats.shapes import table_of, with_shapes
from geodata.sites.options import ReadOptions
from geodata.sites.records import Records

_SOURCE = "The DataFrame"


def read_frame(frame: object, options: ReadOptions) -> Records:
    """Read each row. A named index counts as a column."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Sites must be a path or a pandas DataFrame, not {type(frame).__name__}.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    geometry = _active_geometry(frame)
    if geometry is not None and options.crs is None:
        geometry = _in_usual_system(geometry)
    header, columns, shapes = [], [], None if geometry is None else geometry.to_numpy(dtype=object)
    for name, series in frame.items():
        missing = series.isna().to_numpy()
        values = np.where(missing, np.array(None), series.to_numpy(dtype=object))
        if missing.all() or not shapely.is_geometry(values[~missing]).all():
            header.append(str(name))
            columns.append(values)
        elif shapes is None:
            shapes = values
    table = table_of(_SOURCE, header, columns, rows=len(frame))
    if shapes is None:
        return Records(table)
    crs = None if geometry is None else geometry.crs
    return with_shapes(table, shapes, None if crs is None else crs.to_wkt())


def _active_geometry(frame: pd.DataFrame) -> Any:
    """Return a GeoDataFrame's geometry, or else the first column that geopandas has typed so."""
    typed = [series for _, series in frame.items() if series.dtype.name == "geometry"]
    if not typed:
        return None
    import geopandas

    active = getattr(frame, "active_geometry_name", None)
    return geopandas.GeoSeries(next((s for s in typed if s.name == active), typed[0]))


def _in_usual_system(geometry: Any) -> Any:
    """Convert geometry to degrees if the checks that files get would misjudge its system.

    In a grid of one's own, 0,0 and other small numbers are true positions. Grads, and metres from
    the Earth's centre, are neither degrees nor a grid.
    """
    crs = geometry.crs
    if crs is None or (crs.area_of_use and crs.is_projected):
        return geometry
    if crs.is_geographic and crs.axis_info[0].unit_name == "degree" and not crs.is_derived:
        return geometry
    try:
        return geometry.to_crs("EPSG:4326")
    except ProjError:
        return geometry  # and is refused by name, as a file's would be
