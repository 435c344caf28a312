"""Reading a table of real clients: the site that serves each, its position and its height."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from _aegis.arrays import Floats, Ints
from geodata.earth import course
from geodata.errors import InputError, warn
from geodata.positions.coordinates import LAT, LON, POSITION_HINTS, find_positions
from geodata.sites import Sites
from geodata.sites.attributes import CLIENT_HEIGHT, heights_m
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.tables.cells import Skipped, account_for
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.read import read_table
from geodata.transmitters import FARTHEST_M

_SITE = Meaning(
    "site",
    ("site", "site_id", "ap", "ap_id", "access_point", "bssid"),
    like="site|ap|tower|sector|base ?station|serving",
    rivals=False,
)
_MEANINGS = (_SITE, LAT, LON, CLIENT_HEIGHT)


@dataclass(frozen=True, eq=False)
class ListedClients:
    """The usable rows of a file of clients, in its order. A height is NaN where not given."""

    site: Ints
    lat: Floats
    lon: Floats
    height_m: Floats
    skipped: tuple[Skipped, ...]


def read_clients(path: Path, sites: Sites, given: Mapping[str, str] | None = None) -> ListedClients:
    """Read a table of clients. A row that gives no client is skipped, and reported by its line.

    `given` is the scenario's `columns.clients`.
    """
    hints = [*header_hints(_MEANINGS, given), *POSITION_HINTS, "height_m"]
    table = read_table(path, header_hints=hints)
    columns, lookup = Columns(table, "clients", _MEANINGS, given), SiteLookup(sites.ids)
    names = table.text(columns.require("site").index)
    site = np.array([lookup.index(name) for name in names], np.int64)
    located = find_positions(columns)
    problem = located.problem.copy()
    _, distance_m = course(sites.lat[site], sites.lon[site], located.lat, located.lon)
    problem[distance_m > FARTHEST_M] = f"more than {FARTHEST_M / 1000:,.0f} km from its site"
    # The reason names no id, since the run may be anonymized.
    problem[site == NO_SITE] = "its site is not among the run's sites"

    left_out = np.flatnonzero(problem != "")
    skipped = [*table.skipped, *(Skipped(int(table.lines[row]), problem[row]) for row in left_out)]
    skipped.sort(key=lambda row: row.line)
    rows = np.flatnonzero(problem == "")
    if not len(rows):
        raise InputError(
            f"{path} gives no client: {account_for(skipped) if skipped else 'it has no rows'}. "
            "Each row needs a position, and the id of a site as `aegis sites` lists it."
        )
    if skipped:
        warn(f"{path.name}: {account_for(skipped)}.")
    height_m = heights_m(columns, rows, default_key="propagation.rx_height_m")
    columns.finish(located.lat[rows], located.lon[rows])
    return ListedClients(site[rows], located.lat[rows], located.lon[rows], height_m, tuple(skipped))
