"""Recognise a file of measured conflicts by its content, and turn it into `Conflicts`."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodata import limits
from geodata.conflicts.adjacency import Conflicts, mask_words
from geodata.errors import InputError, InputWarning
from geodata.files.text import FilePath, decode, read_bytes
from geodata.measured import edge_list, graphml
from geodata.measured.channel_sets import ChannelSets, channel_sets
from geodata.measured.links import HEADER_HINTS, Links, signal_dbm
from geodata.measured.nodes import Nodes, nodes_of
from geodata.rules.channels import spell
from geodata.rules.rule_sets import default_channels
from geodata.sites.lookup import NO_SITE
from geodata.tables.read import Skipped, is_workbook, read_table
from geodata.tables.skipped_rows import account_for
from geodata.tables.total_labels import A_TOTAL


@dataclass(frozen=True, eq=False)
class Measured:
    """Sites and their conflicts. Positions are NaN unless the file gives them."""

    ids: NDArray[np.object_]
    channels: tuple[int, ...]
    conflicts: Conflicts
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    skipped: tuple[Skipped, ...] = ()


def read_measured(
    path: FilePath,
    *,
    channels: Sequence[int] | None,
    threshold_dbm: float,
    site_ids: Sequence[str] | None = None,
) -> Measured:
    """Read an edge list, GraphML, or a table of signal strengths.

    With signal strengths, two sites conflict on a channel if the mean of the readings, in either
    direction, reaches `threshold_dbm`. A channel that was never measured takes the conflicts of
    all that were. With `site_ids`, the sites are those, in that order.
    """
    links = _links(path)
    nodes = nodes_of(links, site_ids)
    sets, dbm = channel_sets(links, ends_in_total=nodes.ends_in_total), signal_dbm(links)
    rows, skipped = _usable_rows(links, nodes, dbm)
    if not len(nodes.ids) or (skipped and not len(rows)):
        why = f"; {account_for(skipped)}" if skipped else ""
        raise InputError(
            f"{path} holds no usable pair of sites{why}. Write a source and a target on each line."
        )
    default = sorted(sets.named) or default_channels("fcc-2012", "portable")
    chosen = tuple(default if channels is None else channels)
    notices = [*links.notices, *nodes.notices]

    unmeasured: list[int] = []
    if dbm is not None:
        rows = _loud_rows(rows, nodes, sets, dbm, threshold_dbm)
        if not len(rows):
            notices.append(f"no link reaches propagation.threshold_dbm = {threshold_dbm:g}")
        if sets.named_only:
            unmeasured = [channel for channel in chosen if channel not in sets.named]
    elif sets.named_only and sets.named.isdisjoint(chosen):
        raise InputError(
            f"{path} lists conflicts on channels {spell(sets.named)} only, which "
            "spectrum.channels leaves out. Change it, or leave it unset."
        )
    if unmeasured:
        notices.append(
            f"channel {spell(unmeasured)} was not measured, so takes the conflicts of all that were"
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
        warnings.warn(f"{path}: {'; '.join(notices)}.", InputWarning, stacklevel=2)
    return Measured(nodes.ids, chosen, conflicts, nodes.lat, nodes.lon, tuple(skipped))


def _links(path: FilePath) -> Links:
    data = read_bytes(path)
    if is_workbook(data, source=str(path)):
        return edge_list.from_table(read_table(path, header_hints=HEADER_HINTS))
    text = decode(data, source=str(path))
    del data
    read = graphml.from_text if re.match(r"\s*<", text) else edge_list.from_text
    return read(text, source=str(path))


def _usable_rows(
    links: Links, nodes: Nodes, dbm: NDArray[np.float64] | None
) -> tuple[NDArray[np.intp], list[Skipped]]:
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


def _loud_rows(
    rows: NDArray[np.intp],
    nodes: Nodes,
    sets: ChannelSets,
    dbm: NDArray[np.float64],
    threshold_dbm: float,
) -> NDArray[np.intp]:
    """Return one row for each direction and channel whose mean reading reaches the threshold."""
    _, pair = np.unique(nodes.a[rows] * len(nodes.ids) + nodes.b[rows], return_inverse=True)
    keys = pair * len(sets.sets) + sets.of_row[rows]
    _, first, link = np.unique(keys, return_index=True, return_inverse=True)
    mean_dbm = np.bincount(link, dbm[rows]) / np.bincount(link)
    # Readings that all equal the threshold must not fall short of it by rounding.
    return rows[first[mean_dbm >= threshold_dbm - 1e-9]]
