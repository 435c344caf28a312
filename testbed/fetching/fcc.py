"""The FCC's list of TV stations, and its contours."""

import math
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from geodata.earth.bbox import BBox, inside, rough_distance_km, width_degrees, wrap_longitude
from geodata.errors import InputError
from geodata.files.archive import Archive, is_archive
from geodata.stations.formats import tv_query
from testbed.fetching.download import Download, on_mirror

MARGIN_KM = 300.0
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
    """Tell whether a box meets the rough bounds of the United States or of a territory."""
    return any(_meet(box, part) for part in _UNITED_STATES.values())


def _meet(a: BBox, b: BBox) -> bool:
    lat = max(a[1], b[1])
    return any(bool(inside(a, lat, west) & inside(b, lat, west)) for west in (a[0], b[0]))


def stations(box: BBox, folder: Path, mirror: str | None) -> Download:
    """Return the download of the stations around a box. Its name says which those are."""
    west, south, east, north = box
    middle_lon = float(wrap_longitude(west + width_degrees(box) / 2))
    lat, lon = round((south + north) / 2, 1), round(middle_lon, 1)
    corners_km = rough_distance_km([south, south, north, north], [west, east] * 2, lat, lon)
    radius_km = 10 * math.ceil((np.max(corners_km) + MARGIN_KM) / 10)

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


def contours(folder: Path, mirror: str | None) -> Download:
    """Return the download of the whole country's contours."""
    return Download(on_mirror(_CONTOURS, mirror), folder / Path(_CONTOURS).name, _fault_of_archive)


def _fault_of_archive(data: bytes) -> str | None:
    if not is_archive(data):
        return "something that is no zip archive"
    try:
        archive = Archive(data, source="the contours")
        size = sum(len(archive.read(name)) for name in archive.names)
    except InputError:
        return "a damaged archive"
    return None if size else "an empty archive"
