"""Tables of power: a row per site and channel (long), or a column per channel (wide).

Messages name lines and never ids, which may be the addresses of private networks.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.errors import InputError
from geodata.rules.channels import MAX_CHANNEL_NUMBER, MAX_CHANNELS, BandPlan, format_channels
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.tables.cells import Skipped, Table, account_for, check_size
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.headers import name_key

if TYPE_CHECKING:
    from geodata.sites import Sites

MAX_EIRP_DBM = 60  # 1 kW; a higher figure is nearly always milliwatts

# Ids are checked against the sites, so a wrong choice among these cannot pass unnoticed.
_SITE = Meaning(
    "site",
    ("id", "site", "site_id", "bssid", "mac", "netid", "ap", "node"),
    like="id|name|site|ap|tower",
    rivals=False,
)
_CHANNEL = Meaning("channel", ("rf_channel", "channel", "ch", "chan", "canal", "kanal", "canale"))
_EIRP = Meaning(
    "eirp", ("max_eirp", "eirp", "max_power", "power", "dbm"), like="eirp|power|pwr", unit="dBm"
)

_CHANNEL_COLUMN = re.compile(r"(?:max)?(?:eirp|power)?(?:dbm)?(?:channel|ch)?([0-9]{1,6})(?:dbm)?")
_CLOSED = frozenset({"", "-", "closed", "na", "n/a", "#n/a", "nan", "null", "none", "-inf"})
_LAYOUTS = "Use the columns id, channel and max_eirp_dbm, or id and one column per channel number."


@dataclass(frozen=True, eq=False)
class GivenPower:
    """Power as [site, channel], which sites the file covers, and what the user should know."""

    channels: tuple[int, ...]
    dbm: NDArray[np.float32]
    covered: NDArray[np.bool_]
    notices: tuple[str, ...]
    plan: BandPlan | None = None  # where the file gives frequencies, and not channel numbers


def power_hints(given: Mapping[str, str]) -> list[str]:
    """Return the headings by which a power table's header is found."""
    with_unit = [f"{name}_dbm" for name in _EIRP.names]
    return [*header_hints((_SITE, _CHANNEL, _EIRP), given), *with_unit]


def read_power_table(table: Table, sites: "Sites", given: Mapping[str, str]) -> GivenPower:
    """Read either layout. A table of nothing but channels and power holds for every site."""
    if not len(table):
        raise InputError(f"{table.source} has no rows of power. {_LAYOUTS}")
    # An EIRP is nearly always in dBm, while a "power" is as often in watts.
    unit = None if table.find("max_eirp", "eirp", "dbm") is None else "dBm"
    columns = Columns(table, "power", (_SITE, _CHANNEL, replace(_EIRP, assumed=unit)), given)
    wide = {} if columns.find("channel") else _channel_columns(columns)
    if not columns.is_given("site") and sum(map(bool, table.header)) > (len(wide) or 2):
        columns.require("site")

    id_column = found.index if (found := columns.find("site")) else None
    if id_column is None:
        site = np.zeros(len(table), np.intp)
    else:
        site = np.array(list(map(SiteLookup(sites.ids).index, table.text(id_column))), np.intp)
    count = 1 if id_column is None else len(sites)
    channels, dbm = _wide(table, wide, site, count) if wide else _long(columns, site, count)
    columns.finish()

    covered = np.isin(np.arange(len(sites)), site) | (id_column is None)
    unknown = [Skipped(line, "not a site of this run") for line in table.lines[site < 0].tolist()]
    skipped = [*table.skipped, *unknown]
    notices = [account_for(skipped)] if skipped else []
    if wide and (ignored := _ignored_columns(table, {id_column, *wide.values()})):
        notices.append(f"column {format_channels(ignored)} names no channel and was not used")
    return GivenPower(
        channels, np.broadcast_to(dbm, (len(sites), len(channels))), covered, (*notices,)
    )


def _long(
    columns: Columns, site: NDArray[np.intp], site_count: int
) -> tuple[tuple[int, ...], NDArray[np.float32]]:
    table, numbers = columns.table, columns.numbers("channel")
    whole = (numbers == numbers.round()) & (numbers >= 0) & (numbers <= MAX_CHANNEL_NUMBER)
    known = site != NO_SITE
    _refuse(table, known & ~whole, "the channel is not a channel number. Write one, such as 21.")
    channels = np.unique(numbers[known]).astype(np.int64)
    _check_count(table, len(channels), site_count)
    power = columns.require("eirp")
    dbm = columns.numbers("eirp")
    dbm[np.isnan(dbm) & (table.numbers(power.index) == 0)] = -np.inf  # 0 W
    in_mw = f"If it is in mW, say so with {columns.setting('eirp', power.index, 'mW')}"
    values = _checked_dbm(table, power.index, dbm, in_mw)
    slots = np.where(known, site * len(channels) + np.searchsorted(channels, numbers), NO_SITE)
    placed = _placed(table, values, slots, site_count * len(channels))
    return tuple(channels.tolist()), placed.reshape(site_count, len(channels))


def _wide(
    table: Table, columns: dict[int, int], site: NDArray[np.intp], site_count: int
) -> tuple[tuple[int, ...], NDArray[np.float32]]:
    _check_count(table, len(columns), site_count)
    channels = tuple(sorted(columns))
    by_channel = (
        _checked_dbm(table, columns[c], table.numbers(columns[c]), "Write dBm, not mW.")
        for c in channels
    )
    placed = [_placed(table, dbm, site, site_count) for dbm in by_channel]
    return channels, np.column_stack(placed)


def _channel_columns(columns: Columns) -> dict[int, int]:
    """Return the column of each channel in the wide layout."""
    table, found = columns.table, dict[int, int]()
    for column, name in enumerate(table.header):
        if match := _CHANNEL_COLUMN.fullmatch(name_key(name.removesuffix(".0"))):
            channel = int(match[1])
            if found.setdefault(channel, column) != column:
                raise InputError(f"{table.source} has two columns for channel {channel}. Keep one.")
    if not found:
        raise InputError(
            f"{table.source} has no column that gives a channel. {_LAYOUTS} If a column holds "
            f"channel numbers, name it with {columns.setting('channel')}"
        )
    stated = all("dbm" in table.keys[column] for column in found.values())
    columns.use("eirp", *found.values())
    columns.note(
        "eirp", f"a column for each of {format_channels(found)}", unit="dBm", stated=stated
    )
    return found


def _ignored_columns(table: Table, used: set[int | None]) -> list[int]:
    """Number the columns, from 1, that may be channels under a name that we do not know."""
    return [
        column + 1
        for column, name in enumerate(table.header)
        if column not in used and any(letter.isdigit() for letter in name)
    ]


def _check_count(table: Table, count: int, site_count: int) -> None:
    check_size(table.source, rows=site_count, columns=min(count, MAX_CHANNELS))
    if count > MAX_CHANNELS:
        raise InputError(
            f"{table.source} has more than the limit of {MAX_CHANNELS:,} channels. Remove some."
        )


def _checked_dbm(table: Table, column: int, values: Floats, if_high: str) -> NDArray[np.float32]:
    where = f"in column {column + 1}"
    unreadable = np.isnan(values)
    if unreadable.any():
        cells = table.text(column)
        written = {cell for cell in set(cells) if cell.lower() not in _CLOSED}
        unreadable &= np.fromiter(map(written.__contains__, cells), bool, len(cells))
    _refuse(table, unreadable, f"the power {where} is not a number. Write dBm, or leave it empty.")
    too_high = values > MAX_EIRP_DBM
    _refuse(table, too_high, f"the power {where} is above {MAX_EIRP_DBM} dBm. {if_high}")
    return values.clip(min=-1000).astype(np.float32)


def _placed(
    table: Table, values: NDArray[np.float32], slots: NDArray[np.intp], size: int
) -> NDArray[np.float32]:
    """Put each row's value into its slot, refusing rows that contradict each other."""
    result = np.full(size + 1, np.nan, np.float32)  # the last takes the rows of no site
    result[slots[::-1]] = values[::-1]
    kept = result[slots]
    differs = (kept != values) & ~(np.isnan(kept) & np.isnan(values)) & (slots != NO_SITE)
    _refuse(table, differs, "another row gives this site and channel a different power. Keep one.")
    return result[:-1]


def _refuse(table: Table, rows: NDArray[np.bool_], message: str) -> None:
    if rows.any():
        raise InputError(f"{table.source}, line {table.lines[rows.argmax()]}: {message}")
