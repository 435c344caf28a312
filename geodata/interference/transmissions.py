"""The inputs and outputs of a sum of interference: transmissions, receivers, received power."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices, Ints
from geodata.antennas import ANGLES_DEG, sector_pattern_db
from geodata.conflicts import Conflicts
from geodata.earth import level_direction

NOBODY = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Transmissions:
    """Transmitting sites as rows, in groups that are on the air together, such as one period's.

    Attributes:
        group_start: Group g is rows `group_start[g]:group_start[g + 1]`.
        site: Each row's site. A site is in a group once at most.
        used: Each row's mask of channels. It sends on each at the most that its site may.
        airtime: By row and channel, the share of the time that it sends; None for all the time.
        taking_turns: Conflicts under carrier sensing: two such sites never send at once.
        useful: By row and channel, the airtime less what collisions waste; None for all of it.
        overlap: Takes a channel's position and, per client, her row and the site of her strongest
            interferer. Returns that interferer's airtime (1 for `NOBODY`), and the share of the
            row's airtime in which it sends too. None counts every interferer by its mean.
    """

    group_start: Ints
    site: NDArray[np.int32]
    used: NDArray[np.uint64]
    airtime: NDArray[np.float32] | None = None
    taking_turns: Conflicts | None = None
    useful: NDArray[np.float32] | None = None
    overlap: Callable[[int, Ints, Ints], tuple[Floats, Floats]] | None = None

    def group_of_rows(self) -> NDArray[np.int32]:
        """Return each row's group."""
        sizes = np.diff(self.group_start)
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def useful_share(self, rows: Indices, k: int) -> NDArray[np.float32]:
        """Return the share of the time in which some rows carry data on a channel."""
        shares = self.airtime if self.useful is None else self.useful
        return np.ones(len(rows), np.float32) if shares is None else shares[rows, k]

    def turns(self) -> tuple[Ints, NDArray[np.int32], NDArray[np.uint64]]:
        """Return the arrays of `taking_turns` for a compiled loop; empty ones if there are none."""
        if self.taking_turns is None:
            return np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 1), np.uint64)
        return self.taking_turns.start, self.taking_turns.neighbours, self.taking_turns.masks


@dataclass(frozen=True, eq=False)
class Beams:
    """Directional receiving antennas, all with the pattern of a sector.

    Attributes:
        width_deg: The half-power beamwidth.
        facing_deg: Per receiver, the bearing in which its antenna points.
    """

    width_deg: float
    facing_deg: Floats

    def loss_db(self, off_axis_deg: Floats) -> Floats:
        """Return the loss, against the peak, of signals that arrive at these angles."""
        pattern_db = sector_pattern_db(self.width_deg)
        return np.asarray(np.interp(off_axis_deg % 360, ANGLES_DEG, pattern_db))


def antenna_axes(lat: Floats, lon: Floats, facing_deg: Floats) -> Floats:
    """Return six numbers per antenna: Earth-centred unit vectors ahead of it and to its right."""
    return np.hstack([level_direction(lat, lon, facing_deg + turn) for turn in (0, 90)])


@dataclass(frozen=True, eq=False)
class Receivers:
    """The points at which each site's channels are received: its clients, or the site itself.

    Attributes:
        start: Site i's points are `start[i]:start[i + 1]`. Every site has at least one.
        lat: Latitude of each point.
        lon: Longitude of each point.
        height_m: Height of each point above the ground.
        beams: The points' antennas; None if they hear alike from all directions.
    """

    start: Ints
    lat: Floats
    lon: Floats
    height_m: Floats
    beams: Beams | None = field(default=None, kw_only=True)

    @classmethod
    def at_sites(cls, lat: Floats, lon: Floats, height_m: float) -> Self:
        """Return one receiver at each site."""
        return cls(np.arange(len(lat) + 1), lat, lon, np.full(len(lat), height_m))

    def of(self, sites: NDArray[np.integer]) -> tuple[Ints, Ints]:
        """Return the points of one site after another, and where each site's begin among them."""
        first = self.start[sites]
        counts = self.start[sites + 1] - first
        start = np.concatenate([[0], counts.cumsum()])
        return np.arange(start[-1]) + np.repeat(first - start[:-1], counts), start


@dataclass(frozen=True, eq=False)
class ReceivedPower:
    """The interference on one channel, at the rows that use it.

    Attributes:
        k: The channel's position.
        row: Those rows, in any order.
        total_mw: The sum at each of their receivers, in the order of `Receivers.of`.
        strongest_mw: Per row, the strongest single signal at any of its receivers; or per
            receiver, like `total_mw`, if the sum was made with `per_receiver`.
        strongest_site: The site that sends that signal, or `NOBODY`.
    """

    k: int
    row: Indices
    total_mw: Floats
    strongest_mw: NDArray[np.float32]
    strongest_site: NDArray[np.int32]
