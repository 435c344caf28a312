"""Sites from SPLAT's .qth files: a name, a latitude, a longitude and a height, one on each line."""

import math
import re
from collections.abc import Iterable

from geodata.errors import InputError
from geodata.positions.angles import parse_angle
from geodata.sites.attributes import FEATURE_ID
from geodata.sites.records import Records, RecordsBuilder

_HEIGHT = re.compile(r"(\d+(?:[.,]\d*)?)\s*([a-z' ]*)", re.IGNORECASE)
_LONGEST_FILE = 100_000

_Site = tuple[int, dict[str, str], tuple[float, float]]


def is_qth(text: str) -> bool:
    """Tell whether the text is a .qth file, or several joined together."""
    return len(text) <= _LONGEST_FILE and bool(_sites(text))


def read_qth(texts: Iterable[tuple[str, str]], source: str) -> Records:
    """Read the sites of one or more files, each given as its name for messages and its text."""
    builder = RecordsBuilder(source)
    for name, text in texts:
        if not (sites := _sites(text)):
            raise InputError(
                f"{name} is not a .qth file as SPLAT reads it. That has four lines: the name, the "
                "latitude, the longitude in degrees west, and the antenna's height."
            )
        for line, attributes, point in sites:
            builder.add(line, attributes, [point])
    return builder.build()


def _sites(text: str) -> list[_Site]:
    """Return each site's line, attributes and point; or nothing, if the text is something else."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    sites: list[_Site] = []
    for start in range(0, len(lines), 4):
        site = _site(lines[start : start + 4])
        if site is None:
            # SPLAT reads no further than the height, so remarks may follow it.
            remarks = all(math.isnan(parse_angle(line)[0]) for _, line in lines[start:])
            return sites if remarks else []
        sites.append(site)
    return sites


def _site(lines: list[tuple[int, str]]) -> _Site | None:
    if len(lines) < 4:
        return None
    number, name = lines[0]
    north, west, height = (re.split(r"\s[;#]", line)[0].strip() for _, line in lines[1:])
    (lat, _), (lon, letter) = parse_angle(north), parse_angle(west)
    found = _HEIGHT.fullmatch(height)
    if math.isnan(lat + lon) or found is None:
        return None
    if not letter:
        # SPLAT counts westwards, from 0 to 360 or with a minus for east.
        lon = 360 - lon if lon > 180 else -lon
    unit = found[2].lower()
    attributes = {FEATURE_ID: name, "name": name}
    if "sl" in unit:  # above sea level, as some versions allow
        attributes["height"] = found[1]
    else:
        attributes["antenna height"] = found[1] + (" m" if unit.startswith("m") else " ft")
    return number, attributes, (lon, lat)
