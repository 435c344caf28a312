"""Turns the links in a file of measured conflicts into sites and `Conflicts`."""

import operator
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata import limits
from geodata.conflicts import Conflicts, mask_words
from geodata.errors import InputError, warn
from geodata.files import FilePath
from geodata.measured.formats import ID_ATTRIBUTE, MEANINGS, MeasuredLinks, read_links
from geodata.positions.coordinates import LAT, LON, find_positions
from geodata.rules.model import MAX_CHANNEL_NUMBER, MAX_CHANNELS, format_channels
from geodata.rules.rule_file import default_channels
from geodata.sites.sites import NO_SITE, SiteLookup, loose_id
from geodata.tables.cells import Skipped, Table, account_for
from geodata.tables.columns import Columns
from geodata.tables.headers import A_TOTAL, is_total_label, name_key, words
from geodata.tables.numerals import looks_numeric, parse_number


@dataclass(frozen=True, eq=False)
class GraphNodes:
    """The sites, and for each row the positions `a` and `b` of its two (or `NO_SITE`)."""

    ids: NDArray[np.object_]
    a: Ints
    b: Ints
    lat: Floats
    lon: Floats
    notices: tuple[str, ...]
    ends_in_total: bool
    """Whether the last row sums up the others, and so names no site."""


def nodes_of(links: MeasuredLinks, site_ids: Sequence[str] | None) -> GraphNodes:
    """Number the sites: as `site_ids` does, or else as the file first names them."""
    table, listed = links.table, links.nodes if links.nodes and len(links.nodes) else None
    a, b = (table.text(column) if listed else _ids(table.text(column)) for column in links.ends)
    a = ["" if not y and x.startswith("#") else x for x, y in zip(a, b, strict=True)]  # comments
    declared = listed.text(0) if listed else []
    notices: list[str] = []
    ends_in_total = False
    if listed:
        renamed = _ids_from_names(listed, site_ids)
    else:
        if ends_in_total := _ends_in_a_total(a, b) and a[-1] not in (site_ids or ()):
            a[-1] = b[-1] = ""
        renamed = _one_spelling_each(a, b, table.lines, notices) if site_ids is None else {}
    if renamed:
        declared, a, b = ([renamed.get(name, name) for name in names] for names in (declared, a, b))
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

    if unmentioned := len(ids) - len(set(index.values())):
        notices.append(f"{unmentioned:,} of the sites are not in it, and so have no conflicts")
    index[""] = NO_SITE
    first, second = (np.fromiter(map(index.__getitem__, end), np.int64, len(end)) for end in (a, b))
    if len(alone := table.lines[(first == NO_SITE) != (second == NO_SITE)]):
        more = f" and {len(alone) - 1:,} more" if len(alone) > 1 else ""
        notices.append(f"line {alone[0]}{more}: a site with no pair")

    lat, lon = np.full((2, len(ids)), np.nan)
    # Plain x and y are a drawing's layout, not a place.
    if listed and listed.find("lat", "latitude") is not None:
        rows = [index[name] for name in declared]
        located = find_positions(Columns(listed, "measured", (LAT, LON)))
        lat[rows], lon[rows] = located.lat, located.lon
        if unplaced := int(np.isnan(lat + lon).sum()):
            notices.append(f"{unplaced:,} of the sites have no position, so none is used")
            lat[:] = lon[:] = np.nan
    return GraphNodes(np.array(ids, object), first, second, lat, lon, tuple(notices), ends_in_total)


def _ids_from_names(nodes: Table, site_ids: Sequence[str] | None) -> dict[str, str]:
    """Return the ids to use in place of the nodes' own, where those only count the nodes.

    igraph numbers its nodes n0, n1 and so on, and keeps the user's ids in an attribute.
    """
    own = nodes.text(0)
    lookup = SiteLookup(site_ids or ())

    def are_sites(names: list[str]) -> bool:
        return all(lookup.index(name) != NO_SITE for name in names)

    only_counted = all(re.fullmatch(r"n\d+", name) for name in own)
    if are_sites(own) if site_ids else not only_counted:
        return {}
    for key in ("name", name_key(ID_ATTRIBUTE), "label"):
        names = nodes.text(nodes.keys.index(key)) if key in nodes.keys else [""]
        if all(names) and len(set(names)) == len(own) and (not site_ids or are_sites(names)):
            return dict(zip(own, names, strict=True))
    return {}


def _ends_in_a_total(a: list[str], b: list[str]) -> bool:
    if len(a) < 2 or not is_total_label(a[-1]) or a.count(a[-1]) + b.count(a[-1]) > 1:
        return False
    return not b[-1] or looks_numeric(b[-1]) or b[-1] not in {*a, *b[:-1]}


def _one_spelling_each(
    a: list[str], b: list[str], lines: Ints, notices: list[str]
) -> dict[str, str]:
    """Return the first spelling of each id that is also spelled another way, by that other way.

    Two Unicode forms of a letter are always one id. Upper and lower case are too, with a notice,
    unless the file pairs two such ids and so shows that it tells them apart.
    """
    names = [*filter(None, dict.fromkeys(_in_file_order([], a, b)))]

    def merged_by(key: Callable[[str], str]) -> dict[str, str]:
        first: dict[str, str] = {}
        return {name: same for name in names if (same := first.setdefault(key(name), name)) != name}

    by_case = merged_by(loose_id)
    if not by_case:
        return {}
    by_form = merged_by(lambda name: unicodedata.normalize("NFC", name))
    doubtful = by_case.keys() - by_form.keys()
    if not doubtful:
        return by_form
    pairs = list(zip(a, b, strict=True))
    told_apart = any(
        by_case.get(x, x) == by_case.get(y, y) and by_form.get(x, x) != by_form.get(y, y)
        for x, y in pairs
    )
    line = next(line for line, pair in zip(lines, pairs, strict=True) if doubtful & {*pair})
    taken = (
        "and they are kept apart, since the file pairs two such"
        if told_apart
        else "and is taken for the same site (to keep them apart, list both in sites.file)"
    )
    notices.append(
        f"line {line}: an id differs from an earlier one only in letter case or punctuation "
        f"({len(doubtful):,} in all), {taken}"
    )
    return by_form if told_apart else by_case


def _ids(cells: list[str]) -> list[str]:
    """Undo the `.0` that pandas gives to every whole number in a column with an empty cell."""
    if all(not cell or (cell.endswith(".0") and cell[:-2].isdigit()) for cell in cells):
        return [cell[:-2] for cell in cells]
    return cells


def _in_file_order(declared: list[str], a: list[str], b: list[str]) -> Iterator[str]:
    return chain(declared, chain.from_iterable(zip(a, b, strict=True)))


_MAX_SIGNAL_DBM = 30


def signal_dbm(links: MeasuredLinks, columns: Columns) -> Floats | None:
    """Return each row's received power (NaN if it has none), or None if rows are conflicts."""
    table = links.table
    if columns.find("rssi"):
        dbm = columns.numbers("rssi")
    elif columns.is_given("rssi") or (column := _signal_by_another_name(links, columns)) is None:
        return None
    else:
        columns.use("rssi", column, unit="dBm", stated="dbm" in table.keys[column])
        dbm = table.numbers(column)
    if (dbm > _MAX_SIGNAL_DBM).any() or (dbm > 0).sum() > (dbm <= 0).sum():
        raise InputError(
            f"{table.source}, line {table.lines[np.nanargmax(dbm)]}: {np.nanmax(dbm):g} is too "
            "high for a received power. Give signal strength in dBm, such as -72."
        )
    return dbm


def _signal_by_another_name(links: MeasuredLinks, columns: Columns) -> int | None:
    """Find the signal by a word of its name. To overlook it would make every row a conflict."""
    table = links.table
    others = [c for c in range(len(table.header)) if c not in links.ends]
    header_words = {c: set(words(table.header[c])) for c in others}
    for c in others:  # `words` splits "dBm" at its capital
        header_words[c] |= {"dbm"} if table.keys[c].endswith("dbm") else set()
    named = [c for c in others if header_words[c] & {"rssi", "rss", "dbm", "signal"}]
    if len(named) == 1 and not header_words[named[0]] & {"tx", "noise", "std", "snr"}:
        return named[0]
    suspects = named or [
        c
        for c in others
        if not header_words[c] & {"lat", "lon", "lng", "latitude", "longitude", "x", "y"}
        and (cells := table.sample(c))
        and all(-200 <= parse_number(cell) <= -10 for cell in cells)
    ]
    if suspects:
        raise InputError(
            f"{table.source}: {columns.quoted(*suspects[:5])} may be the signal strength. If every "
            "row is a conflict, use --set columns.measured.rssi=none. Otherwise name it with "
            f"{columns.setting('rssi', suspects[0], 'dBm')}"
        )
    return None


# The channels on which each row of a file holds: `21`, `21 22`, `21-25`, or empty for all.

Span = tuple[int, int]  # first and last channel; never expanded, as a short cell can span thousands

_EVERY_WORDS = frozenset({"", "all", "any", "*"})
_EVERY: tuple[Span, ...] = ((0, MAX_CHANNEL_NUMBER),)
_ITEM = re.compile(r"([0-9]{1,6})(?:\.0+)?(?:[-–]([0-9]{1,6}))?")


@dataclass(frozen=True, eq=False)
class ChannelSets:
    """The distinct sets of channels in a file, the one of each row, and every channel named."""

    sets: tuple[tuple[Span, ...], ...]
    of_row: Indices
    named: frozenset[int]

    @property
    def named_only(self) -> bool:
        """Whether the file is silent on the channels that it does not name."""
        return bool(self.named) and _EVERY not in self.sets

    def masks(self, channels: Sequence[int], *, always: Sequence[int] = ()) -> NDArray[np.uint64]:
        """Return each set as a mask over `channels`, with those in `always` added to every one."""
        bit = {channel: 1 << k for k, channel in enumerate(channels)}
        ascending = sorted(bit)
        below = [0, *accumulate(bit[channel] for channel in ascending)]

        def bits(span: Span) -> int:
            return below[bisect_right(ascending, span[1])] - below[bisect_left(ascending, span[0])]

        extra, size = sum(bit[channel] for channel in always), 8 * mask_words(len(channels))
        numbers = (reduce(operator.or_, map(bits, spans), extra) for spans in self.sets)
        packed = b"".join(number.to_bytes(size, "little") for number in numbers)
        return np.frombuffer(packed, "<u8").reshape(-1, size // 8).astype(np.uint64)


def channel_sets(links: MeasuredLinks, columns: Columns, *, ends_in_total: bool) -> ChannelSets:
    """Read the column of channels. With none, every row holds on all channels."""
    table, cells = links.table, columns.text("channel")
    if ends_in_total:
        cells[-1] = cells[0]  # a sum of channels is no channel
    sets: dict[tuple[Span, ...], int] = {}
    set_of_cell: dict[str, int] = {}
    spans: dict[str, Span] = {}
    for cell, line in zip(cells, table.lines.tolist(), strict=True):
        if cell not in set_of_cell:
            parsed = _parsed(cell or links.channels, spans, f"{table.source}, line {line}")
            set_of_cell[cell] = sets.setdefault(parsed, len(sets))

    named = np.zeros(MAX_CHANNEL_NUMBER + 1, bool)
    for first, last in spans.values():
        named[first : min(last, first + MAX_CHANNELS) + 1] = True
    if named.sum() > MAX_CHANNELS:
        raise InputError(
            f"{table.source} names more than the limit of {MAX_CHANNELS:,} channels. Remove some."
        )
    of_row = np.fromiter(map(set_of_cell.__getitem__, cells), np.intp, len(cells))
    return ChannelSets(tuple(sets), of_row, frozenset(np.flatnonzero(named).tolist()))


def _parsed(cell: str, spans: dict[str, Span], place: str) -> tuple[Span, ...]:
    """Return a cell's spans, adding to `spans` those that were not met before."""
    if cell.lower() in _EVERY_WORDS:
        return _EVERY
    items = re.findall(r"[^\s,;|\[\](){}']+", cell.replace(" - ", "-"))
    for item in items:
        if item not in spans:
            match = _ITEM.fullmatch(item)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise InputError(
                    f"{place}: {cell[:40]!r} is not a list of channels. "
                    "Write numbers such as 21, 21 22 or 21-25, or nothing for all channels."
                )
            spans[item] = int(match[1]), int(match[2] or match[1])
    return tuple(sorted({spans[item] for item in items}))


@dataclass(frozen=True, eq=False)
class Measured:
    """Sites and their conflicts. Positions are NaN unless the file gives them."""

    ids: NDArray[np.object_]
    channels: tuple[int, ...]
    conflicts: Conflicts
    lat: Floats
    lon: Floats
    skipped: tuple[Skipped, ...] = ()


def read_measured(
    path: FilePath,
    *,
    channels: Sequence[int] | None,
    threshold_dbm: float,
    site_ids: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> Measured:
    """Read a conflict graph, or a table of signal strengths. `columns` is `columns.measured`.

    With signal strengths, two sites conflict on a channel if the mean of the readings, in either
    direction, reaches `threshold_dbm`. A channel that was never measured takes the conflicts of
    all that were. With `site_ids`, the sites are those, in that order.
    """
    links = read_links(path, columns or {})
    found = Columns(links.table, "measured", MEANINGS, columns)
    found.note("format", links.layout)
    for name, index in zip(("source", "target"), links.ends, strict=True):
        found.use(name, index)
    nodes = nodes_of(links, site_ids)
    sets = channel_sets(links, found, ends_in_total=nodes.ends_in_total)
    dbm = signal_dbm(links, found)
    rows, skipped = _usable_rows(links, nodes, dbm)
    if not len(nodes.ids) or (skipped and not len(rows)):
        why = f"; {account_for(skipped)}" if skipped else ""
        raise InputError(
            f"{path} holds no usable pair of sites{why}. Write a source and a target on each line."
        )
    default = sorted(sets.named) or default_channels("fcc-2012", "portable")
    chosen = tuple(default if channels is None else channels)
    notices = list(nodes.notices)

    unmeasured: list[int] = []
    if dbm is not None:
        rows = _rows_above_threshold(rows, nodes, sets, dbm, threshold_dbm)
        if not len(rows):
            notices.append(f"no link reaches propagation.threshold_dbm = {threshold_dbm:g}")
        if sets.named_only:
            unmeasured = [channel for channel in chosen if channel not in sets.named]
    elif sets.named_only and sets.named.isdisjoint(chosen):
        raise InputError(
            f"{path} lists conflicts on channels {format_channels(sets.named)} only, which "
            "spectrum.channels leaves out. Change it, or leave it unset."
        )
    if unmeasured:
        notices.append(
            f"channel {format_channels(unmeasured)} was not measured, "
            "so takes the conflicts of all that were"
        )

    if max(len(rows), len(sets.sets)) * mask_words(len(chosen)) > limits.MAX_CONFLICTS:
        raise InputError(
            f"{path}: {len(rows):,} conflicts on {len(chosen):,} channels are above the limit. "
            "Use fewer sites or channels."
        )
    masks = sets.masks(chosen, always=unmeasured)[sets.of_row[rows]]
    conflicts = Conflicts.from_edges(len(nodes.ids), nodes.a[rows], nodes.b[rows], masks)
    notices += [account_for(skipped)] if skipped else []
    if notices:
        warn(f"{path}: {'; '.join(notices)}.")
    for notice in links.notices:  # apart, since some end with a setting to copy
        warn(f"{path}: {notice}")
    found.finish(nodes.lat, nodes.lon)
    return Measured(nodes.ids, chosen, conflicts, nodes.lat, nodes.lon, tuple(skipped))


def _usable_rows(
    links: MeasuredLinks, nodes: GraphNodes, dbm: Floats | None
) -> tuple[Indices, list[Skipped]]:
    last = np.arange(len(nodes.a)) == len(nodes.a) - 1
    faults = {
        A_TOTAL: last & nodes.ends_in_total,
        "no site": (nodes.a == NO_SITE) & (nodes.b == NO_SITE),
        "pairs a site with itself": nodes.a == nodes.b,
    }
    alone = (nodes.a == NO_SITE) | (nodes.b == NO_SITE)
    if dbm is not None:
        faults["a reading with one site only"] = alone & ~np.isnan(dbm)
        faults["no signal strength"] = ~alone & np.isnan(dbm)
    skipped, keep = list(links.table.skipped), np.ones(len(alone), bool)
    for reason, faulty in faults.items():
        skipped += [Skipped(line, reason) for line in links.table.lines[keep & faulty].tolist()]
        keep &= ~faulty
    return np.flatnonzero(keep & ~alone), sorted(skipped, key=lambda row: row.line)


def _rows_above_threshold(
    rows: Indices, nodes: GraphNodes, sets: ChannelSets, dbm: Floats, threshold_dbm: float
) -> Indices:
    """Return one row for each direction and channel whose mean reading reaches the threshold."""
    _, pair = np.unique(nodes.a[rows] * len(nodes.ids) + nodes.b[rows], return_inverse=True)
    keys = pair * len(sets.sets) + sets.of_row[rows]
    _, first, link = np.unique(keys, return_index=True, return_inverse=True)
    mean_dbm = np.bincount(link, dbm[rows]) / np.bincount(link)
    # Readings that all equal the threshold must not fall short of it by rounding.
    return rows[first[mean_dbm >= threshold_dbm - 1e-9]]
