"""What a table says of each site besides its position: id, name, height and sector antenna."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata.errors import InputError, warn
from geodata.positions.angles import parse_angle
from geodata.tables.cells import Table
from geodata.tables.columns import Columns, Meaning
from geodata.tables.headers import name_key, words
from geodata.tables.numerals import looks_numeric

FEATURE_ID = "feature id"
"""The column for an id that a feature has apart from its attributes."""
ID_NAMES = ("id", "site id", "ap id", "hotspot id", "identifier", "identifiant", "uid", "uuid")
NAME_NAMES = (
    *("name", "nom", "nombre", "nome", "naam", "navn", "namn", "nazwa", "název", "bezeichnung"),
    *("название", "名称", "名稱", "ssid", "essid", "title", "label"),
)

_ROW_ID_NAMES = (FEATURE_ID, "object id", "fid", "gid", "oid", "global id")
_PLACE_NAMES = ("site", "hotspot", "location", "lieu", "standort", "place", "address", "adresse")
_ADDRESS_WORDS = frozenset(
    ("address", "addr", "streetaddress", "adresse", "adres", "direccion", "endereco", "indirizzo")
)
_OTHER_ADDRESS_WORDS = frozenset(("mac", "ip", "ipv", "email", "mail", "web", "hardware", "type"))
_FULL_MAC = re.compile(r"[0-9a-f]{2}([:-])(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}", re.IGNORECASE)
_LONGEST_NAME = 60


def is_mac(cell: str) -> bool:
    """Tell whether a cell is a MAC address in its usual spelling."""
    return _FULL_MAC.fullmatch(cell) is not None


def site_ids(columns: Columns, rows: Ints, mac: int | None) -> list[str]:
    """Return the id of each of these rows, or "" for none. `mac` is the column of MAC addresses."""
    table = columns.table
    if given := columns.find("id"):
        ids = _cells(table, given.index, rows)
        if lines := _first_repeat(ids, table.lines[rows]):
            raise InputError(
                f"{table.source}, lines {lines}: {columns.quoted(given.index)} has the same value "
                "twice, so it cannot be the id. Correct it, name another in sites.id_column, "
                "or have the sites numbered with --set columns.sites.id=none"
            )
        return ids

    for column, is_certain in () if columns.is_given("id") else _id_candidates(table, mac):
        ids = _cells(table, column, rows)
        if column == mac and any(map(is_mac, ids)):
            # Rows with one MAC have been merged, so a value that still repeats is a placeholder.
            count = Counter(ids)
            ids = [site_id if count[site_id] == 1 else "" for site_id in ids]
        lines = _first_repeat(ids, table.lines[rows])
        if not lines and (any(ids) if is_certain else all(ids)):
            columns.use("id", column)
            return ids
        if lines and is_certain:
            warn(
                f"{table.source}, lines {lines}: column {columns.quoted(column)} has the same "
                "value twice, so it is not used for the sites' ids. Correct it, name another, "
                "or have the sites numbered with --set columns.sites.id=none"
            )
    return [""] * len(rows)


def _id_candidates(table: Table, mac: int | None) -> Iterator[tuple[int, bool]]:
    """Yield columns, best first, and whether each is surely meant as the id."""
    keys = table.keys

    def called(names: Sequence[str]) -> list[int]:
        return [i for wanted in map(name_key, names) for i, key in enumerate(keys) if key == wanted]

    certain = dict.fromkeys([*called(ID_NAMES), *([] if mac is None else [mac])])
    yield from ((column, True) for column in certain)
    worded = [i for i, name in enumerate(table.header) if "id" in words(name)]
    likely = dict.fromkeys([*called(_ROW_ID_NAMES), *worded])
    yield from ((column, False) for column in likely if column not in certain)


def unique_ids(ids: Sequence[str], owner: Indices) -> NDArray[np.object_]:
    """Return an id for each point, given the ids of the rows and each point's row, in order.

    The points of a multi-point `a` are `a-1`, `a-2` and so on; a site with no id is `site-7` if it
    is the seventh. Neither takes an id that the file gives to another site.
    """
    result = np.array(ids, dtype=object)[owner]
    shared = np.bincount(owner)[owner] > 1
    part = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    taken = set(ids)
    for index in np.flatnonzero(shared | (result == "")).tolist():
        made = f"{result[index]}-{part[index]}" if result[index] else f"site-{index + 1}"
        while made in taken:
            made += "+"
        taken.add(made)
        result[index] = made
    return result


def site_names(columns: Columns, best: Ints, rows: Ints, owner: Indices) -> NDArray[np.object_]:
    """Return the name in each `best` row or, if that has none, in another of the site's `rows`."""
    table, column = columns.table, columns.index_or("name", _name_column)
    if column is None:
        return np.full(len(best), "", dtype=object)
    cells = np.array(table.text(column), dtype=object)
    names = cells[best]
    helpful = (names == "")[owner] & (cells[rows] != "")
    nameless, first = np.unique(owner[helpful], return_index=True)
    names[nameless] = cells[rows[helpful][first]]
    return names


def _name_column(table: Table) -> int | None:
    keys = table.keys
    # In WiGLE's answers "name" is a rare remark, and the network's name is its SSID.
    preferred = ("ssid", *NAME_NAMES) if "netid" in keys else NAME_NAMES
    for key in map(name_key, preferred):
        if key in keys and table.sample(keys.index(key), 1):
            return keys.index(key)

    name_words = set(map(name_key, NAME_NAMES))
    likely = [i for i, name in enumerate(table.header) if name_words.intersection(words(name))]
    likely += [keys.index(key) for key in _PLACE_NAMES if key in keys]
    likely = [column for column in likely if _variety(table.sample(column, 1000))] or [
        column
        for column, name in enumerate(table.header)
        if not any(table.header) or _names_an_address(name)
    ]
    # Of "borough name" and "building name", the one that tells more sites apart.
    variety = {column: _variety(table.sample(column, 1000)) for column in likely}
    # A name that all sites share is their county's or their owner's. A short description is not.
    if max(variety.values(), default=0) == 1 and "description" in keys:
        cells = table.sample(keys.index("description"), 1000)
        if all(len(cell) <= _LONGEST_NAME for cell in cells):
            variety[keys.index("description")] = _variety(cells)
    return max(filter(variety.get, variety), key=variety.__getitem__, default=None)


def _names_an_address(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & _ADDRESS_WORDS) and not parts & _OTHER_ADDRESS_WORDS


def _variety(cells: Sequence[str]) -> int:
    """Count the distinct cells that could be names, as numbers and positions cannot."""
    names = {c for c in cells if not looks_numeric(c) and not c.startswith(("(", "[", "POINT"))}
    return sum(not parse_angle(name)[1] or len(name) < 7 for name in names)


def _cells(table: Table, column: int, rows: Ints) -> list[str]:
    cells = table.text(column)
    return [cells[row] for row in rows.tolist()]


def _first_repeat(ids: Sequence[str], lines: Ints) -> str | None:
    first: dict[str, int] = {}
    for index, site_id in enumerate(ids):
        if site_id and first.setdefault(site_id, index) != index:
            return f"{lines[first[site_id]]} and {lines[index]}"
    return None


# Never altitude or elevation: a GPS gives those above the sea, and for the surveyor.
_CLEAR_NAMES = (
    *("antenna height", "ant height", "tx height", "mounting height"),
    *("agl", "height agl", "antenna agl", "antenna height agl", "height above ground"),
    *("antenna height above ground", "Antennenhöhe", "hauteur antenne", "altura antena"),
)
_CLEAR_KEYS = frozenset(map(name_key, _CLEAR_NAMES))
_HEIGHT = "height|hgt|ht|hohe|hoehe|hauteur|haut|altura|altezza|hoogte|agl|aboveground(?:level)?"
_ANTENNA = (
    "antenna|antennen?|antena|ant|tx|transmitter|radio|ap|sector|mount(?:ing)?|install(?:ation|ed)?"
    "|rad(?:iation)?cent(?:er|re)|cent(?:er|re)line|rc"
)
_STRUCTURE = (
    "tower|twr|mast|pole|structure|struct?|support|sup|overall|turm|pylone?|torre|mat|poste"
)
_FILLER = "of|the|total|de|du|la|da|della|nm|ft|feet|m"
# Other names count if they are made of these words alone, with or without spaces.
_WORDED = re.compile(
    rf"(?:(?P<height>{_HEIGHT})|(?P<antenna>{_ANTENNA})|(?P<structure>{_STRUCTURE})|{_FILLER})"
    "{1,8}"
)
_TALLEST_M = 1000
# The FAA's Digital Obstacle File has these columns. Its heights are in feet, and do not say so.
_FAA_OBSTACLE_KEYS = re.compile("oas(?:number|num|no|code)?|jdate|juliandate|verifiedstatus")

HEIGHT = Meaning(
    "height",
    like=r"\w*(?:height|hgt|hoe?he|hauteur|altura|altezza|hoogte|wysok)\w*|ht|haut|wys|agl|mast"
    r"|(?:tx|ant|antenna) ?(?:h|elev\w*|alt\w*)|h ?(?:tx|ant|b)",
    unless=r"a?m?sl|sea|terrain|haat|geoid|ellipsoid\w*|gps|building|tree|clutter|image|units?"
    "|rx|receiver|client|cpe",
    unit="m",
    assumed="m",
    about="antenna's height above ground",
)
CLIENT_HEIGHT = replace(HEIGHT, unless=HEIGHT.unless.removesuffix("|rx|receiver|client|cpe"))


def heights_m(columns: Columns, rows: Ints, *, default_key: str) -> Floats:
    """Return the height in each of these rows, or NaN: then the scenario's `default_key` holds."""
    table = columns.table
    column = columns.find("height", among=_height_columns(columns))
    if column is None:
        return np.full(len(rows), np.nan)
    if table.keys[column.index] in ("agl", "aglheight", "heightagl"):
        if any(map(_FAA_OBSTACLE_KEYS.fullmatch, table.keys)):
            columns.assume("height", "ft")
            columns.doubt_unit("height", "ft", "the FAA's obstacle files have these columns")
        elif "amsl" in table.keys or any("faa" in words(name) for name in table.header):
            columns.doubt_unit("height", "ft", "the FAA's lists, which look alike, are in feet")
    height_m = columns.numbers("height")[rows]
    valid = (height_m > 0) & (height_m <= _TALLEST_M)
    fault = f"a height above 0 and up to {_TALLEST_M:,} m"
    result = f"get the scenario's {default_key}"
    _warn_of_invalid(columns, column.index, rows[~valid], fault, result)
    return np.where(valid, height_m, np.nan)


def _height_columns(columns: Columns) -> list[int]:
    """Return the columns of the antenna's own height, or else those of the tower that bears it."""
    table = columns.table
    clear, antenna, structure = [], [], []
    for column, name in enumerate(table.header):
        key = "".join(columns.words_of("height", column))
        worded = _WORDED.fullmatch(key)
        # height_m is our own name for it. "Height (m)" is what GPS loggers call their altitude.
        if key in _CLEAR_KEYS or name.lower() == "height_m":
            clear.append(column)
        elif worded and worded["height"] and worded["antenna"]:
            antenna.append(column)
        elif worded and worded["height"] and (worded["structure"] or re.search("agl|ground", key)):
            structure.append(column)
    filled = ([c for c in tier if table.sample(c, 1)] for tier in (clear + antenna, structure))
    return next(filter(None, filled), [])


def _warn_of_invalid(columns: Columns, column: int, rows: Ints, fault: str, result: str) -> None:
    """Warn of those of the rows, which gave no valid value, whose cell is not empty."""
    table = columns.table
    rows = rows[np.array([bool(cell) for cell in _cells(table, column, rows)], dtype=bool)]
    if len(rows):
        warn(
            f"{table.source}, line {table.lines[rows].min()}: {columns.quoted(column)} is not "
            f"{fault}. Rows like this ({len(rows):,}) {result}."
        )


# Sector antennas. A plain "azimuth" may be a surveyor's heading, so it is not read unasked.

AZIMUTH = Meaning(
    "azimuth",
    like=r"\w*azimut\w*|azymut|azi?m?|bearing|brg|boresight|heading|direction|orientation",
    unless="mag|magnetic|wind|sun|beam ?width|bw",
    unit="deg",
    assumed="deg",
    about="direction in which the antenna points",
)
# In a log of sightings, these words describe how the surveyor moved.
SURVEY_AZIMUTH = replace(AZIMUTH, unless=f"{AZIMUTH.unless}|bearing|heading|direction|orientation")
BEAMWIDTH = Meaning(
    "beamwidth",
    like=r"\w*beam ?width\w*|h ?p?bw|hbeam|beam|(?:az|azimuth|horizontal) bw|aperture|ouverture"
    "|sector (?:width|angle|size)",
    unless="v|vert|vertical|el|elevation",
    unit="deg",
    assumed="deg",
    about="sector's width",
)
ANTENNA = Meaning("antenna", ["antenna"], like="pattern (?:file|filename)", about="pattern's file")

_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_DEG = {point: 22.5 * step for step, point in enumerate(_COMPASS.split())}


def sector_angles_deg(columns: Columns, name: str, rows: Ints) -> Floats | None:
    """Return the "azimuth" or "beamwidth" in each of these rows, or None if no column has it."""
    table, keys = columns.table, (f"{name}deg", f"{name}degrees")
    column = columns.find(name, among=[i for i, key in enumerate(table.keys) if key in keys])
    if column is None:
        return None
    in_words = _COMPASS_DEG if name == "azimuth" else {"omni": 360.0}
    spelled = [in_words.get(cell.lower(), np.nan) for cell in _cells(table, column.index, rows)]
    degrees = np.where(np.isnan(spelled), columns.numbers(name)[rows], spelled)
    if name == "azimuth":
        valid, limits, degrees = np.abs(degrees) <= 360, "from -360 to 360", degrees % 360
    else:
        valid, limits = (degrees > 0) & (degrees <= 360), "above 0 and up to 360"
    fault = f"an angle {limits} degrees"
    _warn_of_invalid(columns, column.index, rows[~valid], fault, f"are taken to have no {name}")
    return np.where(valid, degrees, np.nan)
