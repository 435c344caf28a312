"""Summing interference under a model of distance alone, in compiled loops.

Near senders are added one by one. Far ones are added on a coarse grid, as in a fast multipole
method: the radios of a channel form a tree of cells, a far cell of senders counts as four points,
and its signal is computed at 3 × 3 points across a cell of receivers and interpolated between them.

`cell_tree` builds the tree and `kernels` does the sums. This module prepares their arrays.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from _aegis.arrays import Floats, Indices, Ints
from geodata.conflicts import has_channel
from geodata.earth import earth_centred_m
from geodata.interference.cell_tree import (
    CODE,
    LEAF_RADIOS,
    MIXED,
    TX_HEIGHT,
    ChannelRadios,
    GainTable,
    Layout,
    Sums,
    build_tree,
    empty_senders,
    empty_tree,
    face_of,
    on_face,
    pattern_gains,
    z_order,
)
from geodata.interference.kernels import MOST_DEPTH, sum_over_tree, sum_pairs, widest_cells
from geodata.interference.transmissions import (
    NOBODY,
    ReceivedPower,
    Receivers,
    Transmissions,
    antenna_axes,
)
from geodata.shadowing import Shadowing
from geodata.threads import in_order
from geodata.transmitters import Transmitters, height_classes

# Up to so many radios on a channel, adding every pair is quicker than the grid.
_FEW_RADIOS = 256
# A cell of senders is merged only if it looks narrow beside the beam of a receiving antenna.
_WIDEST_PER_BEAM_DEG = 0.002


class ByDistance:
    """Sums interference under a model of distance alone; see `InterferenceModel.summation`."""

    def __init__(
        self,
        transmitters: Transmitters,
        receivers: Receivers,
        floor_dbm: float,
        region_m: Floats,
        shadowing: Shadowing | None,
        per_receiver: bool,
    ) -> None:
        self._few = _FEW_RADIOS if np.isfinite(floor_dbm) else np.inf
        self._beams, self._per_receiver = receivers.beams, per_receiver
        self._transmitters, self._floor_mw = transmitters, 10 ** (floor_dbm / 10)
        self._conflict_m = region_m + region_m.max()
        self._tx_heights_m, tx_height = transmitters.height_classes()
        self._rx_heights_m, rx_height = height_classes(
            receivers.height_m, matter="rx_height_m" in transmitters.propagation.inputs
        )
        self._layout = _layout(transmitters, receivers, shadowing, tx_height, rx_height)
        self._receiver_count = np.diff(receivers.start)
        self._rank = np.argsort(np.argsort(self._layout.site_kind[:, CODE], kind="stable"))

    def __call__(self, on_air: Transmissions, progress: object = None) -> Iterator[ReceivedPower]:
        """Yield the sums on each channel that is used."""
        return in_order(self._jobs(on_air), rows=len(on_air.site))

    def _jobs(self, on_air: Transmissions) -> Iterator[Callable[[], ReceivedPower]]:
        by_group = on_air.group_of_rows() * np.int64(len(self._rank))
        order = np.argsort(by_group + self._rank[on_air.site])
        used, sites = on_air.used[order], on_air.site[order].astype(np.int64)
        anyone = np.bitwise_or.reduce(used, axis=0, keepdims=True)
        for k in range(len(self._transmitters.frequency_mhz)):
            if has_channel(anyone, k)[0]:
                position = np.flatnonzero(has_channel(used, k))
                row, group_start = order[position], np.searchsorted(position, on_air.group_start)
                channel = self._channel(k, on_air, row, sites[position], group_start)
                yield functools.partial(self._received, channel, row)

    def _channel(
        self, k: int, on_air: Transmissions, row: Indices, site: Ints, group_start: Ints
    ) -> ChannelRadios:
        transmitters = self._transmitters
        table = GainTable(transmitters, k, self._tx_heights_m, self._rx_heights_m)
        power_mw = np.nan_to_num(10 ** (transmitters.eirp_dbm[site, k] / 10)).astype(np.float64)
        widest, range_m = np.empty((0, 0)), np.empty(0)
        sizes = np.diff(group_start)
        near_m2 = np.full(len(site) if len(self._layout.level) else 0, np.inf)
        if sizes.max() > self._few:
            widest = widest_cells(table, sectors=transmitters.antennas is not None)
            if self._beams:
                widest = np.minimum(widest, self._beams.width_deg * _WIDEST_PER_BEAM_DEG)
            least_gain = self._floor_mw / np.maximum(power_mw, 1e-30)
            range_m = table.ranges_m(self._layout.site_kind[site, TX_HEIGHT], least_gain)
            if on_air.taking_turns is not None:  # only a radio that is added alone can be left out
                range_m = np.maximum(range_m, self._conflict_m[site])
            if len(near_m2):
                near_m2 = np.where(np.repeat(sizes > self._few, sizes), range_m**2, np.inf)
        if on_air.airtime is not None:
            power_mw *= on_air.airtime[row, k]
        _, rx_heights, steps = table.steps.shape
        return ChannelRadios(
            k,
            table.steps.ravel(),
            rx_heights * steps,
            steps,
            table.two_slopes(),
            widest,
            group_start,
            site,
            power_mw,
            range_m,
            near_m2,
            *on_air.turns(),
        )

    def _received(self, channel: ChannelRadios, row: Indices) -> ReceivedPower:
        sizes = np.diff(channel.group_start)
        radios, most = len(channel.site), int(sizes.max())
        start = np.concatenate([[0], self._receiver_count[channel.site].cumsum()])
        peaks = start[-1] if self._per_receiver else radios
        strongest = np.zeros(peaks, np.float32), np.full(peaks, NOBODY, np.int32)
        sums = Sums(start, np.empty(start[-1]), *strongest)
        senders, few = empty_senders(most, self._layout), sizes <= self._few
        sum_pairs(self._layout, channel, np.flatnonzero(few), sums, senders)
        if not few.all():
            tree, scratch = empty_tree(most), np.empty((LEAF_RADIOS, 5))
            pending, path = (np.empty((MOST_DEPTH + 2, n), np.int64) for n in (most + 2, 3))
            for group in np.flatnonzero(~few):
                first, end = channel.group_start[group : group + 2]
                build_tree(self._layout, channel, tree, first, end, scratch)
                sum_over_tree(self._layout, channel, sums, tree, senders, pending, path)
        return ReceivedPower(channel.k, row, sums.total_mw, *strongest)


def _layout(
    transmitters: Transmitters,
    receivers: Receivers,
    shadowing: Shadowing | None,
    tx_height: Indices,
    rx_height: Indices,
) -> Layout:
    lat, lon, antennas = transmitters.lat, transmitters.lon, transmitters.antennas
    xyz_m, first = earth_centred_m(lat, lon), receivers.start[:-1]
    face = face_of(xyz_m)
    uv = on_face(face, xyz_m)
    point_m = earth_centred_m(receivers.lat, receivers.lon)
    point_uv = on_face(face.repeat(np.diff(receivers.start)), point_m)
    low = np.minimum(uv, np.minimum.reduceat(point_uv, first))
    high = np.maximum(uv, np.maximum.reduceat(point_uv, first))
    lowest, highest = np.minimum.reduceat(rx_height, first), np.maximum.reduceat(rx_height, first)
    pattern, aim, pattern_gain = np.zeros_like(face), np.empty((0, 6)), np.empty(0, np.float32)
    if antennas is not None:
        patterns = np.arange(len(antennas.patterns_db))[:, None]
        pattern_gain = pattern_gains(functools.partial(antennas.pattern_loss_db, patterns)).ravel()
        pattern = antennas.pattern.astype(np.int64)
        aim = antenna_axes(lat, lon, antennas.azimuth_deg)
    rx_class = np.where(lowest == highest, lowest, MIXED)

    point_aim, beam_gain = np.empty((0, 6)), np.empty(0, np.float32)
    if beams := receivers.beams:
        point_aim = antenna_axes(receivers.lat, receivers.lon, beams.facing_deg)
        beam_gain = pattern_gains(beams.loss_db)
        rx_class[:] = MIXED  # turns the grid off, which would lose the signals' directions

    field, point_gain = np.zeros_like(face), np.empty(0)
    level, level_gain = np.empty((0, 0), np.uint8), np.empty(0)
    if shadowing:
        shadows, far_gain = shadowing.at(receivers.lat, receivers.lon), shadowing.mean_own_gain
        field, point_gain = shadows.field, 10 ** (shadows.shared_db / 10) * far_gain
        level, level_gain = shadows.level, 10 ** (shadows.level_db / 10) / far_gain
    return Layout(
        site=np.column_stack([xyz_m, low[:, 0], high[:, 0], low[:, 1], high[:, 1]]),
        site_kind=np.column_stack([z_order(face, uv), tx_height, rx_class, pattern, field]),
        aim=aim,
        pattern_gain=pattern_gain,
        point_start=receivers.start,
        point=np.hstack([point_m, point_uv]),
        point_height=rx_height,
        point_aim=point_aim,
        beam_gain=beam_gain,
        point_gain=point_gain,
        level=level,
        level_gain=level_gain.astype(np.float32),
    )
