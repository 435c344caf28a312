"""Rows that sum up or average the rows above them, and whose numbers may pass for a position."""

import re

import numpy as np
from numpy.typing import NDArray

from geodata.earth.bbox import wrap_longitude
from geodata.sites.identity import NAME_NAMES
from geodata.sites.plausibility import outliers
from geodata.sites.survey import is_mac, mac_column
from geodata.tables.cells import Table
from geodata.tables.headers import is_total_label, may_hold_total_label, words

_WORD_TOTAL = re.compile(r"\b(?:sub)?totals?\b", re.IGNORECASE)
_ROUNDING_DEG = 0.006


def total_rows(table: Table, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> list[int]:
    """Return the rows of totals, given the position that was read from each row.

    A site may be named Total, as filling stations are. So a label counts only where the row's
    position is a sum, a mean, missing or far from the rest, or where the label stands in place of
    an id or opens the first or last row.
    """
    labels = _labels(table)
    found = []
    ordinary = np.isfinite(lat)
    ordinary[list(labels)] = False
    far = np.zeros(len(table), dtype=bool)
    if labels and ordinary.any():
        far = outliers(lat, lon, among=ordinary)
    sums = _RunningSums(lat, lon, ordinary)
    first, last = np.flatnonzero(ordinary)[[0, -1]] if ordinary.any() else (0, len(table))
    group_start = 0
    for row, (column, is_exact, opens_row) in sorted(labels.items()):
        is_name = not set(words(table.header[column])).isdisjoint(NAME_NAMES)
        by_label = opens_row and not (is_name and first <= row <= last)
        by_position = np.isnan(lat[row]) or far[row]
        if (is_exact and (by_label or by_position)) or any(
            sums.match(row, start, end, or_mean=is_exact)
            for start, end in ((group_start, row), (0, len(table)))
        ):
            found.append(row)
            group_start = row + 1
    end = len(table) - 1
    # pandas and spreadsheets also add a total with no label.
    if ordinary[end] and sums.match(end, 0, end, or_mean=False) and not table.text(0)[end]:
        found.append(end)
    return found


class _RunningSums:
    """Sums of the positions in any run of ordinary rows."""

    def __init__(
        self, lat: NDArray[np.float64], lon: NDArray[np.float64], ordinary: NDArray[np.bool_]
    ) -> None:
        self._positions = np.stack([lat, lon, np.ones(len(lat))], axis=1)
        counted = np.where(ordinary[:, None], self._positions, 0)
        self._before = np.concatenate([np.zeros((1, 3)), np.cumsum(counted, axis=0)])

    def match(self, row: int, start: int, end: int, *, or_mean: bool) -> bool:
        """Tell whether a row's position is the sum, or the mean, of those from `start` to `end`."""
        *total, count = self._before[end] - self._before[start]
        if count < 2:
            return False
        position = self._positions[row, :2]
        is_sum = (np.abs(wrap_longitude(position - total)) < _ROUNDING_DEG).all()
        is_mean = (np.abs(position - np.divide(total, count)) < 1e-6).all()
        return bool(is_sum or (or_mean and is_mean))


def _labels(table: Table) -> dict[int, tuple[int, bool, bool]]:
    """Return, by row, a label's column, whether it is the whole cell, and if it opens the row."""
    mac = mac_column(table)
    labels: dict[int, tuple[int, bool, bool]] = {}
    for column in range(len(table.header)) if mac is None else sorted({0, mac}):
        if any(map(may_hold_total_label, table.blocks[column])):
            for row, cell in enumerate(table.text(column)):
                if (is_exact := is_total_label(cell)) or _WORD_TOTAL.search(cell):
                    labels.setdefault(row, (column, is_exact, True))
    for column in range(max((column for column, _, _ in labels.values()), default=0)):
        cells = table.text(column)
        for row, (own, is_exact, _) in labels.items():
            if column < own and cells[row]:
                labels[row] = (own, is_exact, False)
    if labels and mac is not None:
        macs = table.text(mac)
        return {row: label for row, label in labels.items() if not is_mac(macs[row])}
    return labels
