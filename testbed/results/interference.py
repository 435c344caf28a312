"""Summed interference over a run: at each lease, and as a share of each period's leases."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from testbed.geometry.area import Area
from testbed.progress import Progress
from testbed.results.history import RunHistory, on_air


@dataclass(frozen=True, eq=False)
class Interference:
    """The summed interference at the leases of a run. All NaN where conflicts were measured.

    Attributes:
        worst_dbm: Per lease, the highest sum over its periods and used channels; NaN if no signal
            reaches it on any of them.
        exceeded: Per period, how many active leases receive more than the threshold.
        threshold_dbm: That threshold.
    """

    worst_dbm: NDArray[np.float32]
    exceeded: Floats
    threshold_dbm: float


def measure_interference(
    history: RunHistory, area: Area, threshold_dbm: float, progress: Progress
) -> Interference:
    """Sum what each active lease receives from the others, just after every auction.

    Pass the `actual_area`, whose signals follow `propagation.actual`.
    """
    worst = np.full(len(history.leases.site), np.nan, np.float32)
    if area.interference_model is None:
        return Interference(worst, np.full(history.timetable.periods, np.nan), threshold_dbm)
    from geodata.interference.summed import worst_dbm

    summing = functools.partial(progress, "Summing interference")
    summing(0, 1)
    summation, exceeded = area.interference_model.at_sites(), []
    for block in on_air(history):
        sending = block.transmissions()
        dbm = worst_dbm(summation(sending, summing), len(block.site))
        groups = sending.group_of_rows()[dbm > threshold_dbm]
        above = np.bincount(groups, minlength=len(block.first_period))
        exceeded.append(above.repeat(block.last_period - block.first_period + 1))
        np.fmax.at(worst, block.lease, dbm)
    worst[np.isinf(worst)] = np.nan
    return Interference(worst, np.concatenate(exceeded, dtype=np.float64), threshold_dbm)
