"""Everything that a report is drawn from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from _aegis.arrays import Indices

Box = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class MetricValue:
    """One figure of a run, with the words that explain it."""

    name: str  # its key in `summary.json`
    label: str  # its name for a reader
    unit: str  # empty for a count or a share
    meaning: str  # what it counts, in a sentence
    value: float  # NaN where it is undefined
    share: bool = False  # it lies between 0 and 1, and is shown as a percentage
    leads: bool = False  # it is among the first figures that a reader should see


@dataclass(frozen=True, kw_only=True)
class MechanismTraits:
    """A `Description` from `mechanisms.descriptions`, with `joint_lies` as a warning, if any."""

    how: str
    why_lost: str
    reuse: bool
    exclusive: bool
    auction: bool
    joint_lies: str | None


@dataclass(frozen=True, kw_only=True)
class Coasts:
    """Land, lakes and borders in longitude and latitude. What is not land is sea."""

    land: BaseGeometry
    lakes: BaseGeometry
    borders: BaseGeometry
    accuracy_m: float
    credit: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Basemap:
    """What tells the reader of an offline map where she is."""

    towns: pd.DataFrame  # `name, lat, lon, population` and built-up `radius_km`, around the area
    coasts: Callable[[Box], Coasts | None]  # gives the coasts within a box


@dataclass(frozen=True, kw_only=True, eq=False)
class RunData:
    """The tables and geometry of one run.

    Any table may be empty. Ids and names are arbitrary text. A list of channels is a string of
    numbers separated by spaces. A lease or an incumbent is active in a period if
    `start_h <= time_h < end_h`. The tables have the columns of the run's CSV files.
    """

    name: str  # what the run is called in titles
    summary: Mapping[str, Any]  # as in `summary.json`
    scenario: Mapping[str, Any]  # nested as in `scenario.toml`
    mechanism: MechanismTraits
    planned_periods: int  # what the scenario asks for, even if it gives them in hours
    lease_periods: int  # the length of a lease
    patience: int  # the auctions that a user may lose in a row
    metrics: tuple[MetricValue, ...]  # in the order in which to show them
    channels: tuple[int, ...]  # arrays index channels by position in this tuple
    bbox: Box | None  # the study area: west, south, east, north; west > east crosses longitude 180
    is_outside_the_us: bool  # the sites lie where the FCC's rules are not the law

    sites: pd.DataFrame  # positions are NaN for a measured graph that has none
    periods: pd.DataFrame
    channel_totals: pd.DataFrame  # the table `channels`
    operators: pd.DataFrame  # empty unless some site names its operator
    incumbents: pd.DataFrame
    contours: pd.DataFrame  # with each `outline`: a polygon in longitude and latitude
    tv_interference: pd.DataFrame
    basemap: Basemap

    # Interference regions, by site, channel and radial (clockwise from true north; one radial is a
    # disc; NaN where closed). None where conflicts were measured.
    radius_m: NDArray[np.float32] | None
    # Where each site's row begins in the next two arrays, and the last ends.
    conflict_start: NDArray[np.int64]
    conflict_neighbours: NDArray[np.int32]  # by position in `sites`
    conflict_masks: NDArray[np.uint64]  # the channel at position k is bit k % 64 of word k // 64

    # Gives some columns of `leases`, `interference`, `service`, `users`, `bundles` or `events`, a
    # part of the rows at a time. A large run's would not fit in memory.
    chunks: Callable[[str, Sequence[str]], Iterable[pd.DataFrame]]
    # Gives, for some rows of `sites`, the table of `aegis channels --out`, site by site; or None if
    # the run's powers are not known.
    power_limits: Callable[[Indices], pd.DataFrame | None]
    # Gives `site` (a row of `sites`), `lat` and `lon` of the clients of some rows.
    clients: Callable[[Indices], pd.DataFrame]

    def setting(self, key: str, default: Any = None) -> Any:
        """Return the scenario's value for a dotted key, such as `auction.periods`."""
        value: Any = self.scenario
        for part in key.split("."):
            if not isinstance(value, Mapping) or value.get(part) is None:
                return default
            value = value[part]
        return value

    def metric(self, name: str) -> float:
        """Return the value of a metric; NaN where it is undefined."""
        return next((metric.value for metric in self.metrics if metric.name == name), np.nan)

    def site_rows(self, ids: "pd.Series[Any]") -> Indices:
        """Return the row in `sites` of each id, or -1."""
        rows: Indices = self._site_index.get_indexer(pd.Index(ids))
        return rows

    def max_eirp_dbm(self, sites: Indices) -> NDArray[np.float64]:
        """Return the permitted power by site and channel, NaN where the channel is closed."""
        return self.sites.iloc[sites][self._power_columns].to_numpy(np.float64)

    @cached_property
    def is_open(self) -> NDArray[np.bool_]:
        """Whether a channel is open, by site and channel."""
        return np.column_stack([self.sites[name].notna() for name in self._power_columns])

    @property
    def warm_up_periods(self) -> int:
        """How many periods at the start the totals and findings leave out."""
        return int(self.summary.get("warm_up_periods", 0))

    @property
    def warm_up_h(self) -> float:
        """The length of the warm-up, in hours."""
        return float(self.warm_up_periods * self.setting("auction.period_hours", 1))

    def after_warm_up(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows whose `period` comes after the warm-up."""
        return table[table["period"] > self.warm_up_periods] if self.warm_up_periods else table

    @property
    def rate_name(self) -> str:
        """What the run's Mbit/s measure."""
        return "physical-layer rate" if self.setting("service.efficiency", 1) == 1 else "goodput"

    @property
    def has_coordinates(self) -> bool:
        """Whether every site has a position on Earth."""
        return bool(self.sites[["lat", "lon"]].notna().all(axis=None))

    @property
    def has_service(self) -> bool:
        """Whether the run worked out any throughput."""
        return bool(self.periods["throughput_mbps"].notna().any())

    @property
    def busiest_channel(self) -> int:
        """The channel that is allocated most."""
        return self.channels[int(self.channel_totals["allocated"].fillna(0).argmax())]

    @property
    def _power_columns(self) -> list[str]:
        return [f"max_eirp_dbm_{channel}" for channel in self.channels]

    @cached_property
    def _site_index(self) -> "pd.Index[Any]":
        index: pd.Index[Any] = pd.Index(self.sites["id"], dtype=object)
        return index
