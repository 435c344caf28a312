"""Coverage: open channels, signal, SINR and Mbit/s on a grid over the sites and their regions."""

import json
import math
import numbers
import os
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.earth import BBox, bbox_around, course, width_degrees, wrap_longitude
from geodata.interference.transmissions import NOBODY, Transmissions
from geodata.service.coverage import reception_at
from geodata.towns import towns_in
from mechanisms.masks import pack
from reports.coverage import coverage_html, qgis_style
from testbed import plugins
from testbed.errors import InputError, warn
from testbed.geometry.area import Area, actual_area, build_area
from testbed.geometry.band import open_channel_counter
from testbed.progress import Progress, silent
from testbed.report_data import basemap
from testbed.results.history import OnAir, Sharing
from testbed.results.service import client_radio
from testbed.run import Run
from testbed.scenario import Scenario
from testbed.sharing import UNLICENSED, Contention
from testbed.simulation import Simulation
from testbed.storage.atomic import check_writable, replacing_file, write_text
from testbed.streams import Stream

PAGE, RASTER = "coverage.html", "coverage.tif"
LAYER_UNITS = {
    "open_channels": "channels",
    "signal_dbm": "dBm",
    "sinr_db": "dB",
    "mbps": "Mbit/s",
    "site": "row of the site table",
}
MAX_CELLS = 25_000_000

_DEFAULT_CELLS, _FEWEST_DEFAULT_CELLS = 250_000, 2_500
# A model that takes positions is asked about every path from a site to a cell. These bound the
# work at the default resolution, and between two reports of progress.
_DEFAULT_PATHS, _PATHS_AT_ONCE, _CELLS_AT_ONCE = 2_000_000, 250_000, 125_000
_LEAST_MARGIN_M = 100.0
_MBPS_BAND = [*LAYER_UNITS].index("mbps") + 1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Coverage:
    """The result of `coverage`: five layers on a grid of latitude and longitude.

    Each layer is an array by row, from north to south, and by column, from west to east.

    Attributes:
        lat: Latitude of the centre of each row, in degrees.
        lon: Longitude of the centre of each column. Across longitude 180 it runs on past 180.
        open_channels: How many channels the rules leave open; NaN under `spectrum.power`.
        signal_dbm: The strongest site's signal on its best channel; NaN where there is none.
        sinr_db: The SINR on that channel; NaN likewise.
        mbps: What that site would carry to its only client, summed over its channels.
        site: That site's row in `sites`, counted from 0; -1 where there is none.
        sites: A row per site of the run: `id`, `lat`, `lon`, and whether it is `on_air`.
        summary: `period`, `channel`, `resolution_m`, the grid's `bounds` (west, south, east,
            north) and `area_km2`, the `covered_km2` with over 0 Mbit/s, the `people` of the towns
            on the grid, and the `people_with_channel_share` in whose town a channel is open.

    Example:
        >>> found = coverage(Scenario(sites={"count": 5}, auction={"periods": 2}), resolution_m=9e3)
        >>> found.mbps.shape == (len(found.lat), len(found.lon))
        True
    """

    lat: Floats
    lon: Floats
    open_channels: NDArray[np.float32]
    signal_dbm: NDArray[np.float32]
    sinr_db: NDArray[np.float32]
    mbps: NDArray[np.float32]
    site: NDArray[np.int32]
    sites: pd.DataFrame
    summary: dict[str, Any]
    _assumptions: list[str]

    def __repr__(self) -> str:
        return "<Coverage: {} × {} cells of {resolution_m:g} m, period {period}>".format(
            *self.mbps.shape, **self.summary
        )

    def html(self) -> str:
        """Draw the map as a page that needs no network.

        Returns:
            The text of `coverage.html`.

        Example:
            >>> "Strongest site" in coverage(Scenario(sites={"count": 5}), resolution_m=9e3).html()
            True
        """
        return coverage_html(
            {name: self._layer(name) for name in LAYER_UNITS},
            self.sites,
            self.summary,
            assumptions=self._assumptions,
            basemap=basemap(_wrapped(self.summary["bounds"])),
            version=version("aegis-testbed"),
        )

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
        """Write `coverage.html` and `coverage.tif`; without rasterio, the page and a warning.

        Beside the GeoTIFF goes `coverage.qml`, from which QGIS takes its colours.

        Args:
            path: The folder, which is made if need be. Other files in it are left alone.
            force: Replace a coverage map that is there.

        Returns:
            The paths of the page and, if it was written, the GeoTIFF.

        Raises:
            InputError: The folder has a coverage map already, or cannot be written.
            OSError: Writing failed.

        Example:
            >>> found = coverage(Scenario(sites={"count": 5}), resolution_m=9e3)
            >>> found.save("map")[0].name
            'coverage.html'
        """
        page, raster = check_destination(Path(path), force=force)
        write_text(page, self.html())
        try:
            content = self._geotiff()
        except ImportError:
            raster.unlink(missing_ok=True)  # it would belong to the page that was replaced
            warn(f"{RASTER} needs the extra 'terrain'. Install it with: pip install rasterio")
            return [page]
        write_text(raster.with_suffix(".qml"), qgis_style(self.mbps, _MBPS_BAND))
        with replacing_file(raster) as draft:
            draft.write_bytes(content)
        return [page, raster]

    def _layer(self, name: str) -> NDArray[np.float32]:
        if name == "site":
            return np.where(self.site == NOBODY, np.nan, self.site).astype(np.float32)
        return np.asarray(getattr(self, name))

    def _geotiff(self) -> bytes:
        import rasterio

        height, width = self.mbps.shape
        transform = rasterio.transform.from_bounds(*self.summary["bounds"], width, height)
        grid = {"height": height, "width": width, "crs": "EPSG:4326", "transform": transform}
        cells = {"count": len(LAYER_UNITS), "dtype": "float32", "nodata": np.nan}
        layout = {"compress": "deflate", "zlevel": 1, "predictor": 3, "interleave": "band"}
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", **grid, **cells, **layout) as file:
                for band, (name, unit) in enumerate(LAYER_UNITS.items(), start=1):
                    file.write(self._layer(name), band)
                    file.set_band_description(band, name)
                    file.set_band_unit(band, unit)
                ids = self.sites["id"][self.sites["on_air"]].to_dict()
                file.update_tags(site_ids=json.dumps(ids), summary=json.dumps(self.summary))
            return bytes(memory.read())


def check_destination(folder: Path, *, force: bool) -> tuple[Path, Path]:
    """Return the paths of the page and the raster, or refuse a folder that cannot take them."""
    paths = folder / PAGE, folder / RASTER
    for path in paths:
        check_writable(path)
        if path.exists() and not force:
            raise InputError(f"{path} exists. Name another folder, or replace it with --force.")
    return paths


def coverage(
    source: Scenario | Run | None = None,
    *,
    period: int | None = None,
    channel: int | None = None,
    resolution_m: float | None = None,
    progress: Progress = silent,
) -> Coverage:
    """Map the open channels, and what a client would get from the strongest site on the air.

    Args:
        source: A scenario, which is simulated first; or a run, whose leases are used as they are.
            A stored run needs its input files and its propagation and rate plug-ins.
        period: The map shows the time just after this auction, counted from 1. Default: the last.
        channel: Map this channel alone. Default: all.
        resolution_m: The side of a cell, in metres. Default: what gives about 250,000 cells, or
            fewer under a model that takes positions or terrain.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Returns:
        The layers as arrays, with `save` to write the page and the GeoTIFF.

    Raises:
        InputError: The run has no such period or channel, the grid has too many cells, conflicts
            are measured, or an input cannot be used.

    Example:
        >>> scenario = Scenario(sites={"count": 20}, auction={"periods": 2})
        >>> coverage(scenario, resolution_m=5000).summary["period"]
        2
    """
    if not isinstance(source, Scenario | Run | None):
        raise TypeError("coverage takes a Scenario or a Run; open a folder with Run.load(path).")
    run = source if isinstance(source, Run) else None
    scenario = source.scenario if isinstance(source, Run) else source or Scenario()
    periods = run.summary["periods"] if run else scenario.auction.periods
    period = periods if period is None else period
    _check_request(scenario, period, periods, resolution_m)

    # A simulation has its geometry before its auctions, so a request is refused without them.
    pending = run or Simulation(scenario, progress=progress)
    area = pending._area if isinstance(pending, Simulation) else build_area(scenario, progress)
    channels = area.band.channels
    if channel is not None and channel not in channels:
        raise InputError(f"There is no channel {channel!r}. Choose from {list(channels)}.")
    model = actual_area(scenario, area).interference_model
    radio = client_radio(scenario, area.band.width_mhz)
    assert model is not None
    by_path = model.transmitters.propagation.directional
    grid = _Grid.around(area, resolution_m, by_path=by_path)
    run = pending.finish() if isinstance(pending, Simulation) else pending
    _check_same_sites(run, area)
    chosen = np.array([channel in (None, number) for number in channels])
    sending = _on_air(run, area, period)
    sending = replace(sending, used=sending.used & pack(chosen[None]))
    open_at = open_channel_counter(scenario, area.band, _wrapped(grid.bounds))

    def count_open(lat: Floats, lon: Floats) -> Floats:
        if open_at is None:
            return np.full(len(lat), np.nan)
        return np.asarray(open_at(lat, lon)[:, chosen].sum(axis=1), np.float64)

    cells = len(grid.lat) * len(grid.lon)
    layers: dict[str, Any] = {
        name: np.empty(cells, np.int32 if name == "site" else np.float32) for name in LAYER_UNITS
    }
    at_once = max(_PATHS_AT_ONCE // (len(sending.site) + 1), 2000) if by_path else _CELLS_AT_ONCE
    terms: dict[str, Any] = {"model": model, "on_air": sending, "radio": radio}
    for first in range(0, cells, at_once):
        progress("Mapping coverage", first, cells)
        row, column = np.divmod(np.arange(first, min(first + at_once, cells)), len(grid.lon))
        lat, lon = grid.lat[row], wrap_longitude(grid.lon[column])
        found = reception_at(lat, lon, beamwidth_deg=scenario.service.client_beamwidth_deg, **terms)
        for name, values in (vars(found) | {"open_channels": count_open(lat, lon)}).items():
            layers[name][first : first + at_once] = values
    progress("Mapping coverage", cells, cells)

    layers = {name: values.reshape(len(grid.lat), -1) for name, values in layers.items()}
    towns, cell_km2 = towns_in(_wrapped(grid.bounds)), grid.cell_km2()
    share = None
    if len(towns) and open_at is not None:
        share = float(np.average(count_open(towns.lat, towns.lon) > 0, weights=towns.population))
    summary = {
        "period": int(period),
        "channel": None if channel is None else int(channel),
        "resolution_m": grid.resolution_m,
        "bounds": list(grid.bounds),
        "area_km2": float(cell_km2.sum() * len(grid.lon)),
        "covered_km2": float(cell_km2 @ (layers["mbps"] > 0).sum(axis=1)),
        "people": int(towns.population.sum()),
        "people_with_channel_share": share,
    }
    is_on = np.isin(np.arange(len(run.sites)), sending.site[sending.used.any(axis=1)])
    sites = run._typed("sites")[["id", "lat", "lon"]].assign(on_air=is_on)
    facts: dict[str, Any] = {"sites": sites, "summary": summary, "_assumptions": _assumptions(run)}
    return Coverage(lat=grid.lat, lon=grid.lon, **layers, **facts)


def _check_request(scenario: Scenario, period: object, periods: int, resolution_m: object) -> None:
    if scenario.propagation.measured:
        raise InputError(
            "Coverage needs a propagation model: propagation.measured gives conflicts, but no "
            "signal strength at any place."
        )
    if not isinstance(period, numbers.Integral) or not 1 <= int(period) <= periods:
        raise InputError(f"There is no period {period!r}. Choose one from 1 to {periods:,}.")
    is_length = isinstance(resolution_m, numbers.Real) and 0 < float(resolution_m) < math.inf
    if resolution_m is not None and not is_length:
        raise InputError(f"The resolution is {resolution_m!r}. Give a number of metres above 0.")


def _check_same_sites(run: Run, area: Area) -> None:
    """Refuse a stored run whose input files no longer give its sites and their power."""
    band, table = area.band, run._typed("sites")
    stored = table.filter(regex="^(lat|lon|max_eirp_dbm_.*)$").to_numpy(np.float64)
    now = np.column_stack([band.sites.lat, band.sites.lon, band.max_eirp_dbm])
    tolerance = [1e-6, 1e-6, *[0.01] * len(band.channels)]
    if stored.shape != now.shape or not np.allclose(stored, now, 0, tolerance, equal_nan=True):
        raise InputError(
            "The run's scenario no longer gives its sites and their power, so an input file or the "
            "testbed has changed since. Run the scenario again, and map that."
        )


def _on_air(run: Run, area: Area, period: int) -> Transmissions:
    """Return the leases that are active just after an auction, from the run's tables."""
    leases, channels = run._typed("leases"), np.array(area.band.channels, str)
    times_h = run._typed("periods")["time_h"].to_numpy()
    first, last = leases["period"].to_numpy(), times_h.searchsorted(leases["end_h"], "left")
    rows = np.flatnonzero((first <= period) & (period <= last))
    active = leases.iloc[rows]
    used = active["used"].str.get_dummies(" ").reindex(columns=channels, fill_value=0)
    site = pd.Index(run._typed("sites")["id"]).get_indexer(pd.Index(active["site"]))
    on_air: dict[str, Any] = {
        "group_start": np.array([0, len(rows)]),
        "site": site.astype(np.int32),
        "used": pack(used.to_numpy(np.bool_)),
    }
    # Airtime is sampled once for all the periods that have the same leases.
    changes = np.concatenate([[1], first, last + 1])
    since = np.array([changes[changes <= period].max()])
    block = OnAir(first_period=since, last_period=since, lease=rows, **on_air)
    if run.summary["mechanism"] == UNLICENSED:
        seeds = Stream.AIRTIME.of(run.scenario.seed).integers(2**64, size=period, dtype="u8")
        shared = Contention(area.conflicts, **on_air, seeds=seeds[since - 1])
        sharing = Sharing(conflicts=area.conflicts, seeds=seeds)
        block = replace(block, sharing=sharing, airtime=shared.airtime(len(channels)))
    return block.transmissions()


def _assumptions(run: Run) -> list[str]:
    """Return what the map rests on, in short phrases for the page's subtitle."""
    summary, section = run.summary, run.scenario.propagation
    model = plugins.name_of(section.actual.model or section.model)
    if section.actual.shadowing_db:
        model += f" with {section.actual.shadowing_db:g} dB of shadowing"
    synthetic = [f"synthetic {k}" for k in ("sites", "stations") if summary[f"synthetic_{k}"]]
    efficiency = run.scenario.service.efficiency
    rates = "physical-layer rates" if efficiency == 1 else f"{efficiency:g} of the physical rate"
    return [summary["mechanism"], model, f"clients at {section.rx_height_m:g} m", rates, *synthetic]


@dataclass(frozen=True, eq=False)
class _Grid:
    """Cells of equal steps in latitude and longitude, which are square in the middle row.

    `lat` and `lon` are as in `Coverage`, and `bounds` are the outer edges.
    """

    lat: Floats
    lon: Floats
    bounds: BBox
    resolution_m: float

    @classmethod
    def around(cls, area: Area, resolution_m: float | None, *, by_path: bool) -> "_Grid":
        """Lay a grid over the sites and their regions, or refuse one with too many cells."""
        assert area.radius_m is not None
        sites, margin_m = area.band.sites, float(np.nanmax(area.radius_m, initial=_LEAST_MARGIN_M))
        west, south, _, north = box = bbox_around(sites.lat, sites.lon, margin_km=margin_m / 1000)
        middle_lat, middle_lon = (south + north) / 2, west + width_degrees(box) / 2
        per_degree_m = np.concatenate(_metres_per_degree(np.array([middle_lat])))
        size_m = np.array([north - south, width_degrees(box)]) * per_degree_m

        def finest_m(cells: float) -> float:
            """Return a round resolution that gives at most so many cells."""
            least_m = math.sqrt(size_m.prod() / cells)
            step_m = 10.0 ** (math.floor(math.log10(least_m)) - 1)
            sides_m = (math.ceil(least_m / step_m) + np.arange(10_000)) * step_m
            fits = np.ceil(size_m / sides_m[:, None]).prod(axis=1) <= cells
            return float(f"{sides_m[fits.argmax()]:.6g}")

        if resolution_m is None:
            cells = _DEFAULT_PATHS / len(sites) if by_path else _DEFAULT_CELLS
            resolution_m = finest_m(min(max(cells, _FEWEST_DEFAULT_CELLS), _DEFAULT_CELLS))
        with np.errstate(over="ignore"):
            counts = np.ceil(size_m / resolution_m)
            if counts.prod() > MAX_CELLS:
                raise InputError(
                    f"A resolution of {resolution_m:g} m over {size_m[1] / 1000:,.1f} × "
                    f"{size_m[0] / 1000:,.1f} km needs {counts.prod():.3g} cells, and the limit is "
                    f"{MAX_CELLS:,}. Use --resolution-m {finest_m(MAX_CELLS):g} or more."
                )
        half_lat, half_lon = np.minimum(counts * resolution_m / per_degree_m / 2, 180).tolist()
        south, north = max(middle_lat - half_lat, -90), min(middle_lat + half_lat, 90)
        west = float(wrap_longitude(middle_lon - half_lon))
        rows, columns = ((np.arange(count) + 0.5) / count for count in counts)
        lat, lon = north - rows * (north - south), west + columns * 2 * half_lon
        return cls(lat, lon, (west, south, west + 2 * half_lon, north), float(resolution_m))

    def cell_km2(self) -> Floats:
        """Return the area of a cell in each row."""
        west, south, east, north = self.bounds
        square_degrees = (north - south) / len(self.lat) * (east - west) / len(self.lon)
        return np.asarray(np.prod(_metres_per_degree(self.lat), axis=0) * square_degrees / 1e6)


def _wrapped(bounds: BBox) -> BBox:
    """Return a grid's bounds with longitudes from -180 to 180."""
    west, south, east, north = bounds
    if east - west >= 360:
        return -180, south, 180, north
    return west, south, float(wrap_longitude(east)), north


def _metres_per_degree(lat: Floats) -> tuple[Floats, Floats]:
    """Return the length of a degree of latitude and of one of longitude, on the ellipsoid."""
    step = 1e-4
    towards_equator = lat - np.copysign(step, lat)
    return course(lat, 0, towards_equator, 0)[1] / step, course(lat, 0, lat, step)[1] / step
