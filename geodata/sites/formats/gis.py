"""Sites from a GeoPackage or a Shapefile, through GDAL.

GDAL picks a driver by content, and some of its drivers open other files or fetch addresses. So it
never sees the user's path: only a copy under a fixed name, alone in a temporary folder, whose
first bytes have been checked to be those of the format meant.
"""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from geodata import limits
from geodata.errors import InputError
from geodata.files.text import decode
from geodata.sites.formats.shapes import table_of, with_shapes
from geodata.sites.options import ReadOptions
from geodata.sites.records import Records
from geodata.tables.headers import listing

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
    import shapely

    info = pyogrio.read_info(dataset, **arguments)
    most = limits.MAX_ROWS + 1 if not 0 <= info["features"] <= limits.MAX_ROWS else None
    meta, fids, geometry, columns = pyogrio.raw.read(
        dataset,
        force_2d=True,
        return_fids=True,
        datetime_as_string=True,
        max_features=most,
        **arguments,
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
