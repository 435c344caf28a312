"""The main job: from a scenario to a run, in one call or step by step."""

import math
import numbers
from collections.abc import Generator, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from geodata.readings import collecting
from geodata.sites.sites import NO_SITE, SiteLookup
from mechanisms.errors import MarketError
from mechanisms.masks import to_channels
from testbed import plugins
from testbed.assembly import assemble_run, metric_inputs, tabulate
from testbed.demand.arrivals import Arrivals, random_arrivals
from testbed.demand.model import BundleError, checked, listed, packed
from testbed.errors import InputError, warn
from testbed.first_run import compiling_ahead
from testbed.geometry.area import Area, build_area
from testbed.leasing.incumbents import draw_incumbents, incumbent_from_now
from testbed.leasing.loaded_plugins import load_plugins, with_options
from testbed.leasing.loop import Lease, LeaseLoop, User, lease_records, user_records
from testbed.leasing.market_state import MarketState
from testbed.leasing.population import NOWHERE
from testbed.metrics import SWEPT, measure
from testbed.progress import Progress, silent
from testbed.results.history import finalize_run
from testbed.results.service import plan_service
from testbed.results.tables import HistoryTables
from testbed.run import Run
from testbed.scenario import Scenario
from testbed.scenario.model import warn_of_other_versions
from testbed.sharing import unlicensed
from testbed.streams import Stream
from testbed.timetable import Phase, Timetable


class Interrupted(KeyboardInterrupt):
    """Raised when Ctrl-C stops a simulation after at least one period.

    Attributes:
        run: The finished periods, as a run whose summary has `"partial": True`.

    Example:
        >>> try:
        ...     run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
        ... except Interrupted as stopped:
        ...     run = stopped.run
    """

    def __init__(self, run: Run) -> None:
        super().__init__(f"stopped after {run.summary['periods']} periods")
        self.run = run


def simulate(scenario: Scenario | None = None, *, progress: Progress = silent) -> Run:
    """Simulate a scenario's lease market, and return its tables.

    Args:
        scenario: What to run. Without one, the defaults: 1,000 generated sites for 48 hours.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Returns:
        The run, with its summary, tables and map. Nothing is written until `Run.save`.

    Raises:
        InputError: A file, a value or a plug-in cannot be used.
        Interrupted: On Ctrl-C, if a period has finished.

    Example:
        >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
        >>> len(run.sites), len(run.periods)
        (50, 3)
    """
    with compiling_ahead() as wait_for_kernels:
        simulation = Simulation(scenario, progress=progress)
        simulation._play_until(math.inf)
        wait_for_kernels()
    return simulation.finish()


def swept_metrics(area: Area, scenario: Scenario) -> dict[str, float | None]:
    """Simulate on geometry that is already computed, and return the metrics that a sweep keeps."""
    simulation = Simulation.__new__(Simulation)
    simulation._begin(area, scenario, silent)
    tables = simulation._played_out()
    if tables.history.timetable.periods < scenario.auction.periods:
        raise KeyboardInterrupt
    return measure(metric_inputs(tables, area), SWEPT)


class Simulation:
    """A run that is under way, which SimPy processes of your own can watch and change.

    Making one computes the geometry, and leaves the clock at 0 h. A method that is asked for the
    impossible raises `InputError`, and changes nothing.

    Args:
        scenario: What to run. Without one, the defaults.
        progress: Called now and then with a stage's name, its steps done and its steps in all.

    Attributes:
        env: The SimPy environment. Its unit is the hour.
        rng: Random numbers for processes, which follow the scenario's seed.

    Raises:
        InputError: A file, a value or a plug-in cannot be used.

    Example:
        >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
        >>> sim.advance(1.5)
        >>> {lease.start_h for lease in sim.leases}
        {1.0}
        >>> sim.finish().summary["periods"]
        3
    """

    env: simpy.Environment
    rng: np.random.Generator
    _run: Run | None

    def __init__(self, scenario: Scenario | None = None, *, progress: Progress = silent) -> None:
        if not isinstance(scenario, Scenario | None):
            raise TypeError("a simulation takes a Scenario; read a file with Scenario.load(path).")
        scenario = scenario or Scenario()
        warn_of_other_versions(scenario)
        with collecting() as self._readings:
            self._begin(None, scenario, progress)

    def __repr__(self) -> str:
        return f"<Simulation: {self._loop.auction.name}, at {self.env.now:g} h>"

    @cached_property
    def scenario(self) -> Scenario:
        """A copy of what is being run."""
        return self._scenario.with_settings({})

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The sites' ids, as in the run's tables."""
        return tuple(map(str, self._market_state.sites.ids))

    def open_channels(self, site: str) -> tuple[int, ...]:
        """Return the channels that the rules leave open at a site.

        Args:
            site: The site's id.

        Returns:
            The channels' numbers, in rising order.

        Raises:
            InputError: The run has no such site.

        Example:
            >>> band = {"stations": "none", "channels": [30, 31]}
            >>> sim = Simulation(Scenario(sites={"count": 5}, spectrum=band))
            >>> sim.open_channels(sim.sites[0])
            (30, 31)
        """
        row = self._row_of(site, "open_channels")
        return to_channels(self._area.open_channels[[row]], self._area.band.channels)[0]

    @property
    def waiting(self) -> tuple[User, ...]:
        """The users who are present and have no lease, in order of arrival."""
        self._loop.catch_up()
        return user_records(self._market_state, self._market_state.waiting())

    @property
    def leases(self) -> tuple[Lease, ...]:
        """The leases that are running, oldest first."""
        self._loop.catch_up()
        return lease_records(self._market_state, self._market_state.lease_table.running_leases())

    @property
    def options(self) -> dict[str, Any]:
        """A copy of the options with which the mechanism holds the next auction."""
        return self._loop.auction.options

    def set_options(self, **options: Any) -> None:
        """Change some of the mechanism's options for all later auctions.

        Args:
            **options: The new values, such as `reserve_price` in value units/h per channel.

        Raises:
            InputError: The mechanism cannot take an option, or the run is over.

        Example:
            >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> sim.set_options(reserve_price=0.1)
            >>> sim.options["reserve_price"]
            0.1
        """
        self._act("set_options")
        try:
            self._loop.auction = with_options(self._loop.auction, options)
        except MarketError as error:
            raise InputError(f"set_options: {error}") from None

    def add_user(
        self,
        *,
        site: str,
        bundles: Iterable[tuple[Iterable[int], float]] | Mapping[Any, float],
        stay_h: float = math.inf,
    ) -> int | None:
        """Let a user arrive now.

        Args:
            site: The id of her site.
            bundles: Her (channels, value per hour) pairs, on channels that are open there.
            stay_h: Hours from now until she leaves, unless she gives up sooner.

        Returns:
            Her number, or None if the site already has a user.

        Raises:
            InputError: There is no such site, a bundle is not open there, or the run is over.

        Example:
            >>> band = {"stations": "none", "channels": [30]}
            >>> sim = Simulation(Scenario(sites={"count": 5}, spectrum=band))
            >>> sim.add_user(site=sim.sites[0], bundles=[([30], 0.8)], stay_h=4)
            1
        """
        self._act("add_user")
        row = self._row_of(site, "add_user")
        if not _is_number(stay_h) or not stay_h > 0:
            raise InputError(f"add_user: stay_h is {stay_h!r}. Give a number of hours above 0.")
        channels = self.open_channels(site)
        try:
            wanted = checked(listed(bundles), channels)
        except BundleError as error:
            raise InputError(
                f"add_user was given {error.found} for site {site!r}, where the open channels are "
                f"{list(channels)}. {error.rule}"
            ) from None
        _, masks, values = packed([wanted], self._area.band.channels)
        user = self._loop.add_user(row, masks, values, float(stay_h))
        return None if user == NOWHERE else user + 1

    def start_incumbent(
        self, *, lat: float, lon: float, radius_m: float | None = None, channels: Iterable[int]
    ) -> "RunningIncumbent":
        """Close channels to the sites within a radius from now on, and revoke their leases.

        Args:
            lat: The incumbent's latitude, in degrees.
            lon: Its longitude, in degrees.
            radius_m: How far it protects, in m. Default: the scenario's `incumbents.radius_m`.
            channels: The channels that it takes.

        Returns:
            The incumbent. It stays until the horizon, or until you call its `end()`.

        Raises:
            InputError: A value is out of range, or the run is over.

        Example:
            >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> microphone = sim.start_incumbent(lat=39.95, lon=-75.16, channels=[30])
            >>> sim.advance(2)
            >>> microphone.end()
        """
        self._act("start_incumbent")
        given = {"lat": lat, "lon": lon, "radius_m": radius_m, "channels": channels}
        incumbent = incumbent_from_now(self._scenario, self._area, given, self.env.now)
        return RunningIncumbent(self._loop, self._loop.start_incumbent(incumbent))

    def next_auction(self) -> simpy.Event:
        """Return an event that fires just after the next auction.

        Returns:
            A SimPy event whose value is the auction's result. After the last one it never fires.

        Example:
            >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> def watch():
            ...     yield sim.next_auction()
            ...     print(sim.env.now)
            >>> _ = sim.env.process(watch())
            >>> sim.advance(2)
            1.0
        """
        return self._loop.next_auction()

    def advance(self, hours: float) -> None:
        """Play the market on for a while. An auction due at the very end is not yet held.

        Args:
            hours: How long. The clock stops at the horizon.

        Raises:
            InputError: A process or a plug-in failed.
            Interrupted: On Ctrl-C, if a period has finished.

        Example:
            >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> sim.advance(2.5)
            >>> sim.env.now
            2.5
        """
        if not _is_number(hours) or not hours >= 0:
            raise InputError(f"advance: hours is {hours!r}. Give a number, 0 or more.")
        self._play_until(self._loop.env.after(hours))
        if self._loop.over and self._market_state.periods_held < self._scenario.auction.periods:
            self.finish()

    def finish(self) -> Run:
        """Play the market on to its horizon.

        Returns:
            The run, as `simulate` gives it.

        Raises:
            InputError: A process or a plug-in failed.
            Interrupted: On Ctrl-C, if a period has finished.

        Example:
            >>> sim = Simulation(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> len(sim.finish().periods)
            3
        """
        if self._run is None:
            tables = self._played_out()
            self._run = assemble_run(
                self._scenario, self._area, self._first_options, tables, self._readings
            )
        if self._run.summary["partial"]:
            raise Interrupted(self._run)
        return self._run

    def _begin(self, area: Area | None, scenario: Scenario, progress: Progress) -> None:
        loaded = load_plugins(scenario)  # first: a typo should not wait for the geometry
        area = area or build_area(scenario, progress)
        self._scenario, self.rng = scenario, Stream.PROCESSES.of(scenario.seed)
        self._area, self._progress = area, progress
        self._first_options = loaded.auction.options
        timetable = Timetable(scenario.auction.periods, scenario.auction.period_hours)
        self._service = plan_service(scenario, area)
        self._run = None

        incumbents = draw_incumbents(scenario, area, timetable)
        progress("Holding auctions", 0, timetable.periods)
        arrivals = _arrivals(scenario, area, timetable)
        draw = loaded.demand.on(area, scenario, lambda: self._service)
        self._market_state = MarketState(scenario, area, timetable, arrivals, draw, loaded.bidders)
        self._loop = LeaseLoop(scenario, self._market_state, loaded.auction, progress)
        self.env = self._loop.env
        self._loop.schedule_incumbents(incumbents)
        self._loop.play_until(0.0, Phase.ARRIVAL)
        for name, function in loaded.processes:
            process = _started(function, self)
            process.__name__ = name  # type: ignore[attr-defined]
            self.env.process(process)

    def _play_until(self, time_h: float) -> None:
        if self.env.active_process and not self._loop.env.failure:
            raise InputError(
                "a process cannot call advance or finish. Yield sim.env.timeout(hours) to wait."
            )
        self._loop.play_until(time_h, Phase.PAUSE)

    def _played_out(self) -> HistoryTables:
        self._play_until(math.inf)
        if not self._market_state.periods_held:
            raise KeyboardInterrupt
        if unproven := self._market_state.unproven:
            warn(
                f"{self._loop.auction.name} did not prove its result in {unproven:,} of "
                f"{self._market_state.periods_held:,} auctions, so welfare may lie below the "
                "optimum, and the run may not repeat. Raise auction.options.time_limit."
            )
        shared, incumbents = self._loop.auction.mechanism is unlicensed, self._loop.incumbents
        history = finalize_run(self._scenario, self._market_state, incumbents, shared=shared)
        return tabulate(self._scenario, history, self._service, self._progress)

    def _act(self, method: str) -> None:
        if self._loop.over:
            raise InputError(f"{method}: the run is over.")
        self._loop.catch_up()

    @cached_property
    def _lookup(self) -> SiteLookup:
        return SiteLookup(self.sites)

    def _row_of(self, site: object, method: str) -> int:
        if (row := self._lookup.index(str(site))) == NO_SITE:
            raise InputError(
                f"{method}: the run has no site {site!r}. `sim.sites` lists their ids, such as "
                f"{self.sites[0]!r}."
            )
        return row


class RunningIncumbent:
    """An incumbent that a process has started. It stays until the horizon, or until `end`."""

    def __init__(self, loop: LeaseLoop, row: int) -> None:
        self._loop, self._row = loop, row

    def end(self) -> None:
        """Open its channels again from now on. A second call does nothing."""
        self._loop.end_incumbent(self._row)


def _started(function: plugins.Plugin, simulation: Simulation) -> Generator[Any, Any, None]:
    process = function(simulation)
    if not isinstance(process, Generator):
        raise InputError(
            "it is not a generator function. Let it yield what it waits for, such as "
            "sim.env.timeout(1) or sim.next_auction()."
        )
    yield from process


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _arrivals(scenario: Scenario, area: Area, timetable: Timetable) -> Arrivals:
    if scenario.demand.trace:
        from testbed.demand.trace import read_trace

        return read_trace(scenario.demand.trace, area.band.sites, timetable, scenario.columns.trace)
    return random_arrivals(scenario, len(area.band.sites), until_h=timetable.last_auction_h)
