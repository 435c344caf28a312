"""Power per site and channel that the user gives, in place of stations and rules."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata.errors import InputError, warn
from geodata.files import FilePath, decode, read_bytes, read_text
from geodata.rules.channels import BandPlan, band_plan_named, format_channels
from geodata.spectrum.given.paws import read_paws
from geodata.spectrum.given.power_table import GivenPower, power_hints, read_power_table
from geodata.tables.read import parse_table, read_table
from geodata.tables.workbook import is_workbook

if TYPE_CHECKING:
    from geodata.sites import Sites

CLOSED_BELOW_DBM = -40  # no link works on 0.1 µW: such a figure is a way of writing "closed"


def read_power(
    path: FilePath,
    sites: "Sites",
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
    given = _read(Path(path), sites, band_plan, columns or {})
    if not given.covered.any():
        raise InputError(
            f"{path} gives power for none of the {len(sites):,} sites. "
            "Use the ids that `aegis sites` shows for sites.file."
        )
    chosen = given.channels if channels is None else tuple(channels)
    column = {channel: k for k, channel in enumerate(given.channels)}
    plan, notices = given.plan or band_plan_named(band_plan), list(given.notices)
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


def _read(path: Path, sites: "Sites", band_plan: str, columns: Mapping[str, str]) -> GivenPower:
    plan = band_plan_named(band_plan)
    if path.is_dir():
        files = sorted(file for file in path.glob("[!.]*") if ".json" in file.name.lower())
        if not files:
            raise InputError(f"{path} holds no .json file. Put one PAWS answer per site in it.")
        return read_paws(((file, read_text(file)) for file in files), sites, plan, in_folder=True)
    data = read_bytes(path)
    if is_workbook(data, source=str(path)):
        return read_power_table(read_table(path, header_hints=power_hints(columns)), sites, columns)
    text = decode(data, source=str(path))
    del data
    if text[:1000].lstrip().startswith(("{", "[")):
        return read_paws([(path, text)], sites, plan, in_folder=False)
    return read_power_table(
        parse_table(text, source=str(path), header_hints=power_hints(columns)), sites, columns
    )
