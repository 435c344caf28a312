"""Summing interference under a model of distance alone: a table of gains and a compiled loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from _text_and_jit.jit import compiled_with
from geodata.conflicts.adjacency import has_channel
from geodata.earth.projection import Floats, earth_centred_m
from geodata.interference.gain_table import FARTHEST_M2, FIRST_STEP, LOW_BITS, NEAREST_M2, GainTable
from geodata.interference.uses import Uses
from geodata.regions.transmitters import FARTHEST_M, Transmitters

# Senders whose ranges differ by less than this factor are searched for together.
_RANGE_CLASS = 1.5
# With so few senders to a strip, looking for the near ones costs more than trying them all.
_FEW = 8


@dataclass(frozen=True, eq=False)
class _Strips:
    """The sites' plane of widest spread, cut into strips that are laid end to end.

    Flattening never lengthens a distance, so whoever is within range is in a nearby strip and
    within that range along it.
    """

    place_m: Floats
    width_m: float
    length_m: float

    @classmethod
    def over(cls, xyz_m: Floats, width_m: float) -> Self:
        sample_m = xyz_m[:: len(xyz_m) // 1024 + 1]
        sample_m = sample_m - sample_m.mean(axis=0)
        _, axes = np.linalg.eigh(sample_m.T @ sample_m)
        across_m, along_m = (np.einsum("ij,j", xyz_m, axes[:, axis]) for axis in (1, 2))
        # The slack keeps a search along one strip out of the next.
        length_m = float(np.ptp(along_m) + 2 * FARTHEST_M)
        return cls(np.floor(across_m / width_m) * length_m + along_m, width_m, length_m)


class _Radios(NamedTuple):
    """Radios on one channel, by group and within a group by place."""

    group_start: NDArray[np.intp]
    xyz_m: Floats
    place_m: Floats


def worst_by_distance_mw(transmitters: Transmitters, uses: Uses, floor_dbm: float) -> Floats:
    """Return each row's summed interference on its worst channel."""
    heights_m, curve = transmitters.height_classes()
    floor_mw = 10 ** (floor_dbm / 10)
    xyz_m = earth_centred_m(transmitters.lat, transmitters.lon)
    strips = _Strips.over(xyz_m, _typical_range_m(transmitters, floor_mw))
    axes_m = np.ascontiguousarray(xyz_m.T)
    rank = np.empty(len(xyz_m), np.int64)
    rank[np.argsort(strips.place_m)] = np.arange(len(rank))
    order = np.argsort(uses.group_of_rows() * np.int64(len(rank)) + rank[uses.site])
    used, sites = uses.used[order], uses.site[order].astype(np.intp)

    def radios(position: NDArray[np.intp]) -> _Radios:
        site, start = sites[position], np.searchsorted(position, uses.group_start)
        return _Radios(start, axes_m.take(site, axis=1), strips.place_m[site])

    worst_mw = np.zeros(len(order))
    anyone = np.bitwise_or.reduce(used, axis=0, keepdims=True)
    for k in (k for k in range(uses.channels) if has_channel(anyone, k)[0]):
        position = np.flatnonzero(has_channel(used, k))
        site, receivers, total_mw = sites[position], radios(position), np.zeros(len(position))
        table = GainTable(transmitters, k, heights_m)
        power_mw = np.asarray(10 ** (transmitters.eirp_dbm[site, k] / 10), np.float32)
        curves = curve[site]
        for range_m, sending in _range_classes(table, curves, power_mw, floor_mw):
            total_mw += _sum_within_groups(
                receivers,
                receivers if len(sending) == len(site) else radios(position[sending]),
                sending,
                power_mw[sending],
                curves[sending] * table.steps.shape[1] - FIRST_STEP,
                table.steps.ravel(),
                np.float32(floor_mw),
                range_m,
                strips.width_m,
                strips.length_m,
            )
        worst_mw[position] = np.maximum(worst_mw[position], total_mw)
    by_row_mw = np.empty_like(worst_mw)
    by_row_mw[order] = worst_mw
    return by_row_mw


def _range_classes(
    table: GainTable, curve: NDArray[np.intp], power_mw: NDArray[np.float32], floor_mw: float
) -> Iterator[tuple[float, NDArray[np.intp]]]:
    """Yield sets of radios of like range, so that one strong one does not widen every search."""
    on_air = np.flatnonzero(power_mw > 0)
    range_m = np.zeros(len(power_mw))
    range_m[on_air] = table.ranges_m(curve[on_air], floor_mw / power_mw[on_air].astype(np.float64))
    while (longest_m := float(range_m.max())) > 0:
        in_class = np.flatnonzero(range_m > longest_m / _RANGE_CLASS)
        range_m[in_class] = 0
        yield longest_m, in_class


def _typical_range_m(transmitters: Transmitters, floor_mw: float) -> float:
    """Return about how far a middling site is heard. It decides speed only, never the result."""
    eirp_dbm = transmitters.eirp_dbm[:: len(transmitters.lat) // 1024 + 1]
    site, k = np.nonzero(~np.isnan(eirp_dbm))
    if not len(site):
        return FARTHEST_M
    middling = np.argsort(eirp_dbm[site, k])[len(site) // 2, None]
    table = GainTable(transmitters, k[middling[0]], np.median(transmitters.height_m, keepdims=True))
    power_mw = 10 ** (eirp_dbm[site[middling], k[middling]].astype(np.float64) / 10)
    return max(100.0, float(table.ranges_m(np.zeros(1, np.intp), floor_mw / power_mw)[0]))


@compiled_with(error_model="numpy", fastmath={"reassoc", "nnan", "nsz"})
def _sum_within_groups(
    receivers: _Radios,
    senders: _Radios,
    sender_as_receiver: NDArray[np.intp],
    power_mw: NDArray[np.float32],
    curve_start: NDArray[np.intp],
    gain: NDArray[np.float32],
    floor_mw: np.float32,
    range_m: float,
    strip_width_m: float,
    strip_length_m: float,
) -> Floats:
    """Return what each receiver hears from the senders of its group, itself apart."""
    total_mw = np.zeros(len(receivers.place_m))
    x_m, y_m, z_m = senders.xyz_m[0], senders.xyz_m[1], senders.xyz_m[2]
    aside = int(np.ceil(range_m / strip_width_m))
    for group in range(len(senders.group_start) - 1):
        first, end = senders.group_start[group], senders.group_start[group + 1]
        few = end - first <= _FEW * (2 * aside + 1)
        for strip in range(0 if few else -aside, 1 if few else aside + 1):
            gap_m = max(abs(strip) - 1, 0) * strip_width_m
            along_m = np.sqrt(max(range_m**2 - gap_m**2, 0.0)) + 1
            # Receivers come in order of place, so the window of senders only ever moves on.
            low, high = first, end if few else first
            for at in range(receivers.group_start[group], receivers.group_start[group + 1]):
                centre_m = receivers.place_m[at] + strip * strip_length_m
                while high < end and senders.place_m[high] <= centre_m + along_m:
                    high += 1
                while not few and low < high and senders.place_m[low] < centre_m - along_m:
                    low += 1
                x, y, z = receivers.xyz_m[0, at], receivers.xyz_m[1, at], receivers.xyz_m[2, at]
                sum_mw = 0.0
                # No branch, no store and unsigned indices: this loop runs in vector registers.
                for i in range(np.uintp(low), np.uintp(high)):
                    chord_m2 = (x_m[i] - x) ** 2 + (y_m[i] - y) ** 2 + (z_m[i] - z) ** 2
                    bits = np.float64(min(max(chord_m2, NEAREST_M2), FARTHEST_M2)).view(np.int64)
                    signal_mw = power_mw[i] * gain[np.uintp(curve_start[i] + (bits >> LOW_BITS))]
                    heard = (signal_mw >= floor_mw) & (sender_as_receiver[i] != at)
                    sum_mw += signal_mw if heard else 0.0
                total_mw[at] += sum_mw
    return total_mw
