"""The ground under a study: heights at points and along paths, from any number of tiles."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from _aegis.arrays import Floats
from geodata.earth.projection import destination, midpoint, unwrapped
from geodata.errors import InputError, warn
from geodata.readings import record
from geodata.tables.units import find_unit, units_like
from geodata.terrain.tile import FILLED_CELLS, Tile

_SUFFIXES = (".hgt", ".hgt.gz", ".hgt.zip", ".tif", ".tiff")
# Finer detail, from lidar say, is below what a radio path of this kind responds to.
_FINEST_M = 10.0


class Terrain:
    """Ground heights in metres. Where files overlap, the one with the finer cells is used.

    Attributes:
        resolution_m: The size of the finest file's cells, and at least 10 m.
        warnings: What it has warned of so far.
    """

    def __init__(self, tiles: Sequence[Tile]) -> None:
        self._tiles = sorted(tiles, key=lambda tile: round(tile.resolution_m))
        self.resolution_m = max(_FINEST_M, self._tiles[0].resolution_m)
        self.warnings: list[str] = []

    @classmethod
    def open(cls, paths: Sequence[Path], *, unit: str | None = None) -> Self:
        """Open elevation files, and those directly inside any folder among the paths.

        Args:
            paths: The files and folders.
            unit: The unit of the heights, such as "ft", in the files that state no known unit.
                If all of them state one, it overrides theirs.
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
        """Changes whenever any height does."""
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
        middle_lat, middle_lon = midpoint(tx_lat, tx_lon, rx_lat, rx_lon)
        lat = _through(tx_lat, middle_lat, rx_lat, steps)
        lon = _through(
            unwrapped(tx_lon, middle_lon), middle_lon, unwrapped(rx_lon, middle_lon), steps
        )
        ground_m = self.elevation_m(lat, lon)
        rows = ground_m.reshape(-1, steps + 1)
        gappy = np.flatnonzero(np.isnan(rows).any(axis=1))
        if len(gappy):
            self.warn_once(
                "Some radio paths leave the terrain files or cross a large void. The ground is "
                "taken to run straight on there. Add the neighbouring tiles to propagation.terrain."
            )
            rows[gappy] = _bridged(rows[gappy])
        return ground_m

    def require_under(self, lat: Floats, lon: Floats) -> None:
        """Refuse sites on unknown ground, and warn if voids were filled in the sites' tiles."""
        unknown = np.flatnonzero(np.isnan(self.elevation_m(lat, lon)))
        if len(unknown):
            raise self._unknown_ground(lat[unknown], lon[unknown], len(lat))
        filled = [tile for tile in self._tiles if tile.filled_cells and tile.covers(lat, lon).any()]
        if filled:
            self.warn_once(
                f"{_listed([tile.path.name for tile in filled])}: "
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
        return InputError(
            f"{len(lat):,} of {total:,} sites lie outside the terrain "
            f"({_listed([tile.path.name for tile in self._tiles])}); the first at {lat[0]:.5f}, "
            f"{lon[0]:.5f}. Add files that cover them to propagation.terrain (SRTM: "
            f"{_listed([_srtm_name(*corner) for corner in corners])}), or leave them out with "
            "sites.bbox."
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


def _through(start: ArrayLike, middle: ArrayLike, end: ArrayLike, steps: int) -> Floats:
    """Return points on the parabola through three, which follows a geodesic to within a cell."""
    first, second, third = (np.asarray(value)[..., None] for value in (start, middle, end))
    t = np.linspace(-1, 1, steps + 1)
    return np.asarray(second + t * ((third - first) / 2 + t * ((first + third) / 2 - second)))


def _bridged(rows: Floats) -> Floats:
    """Fill each row's NaN by lines between known heights, and level beyond the outermost."""
    count, known = rows.shape[1], ~np.isnan(rows)
    at = np.arange(count)
    before = np.maximum.accumulate(np.where(known, at, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, at, count)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    low_m, high_m = (np.take_along_axis(rows, side % count, axis=1) for side in (before, after))
    return np.asarray(
        np.nan_to_num(low_m + (high_m - low_m) * (at - before) / np.maximum(after - before, 1))
    )


def _srtm_name(south: float, west: float) -> str:
    lat, lon = math.floor(south), math.floor(west)
    return f"{'S' if lat < 0 else 'N'}{abs(lat):02d}{'W' if lon < 0 else 'E'}{abs(lon):03d}.hgt"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 6:,} more" if len(names) > 6 else ""
    return ", ".join(names[:6]) + more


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
        ground_m = terrain.elevation_m(_between(end_lat), _between(unwrapped(end_lon, here[1])))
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


def _between(ends: Floats) -> Floats:
    """Space points evenly in degrees, which over 13 km stay within metres of the geodesic."""
    return np.asarray(ends[..., :1] + (ends[..., 1:] - ends[..., :1]) * _ALONG)
