"""The id and the name of each site."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, warn
from geodata.positions.angles import parse_angle
from geodata.sites.survey import is_mac, mac_column
from geodata.tables.cells import Table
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


def site_ids(table: Table, rows: NDArray[np.int64], *, id_column: str | None) -> list[str]:
    """Return the id that the file gives to each of these rows, or "" where it gives none."""
    if id_column is not None:
        column = table.chosen(id_column, option="sites.id_column")
        ids = _cells(table, column, rows)
        if lines := _first_repeat(ids, table.lines[rows]):
            raise InputError(
                f"{table.source}, lines {lines}: column {table.header[column]!r} has the same "
                "value twice, so it cannot be the id. Correct it, or leave sites.id_column out."
            )
        return ids

    mac = mac_column(table)
    for column, is_certain in _id_candidates(table, mac):
        ids = _cells(table, column, rows)
        if column == mac and any(map(is_mac, ids)):
            # Rows with one MAC have been merged, so a value that still repeats is a placeholder.
            count = Counter(ids)
            ids = [site_id if count[site_id] == 1 else "" for site_id in ids]
        lines = _first_repeat(ids, table.lines[rows])
        if not lines and (any(ids) if is_certain else all(ids)):
            return ids
        if lines and is_certain:
            warn(
                f"{table.source}, lines {lines}: column {table.header[column]!r} has the same "
                "value twice, so it is not used for the sites' ids."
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


def unique_ids(ids: Sequence[str], owner: NDArray[np.intp]) -> NDArray[np.object_]:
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


def site_names(
    table: Table,
    best: NDArray[np.int64],
    sightings: tuple[NDArray[np.int64], NDArray[np.intp]],
    *,
    name_column: str | None,
) -> NDArray[np.object_]:
    """Return the name in each `best` row or, if that has none, in another sighting of the site."""
    if name_column is not None:
        column: int | None = table.chosen(name_column, option="sites.name_column")
    else:
        column = _name_column(table)
    if column is None:
        return np.full(len(best), "", dtype=object)
    cells = np.array(table.text(column), dtype=object)
    names = cells[best]
    rows, owner = sightings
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
    return max(filter(variety.get, likely), key=variety.__getitem__, default=None)


def _names_an_address(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & _ADDRESS_WORDS) and not parts & _OTHER_ADDRESS_WORDS


def _variety(cells: Sequence[str]) -> int:
    """Count the distinct cells that could be names, as numbers and positions cannot."""
    names = {c for c in cells if not looks_numeric(c) and not c.startswith(("(", "[", "POINT"))}
    return sum(not parse_angle(name)[1] or len(name) < 7 for name in names)


def _cells(table: Table, column: int, rows: NDArray[np.int64]) -> list[str]:
    cells = table.text(column)
    return [cells[row] for row in rows.tolist()]


def _first_repeat(ids: Sequence[str], lines: NDArray[np.int64]) -> str | None:
    first: dict[str, int] = {}
    for index, site_id in enumerate(ids):
        if site_id and first.setdefault(site_id, index) != index:
            return f"{lines[first[site_id]]} and {lines[index]}"
    return None
