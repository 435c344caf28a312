"""Sites from a GeoPackage or a Shapefile, through GDAL, and from a DataFrame or GeoDataFrame."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj.exceptions import ProjError

from geodata import limits
from geodata.errors import InputError
from geodata.files import decode
from geodata.positions.coordinates import NO_POSITION
from geodata.sites.records import NOT_A_POINT, Points, ReadOptions, Records
from geodata.tables.cells import Table, TableBuilder, cell_text, check_size
from geodata.tables.headers import listing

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
    parts, row = shapely.get_parts(shapes, return_index=True)
    is_point = (shapely.get_type_id(parts) == shapely.GeometryType.POINT) & ~shapely.is_empty(parts)
    x, y = shapely.get_coordinates(parts[is_point]).T
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    without = np.setdiff1d(np.arange(len(table)), row[is_point]).tolist()
    without_point = {index: NO_POSITION if absent[index] else NOT_A_POINT for index in without}
    return Records(table, Points(row[is_point].astype(np.int64), x, y), crs, without_point)


# GDAL picks a driver by content, and some of its drivers open other files or fetch addresses. So it
# never sees the user's path: only a copy under a fixed name, alone in a temporary folder, whose
# first bytes have been checked to be those of the format meant.

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
"""The files that may lie beside a .shp."""

_GEOPACKAGE_IDS = (b"GPKG", b"GP10", b"GP11")


def is_sqlite(data: bytes) -> bool:
    """Tell whether the bytes are a SQLite database, as a GeoPackage is."""
    return data.startswith(b"SQLite format 3\0")


def is_geopackage(data: bytes) -> bool:
    """Tell whether the bytes are a GeoPackage, and not some other SQLite database."""
    return is_sqlite(data) and (data[68:72] in _GEOPACKAGE_IDS or b"gpkg_contents" in data)


def is_shapefile(data: bytes) -> bool:
    """Tell whether the bytes begin with a Shapefile's file code and version."""
    return data[:4] == b"\0\0\x27\x0a" and data[28:32] == b"\xe8\x03\0\0"


def read_geopackage(data: bytes, source: str, options: ReadOptions) -> Records:
    """Read the one layer of points, or the layer named."""
    with copied({".gpkg": data}, source, "GeoPackage") as stem:
        import pyogrio

        # The prefix leaves GDAL no choice of driver.
        dataset = f'GPKG:"{stem}.gpkg"'
        layers = dict(pyogrio.list_layers(dataset).tolist())
        return _read(dataset, source, layer=_choose(layers, options.layer, source))


def read_shapefile(parts: Mapping[str, bytes], source: str, options: ReadOptions) -> Records:
    """Read a Shapefile from the content of its files, by their suffixes."""
    if not is_shapefile(parts[".shp"]):
        raise InputError(f"{source} is a damaged Shapefile. Export it again.")
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(
            f"{source} lacks its {' and '.join(missing)} file. A Shapefile is several files of "
            "one name: keep them together."
        )
    if options.encoding:
        decode(b"\0\0\0\0", source=source, encoding=options.encoding)  # refuses an unknown name
    with copied(parts, source, "Shapefile") as stem:
        encoding = options.encoding or _undeclared_encoding(parts)
        return _read(f"{stem}.shp", source, encoding=encoding)


def _undeclared_encoding(parts: Mapping[str, bytes]) -> str | None:
    # With no .cpg, GDAL assumes Latin-1, though most such files today are UTF-8.
    table = parts[".dbf"]
    if ".cpg" not in parts:
        with contextlib.suppress(UnicodeDecodeError):
            table[int.from_bytes(table[8:10], "little") :].decode("utf-8")
            return "UTF-8"
    return None


def _choose(layers: Mapping[str, str | None], named: str | None, source: str) -> str:
    if named is not None:
        likely = [name for name in layers if name.casefold() == named.casefold()]
    else:
        likely = [name for name, kind in layers.items() if kind and "Point" in kind]
        likely = likely or [name for name, kind in layers.items() if kind] or list(layers)
    if len(likely) == 1:
        return likely[0]
    if not layers:
        raise InputError(f"{source} has no layer of features. Check that this is the right file.")
    cause = "several layers that could hold the sites" if likely else f"no layer {named!r}"
    raise InputError(
        f"{source} has {cause}. Name one of {listing(likely or list(layers))} "
        "with --set sites.layer=NAME."
    )


def _read(dataset: str, source: str, **arguments: Any) -> Records:
    import pyogrio.raw

    info = pyogrio.read_info(dataset, **arguments)
    if not 0 <= info["features"] <= limits.MAX_ROWS:
        arguments["max_features"] = limits.MAX_ROWS + 1
    meta, fids, geometry, columns = pyogrio.raw.read(
        dataset, force_2d=True, return_fids=True, datetime_as_string=True, **arguments
    )
    header, columns = list(meta["fields"]), list(columns)
    # GDAL keeps the primary key apart from the fields. Under its default name it is just a count.
    if info["fid_column"] not in ("", "fid"):
        header.append(info["fid_column"])
        columns.append(fids)
    table = table_of(source, header, columns, rows=len(fids))
    if geometry is None:
        return Records(table)
    # A GeoPackage says "undefined" with a system of that name.
    crs = None if "undefined" in str(meta["crs"])[:40].lower() else meta["crs"]
    return with_shapes(table, shapely.from_wkb(geometry, on_invalid="ignore"), crs)


@contextlib.contextmanager
def copied(parts: Mapping[str, bytes], source: str, kind: str) -> Iterator[str]:
    """Yield the path, less its suffix, of a temporary copy; turn GDAL's errors into ours."""
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            # GDAL's remarks name the temporary copy, and may quote cells.
            warnings.simplefilter("ignore", RuntimeWarning)
            stem = Path(folder) / "sites"
            for suffix, data in parts.items():
                stem.with_suffix(suffix).write_bytes(data)
            yield stem.as_posix()
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{source} could not be copied to the temporary folder: {error.strerror}."
        ) from None
    except UnicodeError:
        raise InputError(
            f"{source}: the text is not in the encoding that the {kind} declares. "
            "Name the right one with --set sites.encoding=NAME, or export it again."
        ) from None
    except (RuntimeError, ValueError, IndexError):
        raise InputError(f"{source} is a damaged {kind}. Export it again.") from None


def read_frame(frame: object, options: ReadOptions) -> Records:
    """Read each row of a DataFrame or a GeoDataFrame. A named index counts as a column."""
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
    table = table_of("The DataFrame", header, columns, rows=len(frame))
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
