"""Why a site has no more power on a channel: the station or the rule that stands in the way."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Flags, Floats, Indices
from geodata.rules.model import RADIO_SOURCE, Limit
from geodata.spectrum import power
from geodata.spectrum.clearance import clearances
from geodata.spectrum.power import EXCLUSION_ZONE, LAND_MOBILE, TV, PermittedPower, Protection

_NUMBERS = ("station_channel", "distance_km", "required_km", "for_eirp_dbm", "haat_m")


class _ReasonTable:
    """The columns of the table as [site, channel], with text as numbers into a list of labels."""

    def __init__(self, shape: tuple[int, ...], limit: str, words: str) -> None:
        self._labels = [(limit, words)]
        self._label = np.zeros(shape, np.int32)
        self.numbers = {name: np.full(shape, np.nan) for name in _NUMBERS}

    def set_rule(self, where: Flags, limit: str, words: str) -> None:
        self._label[where] = len(self._labels)
        self._labels.append((limit, words))

    def set_contours(self, where: Flags, limit: str, names: Sequence[str], rows: Indices) -> None:
        self._label[where] = len(self._labels) + rows
        self._labels += [(limit, name) for name in names]

    def table(self, channels: Sequence[int], dbm: NDArray[np.float32]) -> pd.DataFrame:
        limits, words = (pd.Categorical(texts) for texts in zip(*self._labels, strict=True))
        columns = {
            "channel": np.tile(np.array(channels, np.int64), len(dbm)),
            "max_eirp_dbm": dbm.astype(float).ravel().round(4),
            "limit": limits[self._label.ravel()],
            "limited_by": words[self._label.ravel()],
            **{name: values.ravel().round(3) for name, values in self.numbers.items()},
        }
        return pd.DataFrame(columns).astype({"station_channel": "Int64"})


def given_reasons(
    dbm: NDArray[np.float32], channels: Sequence[int], *, source: str, radio_dbm: float | None
) -> pd.DataFrame:
    """Return the table of `explain` for power that was given, and so has no station behind it."""
    reasons = _ReasonTable(dbm.shape, "given", source)
    if radio_dbm is not None:
        radio = Limit("eirp", radio_dbm, RADIO_SOURCE)
        reasons.set_rule(dbm >= np.float32(radio_dbm), _kind_of(radio), str(radio))
    return reasons.table(channels, dbm)


def explain(permitted: PermittedPower) -> pd.DataFrame:
    """Return a row per site and channel, site by site. docs/spectrum.md describes the columns."""
    rules, dbm = permitted.rules, permitted.dbm
    reasons = _ReasonTable(dbm.shape, "maximum", "the most that the rules allow")
    if rules.depend_on_haat:
        reasons.numbers["haat_m"][:] = permitted.masts.haat_m[:, None]

    most_dbm = np.full(dbm.shape, rules.eirp_dbm[-1], np.float32)
    for limit in (limit for limit in rules.limits if limit.on == "eirp"):
        lower = permitted.applies(limit) & (most_dbm > np.float32(limit.maximum))
        most_dbm[lower] = limit.maximum
        reasons.set_rule(lower, _kind_of(limit), str(limit))

    # The next level up is the lowest above both the present power and any that the height bars.
    above_dbm = np.nan_to_num(dbm, nan=-np.inf)
    for limit in (limit for limit in rules.limits if limit.on != "eirp"):
        barred = permitted.applies(limit) & permitted.masts.above(limit)[:, None]
        barred &= above_dbm < most_dbm
        above_dbm[barred] = np.maximum(above_dbm[barred], np.float32(limit.up_to_dbm))
        words = f"{limit}.{limit.later_change}" if limit.superseded else str(limit)
        reasons.set_rule(barred & (above_dbm >= most_dbm), _kind_of(limit), words)
    levels = np.array(rules.eirp_dbm, np.float32)
    wanted = np.searchsorted(levels[:-1], above_dbm, side="right")
    unexplained = above_dbm < most_dbm
    reasons.numbers["for_eirp_dbm"][unexplained] = np.minimum(levels[wanted], most_dbm)[unexplained]
    _find_contours(reasons, permitted, wanted, unexplained)
    return reasons.table(permitted.channels, dbm)


def _find_contours(
    reasons: _ReasonTable, permitted: PermittedPower, level: Indices, unexplained: Flags
) -> None:
    """Name the nearest contour that is too near for `level`, trying each kind in turn."""
    rules, stations = permitted.rules, permitted.contours.take(permitted.kind == TV)
    tv, mobile, zones = power.protections(stations, rules, permitted.channels)
    on_tv, beside_tv = _nearest(tv, permitted)
    on_mobile, beside_mobile = _nearest(mobile, permitted)
    in_zone, _ = _nearest(zones, permitted)
    haat_class = rules.haat_class(permitted.masts.haat_m)[:, None]
    for limit, protection, table_km, (km, contour) in (
        (EXCLUSION_ZONE, zones, zones.cochannel_km, in_zone),
        ("co-channel", tv, tv.cochannel_km, on_tv),
        (LAND_MOBILE, mobile, mobile.cochannel_km, on_mobile),
        (LAND_MOBILE, mobile, mobile.adjacent_km, beside_mobile),
        ("adjacent", tv, tv.adjacent_km, beside_tv),
    ):
        required_km = table_km[level, haat_class]
        too_near = unexplained & (km <= required_km)
        unexplained &= ~too_near
        rows, contours = contour[too_near], protection.contours
        from_centre_km = 0 if protection is tv else contours.radius_km[rows]
        reasons.set_contours(too_near, limit, contours.name.tolist(), rows)
        reasons.numbers["station_channel"][too_near] = contours.channel[rows]
        reasons.numbers["distance_km"][too_near] = km[too_near] + from_centre_km
        reasons.numbers["required_km"][too_near] = required_km[too_near] + from_centre_km
    # Only a stored run whose tables were edited can get here.
    reasons.set_rule(unexplained, "given", "the run's table of sites")


def _nearest(protection: Protection, permitted: PermittedPower) -> list[tuple[Floats, Indices]]:
    """Return the nearest contour's distance and row as [site, channel]: on it, and beside it."""
    rules, shape = permitted.rules, permitted.dbm.shape
    within_km = protection.widest_km[rules.haat_class(permitted.masts.haat_m)]
    found = [(np.full(shape, np.inf), np.zeros(shape, np.intp)) for _ in range(2)]
    own, below, above = power.neighbours(permitted.channels, rules.plan)
    points_km = permitted.masts.points_km()
    for block in clearances(points_km, protection.contours, within_km=within_km.max(initial=0)):
        block.measure(within_km[block.sites], always=np.ones(len(block.contours), bool))
        for channel, rows in block.by_channel():
            km = block.outside_km[rows].min(axis=0)
            contour = block.contours[rows][block.outside_km[rows].argmin(axis=0)]
            affected = (own == channel, (below == channel) | (above == channel))
            for (least_km, nearest), columns in zip(found, affected, strict=True):
                for column in np.flatnonzero(columns):
                    nearer = km < least_km[block.sites, column]
                    least_km[block.sites[nearer], column] = km[nearer]
                    nearest[block.sites[nearer], column] = contour[nearer]
    return found


def _kind_of(limit: Limit) -> str:
    if limit.on != "eirp":
        return "haat" if limit.on == "haat" else "mast"
    if limit.source == RADIO_SOURCE:
        return "radio"
    return "congested" if limit.unless_less_congested else "channel"
