"""Who transmits on what and who listens where: what a sum of interference takes and gives."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.conflicts.adjacency import Conflicts

NOBODY = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Transmissions:
    """Rows in groups that are on the air together, such as the leases of one period.

    Attributes:
        group_start: Group g is rows `group_start[g]:group_start[g + 1]`.
        site: Each row's site. A site is in a group once at most.
        used: Each row's mask of channels. It sends on each at the most that its site may.
        airtime: By row and channel, the share of the time that it sends; None for all the time.
        taking_turns: Sites that conflict here are silent while the other sends.
    """

    group_start: NDArray[np.int64]
    site: NDArray[np.int32]
    used: NDArray[np.uint64]
    airtime: NDArray[np.float32] | None = None
    taking_turns: Conflicts | None = None

    def group_of_rows(self) -> NDArray[np.int32]:
        """Return each row's group."""
        sizes = np.diff(self.group_start)
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def turns(self) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint64]]:
        """Return the arrays of `taking_turns` for a compiled loop; empty ones if there are none."""
        if self.taking_turns is None:
            return np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 1), np.uint64)
        return self.taking_turns.start, self.taking_turns.neighbours, self.taking_turns.masks


@dataclass(frozen=True, eq=False)
class Receivers:
    """The points at which each site's channels are received: its clients, or the site itself.

    Attributes:
        start: Site i's points are `start[i]:start[i + 1]`. Every site has at least one.
        lat: Of each point.
        lon: Of each point.
        height_m: Of each point, above the ground.
    """

    start: NDArray[np.int64]
    lat: Floats
    lon: Floats
    height_m: Floats

    @classmethod
    def at_sites(cls, lat: Floats, lon: Floats, height_m: float) -> Self:
        """Return one receiver at each site."""
        return cls(np.arange(len(lat) + 1), lat, lon, np.full(len(lat), height_m))

    def of(self, sites: NDArray[np.integer]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the points of one site after another, and where each site's begin among them."""
        first = self.start[sites]
        counts = self.start[sites + 1] - first
        start = np.concatenate([[0], counts.cumsum()])
        return np.arange(start[-1]) + np.repeat(first - start[:-1], counts), start


@dataclass(frozen=True, kw_only=True, eq=False)
class ReceivedPower:
    """The interference on one channel, at the rows that use it.

    Attributes:
        k: The channel's position.
        row: Those rows, in any order.
        total_mw: The sum at each of their receivers, in the order of `Receivers.of`.
        strongest_mw: Per row, the strongest single signal at any of its receivers.
        strongest_site: Per row, the site that sends that signal, or `NOBODY`.
    """

    k: int
    row: NDArray[np.intp]
    total_mw: Floats
    strongest_mw: NDArray[np.float32]
    strongest_site: NDArray[np.int32]
