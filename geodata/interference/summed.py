"""Summed interference: what a lease receives from all other users of its channels together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.interference.by_distance.channel_sums import ByDistance
from geodata.interference.by_distance.layout import NODE_COUNT
from geodata.interference.by_path import ByPath
from geodata.interference.transmissions import ReceivedPower, Receivers, Transmissions
from geodata.regions.transmitters import Transmitters, height_classes
from geodata.shadowing import Shadowing

# Of a table of gains, each for one height of senders and one of receivers: 80 kB a curve.
_MOST_CURVES = 1024


class Summation(Protocol):
    """Sums interference at fixed receivers, for any number of sets of rows."""

    def __call__(
        self, uses: Transmissions, progress: Callable[[int, int], None] | None = None
    ) -> Iterator[ReceivedPower]:
        """Yield the sums on each channel that is used."""


@dataclass(frozen=True, eq=False)
class InterferenceModel:
    """What decides the interference at any receiver, besides who is on the air.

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

    def summation(self, receivers: Receivers, *, per_receiver: bool = False) -> Summation:
        """Prepare to sum interference at these receivers.

        `per_receiver` asks for the strongest signal at each receiver, and not one for each row.
        """
        transmitters, floor_dbm = self.transmitters, self.threshold_dbm - self.cutoff_db
        directional = transmitters.propagation.directional
        if not directional and _worth_tabulating(transmitters, receivers):
            return ByDistance(
                transmitters, receivers, floor_dbm, self.region_m, self.shadowing, per_receiver
            )
        least_range_m = self.region_m * 10 ** (min(self.cutoff_db, 200) / 20)
        return ByPath(
            transmitters, receivers, floor_dbm, least_range_m, self.shadowing, per_receiver
        )

    def at_sites(self) -> Summation:
        """Prepare to sum interference at the sites, at the height where regions are judged."""
        sites = self.transmitters
        return self.summation(Receivers.at_sites(sites.lat, sites.lon, sites.rx_height_m))


def worst_dbm(sums: Iterator[ReceivedPower], rows: int) -> NDArray[np.float32]:
    """Return each row's sum on its worst channel, from sums at the sites; -inf for silence."""
    worst_mw = np.zeros(rows)
    for heard in sums:
        worst_mw[heard.row] = np.maximum(worst_mw[heard.row], heard.total_mw)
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
