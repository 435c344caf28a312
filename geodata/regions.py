"""Interference regions: where a site's signal, at full power, is at or above the threshold."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Floats, Indices
from geodata.earth import destination
from geodata.errors import InputError, warn
from geodata.propagation.formulas import free_space, free_space_range_m
from geodata.propagation.longley_rice import longley_rice, warning_flags
from geodata.transmitters import FARTHEST_M, NEAREST_M, Arrays, Transmitters, azimuths_deg, cached

# The sides of a disc drawn with so many corners fall 0.03% short of its radius.
_DISC_CORNERS = 128
# A corner on the site itself would make the polygon touch itself, which is not valid.
_SHORTEST_RADIAL_M = 0.01
_MOST_RADIALS = 720


@dataclass(frozen=True, eq=False)
class Regions:
    """Every site's region on every channel.

    Attributes:
        lat: Latitude of each site.
        lon: Longitude of each site.
        radius_m: Radius by site, channel and radial, clockwise from true north; NaN where the
            channel is closed. Discs have a single radial.
    """

    lat: Floats
    lon: Floats
    radius_m: NDArray[np.float32]

    @property
    def are_discs(self) -> bool:
        """Whether one radius describes each region."""
        return bool(self.radius_m.shape[2] == 1)

    def longest_m(self) -> Floats:
        """Return each site's longest radius on any channel; 0 if all are closed."""
        return np.asarray(np.fmax.reduce(self.radius_m, axis=(1, 2), initial=0), np.float64)

    def corners(self, sites: Indices, k: int) -> tuple[Floats, Floats]:
        """Return latitudes and longitudes of the regions' corners, a row for each site."""
        return destination(
            self.lat[sites, None],
            self.lon[sites, None],
            azimuths_deg(_DISC_CORNERS if self.are_discs else self.radius_m.shape[2]),
            np.maximum(self.radius_m[sites, k], _SHORTEST_RADIAL_M),
        )


def interference_regions(
    transmitters: Transmitters,
    *,
    threshold_dbm: float,
    radials: int = 36,
    progress: Callable[[int, int], None] | None = None,
) -> Regions:
    """Find where each site's signal last falls below the threshold, on each channel.

    Args:
        transmitters: The sites. Sectors, or a model that takes positions, give polygons.
        threshold_dbm: The signal at the edge of a region.
        radials: The number of corners of each polygon.
        progress: Called with the sites done and their total, under a model that takes positions.
    """
    if transmitters.propagation.directional:
        trace = partial(_radial_radii_m, transmitters, threshold_dbm, radials, progress)
        (radius_m,) = cached(lambda: (trace(),), transmitters, "regions", threshold_dbm, radials)
    elif transmitters.antennas is not None:
        radius_m = _sector_radii_m(transmitters, threshold_dbm, azimuths_deg(radials))
    else:
        radius_m = _disc_radii_m(transmitters, threshold_dbm)[:, :, None]
    if transmitters.antennas is not None:
        _warn_of_narrow_beams(transmitters.antennas.sector_width_deg, radials)

    longest_m = np.fmax.reduce(radius_m, axis=None, initial=-1)
    if longest_m == 0:
        _report_empty_regions(transmitters, threshold_dbm)
    elif longest_m > 0:
        _warn_if_extrapolated(transmitters, radius_m, threshold_dbm)
    return Regions(transmitters.lat, transmitters.lon, radius_m)


def _warn_of_narrow_beams(width_deg: Floats, radials: int) -> None:
    """Warn where a beam's peak can lie more than 0.75 dB above its two nearest radials."""
    narrow = width_deg < 2 * 360 / radials
    if narrow.any() and radials < _MOST_RADIALS:
        enough = min(int(np.ceil(2 * 360 / max(width_deg.min(), 1))), _MOST_RADIALS)
        warn(
            f"{narrow.sum():,} of {len(narrow):,} sites have a beam too narrow for "
            f"propagation.radials = {radials}, so their regions may miss its peak. "
            f"Set it to {enough}."
        )


def _report_empty_regions(transmitters: Transmitters, threshold_dbm: float) -> None:
    """Warn if the threshold is too high for any signal; otherwise refuse the model."""
    strongest = np.nanargmax(transmitters.eirp_dbm)
    site, k = np.unravel_index(strongest, transmitters.eirp_dbm.shape)
    eirp_dbm, frequency_mhz = transmitters.eirp_dbm[site, k], transmitters.frequency_mhz[k]
    if eirp_dbm - free_space(np.asarray(NEAREST_M), frequency_mhz) < threshold_dbm:
        warn(
            f"No signal is as strong as propagation.threshold_dbm = {threshold_dbm:g} even at "
            f"{NEAREST_M:g} m, so only co-located sites conflict. Is a minus sign missing?"
        )
        return
    raise InputError(
        f"Under the propagation model '{transmitters.propagation.name}' a signal of "
        f"{eirp_dbm:g} dBm never reaches the threshold of {threshold_dbm:g} dBm: the loss is over "
        f"{eirp_dbm - threshold_dbm:g} dB from distance_m={NEAREST_M:g} on, for "
        f"frequency_mhz={frequency_mhz:g}, tx_height_m={transmitters.height_m[site]:g}, "
        f"rx_height_m={transmitters.rx_height_m:g}. Check propagation.offset_db and that the "
        "model takes metres and MHz and returns dB, or lower propagation.threshold_dbm."
    )


def _crossing_m(
    margin_db: Callable[[Floats], Floats],
    inner: tuple[Floats, Floats],
    outer: tuple[Floats, Floats],
    *,
    halvings: int,
) -> Floats:
    """Narrow each bracket down to where the margin over the threshold passes through zero.

    Args:
        margin_db: The margin at one distance for each bracket.
        inner: Distances, and the margins there, which are zero or more.
        outer: Greater distances, and the margins there, which are negative.
        halvings: Bisections to make before interpolating. They keep a step in the loss sharp.
    """
    (inner_m, inner_db), (outer_m, outer_db) = inner, outer
    for _ in range(halvings):
        middle_m = np.sqrt(inner_m * outer_m)
        middle_db = margin_db(middle_m)
        inside = middle_db >= 0
        inner_m, outer_m = np.where(inside, middle_m, inner_m), np.where(inside, outer_m, middle_m)
        inner_db = np.where(inside, middle_db, inner_db)
        outer_db = np.where(inside, outer_db, middle_db)
    # Loss is nearly straight in the logarithm of distance.
    return inner_m * (outer_m / inner_m) ** (inner_db / (inner_db - outer_db))


def _unbounded_region_error(
    transmitters: Transmitters, site: int, k: int, threshold_dbm: float
) -> InputError:
    """Return the error for a signal that is still at the threshold as far as it is followed."""
    eirp_dbm = transmitters.eirp_dbm[site, k]
    return InputError(
        f"Under the propagation model '{transmitters.propagation.name}' a signal of "
        f"{eirp_dbm:g} dBm never falls to the threshold of {threshold_dbm:g} dBm: the loss is "
        f"still under {eirp_dbm - threshold_dbm:g} dB for distance_m={FARTHEST_M:.0f}, "
        f"frequency_mhz={transmitters.frequency_mhz[k]:g}, "
        f"tx_height_m={transmitters.height_m[site]:g}, rx_height_m={transmitters.rx_height_m:g}. "
        "Check propagation.offset_db and that the model returns a positive loss in dB, or raise "
        "propagation.threshold_dbm."
    )


# Radii of regions under a model of distance alone: discs, unless antennas shape them.

# Steps of 1.2%. A ring of signal beyond the last crossing is found if it is at least that wide.
_DISTANCES_M = np.geomspace(NEAREST_M, FARTHEST_M, 1201)
_ROWS_AT_ONCE = 8192
_SECTOR_ROWS_AT_ONCE = 500_000


def _disc_radii_m(transmitters: Transmitters, threshold_dbm: float) -> NDArray[np.float32]:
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
            site = int(sites[radius_m.argmax()])
            raise _unbounded_region_error(transmitters, site, k, threshold_dbm)
        values[sites] = radius_m
    return _transposed(by_channel)


def _sector_radii_m(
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
        found_m = _disc_radii_m(directions, threshold_dbm).reshape(eirp_dbm.shape)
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
    radius_m[crossed] = _crossing_m(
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


# Radii of regions along radials, under a model that depends on direction, place or terrain.

# Steps of 6%.
_RADIAL_DISTANCES_M = np.geomspace(NEAREST_M, FARTHEST_M, 241)
_TERRAIN_STEPS = (32, 96)

_GROUND_GAIN_DB = 3.0
"""The gain over free space that the first search range allows for, in dB."""


def _radial_radii_m(
    transmitters: Transmitters,
    threshold_dbm: float,
    radials: int,
    progress: Callable[[int, int], None] | None,
) -> NDArray[np.float32]:
    """Return the radius for each site, channel and radial: NaN if closed.

    Under a model that takes no coordinates, sites of one height, power and antenna share radii.
    """
    known: dict[tuple[object, ...], Floats] = {}
    antennas = transmitters.antennas

    def trace(site: int, k: Indices) -> Floats:
        if not transmitters.propagation.same_everywhere:
            return _site_radii_m(transmitters, site, k, threshold_dbm, radials)
        height_m, eirp_dbm = transmitters.height_m[site], transmitters.eirp_dbm[site]
        aim = None if antennas is None else (antennas.pattern[site], antennas.azimuth_deg[site])
        cases = [(channel, height_m, eirp_dbm[channel], aim) for channel in k.tolist()]
        if new := [case for case in cases if case not in known]:
            channels = np.array([case[0] for case in new])
            found_m = _site_radii_m(transmitters, site, channels, threshold_dbm, radials)
            known.update(zip(new, found_m, strict=True))
        return np.array([known[case] for case in cases])

    radius_m = np.full((*transmitters.eirp_dbm.shape, radials), np.nan, np.float32)
    for site, eirp_dbm in enumerate(transmitters.eirp_dbm):
        k = np.flatnonzero(~np.isnan(eirp_dbm))
        if len(k):
            found_m = trace(site, k)
            if np.isinf(found_m).any():
                unbounded = k[found_m.max(axis=1).argmax()]
                raise _unbounded_region_error(transmitters, site, unbounded, threshold_dbm)
            radius_m[site, k] = found_m
        if progress:
            progress(site + 1, len(radius_m))
    return radius_m


def _site_radii_m(
    transmitters: Transmitters, site: int, k: Indices, threshold_dbm: float, radials: int
) -> Floats:
    """Return one site's farthest crossing by channel and radial; inf where there is none."""
    azimuth_deg, origin = azimuths_deg(radials), (transmitters.lat[site], transmitters.lon[site])

    def margin_db(k: Indices, azimuth_deg: Floats, distance_m: Floats) -> Floats:
        rx_lat = rx_lon = np.zeros(1)  # Positions are slow, so only a model that reads them pays.
        if {"rx_lat", "rx_lon"}.intersection(transmitters.propagation.inputs):
            rx_lat, rx_lon = destination(*origin, azimuth_deg, distance_m)
        loss_db = transmitters.path_loss_db(
            site, k, distance_m=distance_m, azimuth_deg=azimuth_deg, rx_lat=rx_lat, rx_lon=rx_lon
        )
        signal_dbm = transmitters.eirp_dbm[site, k] - loss_db
        antenna_db = transmitters.antenna_loss_db(site, azimuth_deg)
        return np.asarray(signal_dbm - antenna_db - threshold_dbm)

    terrain = transmitters.propagation.terrain
    distance_m = _RADIAL_DISTANCES_M
    if terrain is not None:
        range_m = longest_range_m(transmitters, site, k, threshold_dbm)
        distance_m = _terrain_steps_m(range_m, terrain.resolution_m)
    margins_db = margin_db(k[:, None, None], azimuth_deg[:, None], distance_m)
    while distance_m[-1] < FARTHEST_M and (margins_db[..., -1] >= 0).any():
        farther_m = np.geomspace(distance_m[-1], min(2 * distance_m[-1], FARTHEST_M), 17)[1:]
        farther_db = margin_db(k[:, None, None], azimuth_deg[:, None], farther_m)
        distance_m = np.concatenate([distance_m, farther_m])
        margins_db = np.concatenate([margins_db, farther_db], axis=-1)

    inner = np.where(margins_db >= 0, np.arange(len(distance_m)), -1).max(axis=-1)
    radius_m = np.where(inner < 0, 0, np.inf)
    channel, radial = np.nonzero((inner >= 0) & (inner < len(distance_m) - 1))
    inner = inner[channel, radial]
    radius_m[channel, radial] = _crossing_m(
        lambda distance_m: margin_db(k[channel], azimuth_deg[radial], distance_m),
        (distance_m[inner], margins_db[channel, radial, inner]),
        (distance_m[inner + 1], margins_db[channel, radial, inner + 1]),
        # Terrain holds no detail finer than its own steps.
        halvings=6 if terrain is None else 0,
    )
    return radius_m


def longest_range_m(transmitters: Transmitters, site: int, k: Indices, level_dbm: float) -> float:
    """Return how far a signal of that level reaches in free space, plus the ground gain."""
    budget_db = transmitters.eirp_dbm[site, k].astype(np.float64) - level_dbm + _GROUND_GAIN_DB
    budget_db -= transmitters.propagation.offset_db
    range_m = free_space_range_m(np.minimum(budget_db, 300), transmitters.frequency_mhz[k]).max()
    return float(np.clip(range_m, 2 * NEAREST_M, FARTHEST_M))


def _terrain_steps_m(range_m: float, resolution_m: float) -> Floats:
    """Return even steps of about a cell, with finer ones near the site."""
    step_m = range_m / np.clip(np.ceil(range_m / resolution_m), *_TERRAIN_STEPS)
    even_m = np.arange(3, round(range_m / step_m)) * step_m
    near_m = 3 * step_m / 1.5 ** np.arange(1, 7)
    return np.unique(np.maximum([NEAREST_M, *near_m, *even_m, range_m], NEAREST_M))


# The warning that a model is used outside its valid range. A region's size rests on the loss along
# the paths from its site to its edge, so those are counted.

_IN_WORDS = {
    "distance_m": ("regions reach", "m"),
    "frequency_mhz": ("frequencies are", "MHz"),
    "tx_height_m": ("transmitters stand at", "m"),
    "rx_height_m": ("receivers stand at", "m"),
}
_SETTINGS = {
    "frequency_mhz": "spectrum.channels",
    "tx_height_m": "the sites' heights (propagation.tx_height_m)",
    "rx_height_m": "propagation.rx_height_m",
}
_MOST_PATHS = 20_000


def _warn_if_extrapolated(
    transmitters: Transmitters, radius_m: NDArray[np.float32], threshold_dbm: float
) -> None:
    """Issue one warning if some paths to the regions' edges leave the model's valid range."""
    propagation = transmitters.propagation
    if not propagation.valid_range:
        return
    inputs: dict[str, NDArray[np.floating]] = {
        "distance_m": radius_m,
        "frequency_mhz": transmitters.frequency_mhz[:, None],
        "tx_height_m": transmitters.height_m[:, None, None],
        "rx_height_m": np.asarray(transmitters.rx_height_m),
    }
    is_open = ~np.isnan(radius_m)
    paths, anywhere = int(is_open.sum()), np.zeros_like(is_open)
    findings, spans = [], {}
    for key, (low, high) in propagation.valid_range.items():
        values = np.broadcast_to(inputs[key], is_open.shape)
        outside = is_open & ((inputs[key] < low) | (inputs[key] > high))
        if outside.any():
            anywhere |= outside
            least = float(values.min(where=is_open, initial=np.inf))
            most = float(values.max(where=is_open, initial=-np.inf))
            (subject, unit), spans[key] = _IN_WORDS[key], (least, most)
            findings.append(
                f"{subject} {_span(least, most)} {unit} (valid: {_span(low, high)} {unit}), "
                f"{_share(int(outside.sum()), paths)} outside"
            )

    sentences = []
    if findings:
        sentences.append(
            f"The propagation model '{propagation.name}' is used outside its valid range for "
            f"{_share(int(anywhere.sum()), paths)} of the regions' edges, where its loss is "
            f"extrapolated: {'; '.join(findings)}."
        )
        sentences += _remedies(transmitters, spans, threshold_dbm)
    if propagation.model is longley_rice:
        (counted,) = cached(lambda: _itm_warnings(transmitters, radius_m), transmitters, radius_m)
        sentences += map(str, counted)
    if sentences:
        warn(" ".join(sentences))


def _remedies(
    transmitters: Transmitters, spans: dict[str, tuple[float, float]], threshold_dbm: float
) -> Iterator[str]:
    """Yield advice for a run whose inputs have these spans, each outside the valid range."""
    propagation = transmitters.propagation
    low_m, high_m = propagation.valid_range.get("distance_m", (0, math.inf))
    least_m, most_m = spans.get("distance_m", (low_m, high_m))
    if least_m < low_m:
        yield "Short paths suit two-ray in the open, and log-distance among buildings."
        if propagation.terrain is not None:
            yield "Neither takes terrain; a lower propagation.threshold_dbm lengthens the paths."
        # Regions under a directional model vary too much for one figure.
        discs = not propagation.directional and transmitters.antennas is None
        if discs and NEAREST_M <= low_m <= FARTHEST_M:
            level_dbm = _weakest_dbm(transmitters, low_m)
            if -200 <= level_dbm < threshold_dbm:
                yield (
                    f"All regions reach {_span(low_m, low_m)} m only with "
                    f"propagation.threshold_dbm = {math.floor(level_dbm)} or lower."
                )
    if most_m > high_m:
        yield "Long paths suit longley-rice; a higher propagation.threshold_dbm shortens them."
    if settings := [_SETTINGS[key] for key in spans if key in _SETTINGS]:
        other = "" if propagation.model is longley_rice else ", or take two-ray or longley-rice"
        yield f"Check {' and '.join(settings)}{other}."


def _weakest_dbm(transmitters: Transmitters, distance_m: float) -> float:
    """Return the weakest of all the sites' signals at a distance."""
    heights_m, height = transmitters.height_classes()
    return min(
        float(np.nanmin(eirp_dbm - transmitters.loss_db([distance_m], k, heights_m)[height]))
        for k, eirp_dbm in enumerate(transmitters.eirp_dbm.T)
        if not np.isnan(eirp_dbm).all()
    )


def _itm_warnings(transmitters: Transmitters, radius_m: NDArray[np.float32]) -> Arrays:
    """Return a sentence that counts ITM's warnings, or none, in an array that can be cached."""
    edges = np.flatnonzero(~np.isnan(radius_m))
    paths = f"the {len(edges):,} paths"
    if len(edges) > _MOST_PATHS:
        edges = np.random.default_rng(0).choice(edges, _MOST_PATHS, replace=False)
        paths = f"a sample of {_MOST_PATHS:,} paths"
    site, k, radial = np.unravel_index(edges, radius_m.shape)
    distance_m: Floats = np.maximum(radius_m[site, k, radial], NEAREST_M, dtype=np.float64)
    lat, lon = transmitters.lat[site], transmitters.lon[site]
    rx_lat, rx_lon = destination(lat, lon, azimuths_deg(radius_m.shape[2])[radial], distance_m)
    flags = warning_flags(
        distance_m=distance_m,
        frequency_mhz=transmitters.frequency_mhz[k],
        tx_height_m=transmitters.height_m[site],
        rx_height_m=np.asarray(transmitters.rx_height_m),
        tx_lat=lat,
        tx_lon=lon,
        rx_lat=rx_lat,
        rx_lon=rx_lon,
        terrain=transmitters.propagation.terrain,
        **transmitters.propagation.options,
    )
    counts = {flag: int(where.sum()) for flag, where in flags.items() if where.any()}
    if not counts:
        return (np.array([], str),)
    listed = "; ".join(
        f"{flag.meaning} on {counts[flag]:,} (code {flag.code}, {flag.name})"
        for flag in sorted(counts, key=lambda flag: -counts[flag])
    )
    share = _share(int(np.any(list(flags.values()), axis=0).sum()), len(edges))
    sentence = f"ITM warns on {share} of {paths} to the regions' edges: {listed}."
    if any("HORIZON" in flag.name for flag in counts):
        sentence += " Ground close to a low antenna causes most horizon warnings."
    return (np.array([sentence]),)


def _share(count: int, total: int) -> str:
    """Return a percentage that is 0 or 100 only if it is exactly that."""
    percent = 100 * count / total
    return "under 1%" if percent < 1 else f"{percent if count == total else min(percent, 99):.0f}%"


def _span(low: float, high: float) -> str:
    ends = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (low, high))
    return " to ".join(dict.fromkeys(ends))
