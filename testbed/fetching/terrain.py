"""Terrain tiles of one degree, from the Terrain Tiles set of AWS's open data."""

import math
from collections.abc import Iterable
from pathlib import Path

from geodata.earth.bbox import BBox, widen, width_degrees
from geodata.errors import InputError
from geodata.files.text import gunzipped
from testbed.fetching.download import Download, on_mirror

MARGIN_KM = 30.0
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
        west, south, _, north = wide = widen(box, MARGIN_KM)
        for lat in range(math.floor(south), math.ceil(north)):
            for lon in range(math.floor(west), math.ceil(west + width_degrees(wide))):
                corners.add((lat, (lon + 180) % 360 - 180))
    return [
        f"{'S' if lat < 0 else 'N'}{abs(lat):02d}{'W' if lon < 0 else 'E'}{abs(lon):03d}"
        for lat, lon in sorted(corners)
    ]


def tile(name: str, folder: Path, mirror: str | None) -> Download:
    """Return the download of a tile. One that a browser has unpacked counts as well."""
    url = on_mirror(f"{_TILES}/{name[:3]}/{name}.hgt.gz", mirror)
    unpacked = Download(url, folder / f"{name}.hgt", _fault)
    return unpacked if unpacked.is_done() else Download(url, folder / f"{name}.hgt.gz", _fault)


def _fault(data: bytes) -> str | None:
    try:
        size = len(gunzipped(data, source="the tile"))
    except InputError:
        return "a damaged file"
    return None if size in _SIZES else "something that is no terrain tile"
