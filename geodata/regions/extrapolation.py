"""The warning that a model is used outside its valid range, with the extent and a remedy.

A region's size rests on the loss along the paths from its site to its edge, so those are counted.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from _aegis.arrays import Floats
from geodata.earth.projection import destination
from geodata.errors import warn
from geodata.propagation.longley_rice import longley_rice, warning_flags
from geodata.regions.transmitters import (
    FARTHEST_M,
    NEAREST_M,
    Arrays,
    Transmitters,
    azimuths_deg,
    cached,
)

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


def warn_if_extrapolated(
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
