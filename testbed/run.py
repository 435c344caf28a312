"""A finished run: its tables, its map, and saving and loading it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from _aegis.messages import name_clash
from testbed.scenario.model import Scenario
from testbed.schema import Tables, column_types, conform, describe_table
from testbed.storage.geometry import Geometry

if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    import networkx as nx

    from reports import RunData


class _Table:
    """An attribute of `Run` that is built on first use, since a large run's tables are large."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, describe_table(name)

    def __get__(self, run: "Run", owner: type) -> pd.DataFrame:
        if run is None:
            return self
        frame = vars(run)[self._name] = run._typed(self._name)
        return frame


class Run:
    """The result of `simulate` or `Run.load`: a run's totals, tables and map.

    Each table is a DataFrame with the columns of the CSV file of the same name, which
    `help(Run.leases)` and so on explain. An empty cell means closed, undefined or not applicable.
    Changing a table changes neither the map nor what is saved.

    Attributes:
        scenario: What was run, with every default filled in.
        summary: The metrics by name, and the rest of `summary.json`.

    Example:
        >>> from testbed import Scenario, simulate
        >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
        >>> run.summary["leases"] == len(run.leases)
        True
    """

    scenario: Scenario
    summary: dict[str, Any]
    sites = _Table()
    periods = _Table()
    leases = _Table()
    interference = _Table()
    users = _Table()
    bundles = _Table()
    events = _Table()
    channels = _Table()
    operators = _Table()
    incumbents = _Table()
    contours = _Table()
    skipped = _Table()
    service = _Table()
    clients = _Table()
    tv_interference = _Table()

    def __init__(
        self, scenario: Scenario, summary: dict[str, Any], tables: Tables, geometry: Geometry
    ) -> None:
        self.scenario, self.summary = scenario, summary
        self._tables, self._geometry = tables, geometry

    def __repr__(self) -> str:
        return "<Run: {mechanism}, {sites} sites, {periods} periods, {leases} leases>".format(
            **self.summary
        )

    @cached_property
    def conflicts(self) -> pd.DataFrame:
        """A row per pair of sites that conflict: `site_a`, `site_b`, `channels`, `distance_m`."""
        from testbed.exporting.layers import conflict_table

        return conflict_table(self._typed("sites"), self.summary["channels"], self._geometry)

    def graphs(self) -> "dict[int, nx.Graph[str]]":
        """Return the conflict graph of each channel.

        Returns:
            A networkx graph by channel. Its nodes are the ids of the sites where that is open.

        Example:
            >>> from testbed import Scenario, simulate
            >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> list(run.graphs()) == run.summary["channels"]
            True
        """
        from testbed.exporting.layers import conflict_graphs

        return conflict_graphs(self._typed("sites"), self.summary["channels"], self._geometry)

    def regions(self, channel: int) -> "gpd.GeoDataFrame":
        """Return the interference region of each site at which a channel is open.

        Args:
            channel: A TV channel's number.

        Returns:
            A row per site, with its polygon in WGS 84.

        Raises:
            InputError: The run has no such channel, or its conflicts were measured.

        Example:
            >>> from testbed import Scenario, simulate
            >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> run.regions(run.summary["channels"][0]).crs.name
            'WGS 84'
        """
        from testbed.exporting.layers import region_frame

        return region_frame(self._typed("sites"), self.summary["channels"], self._geometry, channel)

    def map(self) -> "folium.Map":
        """Draw the map of allocated against used channels.

        Returns:
            A folium map, which shows in a notebook and needs no network.

        Example:
            >>> from testbed import Scenario, simulate
            >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> run.map().save("map.html")
        """
        data = self.report_data()
        import reports

        drawn: folium.Map = reports.folium_map(data)
        return drawn

    def save(
        self, path: str | os.PathLike[str], *, force: bool = False, report: bool = True
    ) -> None:
        """Write the run folder, whole or not at all.

        Args:
            path: A folder that does not exist yet, or is empty.
            force: Replace a run that is there. A folder that is not a run is never replaced.
            report: Draw `report.html` too.

        Raises:
            InputError: The folder is taken.
            OSError: Writing failed; or the report did, and the folder was saved without it.

        Example:
            >>> from testbed import Scenario, simulate
            >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> run.save("runs/small", report=False)
        """
        from testbed.storage.writing import write_run

        def draw() -> str:
            data = self.report_data(Path(path).resolve().name)
            import reports

            return str(reports.report_html(data))

        parts = (self.scenario, self.summary, self._tables, self._geometry)
        write_run(Path(path), *parts, force=force, draw=draw if report else None)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Run":
        """Open a run folder, of this release or an earlier one.

        It needs none of the run's input files, and imports no plug-in.

        Args:
            path: The folder that `aegis run` or `save` wrote.

        Returns:
            The run. Tables of over 4 MiB stay on disk until they are used.

        Raises:
            InputError: It is not a run, has lost something, or comes from a later release.

        Example:
            >>> from testbed import Scenario, simulate
            >>> run = simulate(Scenario(sites={"count": 50}, auction={"periods": 3}))
            >>> run.save("runs/small", report=False, force=True)
            >>> Run.load("runs/small").leases.equals(run.leases)
            True
        """
        from testbed.storage.reading import read_run

        return cls(*read_run(Path(path)))

    def report_data(self, name: str = "run") -> "RunData":
        """Return what the `reports` package draws from, titled `name`."""
        if clash := name_clash("reports"):
            raise ImportError(clash)
        from testbed.report_data import report_data

        return report_data(name, self.scenario, self.summary, self._tables, self._geometry)

    def _typed(self, name: str) -> pd.DataFrame:
        types = column_types(name, self.summary["channels"])
        return conform(self._tables[name], types)
