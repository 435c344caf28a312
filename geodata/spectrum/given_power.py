"""Power that the user gives in place of stations and rules: a table, or PAWS answers.

A table has a row per site and channel (long), or a column per channel (wide). Messages name lines
and never ids, which may be the addresses of private networks.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices
from geodata.errors import InputError, warn
from geodata.files import FilePath, decode, read_bytes, read_text
from geodata.rules import model
from geodata.rules.model import MAX_CHANNELS, BandPlan, band_plan_named, format_channels
from geodata.sites import Sites
from geodata.sites.sites import NO_SITE, SiteLookup
from geodata.spectrum.paws import MAX_EIRP_DBM, GivenPower, read_paws
from geodata.tables.cells import Skipped, Table, account_for, check_size
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.headers import name_key
from geodata.tables.read import parse_table, read_table
from geodata.tables.workbook import is_workbook

CLOSED_BELOW_DBM = -40  # no link works on 0.1 µW: such a figure is a way of writing "closed"


def read_power(
    path: FilePath,
    sites: Sites,
    *,
    channels: Sequence[int] | None,
    band_plan: str = "us",
    columns: Mapping[str, str] | None = None,
) -> tuple[tuple[int, ...], NDArray[np.float32], BandPlan]:
    """Read a table of power, or a file or folder of saved PAWS answers.

    Returns:
        The channels (those asked for, or else the file's); the EIRP in dBm as [site, channel],
        NaN where closed; and the plan of the channels. What the file does not mention is closed.
    """
    asked_plan = band_plan_named(band_plan)
    given = _read(Path(path), sites, asked_plan, columns or {})
    if not given.covered.any():
        raise InputError(
            f"{path} gives power for none of the {len(sites):,} sites. "
            "Use the ids that `aegis sites` shows for sites.file."
        )
    chosen = given.channels if channels is None else tuple(channels)
    column = {channel: k for k, channel in enumerate(given.channels)}
    plan, notices = given.plan or asked_plan, list(given.notices)
    if plan.name != band_plan and channels is not None:
        # The channels may have been chosen as US ones, which need not exist in this plan.
        in_plan = tuple(channel for channel in chosen if channel in plan.low_edge_mhz)
        chosen = in_plan if any(channel in column for channel in in_plan) else given.channels
        if chosen != tuple(channels):
            notices.append(
                f"spectrum.channels does not fit it, so {format_channels(chosen)} are used"
            )
    if not any(channel in column for channel in chosen):
        raise InputError(
            f"{path} gives power on channels {format_channels(column)}, which "
            "spectrum.channels leaves out. Change it, or leave it unset."
            if column
            else f"{path} opens no whole channel of the band plan {plan.name!r}. "
            "Check the file and spectrum.band_plan."
        )
    dbm = np.full((len(sites), len(chosen)), np.nan, np.float32)
    for k, channel in enumerate(chosen):
        if channel in column:
            dbm[:, k] = given.dbm[:, column[channel]]
    dbm[dbm < CLOSED_BELOW_DBM] = np.nan

    if missing := int((~given.covered).sum()):
        notices.append(f"{missing:,} of the {len(sites):,} sites are not in it and get no channel")
    if absent := set(chosen) - set(column):
        notices.append(f"it opens channel {format_channels(absent)} nowhere")
    if notices:
        warn(f"{path}: {'; '.join(notices)}.")
    return chosen, dbm, plan


def _read(path: Path, sites: Sites, plan: BandPlan, columns: Mapping[str, str]) -> GivenPower:
    if path.is_dir():
        files = sorted(file for file in path.glob("[!.]*") if ".json" in file.name.lower())
        if not files:
            raise InputError(f"{path} holds no .json file. Put one PAWS answer per site in it.")
        return read_paws(((file, read_text(file)) for file in files), sites, plan, in_folder=True)
    hints = [*header_hints((_SITE, _CHANNEL, _EIRP), columns), *(f"{n}_dbm" for n in _EIRP.names)]
    data = read_bytes(path)
    if is_workbook(data, source=str(path)):
        return _read_table(read_table(path, header_hints=hints), sites, columns)
    text = decode(data, source=str(path))
    del data
    if text[:1000].lstrip().startswith(("{", "[")):
        return read_paws([(path, text)], sites, plan, in_folder=False)
    return _read_table(parse_table(text, source=str(path), header_hints=hints), sites, columns)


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


def _read_table(table: Table, sites: Sites, given: Mapping[str, str]) -> GivenPower:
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
    # A heading with a digit may be a channel under a name that we do not know.
    unused = set(range(len(table.header))) - {id_column, *wide.values()}
    if wide and (ignored := [k + 1 for k in unused if any(map(str.isdigit, table.header[k]))]):
        notices.append(f"column {format_channels(ignored)} names no channel and was not used")
    dbm = np.broadcast_to(dbm, (len(sites), len(channels)))
    return GivenPower(channels, dbm, covered, tuple(notices))


_ByChannel = tuple[tuple[int, ...], NDArray[np.float32]]


def _long(columns: Columns, site: Indices, site_count: int) -> _ByChannel:
    table, numbers = columns.table, columns.numbers("channel")
    whole = (numbers == numbers.round()) & (numbers >= 0) & (numbers <= model.MAX_CHANNEL_NUMBER)
    known = site != NO_SITE
    table.refuse(known & ~whole, "the channel is not a channel number. Write one, such as 21.")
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


def _wide(table: Table, columns: dict[int, int], site: Indices, site_count: int) -> _ByChannel:
    _check_count(table, len(columns), site_count)
    placed = []
    for _, column in sorted(columns.items()):
        dbm = _checked_dbm(table, column, table.numbers(column), "Write dBm, not mW.")
        placed.append(_placed(table, dbm, site, site_count))
    return tuple(sorted(columns)), np.column_stack(placed)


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
    table.refuse(unreadable, f"the power {where} is not a number. Write dBm, or leave it empty.")
    too_high = values > MAX_EIRP_DBM
    table.refuse(too_high, f"the power {where} is above {MAX_EIRP_DBM} dBm. {if_high}")
    return values.clip(min=-1000).astype(np.float32)


def _placed(
    table: Table, values: NDArray[np.float32], slots: Indices, size: int
) -> NDArray[np.float32]:
    """Put each row's value into its slot, refusing rows that contradict each other."""
    result = np.full(size + 1, np.nan, np.float32)  # the last takes the rows of no site
    result[slots[::-1]] = values[::-1]
    kept = result[slots]
    differs = (kept != values) & ~(np.isnan(kept) & np.isnan(values)) & (slots != NO_SITE)
    table.refuse(differs, "another row gives this site and channel a different power. Keep one.")
    return result[:-1]
