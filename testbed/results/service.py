"""Service over a run: the Mbit/s that each lease gives its clients in each period."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Ints
from geodata.service.client_file import ListedClients, read_clients
from geodata.service.clients import place_clients
from geodata.service.links import ClientRadio, Links, noise_dbm
from geodata.service.rates import RATES, checked_mbps, ieee_802_11af
from geodata.tables.cells import Skipped
from testbed import plugins
from testbed.errors import InputError, warn
from testbed.geometry.area import Area, actual_area
from testbed.progress import Progress, silent
from testbed.results.history import OnAir, RunHistory, on_air
from testbed.scenario import Scenario

_DEFAULT_RANGE_M = {"portable": 200.0, "fixed": 2000.0}
# A block is served in parts, so that many clients to a site cannot exhaust the memory.
_CLIENTS_AT_ONCE = 2_000_000
_COLUMNS: dict[str, type[np.generic]] = {
    **dict.fromkeys(("lease", "period", "clients", "clients_linked", "interferer"), np.int32),
    **dict.fromkeys(
        ("sinr_db", "airtime", "throughput_mbps", "worst_client_mbps", "alone_mbps"), np.float32
    ),
}


class _RateError(InputError):
    """The rate plug-in failed. Unlike a failure of the propagation model, that ends the run."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ServicePlan:
    """A run's clients and their links, before anything is leased.

    Attributes:
        area: The run's geometry, under the planning model.
        actual: The same under `propagation.actual`.
        links: The links under the planning model; None if there is no service.
        why_not: The reason why there is no service.
        range_m: The distance from a site to its generated clients.
        listed: The clients of `service.clients_file`.
    """

    area: Area
    actual: Area
    links: Links | None = None
    why_not: str | None = None
    range_m: float | None = None
    listed: ListedClients | None = None

    def capacity_mbps(self, sites: NDArray[np.integer]) -> NDArray[np.float32]:
        """Return, by site and channel, its clients' mean rate with no interference; 0 if closed."""
        if self.links is None:
            raise InputError(f"The sites' capacity in Mbit/s is not known: {self.why_not}")
        return self.links.capacity_mbps(np.asarray(sites))


@dataclass(frozen=True, kw_only=True, eq=False)
class Service:
    """The throughput of a run: a row per lease and period, by period and lease; none if `why_not`.

    `lease` is a row of the history, and `period` counts from 1. `geodata.service.links.LinkResults`
    explains the other columns, except `alone_mbps`: what the lease would carry under the planning
    model with nobody else on the air.
    """

    plan: ServicePlan
    why_not: str | None
    lease: NDArray[np.int32]
    period: NDArray[np.int32]
    sinr_db: NDArray[np.float32]
    airtime: NDArray[np.float32]
    throughput_mbps: NDArray[np.float32]
    worst_client_mbps: NDArray[np.float32]
    alone_mbps: NDArray[np.float32]
    clients: NDArray[np.int32]
    clients_linked: NDArray[np.int32]
    interferer: NDArray[np.int32]

    @property
    def range_m(self) -> float | None:
        """The distance from a site to its generated clients."""
        return self.plan.range_m

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        """The rows of `service.clients_file` that gave no client."""
        return () if self.plan.listed is None else self.plan.listed.skipped

    def table(self, history: RunHistory) -> pd.DataFrame:
        """Return the table `service`."""
        columns = {
            "lease": self.lease + 1,
            "period": self.period,
            "site": history.site_labels(history.leases.site[self.lease]),
            "sinr_db": _rounded(self.sinr_db, 4),
            "airtime": _rounded(self.airtime, 6),
            "throughput_mbps": _rounded(self.throughput_mbps, 4),
            "worst_client_mbps": _rounded(self.worst_client_mbps, 4),
            "clients": self.clients,
            "clients_linked": self.clients_linked,
            "interferer": history.site_labels(self.interferer),
        }
        return pd.DataFrame(columns, copy=False)

    def clients_table(self, history: RunHistory) -> pd.DataFrame:
        """Return the table `clients`: those whose positions do not follow from the site table."""
        links, interference_model = self.plan.links, self.plan.area.interference_model
        site, columns = np.empty(0, np.intp), dict.fromkeys(("lat", "lon", "height_m"), np.empty(0))
        if links is not None and interference_model is not None:
            clients, antennas = links.clients, interference_model.transmitters.antennas
            sites = clients.listed if antennas is None else clients.listed | antennas.from_file
            rows, _ = clients.of(np.flatnonzero(sites))
            site = clients.site_of(rows)
            columns = {name: getattr(clients, name)[rows] for name in columns}
        return pd.DataFrame({"site": history.site_labels(site.astype(np.int32)), **columns})


def plan_service(scenario: Scenario, area: Area) -> ServicePlan:
    """Place the clients. Only a fault in `[service]` or `[propagation.actual]` raises an error."""
    section = scenario.service
    plan = functools.partial(ServicePlan, area=area, actual=actual_area(scenario, area))
    if not section.clients:
        return plan(why_not="service.clients = 0 turns it off.")
    radio = client_radio(scenario, area.band.width_mhz)
    if area.interference_model is None:
        why_not = "propagation.measured gives conflicts, but no signal strength at any client."
        return plan(why_not=why_not)

    transmitters = area.interference_model.transmitters
    file, count = section.clients_file, section.clients
    listed = read_clients(file, area.band.sites, scenario.columns.clients) if file else None
    range_m = section.range_m or _default_range_m(scenario, area)
    beam_deg = section.client_beamwidth_deg
    clients = place_clients(
        transmitters, count=count, range_m=range_m, listed=listed, beamwidth_deg=beam_deg
    )
    if file and not clients.listed.all():
        warn(
            f"{file.name} has no client for {(~clients.listed).sum():,} of "
            f"{len(clients.listed):,} sites. Those get {count} at {range_m:,g} m."
        )
    try:
        links = Links(transmitters, clients, radio)
    except InputError as error:
        return plan(why_not=_warn_of_no_throughput(error), range_m=range_m, listed=listed)
    return plan(links=links, range_m=range_m, listed=listed)


def measure_service(plan: ServicePlan, history: RunHistory, progress: Progress = silent) -> Service:
    """Work out what each active lease gives its clients, just after every auction."""
    why_not, parts = plan.why_not, []
    try:
        parts = list(_served(plan, history, progress))
    except _RateError:
        raise
    except InputError as error:
        why_not = _warn_of_no_throughput(error)
    columns: dict[str, Any] = {
        name: np.concatenate([np.empty(0, kind), *(part.pop(name) for part in parts)])
        for name, kind in _COLUMNS.items()
    }
    return Service(plan=plan, why_not=why_not, **columns)


def _served(
    plan: ServicePlan, history: RunHistory, progress: Progress
) -> Iterator[dict[str, NDArray[Any]]]:
    """Yield the columns of `Service`, some periods at a time."""
    links, model = plan.links, plan.actual.interference_model
    if links is None or model is None:
        return
    serving = functools.partial(progress, "Serving clients")
    serving(0, 1)
    alone_mbps = links.alone_mbps(history.leases.site, history.leases.used)
    if plan.actual is not plan.area:
        links = Links(model.transmitters, links.clients, links.radio, model.shadowing)
    summation, clients = None, np.diff(links.clients.start)
    for part in (part for block in on_air(history) for part in _parts(block, clients)):
        sending = part.transmissions()
        per_receiver = sending.overlap is not None
        summation = summation or model.summation(links.clients, per_receiver=per_receiver)
        served = vars(links.serve(sending, summation(sending, serving)))
        row, period = _by_period(part)
        by_row = served | {"lease": part.lease, "clients": clients[part.site]}
        by_row["alone_mbps"] = alone_mbps[part.lease]
        columns = {name: values[row] for name, values in by_row.items()} | {"period": period}
        yield {name: columns[name].astype(kind, copy=False) for name, kind in _COLUMNS.items()}


def _parts(block: OnAir, clients: Ints) -> list[OnAir]:
    """Cut a block between groups, into parts of about `_CLIENTS_AT_ONCE` clients."""
    before = np.concatenate([[0], clients[block.site].cumsum()])[block.group_start[:-1]]
    cuts = [0, *(np.flatnonzero(np.diff(before // _CLIENTS_AT_ONCE)) + 1), len(before)]
    parts = (block.part(low, high) for low, high in pairwise(cuts))
    return [part for part in parts if len(part.site)]


def _by_period(block: OnAir) -> tuple[Ints, Ints]:
    """Return the block's rows, once for each period of their group, and those periods."""
    periods = block.last_period - block.first_period + 1
    first = block.group_start[:-1].repeat(periods)
    sizes = np.diff(block.group_start).repeat(periods)
    row = np.arange(sizes.sum()) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
    return row, np.repeat(block.first_period[0] + np.arange(len(sizes)), sizes)


def client_radio(scenario: Scenario, width_mhz: float) -> ClientRadio:
    """Return the clients' receiver that `[service]` describes, with its rate loaded and tried."""
    section, spec = scenario.service, scenario.service.rate
    function = plugins.resolve(spec, plugins.RATE, RATES)

    def rate(sinr_db: Floats) -> Floats:
        try:
            mbps = checked_mbps(function, sinr_db, width_mhz, name=plugins.name_of(spec))
        except InputError as error:
            raise _RateError(str(error)) from error.__cause__
        return mbps if section.efficiency == 1 else mbps * section.efficiency

    rate(np.array([10.0, 20.0]))  # a faulty plug-in should not wait for the auctions
    noise = noise_dbm(width_mhz, section.noise_figure_db)
    return ClientRadio(noise, section.client_gain_dbi, rate, function is ieee_802_11af)


def _default_range_m(scenario: Scenario, area: Area) -> float:
    """Return the device's usual range, or the median radius of the regions if that is less."""
    assert area.radius_m is not None
    assert area.interference_model is not None
    usual_m = _DEFAULT_RANGE_M[scenario.spectrum.device]
    antennas = area.interference_model.transmitters.antennas
    radius_m = area.radius_m[:, :, 0] if area.radius_m.shape[2] == 1 else area.radius_m.mean(axis=2)
    if antennas is not None:  # a sector's clients stand in its beam
        is_sector = antennas.sector_width_deg[:, None] < 360
        radius_m = np.where(is_sector, area.radius_m.max(axis=2), radius_m)
    if (radius_m < usual_m).sum() < (radius_m >= usual_m).sum() or np.isnan(radius_m).all():
        return usual_m
    return float(np.clip(round(float(np.nanmedian(radius_m)), 1), 1, usual_m))


def _rounded(values: NDArray[np.float32], decimals: int) -> Floats:
    return values.astype(np.float64).round(decimals)


def _warn_of_no_throughput(error: InputError) -> str:
    warn(f"The run has no throughput, because a path to a client has no loss. {error}")
    return f"a path to a client has no loss. {error}"
