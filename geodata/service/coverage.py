"""What a client would get at any place from the strongest site on the air."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.conflicts import has_channel
from geodata.interference.summed import InterferenceModel
from geodata.interference.transmissions import NOBODY, Receivers, Transmissions
from geodata.service.client_file import ListedClients
from geodata.service.clients import place_clients
from geodata.service.links import ClientRadio, Links


@dataclass(frozen=True, eq=False)
class Reception:
    """What the only client of her strongest site would get, at each of some places.

    Attributes:
        site: That site, or `NOBODY` if no signal arrives.
        signal_dbm: Its signal behind her antenna, on its channel of highest SINR; NaN if none.
        sinr_db: The SINR on that channel; NaN likewise.
        mbps: The sum over the site's channels of airtime × her rate.
    """

    site: NDArray[np.int32]
    signal_dbm: Floats
    sinr_db: Floats
    mbps: Floats


def reception_at(
    lat: Floats,
    lon: Floats,
    *,
    model: InterferenceModel,
    on_air: Transmissions,
    radio: ClientRadio,
    beamwidth_deg: float | None,
) -> Reception:
    """Make a client of each place, and serve her as any other. `on_air` must be one group."""
    site = _strongest_site(lat, lon, model, on_air)
    unknown = np.full(len(lat), np.nan)
    found = Reception(site, unknown, unknown.copy(), np.zeros(len(lat)))
    reached = np.flatnonzero(site != NOBODY)
    if not len(reached):
        return found

    # No loss is needed on the channels that nobody uses.
    transmitters = model.transmitters
    in_use = [has_channel(on_air.used, k).any() for k in range(len(transmitters.frequency_mhz))]
    transmitters = replace(transmitters, eirp_dbm=np.where(in_use, transmitters.eirp_dbm, np.nan))
    # Clients are kept in order of site. A site that is nowhere the strongest gets a spare one.
    reached = reached[np.argsort(site[reached], kind="stable")]
    served_by, no_height = site[reached].astype(np.int64), np.full(len(reached), np.nan)
    listed = ListedClients(served_by, lat[reached], lon[reached], no_height, ())
    clients = place_clients(
        transmitters, count=1, range_m=1, listed=listed, beamwidth_deg=beamwidth_deg
    )
    links = Links(transmitters, clients, radio, model.shadowing)

    signal_dbm, sinr_db = np.full((2, len(clients.lat)), -np.inf)
    mbps = np.zeros(len(clients.lat))
    for received in model.summation(clients, per_receiver=on_air.overlap is not None)(on_air):
        sites = on_air.site[received.row]
        client, _ = clients.of(sites)
        channel_db, channel_mbps, start = links.at_clients(on_air, received)
        share = on_air.useful_share(received.row, received.k)
        mbps[client] += channel_mbps * share.repeat(np.diff(start))
        better = channel_db > sinr_db[client]
        sinr_db[client[better]] = channel_db[better]
        signal_dbm[client[better]] = links.signal_dbm(sites, received.k)[0][better] + radio.gain_dbi
    real = clients.listed.repeat(np.diff(clients.start))
    found.signal_dbm[reached], found.sinr_db[reached] = signal_dbm[real], sinr_db[real]
    found.mbps[reached] = mbps[real]
    return found


def _strongest_site(
    lat: Floats, lon: Floats, model: InterferenceModel, on_air: Transmissions
) -> NDArray[np.int32]:
    """Return the site whose signal is the strongest at each place, on any channel that it uses.

    The places become the receivers of one more site, which listens on every channel and sends
    nothing. Its strongest interferer is the answer.
    """
    transmitters, listener = model.transmitters, len(model.transmitters.lat)
    rows = np.append(np.arange(listener), 0)  # the listener starts as a copy of the first site
    transmitters = transmitters.take(rows)
    transmitters.eirp_dbm[listener] = np.nan
    shadowing = model.shadowing and replace(model.shadowing, field=model.shadowing.field[rows])
    exact = InterferenceModel(
        transmitters, model.region_m[rows], model.threshold_dbm, np.inf, shadowing
    )
    receivers = Receivers(
        np.append(np.arange(listener + 1), listener + len(lat)),
        np.append(model.transmitters.lat, lat),
        np.append(model.transmitters.lon, lon),
        np.full(listener + len(lat), transmitters.rx_height_m),
    )
    everyone = Transmissions(
        group_start=np.array([0, len(on_air.site) + 1]),
        site=np.append(on_air.site, listener).astype(np.int32),
        used=np.vstack([on_air.used, np.bitwise_or.reduce(on_air.used, axis=0)]),
    )
    best_mw, best_site = np.zeros(len(lat), np.float32), np.full(len(lat), NOBODY, np.int32)
    for received in exact.summation(receivers, per_receiver=True)(everyone):
        first = int(np.argmax(received.row == len(on_air.site)))  # other rows have one receiver
        places = slice(first, first + len(lat))
        stronger = received.strongest_mw[places] > best_mw
        np.copyto(best_mw, received.strongest_mw[places], where=stronger)
        np.copyto(best_site, received.strongest_site[places], where=stronger)
    return best_site
