"""Downloads the TV stations, contours and terrain that a study area needs."""

import http.client
import math
import urllib.error
import urllib.request
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
import pandas as pd

from geodata import earth
from geodata.earth import BBox
from geodata.files import Archive, gunzipped, is_archive
from geodata.limits import MAX_FILE_BYTES
from geodata.stations import tv_query
from testbed.errors import InputError, warn
from testbed.geometry.sites import chosen_box, cropped, read_site_file
from testbed.progress import Progress
from testbed.scenario import Scenario
from testbed.storage.atomic import check_writable, replacing_file

# TV Query may search for minutes before it sends anything.
TIMEOUT_S = 180.0
_BLOCK_BYTES = 2**18


class DownloadError(Exception):
    """A server did not give the file. The message completes "The server …"."""


class UnreachableError(DownloadError):
    """A server did not answer at all, so its other files need not be tried."""


@dataclass(frozen=True)
class Download:
    """A file to fetch. `fault` says what is wrong with its bytes, such as "a damaged file"."""

    url: str
    path: Path
    fault: Callable[[bytes], str | None]

    def is_done(self) -> bool:
        """Tell whether the file is there and intact, even if it was saved by hand."""
        try:
            return self.fault(self.path.read_bytes()) is None
        except OSError:
            return False


def on_mirror(url: str, mirror: str | None) -> str:
    """Return an address with the mirror's in place of its server."""
    if mirror is None:
        return url
    try:
        parts = urlsplit(mirror)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not mirror.isascii() or set(mirror) & set(" ?#@"):
        raise InputError(f"--mirror {mirror}: give an address such as https://example.org/copies.")
    return mirror.rstrip("/") + "/" + url.split("/", 3)[3]


def _get(url: str, progress: Progress, stage: str) -> bytes:
    headers = {"User-Agent": f"aegis-testbed/{version('aegis-testbed')}", "Accept": "*/*"}
    try:
        response = urllib.request.build_opener().open(
            urllib.request.Request(url, headers=headers), timeout=TIMEOUT_S
        )
    except urllib.error.HTTPError as error:
        error.close()
        raise DownloadError(f"answered {error.code} {error.reason}") from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        words = getattr(cause, "strerror", None) or cause
        raise UnreachableError(f"did not answer ({words})") from None

    data = bytearray()
    with response:
        length = response.headers.get("Content-Length", "").strip()
        total = int(length) if length.isdecimal() else 0
        try:
            while max(total, len(data)) <= MAX_FILE_BYTES and (
                more := response.read1(_BLOCK_BYTES)
            ):
                data += more
                if total:
                    progress(f"{stage}, kB", len(data) // 1000, total // 1000)
                else:
                    progress(f"{stage}, {len(data) // 10**6} MB so far", 0, 1)
        except (OSError, http.client.HTTPException):
            raise DownloadError(f"broke off after {len(data):,} bytes") from None
    if max(total, len(data)) > MAX_FILE_BYTES:
        raise DownloadError(f"offered more than {MAX_FILE_BYTES:,} bytes")
    if len(data) < total:
        raise DownloadError(f"broke off after {len(data):,} of {total:,} bytes")
    return bytes(data)


STATION_MARGIN_KM = 300.0
"""Around the sites: the widest contours, and beyond them the reach of the summed interference."""

_QUERY = "https://transition.fcc.gov/fcc-bin/tvq"
_CONTOURS = "https://transition.fcc.gov/bureaus/mb/databases/map/TV_service_contour_current.zip"
_WIDEST_SEARCH_KM = 1000

_UNITED_STATES: dict[str, BBox] = {
    "the contiguous states": (-125.5, 24.0, -66.5, 49.5),
    "Alaska": (172.0, 51.0, -129.5, 72.0),
    "Hawaii": (-161.0, 18.5, -154.5, 22.5),
    "Puerto Rico and the Virgin Islands": (-68.0, 17.5, -64.5, 19.0),
    "Guam and the Northern Marianas": (144.5, 13.0, 146.5, 21.0),
    "American Samoa": (-171.2, -14.7, -168.0, -11.0),
}


def covers(box: BBox) -> bool:
    """Tell whether a box overlaps the rough bounds of the United States or of a territory."""
    return any(_overlap(box, part) for part in _UNITED_STATES.values())


def _overlap(a: BBox, b: BBox) -> bool:
    lat = max(a[1], b[1])
    return any(
        bool(earth.inside(a, lat, west) & earth.inside(b, lat, west)) for west in (a[0], b[0])
    )


def stations(box: BBox, folder: Path, mirror: str | None) -> Download:
    """Return the download of the stations around a box. Its name says which those are."""
    west, south, east, north = box
    middle_lon = float(earth.wrap_longitude(west + earth.width_degrees(box) / 2))
    lat, lon = round((south + north) / 2, 1), round(middle_lon, 1)
    corners_km = earth.rough_distance_km([south, south, north, north], [west, east] * 2, lat, lon)
    radius_km = 10 * math.ceil((np.max(corners_km) + STATION_MARGIN_KM) / 10)

    query: dict[str, object] = {"list": 4, "size": 9}  # text with bars between its fields
    name = "stations-all.txt"
    if radius_km <= _WIDEST_SEARCH_KM:
        north_south, east_west = "S" if lat < 0 else "N", "W" if lon < 0 else "E"
        query |= {"dist": radius_km, **_angle("lat", lat), "NS": north_south}
        query |= {**_angle("lon", lon), "EW": east_west}
        name = f"stations-{abs(lat)}{north_south}-{abs(lon)}{east_west}-{radius_km}km.txt"
    url = on_mirror(f"{_QUERY}?{urlencode(query)}", mirror)
    return Download(url, folder / name, _fault_of_list)


def _angle(axis: str, degrees: float) -> dict[str, int]:
    whole, minutes = divmod(round(abs(degrees) * 60), 60)
    return {f"d{axis}2": whole, f"m{axis}2": minutes, f"s{axis}2": 0}


def _fault_of_list(data: bytes) -> str | None:
    text = data.decode("latin-1")
    if not tv_query.recognises(text):
        return "no station. If none is within reach, add --skip stations"
    # A search comes without a length, so only its last record shows that it was cut.
    first, *_, last = [line.strip() for line in text.splitlines() if "|" in line] * 2
    cut = last.count("|") < first.count("|") and not text.endswith("\n")
    return "a list that is cut short" if cut else None


def _fault_of_archive(data: bytes) -> str | None:
    if not is_archive(data):
        return "something that is not a zip archive"
    try:
        archive = Archive(data, source="the contours")
        size = sum(len(archive.read(name)) for name in archive.names)
    except InputError:
        return "a damaged archive"
    return None if size else "an empty archive"


# Terrain tiles of one degree, from the Terrain Tiles set of AWS's open data.

TERRAIN_MARGIN_KM = 30.0
"""Around the sites. A site's HAAT takes the ground to 16 km, and radio paths may run farther."""

CREDIT = (
    "Terrain: U.S. Geological Survey, NOAA and others. If you publish it, give the credit that "
    "https://github.com/tilezen/joerd/blob/master/docs/attribution.md asks for."
)

_TILES = "https://s3.amazonaws.com/elevation-tiles-prod/skadi"
# Two bytes a height, at one or at three arc seconds.
_SIZES = (2 * 3601**2, 2 * 1201**2)


def tile_names(boxes: Iterable[BBox]) -> list[str]:
    """Return the names, such as N44W072, of the tiles in and around the boxes."""
    corners = set()
    for box in boxes:
        west, south, _, north = wide = earth.widen(box, TERRAIN_MARGIN_KM)
        for lat in range(math.floor(south), math.ceil(north)):
            for lon in range(math.floor(west), math.ceil(west + earth.width_degrees(wide))):
                corners.add((lat, (lon + 180) % 360 - 180))
    return [
        f"{'S' if lat < 0 else 'N'}{abs(lat):02d}{'W' if lon < 0 else 'E'}{abs(lon):03d}"
        for lat, lon in sorted(corners)
    ]


def tile(name: str, folder: Path, mirror: str | None) -> Download:
    """Return the download of a tile. One that a browser has unpacked counts as well."""
    url = on_mirror(f"{_TILES}/{name[:3]}/{name}.hgt.gz", mirror)
    unpacked = Download(url, folder / f"{name}.hgt", _fault_of_tile)
    return unpacked if unpacked.is_done() else replace(unpacked, path=folder / f"{name}.hgt.gz")


def _fault_of_tile(data: bytes) -> str | None:
    try:
        size = len(gunzipped(data, source="the tile"))
    except InputError:
        return "a damaged file"
    return None if size in _SIZES else "something that is not a terrain tile"


@dataclass
class FetchResult:
    """The files that were downloaded, those that were there, and why the others failed."""

    fetched: list[Download] = field(default_factory=list)
    kept: list[Download] = field(default_factory=list)
    failed: dict[Download, str] = field(default_factory=dict)


def make_plan(
    scenario: Scenario, folder: Path, *, skip: Collection[str], mirror: str | None, max_tiles: int
) -> tuple[list[Download], dict[str, str]]:
    """Return the files that the sites need, and the scenario keys that make a run use them."""
    area, boxes = _study_boxes(scenario)
    downloads, settings = list[Download](), dict[str, str]()
    if "stations" not in skip and not covers(area):
        warn(
            "The FCC lists the stations of the United States, and this area lies outside. Give "
            "your own with `aegis run --stations FILE`, or they will be synthetic."
        )
    elif "stations" not in skip:
        downloads.append(listed := stations(area, folder, mirror))
        # The list is of the band as it is now, which ends at channel 36.
        settings |= {"spectrum.stations": str(listed.path), "spectrum.rules": "fcc-2020"}
        if "contours" not in skip:
            path = folder / Path(_CONTOURS).name  # one archive holds the whole country's
            downloads.append(Download(on_mirror(_CONTOURS, mirror), path, _fault_of_archive))
            settings["spectrum.contours"] = str(path)
    if "terrain" not in skip:
        names, tiles = tile_names(boxes), folder / "terrain"
        if len(names) > max_tiles:
            raise InputError(
                f"This area takes {len(names):,} terrain tiles, of 26 MB each when unpacked. "
                f"Take a smaller one, or add --skip terrain or --max-tiles {len(names)}."
            )
        downloads += [tile(name, tiles, mirror) for name in names]
        settings |= {"propagation.terrain": str(tiles), "propagation.model": "longley-rice"}
    if not downloads:
        raise InputError("--skip leaves nothing to fetch here. Contours need the stations too.")
    return downloads, settings


def _study_boxes(scenario: Scenario) -> tuple[BBox, list[BBox]]:
    """Return the study area, and smaller boxes that hold every site."""
    section = scenario.sites
    if section.file is None:
        if (box := chosen_box(section)) is None:
            raise InputError(
                "Say where: --sites FILE, --place NAME or --bbox WEST,SOUTH,EAST,NORTH."
            )
        return box, [box]
    sites = cropped(section, read_site_file(section, scenario.columns.sites))
    # One box for each square degree that has sites, so that the land between towns is left out.
    positions = pd.DataFrame({"lon": sites.lon, "lat": sites.lat})
    by_degree = positions.groupby([sites.lon // 1, sites.lat // 1])
    corners = pd.concat([by_degree.min(), by_degree.max()], axis=1).to_numpy().tolist()
    return earth.bbox_around(sites.lat, sites.lon), [(w, s, e, n) for w, s, e, n in corners]


def fetch_all(downloads: Sequence[Download], progress: Progress) -> FetchResult:
    """Download what is missing or damaged. One failure does not stop the others."""
    outcome, unreachable = FetchResult(), dict[str, str]()
    for number, download in enumerate(downloads, start=1):
        server = urlsplit(download.url).netloc
        stage = f"Fetching {download.path.name} (file {number} of {len(downloads)})"
        if download.is_done():
            outcome.kept.append(download)
        elif server in unreachable:
            outcome.failed[download] = unreachable[server]
        else:
            check_writable(download.path)
            progress(stage, 0, 1)
            try:
                data = _get(download.url, progress, stage)
                if fault := download.fault(data):
                    raise DownloadError(f"sent {fault}")
                with replacing_file(download.path) as draft:
                    draft.write_bytes(data)
                outcome.fetched.append(download)
            except DownloadError as error:
                outcome.failed[download] = str(error)
                if isinstance(error, UnreachableError):
                    unreachable[server] = str(error)
    return outcome
