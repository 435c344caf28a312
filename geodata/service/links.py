"""The link budget: signal, noise and interference at each client, and the rate that follows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata.conflicts import has_channel
from geodata.interference.transmissions import NOBODY, ReceivedPower, Transmissions
from geodata.service.clients import Clients
from geodata.shadowing import Shadowing
from geodata.transmitters import Transmitters, cached

THERMAL_NOISE_DBM_PER_HZ = -174.0

LOWEST_SINR_DB = -100.0
"""The SINR of a client that no signal reaches, so that a mean over clients stays finite."""

_PATHS_AT_ONCE = 16_384


def noise_dbm(bandwidth_mhz: float, noise_figure_db: float) -> float:
    """Return the noise power in a receiver of that bandwidth."""
    return float(THERMAL_NOISE_DBM_PER_HZ + 10 * np.log10(bandwidth_mhz * 1e6) + noise_figure_db)


@dataclass(frozen=True)
class ClientRadio:
    """The receiver that every client has.

    Attributes:
        noise_dbm: Its noise over one channel.
        gain_dbi: The gain of its antenna towards her site.
        rate: A function from SINRs in dB to Mbit/s on one channel.
        has_steps: Whether the rate is a choice among MCS, each of which holds or fails entirely.
    """

    noise_dbm: float
    gain_dbi: float
    rate: Callable[[Floats], Floats]
    has_steps: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkResults:
    """The SINR and throughput that each row of some `Transmissions` gives its clients.

    Attributes:
        sinr_db: The mean over its clients and channels; NaN if it uses no channel.
        airtime: Its mean useful share of the time over its channels; NaN likewise.
        throughput_mbps: Over its channels, the sum of airtime × the mean of its clients' rates.
        worst_client_mbps: What its slowest client would get with the site to herself.
        clients_linked: How many of its clients have a rate above 0 on one of its channels.
        interferer: The site whose signal is the strongest at any of its clients, or `NOBODY`.
    """

    sinr_db: NDArray[np.float32]
    airtime: NDArray[np.float32]
    throughput_mbps: NDArray[np.float32]
    worst_client_mbps: NDArray[np.float32]
    clients_linked: NDArray[np.int32]
    interferer: NDArray[np.int32]


class Links:
    """The link budget from every site to its own clients."""

    def __init__(
        self,
        transmitters: Transmitters,
        clients: Clients,
        radio: ClientRadio,
        shadowing: Shadowing | None = None,
    ) -> None:
        self.clients, self.radio, self._eirp_dbm = clients, radio, transmitters.eirp_dbm
        # The gain raises signal and interference alike, which is the same as less noise.
        self._noise_mw, self._rate = 10 ** ((radio.noise_dbm - radio.gain_dbi) / 10), radio.rate
        site = np.repeat(np.arange(len(transmitters.lat)), np.diff(clients.start))
        # Per client, the losses that are the same on every channel.
        antenna_db = transmitters.antenna_loss_db(site, clients.azimuth_deg)
        self._other_db = np.broadcast_to(antenna_db, len(site))
        if shadowing:
            shadows = shadowing.at(clients.lat, clients.lon)
            self._other_db = self._other_db - shadows.gain_db(site, np.arange(len(site)))
        self._path, self._loss_db = cached(
            lambda: _path_losses(transmitters, clients, site), transmitters, "links", clients
        )

    def capacity_mbps(self, sites: NDArray[np.integer]) -> NDArray[np.float32]:
        """Return the mean rate of the sites' clients on each channel with no interference.

        It is 0 where the channel is closed.
        """
        mbps = np.zeros((len(sites), self._eirp_dbm.shape[1]), np.float32)
        for k in range(mbps.shape[1]):
            is_open = np.flatnonzero(~np.isnan(self._eirp_dbm[sites, k]))
            if len(is_open):
                mbps[is_open, k] = self._lone_mbps(sites[is_open], k)
        return mbps

    def alone_mbps(self, sites: NDArray[np.integer], used: NDArray[np.uint64]) -> Floats:
        """Return what sites would carry on their masks of channels, with nobody else on the air."""
        mbps, site_count = np.zeros(len(sites)), len(self._eirp_dbm)
        for k in range(self._eirp_dbm.shape[1]):
            rows = np.flatnonzero(has_channel(used, k))
            if len(rows):
                distinct = np.flatnonzero(np.bincount(sites[rows]))
                by_site = np.zeros(site_count)
                by_site[distinct] = self._lone_mbps(distinct, k)
                mbps[rows] += by_site[sites[rows]]
        return mbps

    def serve(self, on_air: Transmissions, interference: Iterable[ReceivedPower]) -> LinkResults:
        """Return what each row gives its clients, under the interference at those clients.

        With `on_air.overlap`, the interference must be summed `per_receiver`.
        """
        rows = len(on_air.site)
        channels, sinr_db, airtime, mbps, strongest_mw = np.zeros((5, rows))
        interferer = np.full(rows, NOBODY, np.int32)
        row_start = np.concatenate([[0], np.diff(self.clients.start)[on_air.site].cumsum()])
        linked = np.zeros(row_start[-1], np.bool_)
        by_client_mbps = np.zeros(row_start[-1], np.float32)
        for received in interference:
            row = received.row
            client_db, client_mbps, start = self.at_clients(on_air, received)
            peak_mw, peak_site = received.strongest_mw, received.strongest_site
            if len(peak_mw) > len(row):
                strongest = _argmax_by_row(peak_mw, start)
                peak_mw, peak_site = peak_mw[strongest], peak_site[strongest]
            share = on_air.useful_share(row, received.k)
            channels[row] += 1
            airtime[row] += share
            sinr_db[row] += _means(client_db, start)
            mbps[row] += share * _means(client_mbps, start)
            place = np.arange(start[-1]) + np.repeat(row_start[row] - start[:-1], np.diff(start))
            by_client_mbps[place] += share.repeat(np.diff(start)) * client_mbps
            linked[place[client_mbps > 0]] = True
            stronger = peak_mw > strongest_mw[row]
            strongest_mw[row[stronger]] = peak_mw[stronger]
            interferer[row[stronger]] = peak_site[stronger]
        with np.errstate(invalid="ignore"):
            return LinkResults(
                sinr_db=(sinr_db / channels).astype(np.float32),
                airtime=(airtime / channels).astype(np.float32),
                throughput_mbps=mbps.astype(np.float32),
                worst_client_mbps=np.minimum.reduceat(by_client_mbps, row_start[:-1]),
                clients_linked=np.add.reduceat(linked, row_start[:-1], dtype=np.int32),
                interferer=interferer,
            )

    def at_clients(
        self, on_air: Transmissions, received: ReceivedPower
    ) -> tuple[Floats, Floats, Ints]:
        """Return the SINR and the rate of the clients on a channel, and where each row's begin."""
        signal_dbm, start = self.signal_dbm(on_air.site[received.row], received.k)
        sinr_db = self._sinr_db(signal_dbm, received.total_mw)
        if on_air.overlap is None:
            return sinr_db, self._rate(sinr_db), start

        # A client's strongest interferer is on for only a part of her site's airtime.
        client_row, interferer = received.row.repeat(np.diff(start)), received.strongest_site
        airtime, overlap = on_air.overlap(received.k, client_row, interferer.astype(np.int64))
        others_mw = np.maximum(received.total_mw - received.strongest_mw, 0)
        burst_mw = received.strongest_mw / np.maximum(airtime, 1e-30)
        clear = self._rate(self._sinr_db(signal_dbm, others_mw))
        hit = self._rate(self._sinr_db(signal_dbm, others_mw + burst_mw))
        if self.radio.has_steps:  # she takes one MCS: a slow one that always holds, or a fast one
            return sinr_db, np.maximum(hit, (1 - overlap) * clear), start
        return sinr_db, overlap * hit + (1 - overlap) * clear, start

    def signal_dbm(self, sites: NDArray[np.integer], k: int) -> tuple[Floats, Ints]:
        """Return the signal at one site's clients after another, and where each site's begin.

        It is the power at an antenna of 0 dBi.
        """
        client, start = self.clients.of(sites)
        signal_dbm = np.repeat(self._eirp_dbm[sites, k], np.diff(start)) - self._other_db[client]
        signal_dbm -= self._loss_db[k, self._path[client]]
        return signal_dbm, start

    def _sinr_db(self, signal_dbm: Floats, interference_mw: Floats) -> Floats:
        sinr_db = signal_dbm - 10 * np.log10(self._noise_mw + interference_mw)
        return np.asarray(np.fmax(sinr_db, LOWEST_SINR_DB))

    def _lone_mbps(self, sites: NDArray[np.integer], k: int) -> Floats:
        """Return the mean rate of each site's clients on a channel, with no interference."""
        signal_dbm, start = self.signal_dbm(sites, k)
        return _means(self._rate(self._sinr_db(signal_dbm, np.zeros(()))), start)


def _means(values: Floats, start: Ints) -> Floats:
    return np.asarray(np.add.reduceat(values, start[:-1]) / np.diff(start))


def _argmax_by_row(values: NDArray[np.float32], start: Ints) -> Indices:
    """Return the index of the first largest value in each range `start[i]:start[i + 1]`."""
    largest = np.maximum.reduceat(values, start[:-1]).repeat(np.diff(start))
    found = np.flatnonzero(values == largest)
    return found[found.searchsorted(start[:-1])]


def _path_losses(
    transmitters: Transmitters, clients: Clients, site: Indices
) -> tuple[Indices, NDArray[np.float32]]:
    """Return each client's path, and the loss by channel and path. Equal paths count as one."""
    propagation = transmitters.propagation
    path = asked = np.arange(len(site))
    if propagation.same_everywhere:
        inputs = {
            "distance_m": clients.distance_m,
            "tx_height_m": transmitters.height_m[site],
            "rx_height_m": clients.height_m,
            "azimuth_deg": clients.azimuth_deg,
        }
        path = np.zeros(len(site), np.intp)
        for values in (inputs[key] for key in propagation.inputs if key in inputs):
            if (values != values[0]).any():
                path = pd.factorize(path * len(site) + pd.factorize(values)[0])[0]
        asked = np.empty(path.max() + 1, np.intp)
        asked[path] = np.arange(len(site))

    k = np.flatnonzero(~np.isnan(transmitters.eirp_dbm).all(axis=0))
    loss_db = np.full((transmitters.eirp_dbm.shape[1], len(asked)), np.inf, np.float32)
    for first in range(0, len(asked), _PATHS_AT_ONCE):
        some = asked[first : first + _PATHS_AT_ONCE]
        loss_db[k, first : first + _PATHS_AT_ONCE] = transmitters.path_loss_db(
            site[some],
            k[:, None],
            distance_m=clients.distance_m[some],
            azimuth_deg=clients.azimuth_deg[some],
            rx_lat=clients.lat[some],
            rx_lon=clients.lon[some],
            rx_height_m=clients.height_m[some],
        )
    return path, loss_db
