"""The sites of a measured graph: their order, their positions, and which each row names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from geodata import limits
from geodata.errors import InputError
from geodata.measured.links import Links
from geodata.positions.coordinates import positions
from geodata.sites.lookup import NO_SITE, SiteLookup
from geodata.tables.read import Table


@dataclass(frozen=True, eq=False)
class Nodes:
    """The sites, and for each row the positions `a` and `b` of its two (or `NO_SITE`)."""

    ids: NDArray[np.object_]
    a: NDArray[np.int64]
    b: NDArray[np.int64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    notices: tuple[str, ...]


def nodes_of(links: Links, site_ids: Sequence[str] | None) -> Nodes:
    """Number the sites: as `site_ids` does, or else as the file first names them."""
    table, listed = links.table, links.nodes if links.nodes and len(links.nodes) else None
    a, b = (table.text(column) if listed else _ids(table.text(column)) for column in links.ends)
    a = ["" if not y and x.startswith("#") else x for x, y in zip(a, b, strict=True)]  # comments
    declared = listed.text(0) if listed else []
    names = [*filter(None, dict.fromkeys(_in_file_order(declared, a, b)))]
    if len(names) > limits.MAX_SITES:
        raise InputError(
            f"{table.source} has more than the limit of {limits.MAX_SITES:,} sites. Use fewer."
        )
    if not listed and all(name.isascii() and name.isdigit() for name in names):
        names.sort(key=lambda name: (len(name), name))

    ids = names if site_ids is None else site_ids
    index = dict(zip(names, map(SiteLookup(ids).index, names), strict=True))
    if unknown := {name for name, position in index.items() if position == NO_SITE}:
        lines = chain(listed.lines if listed else (), np.repeat(table.lines, 2))
        mentions = zip(lines, _in_file_order(declared, a, b), strict=True)
        line = next(line for line, name in mentions if name in unknown)
        # The id is not quoted, as it may be the address of a private network.
        raise InputError(
            f"{table.source}, line {line}: a site here is not in sites.file ({len(unknown):,} in "
            "all). Use the ids that `aegis sites` shows, or leave sites.file out."
        )

    notices = []
    if unmentioned := len(ids) - len(set(index.values())):
        notices.append(f"{unmentioned:,} of the sites are not in it, and so have no conflicts")
    index[""] = NO_SITE
    first, second = (np.fromiter(map(index.__getitem__, end), np.int64, len(end)) for end in (a, b))
    if alone := int(((first == NO_SITE) != (second == NO_SITE)).sum()):
        line = table.lines[np.argmax((first == NO_SITE) != (second == NO_SITE))]
        notices.append(
            f"line {line}{f' and {alone - 1:,} more' * (alone > 1)}: a site with no pair"
        )

    lat, lon = np.full((2, len(ids)), np.nan)
    if listed and _has_positions(listed):
        rows = [index[name] for name in declared]
        lat[rows], lon[rows] = positions(listed)
        if unplaced := int(np.isnan(lat + lon).sum()):
            notices.append(f"{unplaced:,} of the sites have no position, so none is used")
            lat[:] = lon[:] = np.nan
    return Nodes(np.array(ids, object), first, second, lat, lon, tuple(notices))


def _ids(cells: list[str]) -> list[str]:
    """Undo the `.0` that pandas gives to every whole number in a column with an empty cell."""
    if all(not cell or (cell.endswith(".0") and cell[:-2].isdigit()) for cell in cells):
        return [cell[:-2] for cell in cells]
    return cells


def _in_file_order(declared: list[str], a: list[str], b: list[str]) -> Iterator[str]:
    return chain(declared, chain.from_iterable(zip(a, b, strict=True)))


def _has_positions(nodes: Table) -> bool:
    """Tell whether nodes have a latitude. Plain x and y are a drawing's layout, not a place."""
    return nodes.find("lat", "latitude") is not None
