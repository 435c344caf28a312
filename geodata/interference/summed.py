"""Summed interference: what a lease receives from all other users of its channels together.

Under a model of distance alone, `by_distance` does the sums from tables. `ByPath` does them under
any other model.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from _aegis.jit import compiled
from geodata.conflicts import has_channel
from geodata.earth import (
    bearing_deg,
    destination,
    earth_centred_m,
    ground_distance_m,
    level_direction,
)
from geodata.errors import InputError, warn
from geodata.interference.by_distance import ByDistance
from geodata.interference.cell_tree import NODE_COUNT
from geodata.interference.transmissions import (
    NOBODY,
    ReceivedPower,
    Receivers,
    Transmissions,
    antenna_axes,
)
from geodata.regions import longest_range_m
from geodata.shadowing import Shadowing
from geodata.transmitters import FARTHEST_M, NEAREST_M, Arrays, Transmitters, cached, height_classes

# The most curves in a table of gains. Each is for one pair of antenna heights, and takes 80 kB.
_MOST_CURVES = 1024


@dataclass(frozen=True, eq=False)
class InterferenceModel:
    """All that decides the interference at a receiver, apart from who is on the air.

    Attributes:
        transmitters: The sites, with the model.
        region_m: Per site, the longest radius of its regions.
        threshold_dbm: The signal at the edge of a region.
        cutoff_db: Signals down to this far below the threshold are added one by one. Weaker ones
            may be added on a coarse grid, which keeps the work in proportion to the rows.
            Infinity adds all one by one.
        shadowing: The random part of every path's loss, if there is one.
    """

    transmitters: Transmitters
    region_m: Floats
    threshold_dbm: float
    cutoff_db: float
    shadowing: Shadowing | None = None

    def summation(
        self, receivers: Receivers, *, per_receiver: bool = False
    ) -> "ByDistance | ByPath":
        """Prepare to sum interference at these receivers.

        `per_receiver` asks for the strongest signal at each receiver, and not one for each row.
        """
        sites = self.transmitters
        if sites.propagation.directional or not _worth_tabulating(sites, receivers):
            return ByPath(self, receivers, per_receiver)
        floor_dbm = self.threshold_dbm - self.cutoff_db
        return ByDistance(sites, receivers, floor_dbm, self.region_m, self.shadowing, per_receiver)

    def at_sites(self) -> "ByDistance | ByPath":
        """Prepare to sum interference at the sites, at the height where regions are judged."""
        sites = self.transmitters
        return self.summation(Receivers.at_sites(sites.lat, sites.lon, sites.rx_height_m))


def worst_dbm(sums: Iterator[ReceivedPower], rows: int) -> NDArray[np.float32]:
    """Return each row's sum on its worst channel, from sums at the sites; -inf for silence."""
    worst_mw = np.zeros(rows)
    for received in sums:
        worst_mw[received.row] = np.maximum(worst_mw[received.row], received.total_mw)
    with np.errstate(divide="ignore"):
        return (10 * np.log10(worst_mw)).astype(np.float32)


def _worth_tabulating(transmitters: Transmitters, receivers: Receivers) -> bool:
    """Tell whether tables fit and save work, which they may not if receivers' heights vary."""
    matter = "rx_height_m" in transmitters.propagation.inputs
    rx_heights = len(height_classes(receivers.height_m, matter=matter)[0])
    if rx_heights == 1:
        return True
    curves = rx_heights * len(transmitters.height_classes()[0])
    paths = len(transmitters.lat) * len(receivers.lat)
    return curves <= _MOST_CURVES and curves * NODE_COUNT < paths


Report = Callable[[int, int], None]

# A cell of the grid is 10% deep and 6° wide, and its receivers' heights are within 10%.
_CELL_RATIO, _CELL_DEG = 1.1, 6
# Up to so many far receivers, the grid would save too little to be worth its error.
_FEW_FAR = 256


class _Radios(NamedTuple):
    """Every row on each of its channels, called a radio, in order of channel and then of row.

    Attributes:
        site: Per radio, its site.
        k: Per radio, its channel's position.
        airtime: Per radio, the share of the time that it sends.
        peers_first: Per radio, the first of the radios on its channel in its group.
        peers_end: Per radio, the index after the last of those.
        start: Radio r's receivers are `start[r]:start[r + 1]` of the totals.
    """

    site: Ints
    k: Ints
    airtime: NDArray[np.float32]
    peers_first: Ints
    peers_end: Ints
    start: Ints


class _Signals(NamedTuple):
    """One sender's signals at the receivers of the sites that share a channel with it.

    Attributes:
        first: Per site, the index of its first receiver in `path` and `factor`.
        path: Per receiver, the path that stands for it.
        factor: Per receiver, its signal over that at the end of the path.
        signal_mw: The signal by channel and path.
    """

    first: Ints
    path: Ints
    factor: Floats
    signal_mw: Floats


class ByPath:
    """Sums interference under any model, one sender at a time.

    The model is asked once about the path to each near receiver, however many periods the two
    share. Far receivers are sorted into a coarse grid of rings and bearings around the sender,
    and the model is asked about one path to each cell.
    """

    def __init__(self, model: InterferenceModel, receivers: Receivers, per_receiver: bool) -> None:
        self._transmitters = transmitters = model.transmitters
        self._receivers, self._per_receiver = receivers, per_receiver
        self._floor_dbm, self._shadowing = model.threshold_dbm - model.cutoff_db, model.shadowing
        # Receivers this near to a site are never put on its grid.
        self._least_range_m = model.region_m * 10 ** (min(model.cutoff_db, 200) / 20)
        self._shadows = model.shadowing and model.shadowing.at(receivers.lat, receivers.lon)
        if receivers.beams:
            self._axes = antenna_axes(receivers.lat, receivers.lon, receivers.beams.facing_deg)
        self._xyz_m = earth_centred_m(transmitters.lat, transmitters.lon)
        self._receivers_m = earth_centred_m(receivers.lat, receivers.lon)
        self._north, self._east = (
            level_direction(transmitters.lat, transmitters.lon, azimuth) for azimuth in (0, 90)
        )
        self._one_height = bool(np.all(receivers.height_m == receivers.height_m[0]))
        self._far_failed = False

    def __call__(
        self, on_air: Transmissions, progress: Report | None = None
    ) -> Iterator[ReceivedPower]:
        """Yield the sums on each channel that is used; `progress` is told the senders done."""
        channels = range(len(self._transmitters.frequency_mhz))
        rows = [np.flatnonzero(has_channel(on_air.used, k)) for k in channels]
        edges = np.cumsum([0, *map(len, rows)])
        radios = self._radios(on_air, np.concatenate(rows), np.repeat(channels, np.diff(edges)))
        total_mw, strongest_mw, strongest_site = cached(
            lambda: self._sums(on_air, radios, progress),
            self._transmitters,
            "interference",
            self._receivers,
            self._floor_dbm,
            self._least_range_m,
            self._shadowing,
            self._per_receiver,
            replace(on_air, overlap=None),
        )
        for k in filter(lambda k: len(rows[k]), channels):
            first, end = edges[k], edges[k + 1]
            points = slice(radios.start[first], radios.start[end])
            peaks = points if self._per_receiver else slice(first, end)
            strongest = strongest_mw[peaks], strongest_site[peaks]
            yield ReceivedPower(k, rows[k], total_mw[points], *strongest)

    def _radios(self, on_air: Transmissions, row: Ints, k: Ints) -> _Radios:
        site, airtime = on_air.site[row].astype(np.int64), on_air.airtime
        channel_in_group = k * len(on_air.group_start) + on_air.group_of_rows()[row]
        return _Radios(
            site=site,
            k=k,
            airtime=np.ones(len(row), np.float32) if airtime is None else airtime[row, k],
            peers_first=channel_in_group.searchsorted(channel_in_group, "left"),
            peers_end=channel_in_group.searchsorted(channel_in_group, "right"),
            start=np.concatenate([[0], np.diff(self._receivers.start)[site].cumsum()]),
        )

    def _sums(self, on_air: Transmissions, radios: _Radios, progress: Report | None) -> Arrays:
        sites = len(self._xyz_m)
        count = radios.start[-1] if self._per_receiver else len(radios.site)
        total_mw, strongest_mw = np.zeros(radios.start[-1]), np.zeros(count, np.float32)
        strongest_site = np.full(count, NOBODY, np.int32)
        is_open = ~np.isnan(self._transmitters.eirp_dbm[radios.site, radios.k])
        sending = np.flatnonzero(is_open)[np.argsort(radios.site[is_open], kind="stable")]
        senders, first_own = np.unique(radios.site[sending], return_index=True)
        last_sender, found = np.full(sites, NOBODY, np.int64), np.empty(sites, np.int64)
        first = np.zeros(sites, np.int64)
        silent = np.zeros((sites, on_air.used.shape[1]), np.uint64)
        turns_start, turns_site, turns_mask = on_air.turns()

        own_radios = zip(senders.tolist(), np.split(sending, first_own[1:]), strict=False)
        for done, (site, own) in enumerate(own_radios, start=1):
            if progress:
                progress(done, len(senders))
            receiving = found[: _find_receiving_sites(radios, own, last_sender, found)]
            if not len(receiving):
                continue
            points, start = self._receivers.of(receiving)
            first[receiving] = start[:-1]
            signals = _Signals(first, *self._signals(site, np.unique(radios.k[own]), points))
            turns = slice(*turns_start[site : site + 2]) if len(turns_start) else slice(0)
            silent[turns_site[turns]] = turns_mask[turns]
            _add(radios, own, signals, silent, total_mw, strongest_mw, strongest_site)
            silent[turns_site[turns]] = 0
        return total_mw, strongest_mw, strongest_site

    def _signals(self, site: int, k: Ints, points: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the last three fields of `_Signals`, for a site's channels and some receivers."""
        transmitters = self._transmitters
        offset_m = self._receivers_m[points] - self._xyz_m[site]
        distance_m = ground_distance_m(np.sqrt(np.einsum("ij,ij->i", offset_m, offset_m)))
        azimuth_deg = bearing_deg(offset_m, self._north[site], self._east[site])
        azimuth_deg[distance_m < NEAREST_M] = 0
        range_m = longest_range_m(transmitters, site, k, self._floor_dbm)
        range_m = min(max(range_m, self._least_range_m[site]), FARTHEST_M)
        near = np.flatnonzero(distance_m <= range_m)
        far = np.flatnonzero((distance_m > range_m) & (distance_m <= FARTHEST_M))

        cell = asked = np.arange(len(far))
        if transmitters.propagation.directional and len(far) > _FEW_FAR:
            cells = _cells(distance_m[far], azimuth_deg[far], self._receivers.height_m[points[far]])
            _, asked, cell = np.unique(cells, return_index=True, return_inverse=True)
        path, factor = np.zeros(len(points), np.int64), np.zeros(len(points))
        path[near], factor[near] = np.arange(len(near)), 1
        # Within a cell, the signal is taken to fall with distance as it does in free space.
        path[far] = len(near) + cell
        factor[far] = (distance_m[far[asked[cell]]] / distance_m[far]) ** 2
        factor *= 10 ** (transmitters.antenna_loss_db(site, azimuth_deg) / -10)
        if beams := self._receivers.beams:
            off_axis_deg = bearing_deg(-offset_m, self._axes[points, :3], self._axes[points, 3:])
            factor *= 10 ** (beams.loss_db(np.where(distance_m < NEAREST_M, 0, off_axis_deg)) / -10)
        if self._shadows:
            factor *= 10 ** (self._shadows.gain_db(site, points) / 10)

        def signal_mw(ends: Ints) -> Floats:
            return self._along_paths(site, k, points[ends], distance_m[ends], azimuth_deg[ends])

        # One spare path keeps the index 0 valid when every receiver is out of reach.
        by_channel_mw = np.zeros((len(transmitters.frequency_mhz), len(near) + len(asked) + 1))
        try:
            by_channel_mw[k, :-1] = signal_mw(np.concatenate([near, far[asked]]))
        except InputError as error:
            by_channel_mw[k, : len(near)] = signal_mw(near)
            if not self._far_failed:
                self._far_failed = True
                warn(f"Some signals below the cut-off are left out of summed interference. {error}")
        return path, factor, by_channel_mw

    def _along_paths(
        self, site: int, k: Ints, points: Ints, distance_m: Floats, azimuth_deg: Floats
    ) -> Floats:
        """Return a site's signal by channel and receiver, as if it sent alike in all directions."""
        transmitters, receivers = self._transmitters, self._receivers
        lat, lon = receivers.lat[points], receivers.lon[points]
        # A model that works the distance out from positions must not be handed two equal ones.
        if (on_the_spot := distance_m < NEAREST_M).any():
            origin = transmitters.lat[site], transmitters.lon[site]
            lat[on_the_spot], lon[on_the_spot] = destination(*origin, 0, NEAREST_M)
        loss_db = transmitters.path_loss_db(
            site,
            k[:, None],
            distance_m=np.maximum(distance_m, NEAREST_M),
            azimuth_deg=azimuth_deg,
            rx_lat=lat,
            rx_lon=lon,
            rx_height_m=receivers.height_m[:1] if self._one_height else receivers.height_m[points],
        )
        signal_dbm = transmitters.eirp_dbm[site, k, None] - loss_db
        return np.asarray(np.exp(signal_dbm * (np.log(10) / 10)))


def _cells(distance_m: Floats, azimuth_deg: Floats, height_m: Floats) -> Ints:
    """Return a number for the cell of the grid that each receiver lies in."""
    ring, level = (np.floor(np.log(m) / np.log(_CELL_RATIO)) for m in (distance_m, height_m))
    return np.asarray((level * 1000 + ring) * 1000 + azimuth_deg // _CELL_DEG, np.int64)


@compiled
def _find_receiving_sites(radios: _Radios, own: Ints, last_sender: Ints, found: Ints) -> int:
    """List the other sites that ever share a channel with a site's radios; return how many."""
    site, count = radios.site[own[0]], 0
    last_sender[site] = site
    for radio in own:
        for other in radios.site[radios.peers_first[radio] : radios.peers_end[radio]]:
            if last_sender[other] != site:
                last_sender[other], found[count] = site, other
                count += 1
    return count


@compiled
def _add(
    radios: _Radios,
    own: Ints,
    signals: _Signals,
    silent: NDArray[np.uint64],
    total_mw: Floats,
    strongest_mw: NDArray[np.float32],
    strongest_site: NDArray[np.int32],
) -> None:
    """Add a site's radios to the sums of their peers, except those that are `silent` to it."""
    per_receiver = len(strongest_mw) == len(total_mw)
    for radio in own:
        k = radios.k[radio]
        word, bit = k // 64, np.uint64(1) << np.uint64(k % 64)
        for peer in range(radios.peers_first[radio], radios.peers_end[radio]):
            if peer == radio or silent[radios.site[peer], word] & bit:
                continue
            point = signals.first[radios.site[peer]]
            for at in range(radios.start[peer], radios.start[peer + 1]):
                signal_mw = signals.signal_mw[k, signals.path[point]] * signals.factor[point]
                signal_mw *= radios.airtime[radio]
                total_mw[at] += signal_mw
                peak = at if per_receiver else peer
                if signal_mw > strongest_mw[peak]:
                    strongest_mw[peak], strongest_site[peak] = signal_mw, radios.site[radio]
                point += 1
