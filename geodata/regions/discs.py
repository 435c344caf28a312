"""Radii of regions under a model of distance alone: discs, unless antennas shape them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodata.earth.projection import Floats
from geodata.regions.crossings import crossing_m, unbounded_region_error
from geodata.regions.transmitters import FARTHEST_M, NEAREST_M, Transmitters

# Steps of 1.2%. A ring of signal beyond the last crossing is found if it is at least that wide.
_DISTANCES_M = np.geomspace(NEAREST_M, FARTHEST_M, 1201)
_ROWS_AT_ONCE = 8192
_SECTOR_ROWS_AT_ONCE = 500_000


def disc_radii_m(transmitters: Transmitters, threshold_dbm: float) -> NDArray[np.float32]:
    """Return each site's radius on each channel: NaN if closed, 0 if the signal is too weak.

    Sites share few powers and heights, so the model is inverted once for each combination.
    """
    heights_m, height_class = transmitters.height_classes()
    by_channel = _transposed(transmitters.eirp_dbm)
    for k, values in enumerate(by_channel):
        sites = np.flatnonzero(~np.isnan(values))
        if not len(sites):
            continue
        power_bits = values[sites].view(np.uint32)
        case, cases = pd.factorize(height_class[sites].astype(np.int64) << 32 | power_bits)
        budget_db = cases.astype(np.uint32).view(np.float32).astype(np.float64) - threshold_dbm
        radius_m = _radii_m(transmitters, k, heights_m[cases >> 32], budget_db)[case]
        if np.isinf(radius_m).any():
            raise unbounded_region_error(
                transmitters, int(sites[radius_m.argmax()]), k, threshold_dbm
            )
        values[sites] = radius_m
    return _transposed(by_channel)


def sector_radii_m(
    transmitters: Transmitters, threshold_dbm: float, azimuth_deg: Floats
) -> NDArray[np.float32]:
    """Return radii by site, channel and direction: each that of a disc at the power sent there."""
    sites = np.arange(len(transmitters.lat))
    loss_db = transmitters.antenna_loss_db(sites[:, None], azimuth_deg).astype(np.float32)
    radius_m = np.empty((*transmitters.eirp_dbm.shape, len(azimuth_deg)), np.float32)
    at_once = max(1, _SECTOR_ROWS_AT_ONCE // len(sites))
    for first in range(0, len(azimuth_deg), at_once):
        some_db = loss_db[:, first : first + at_once]
        # Each direction of each site is handled as a site of its own.
        eirp_dbm = transmitters.eirp_dbm[:, None, :] - some_db[:, :, None]
        directions = replace(
            transmitters,
            height_m=transmitters.height_m.repeat(some_db.shape[1]),
            eirp_dbm=eirp_dbm.reshape(some_db.size, -1),
        )
        found_m = disc_radii_m(directions, threshold_dbm).reshape(eirp_dbm.shape)
        radius_m[:, :, first : first + at_once] = found_m.transpose(0, 2, 1)
    return radius_m


def _radii_m(transmitters: Transmitters, k: int, height_m: Floats, budget_db: Floats) -> Floats:
    """Return the farthest distance at which the loss is within each budget, inf if none is."""
    heights_m, curve = np.unique(height_m, return_inverse=True)
    loss_db = transmitters.loss_db(_DISTANCES_M, k, heights_m[:, None])
    # A loss may rise and fall, but the least loss beyond each distance is sorted for a search.
    least_beyond_db = np.minimum.accumulate(loss_db[:, ::-1], axis=1)[:, ::-1]
    outer = np.empty(len(curve), np.intp)
    by_curve = np.split(np.argsort(curve), np.cumsum(np.bincount(curve))[:-1])
    for row, cases in zip(least_beyond_db, by_curve, strict=True):
        outer[cases] = np.searchsorted(row, budget_db[cases], side="right")

    radius_m = np.where(outer == 0, 0, np.inf)
    crossed = (outer > 0) & (outer < len(_DISTANCES_M))
    outer, curve, budget_db = outer[crossed], curve[crossed], budget_db[crossed]
    radius_m[crossed] = crossing_m(
        lambda distance_m: budget_db - transmitters.loss_db(distance_m, k, heights_m[curve]),
        (_DISTANCES_M[outer - 1], budget_db - loss_db[curve, outer - 1]),
        (_DISTANCES_M[outer], budget_db - loss_db[curve, outer]),
        halvings=6,
    )
    return radius_m


def _transposed(table: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return a contiguous transposed copy, made in strips that stay in the processor's cache."""
    result = np.empty(table.shape[::-1], np.float32)
    long_side, target = (table, result.T) if len(table) > len(result) else (table.T, result)
    for first in range(0, len(long_side), _ROWS_AT_ONCE):
        target[first : first + _ROWS_AT_ONCE] = long_side[first : first + _ROWS_AT_ONCE]
    return result
