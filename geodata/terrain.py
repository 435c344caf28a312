"""Ground heights from SRTM and GeoTIFF files: at points, along paths and around sites."""

import contextlib
import hashlib
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from _aegis.arrays import Flags, Floats
from geodata.earth import course, destination, unwrapped
from geodata.errors import InputError, first_few, warn
from geodata.files import read_bytes
from geodata.readings import ColumnUse, Reading, record
from geodata.tables.headers import name_key, words
from geodata.tables.units import convert, find_unit, units_like
from geodata.towns import whereabouts

MAX_CELLS = 250_000_000
"""The most cells in one file. A whole file is held in memory, at four bytes a cell."""

FILLED_CELLS = 10
"""A void is filled from the heights around it, as far as this many cells from its rim."""

# Formats such as VRT are left out on purpose: they can name other files and network addresses.
_DRIVERS = ["GTiff", "SRTMHGT"]
_NO_UNIT = ("", "unknown", "unspecified", "undefined", "none")
_UNIT_TAG = re.compile("(?:z|vertical|elevation|height)?unit(?:s|type)?")
# -9999 and -32768 often mark voids without being declared.
_POSSIBLE_M = (-500, 9000)
# A file with this much ground this far below sea level may show the sea floor. Less is noise.
_DEEP_SHARE, _DEEP_M = 0.005, -5.0
_SETTING = "--set propagation.terrain_unit="
_SHORE_STEP_M = 1000.0  # how exactly the shores are known


class Tile:
    """A grid of ground heights. The heights are read when they are first needed.

    Attributes:
        declared_unit: The unit of height as the file spells it; empty if it names none.
        resolution_m: The length of a cell's longer side.
        filled_cells: How many void cells were filled, once the heights have been read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with _opened(path) as raster:
            _check(raster, path)
            self._rows, self._columns = raster.height, raster.width
            self._to_cell = tuple(~raster.transform)[:6]
            try:
                crs = pyproj.CRS.from_wkt(raster.crs.to_wkt())
                self._project = pyproj.Transformer.from_crs(4326, crs.to_2d(), always_xy=True)
            except pyproj.exceptions.ProjError:
                raise _not_georeferenced(path) from None
            self._in_degrees = crs.is_geographic
            self._in_wgs84 = crs.equals("EPSG:4326", ignore_axis_order=True)
            self.declared_unit = _declared_unit(raster, crs)
            self._sign_of_feet = None if self.declared_unit else _sign_of_feet(raster, crs, path)
            row, column = self._rows // 2, self._columns // 2
            x, y = raster.xy([row, row + 1, row], [column, column, column + 1])
            self._centre_x = x[0]
        lon, lat = self._project.transform(x, y, direction="INVERSE")
        self.resolution_m = float(course(lat[0], lon[0], lat[1:], lon[1:])[1].max())
        if not self.resolution_m > 0:
            raise _not_georeferenced(path)
        self._centre = np.array(lat[:1]), np.array(lon[:1])
        self._unit_m = 1.0
        self.filled_cells = 0

    def choose_unit(self, given: str | None) -> Reading:
        """Take the heights to be in the given unit, or else as the file says or suggests.

        Raises:
            InputError: No unit is given, and the file declares one that is not known.
        """
        declared = find_unit(self.declared_unit, "m")
        if self.declared_unit and not (given or declared):
            raise InputError(
                f"{self.path} gives its heights in an unknown unit, {self.declared_unit[:40]!r}. "
                f"They may be in {', '.join(units_like('m'))}. If they are in feet, say so with "
                f"{_SETTING}ft"
            )
        if given and declared and given != declared:
            warn(
                f"{self.path} says that its heights are in {declared}, but they are read in "
                f"{given}, as propagation.terrain_unit says."
            )
        if self._sign_of_feet and not given:
            warn(
                f"{self.path} states no unit for its heights. They are read as feet, since "
                f"{self._sign_of_feet}. Change the unit to m, or confirm it, with {_SETTING}ft"
            )
        unit = given or declared or ("ft" if self._sign_of_feet else "m")
        self._unit_m = float(convert(np.ones(1), unit, "m")[0])
        use = ColumnUse("height", "band 1", unit, stated=bool(given or declared))
        return Reading(self.path.name, "terrain", (use,), (), *whereabouts(*self._centre))

    @cached_property
    def digest(self) -> str:
        """A hash of the heights and of where they lie, which a file's name or sidecar may set."""
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        settings = self._to_cell, self._project.definition, self._unit_m, _DEEP_M
        digest.update(repr(settings).encode())
        for sidecar in (Path(f"{self.path}.aux.xml"), Path(f"{self.path}.msk")):
            digest.update(sidecar.read_bytes() if sidecar.is_file() else b"")
        return digest.hexdigest()

    @cached_property
    def heights_m(self) -> NDArray[np.float32]:
        """The grid, with small voids filled and NaN in what remains of large ones."""
        with _opened(self.path) as raster:
            heights_m = raster.read(1, out_dtype=np.float32)
            known = raster.read_masks(1) > 0
            with np.errstate(over="ignore", invalid="ignore"):  # Voids may hold anything.
                heights_m *= raster.scales[0] * self._unit_m
                heights_m += raster.offsets[0] * self._unit_m
        self._raise_sea_floor(heights_m, known)
        known &= (heights_m >= _POSSIBLE_M[0]) & (heights_m <= _POSSIBLE_M[1])
        if not known.all():
            from rasterio.fill import fillnodata

            heights_m[~known] = np.nan
            heights_m = fillnodata(heights_m, known.view(np.uint8), FILLED_CELLS)
            self.filled_cells = int(np.count_nonzero(np.isfinite(heights_m)) - known.sum())
        return np.ascontiguousarray(heights_m)

    def covers(self, lat: Floats, lon: Floats) -> Flags:
        """Return which points lie within the file's edges."""
        return self._inside(*self._cells(lat, lon))

    def elevation_m(self, lat: Floats, lon: Floats) -> Floats:
        """Interpolate between the four nearest cell centres; NaN outside and in voids."""
        row, column = self._cells(lat, lon)
        inside = self._inside(row, column)
        if inside.all():
            return self._interpolated_m(row, column)
        elevation_m = np.full(lat.shape, np.nan)
        if inside.any():
            elevation_m[inside] = self._interpolated_m(row[inside], column[inside])
        return elevation_m

    def __getstate__(self) -> dict[str, Any]:
        # The heights travel along, since a worker on another machine does not have the file.
        return {"heights_m": self.heights_m, "digest": self.digest} | vars(self)

    def _raise_sea_floor(self, heights_m: NDArray[np.float32], known: Flags) -> None:
        """Turn depths at sea into 0 m: radio meets the surface. Land below sea level stays."""
        below = known & (heights_m < 0) & (heights_m > -11_000) & (heights_m != -9999)
        if np.count_nonzero(heights_m[below] < _DEEP_M) < _DEEP_SHARE * heights_m.size:
            return
        from rasterio import Affine
        from scipy.ndimage import binary_dilation

        from geodata.coasts import at_sea

        step = max(1, round(_SHORE_STEP_M / self.resolution_m))
        row, column = np.mgrid[: self._rows : step, : self._columns : step] + step / 2
        a, b, c, d, e, f = tuple(~Affine(*self._to_cell))[:6]
        x, y = a * column + b * row + c, d * column + e * row + f
        lon, lat = self._project.transform(x, y, direction="INVERSE")
        sea = binary_dilation(at_sea(lat, lon), iterations=2)
        below &= sea[np.arange(self._rows) // step][:, np.arange(self._columns) // step]
        heights_m[below] = 0

    def _cells(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        x, y = (lon, lat) if self._in_wgs84 else self._project.transform(lon, lat)
        if self._in_degrees:
            x = unwrapped(x, self._centre_x)
        a, b, c, d, e, f = self._to_cell
        with np.errstate(invalid="ignore"):  # A projection answers inf for the far side of Earth.
            return d * x + e * y + f, a * x + b * y + c

    def _inside(self, row: Floats, column: Floats) -> Flags:
        inside = (row >= 0) & (row <= self._rows) & (column >= 0) & (column <= self._columns)
        return np.asarray(inside)

    def _interpolated_m(self, row: Floats, column: Floats) -> Floats:
        row = np.clip(row - 0.5, 0, self._rows - 1.000001)
        column = np.clip(column - 0.5, 0, self._columns - 1.000001)
        top, left = row.astype(np.intp), column.astype(np.intp)
        index, across = top * self._columns + left, column - left
        upper_m, lower_m = self.heights_m.take(index), self.heights_m.take(index + self._columns)
        upper_m = upper_m + (self.heights_m.take(index + 1) - upper_m) * across
        lower_m = lower_m + (self.heights_m.take(index + (self._columns + 1)) - lower_m) * across
        return np.asarray(upper_m + (lower_m - upper_m) * (row - top))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{path}: reading terrain needs rasterio, which comes with the extra 'terrain'. "
            "Install it with: pip install rasterio"
        ) from None
    try:
        with rasterio.Env(), warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name: str | Path = path.absolute()
            if path.suffix.lower() == ".gz":
                unpacked = rasterio.io.MemoryFile(read_bytes(path), filename=path.stem)
                name = stack.enter_context(unpacked).name
            with rasterio.io.DatasetReader(name, driver=_DRIVERS) as raster:
                yield raster
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError, UnicodeError):
        raise InputError(
            f"{path} cannot be read as terrain: it is damaged, cut short or in another format. "
            "Give a GeoTIFF, or an SRTM tile under its own name (such as N44W072.hgt), which "
            "says where it lies."
        ) from None


def _declared_unit(raster: Any, crs: pyproj.CRS) -> str:
    """Return the unit of the band, or of a vertical coordinate system, or in the metadata."""
    vertical = [axis.unit_name for axis in crs.axis_info if axis.direction == "up"]
    tags = raster.tags() | raster.tags(1)
    tagged = [text for tag, text in tags.items() if _UNIT_TAG.fullmatch(name_key(tag))]
    tagged = [text for text in tagged if not find_unit(text, "deg")]  # those of the coordinates
    written = (text.strip() for text in (raster.units[0] or "", *vertical, *tagged))
    text = next((text for text in written if text.lower() not in _NO_UNIT), "")
    # A datum may follow, as in "metres above sea level" or "ft (NAVD88)".
    return re.split(r"(?i)[ _(,]+(?:above|a?m?sl|navd|ngvd|egm)", text)[0]


def _sign_of_feet(raster: Any, crs: pyproj.CRS, path: Path) -> str | None:
    """Return why heights that have no unit are probably in feet, or None if nothing says so."""
    if find_unit(crs.axis_info[0].unit_name, "m") == "ft":
        return "its coordinates are in feet"
    # In "dem_3ft" the feet are the size of a cell.
    if re.search(r"(?<!\d )\b(?:feet|ft$)", " ".join(words(path.stem))):
        return "its name says so"
    sample = raster.read(1, out_shape=(min(raster.height, 32), min(raster.width, 32)), masked=True)
    with np.errstate(all="ignore"):  # Voids may hold anything.
        heights = sample.compressed() * raster.scales[0] + raster.offsets[0]
    # A void that is not declared has one value, such as 9999. Mountains have many.
    too_high = np.unique(heights[(heights > _POSSIBLE_M[1]) & (heights < 29_100)])
    return "no ground is so high in metres" if len(too_high) > 3 else None


def _check(raster: Any, path: Path) -> None:
    if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
        raise _not_georeferenced(path)
    if raster.count > 2 or "complex" in raster.dtypes[0]:
        raise InputError(
            f"{path} has {raster.count} bands of {raster.dtypes[0]}, so it is a picture and not "
            "heights. Give an elevation model, with heights in a single band."
        )
    if min(raster.shape) < 2 or raster.height * raster.width > MAX_CELLS:
        raise InputError(
            f"{path} has {raster.width:,} × {raster.height:,} cells; terrain needs at least 2 × 2 "
            f"and at most {MAX_CELLS:,} in a file. Crop or resample it, with gdalwarp for example."
        )


def _not_georeferenced(path: Path) -> InputError:
    return InputError(
        f"{path} does not say where on Earth it lies. Give it a coordinate system and a position, "
        "with gdal_translate -a_srs and -a_ullr for example."
    )


_SUFFIXES = (".hgt", ".hgt.gz", ".hgt.zip", ".tif", ".tiff")
# Finer detail, from lidar say, is below what a radio path of this kind responds to.
_FINEST_M = 10.0


class Terrain:
    """Ground heights in metres. Where files overlap, the one with the finer cells is used.

    Attributes:
        resolution_m: The size of the finest file's cells, and at least 10 m.
        warnings: The warnings that have been issued about it so far.
    """

    def __init__(self, tiles: Sequence[Tile]) -> None:
        self._tiles = sorted(tiles, key=lambda tile: round(tile.resolution_m))
        self.resolution_m = max(_FINEST_M, self._tiles[0].resolution_m)
        self.warnings: list[str] = []

    @classmethod
    def open(cls, paths: Sequence[Path], *, unit: str | None = None) -> Self:
        """Open elevation files, and those directly inside any folder among the paths.

        `unit`, such as "ft", is that of the heights in the files that state no known unit. If all
        of them state one, it overrides theirs.
        """
        symbol = unit and find_unit(unit, "m")
        if unit and not symbol:
            raise InputError(
                f"propagation.terrain_unit: {unit!r} is not a unit of height. "
                f"Choose from: {', '.join(units_like('m'))}."
            )
        files = dict.fromkeys(file for path in paths for file in _files(Path(path)))
        tiles = [Tile(file) for file in files]
        unclear = [tile for tile in tiles if not find_unit(tile.declared_unit, "m")] or tiles
        for tile in tiles:
            record(tile.choose_unit(symbol if tile in unclear else None))
        return cls(tiles)

    @property
    def digest(self) -> str:
        """A hash of the files, which changes whenever any height does."""
        return " ".join(tile.digest for tile in self._tiles)

    def elevation_m(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Return the height of the ground at each point, or NaN where it is not known."""
        lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
        shape, lat, lon = lat.shape, lat.ravel(), lon.ravel()
        elevation_m = self._tiles[0].elevation_m(lat, lon)
        for tile in self._tiles[1:]:
            unknown = np.flatnonzero(np.isnan(elevation_m))
            if not len(unknown):
                break
            elevation_m[unknown] = tile.elevation_m(lat[unknown], lon[unknown])
        return elevation_m.reshape(shape)

    def cell_m(self, lat: Floats, lon: Floats) -> Floats:
        """Return the cell size of the finest file that covers each point, or inf if none does."""
        cell_m = np.full(len(lat), np.inf)
        for tile in reversed(self._tiles):
            cell_m[tile.covers(lat, lon)] = tile.resolution_m
        return cell_m

    def profiles_m(
        self,
        tx_lat: ArrayLike,
        tx_lon: ArrayLike,
        rx_lat: ArrayLike,
        rx_lon: ArrayLike,
        *,
        steps: int,
    ) -> Floats:
        """Return `steps + 1` evenly spaced heights along each path, on a new last axis.

        Unknown ground is bridged by a straight line, or continued level, with one warning.
        """
        azimuth_deg, length_m = course(tx_lat, tx_lon, rx_lat, rx_lon)
        middle_lat, middle_lon = destination(tx_lat, tx_lon, azimuth_deg, length_m / 2)
        tx_lon, rx_lon = unwrapped(tx_lon, middle_lon), unwrapped(rx_lon, middle_lon)
        lat = _along_parabola(tx_lat, middle_lat, rx_lat, steps)
        lon = _along_parabola(tx_lon, middle_lon, rx_lon, steps)
        ground_m = self.elevation_m(lat, lon)
        rows = ground_m.reshape(-1, steps + 1)
        gappy = np.flatnonzero(np.isnan(rows).any(axis=1))
        if len(gappy):
            self.warn_once(
                "Some radio paths leave the terrain files or cross a large void. The ground is "
                "taken to run straight on there. Add the neighbouring tiles to propagation.terrain."
            )
            rows[gappy] = _gaps_filled(rows[gappy])
        return ground_m

    def require_under(self, lat: Floats, lon: Floats) -> None:
        """Refuse sites on unknown ground, and warn if voids were filled in the sites' tiles."""
        unknown = np.flatnonzero(np.isnan(self.elevation_m(lat, lon)))
        if len(unknown):
            raise self._unknown_ground(lat[unknown], lon[unknown], len(lat))
        filled = [tile for tile in self._tiles if tile.filled_cells and tile.covers(lat, lon).any()]
        if filled:
            self.warn_once(
                f"{first_few([tile.path.name for tile in filled], 6)}: "
                f"{sum(tile.filled_cells for tile in filled):,} cells have no height (voids), and "
                "were filled from the heights around them. Void-filled terrain avoids the guess."
            )

    def warn_once(self, message: str) -> None:
        """Warn, unless this terrain has said the same before."""
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)

    def _unknown_ground(self, lat: Floats, lon: Floats, total: int) -> InputError:
        covered = np.any([tile.covers(lat, lon) for tile in self._tiles], axis=0)
        if covered.all():
            tile = next(tile for tile in self._tiles if tile.covers(lat[:1], lon[:1])[0])
            return InputError(
                f"{tile.path}: {len(lat):,} of {total:,} sites stand in a void, more than "
                f"{FILLED_CELLS} cells from any known height; the first at {lat[0]:.5f}, "
                f"{lon[0]:.5f}. Use void-filled terrain, add a second file that covers the void "
                "to propagation.terrain, or leave these sites out."
            )
        lat, lon = lat[~covered], lon[~covered]
        corners = np.unique(np.floor(np.column_stack([lat, lon])), axis=0)
        files = first_few([tile.path.name for tile in self._tiles], 6)
        tiles = first_few([_srtm_name(*corner) for corner in corners], 6)
        return InputError(
            f"{len(lat):,} of {total:,} sites lie outside the terrain ({files}); the first at "
            f"{lat[0]:.5f}, {lon[0]:.5f}. Add files that cover them to propagation.terrain "
            f"(SRTM: {tiles}), or leave them out with sites.bbox."
        )


def _files(path: Path) -> Iterator[Path]:
    try:
        if not path.is_dir():
            path.open("rb").close()
            yield path
            return
        names = sorted(path.iterdir())
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Check the path in propagation.terrain."
        ) from None
    found = [f for f in names if f.name.lower().endswith(_SUFFIXES) and f.name[0] != "."]
    found = [f for f in found if not (f.suffix == ".gz" and f.with_suffix("") in found)]
    if not found:
        raise InputError(
            f"{path} holds no terrain: no file in it ends in {', '.join(_SUFFIXES)}. Name the "
            "folder that holds the files, or the files themselves, in propagation.terrain."
        )
    yield from found


def _along_parabola(start: ArrayLike, middle: ArrayLike, end: ArrayLike, steps: int) -> Floats:
    """Return points on the parabola through three, which follows a geodesic to within a cell."""
    first, second, third = (np.asarray(value)[..., None] for value in (start, middle, end))
    t = np.linspace(-1, 1, steps + 1)
    return np.asarray(second + t * ((third - first) / 2 + t * ((first + third) / 2 - second)))


def _gaps_filled(rows: Floats) -> Floats:
    """Fill each row's NaN by lines between known heights, and level beyond the outermost."""
    count, known = rows.shape[1], ~np.isnan(rows)
    at = np.arange(count)
    before = np.maximum.accumulate(np.where(known, at, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, at, count)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    low_m, high_m = (np.take_along_axis(rows, side % count, axis=1) for side in (before, after))
    filled_m = low_m + (high_m - low_m) * (at - before) / np.maximum(after - before, 1)
    return np.asarray(np.nan_to_num(filled_m))


def _srtm_name(south: float, west: float) -> str:
    lat, lon = math.floor(south), math.floor(west)
    return f"{'S' if lat < 0 else 'N'}{abs(lat):02d}{'W' if lon < 0 else 'E'}{abs(lon):03d}.hgt"


# The average terrain around a place, from which the FCC measures heights (47 CFR 73.684(d)).

EIGHT_RADIALS_DEG = np.arange(0.0, 360.0, 45.0)
FROM_M, TO_M = 3200.0, 16_100.0

_SAMPLES = 50
_SAMPLES_AT_ONCE = 200_000
_ALONG = np.linspace(0, 1, _SAMPLES)


def radial_means_m(
    terrain: Terrain, lat: Floats, lon: Floats, azimuth_deg: Floats
) -> tuple[Floats, Floats]:
    """Return the mean ground from 3.2 to 16.1 km out, and the share of it that the files cover.

    Both are [place, radial]. The mean is over what is covered, and NaN if nothing is.
    """
    mean_m, covered = np.empty((2, len(lat), len(azimuth_deg)))
    step = max(1, _SAMPLES_AT_ONCE // (_SAMPLES * len(azimuth_deg)))
    for start in range(0, len(lat), step):
        rows = slice(start, start + step)
        here = lat[rows, None, None], lon[rows, None, None]
        end_lat, end_lon = destination(*here, azimuth_deg[:, None], [FROM_M, TO_M])
        ground_m = terrain.elevation_m(
            _evenly_between(end_lat), _evenly_between(unwrapped(end_lon, here[1]))
        )
        known = np.count_nonzero(~np.isnan(ground_m), axis=-1)
        covered[rows] = known / _SAMPLES
        mean_m[rows] = np.nansum(ground_m, axis=-1) / np.where(known, known, np.nan)
    return mean_m, covered


def haat_m(terrain: Terrain, lat: Floats, lon: Floats, height_m: Floats) -> Floats:
    """Return each antenna's height above average terrain, to 0.1 m. It may be negative.

    Where the terrain says nothing of a place, the height above ground stands in, with a warning.
    """
    ground_m = terrain.elevation_m(lat, lon)
    on_terrain = np.flatnonzero(~np.isnan(ground_m))
    mean_m, covered = radial_means_m(terrain, lat[on_terrain], lon[on_terrain], EIGHT_RADIALS_DEG)
    radials = np.count_nonzero(covered, axis=1)
    average_m = np.nansum(mean_m, axis=1) / np.where(radials, radials, np.nan)
    found_m = np.full(len(lat), np.nan)
    found_m[on_terrain] = ((ground_m + height_m)[on_terrain] - average_m).round(1)

    remedy = "Add the neighbouring tiles to propagation.terrain."
    if partly := np.count_nonzero((covered < 1).any(axis=1) & (radials > 0)):
        terrain.warn_once(
            f"Around {partly:,} of the {len(lat):,} sites the terrain files end within 16 km, so "
            f"their height above average terrain (HAAT) comes from the part covered. {remedy}"
        )
    if unknown := np.count_nonzero(np.isnan(found_m)):
        terrain.warn_once(
            f"The terrain files give no height above average terrain (HAAT) for {unknown:,} of "
            f"the {len(lat):,} sites, so their height above ground is used. {remedy}"
        )
    return np.where(np.isnan(found_m), height_m, found_m)


def _evenly_between(ends: Floats) -> Floats:
    """Space points evenly in degrees, which over 13 km stay within metres of the geodesic."""
    return np.asarray(ends[..., :1] + (ends[..., 1:] - ends[..., :1]) * _ALONG)
