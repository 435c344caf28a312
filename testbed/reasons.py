"""The table of why each channel is closed or limited at each site, for a band or a whole run."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodata.rules.rule_file import Rules, parse_rules, rules_for
from geodata.spectrum.power import Masts, PermittedPower
from geodata.spectrum.reasons import explain, given_reasons
from testbed.scenario import Scenario
from testbed.storage.geometry import Geometry


def reasons_table(
    scenario: Scenario,
    ids: NDArray[np.object_],
    channels: tuple[int, ...],
    dbm: NDArray[np.float32],
    permitted: PermittedPower | None,
) -> pd.DataFrame:
    """Return a row per site and channel. `permitted` is None where no rules were applied."""
    spectrum = scenario.spectrum
    if permitted is not None:
        table = explain(permitted)
    elif spectrum.power:
        source = f"given in {spectrum.power.name}"
        table = given_reasons(dbm, channels, source=source, radio_dbm=spectrum.max_eirp_dbm)
    else:
        source = "a measured graph, which states no power"
        table = given_reasons(dbm, channels, source=source, radio_dbm=None)
    table.insert(0, "id", np.repeat(ids, len(channels)))
    return table


def run_reasons(
    scenario: Scenario, geometry: Geometry, sites: pd.DataFrame, contours: pd.DataFrame
) -> pd.DataFrame:
    """Return `reasons_table` for some rows of a run's sites, whose index gives their numbers.

    It needs none of the run's input files.
    """
    spectrum, rows = scenario.spectrum, sites.index.to_numpy()
    channels = spectrum.channels or ()
    dbm = sites[[f"max_eirp_dbm_{channel}" for channel in channels]].to_numpy(np.float32)
    permitted = None
    power_unknown = scenario.propagation.measured and isinstance(spectrum.stations, str)
    if not (spectrum.power or power_unknown):
        height_m = sites["height_m"].fillna(scenario.propagation.tx_height_m).to_numpy(float)
        haat_m = height_m if geometry.haat_m is None else geometry.haat_m[rows]
        masts = Masts(sites["lat"].to_numpy(float), sites["lon"].to_numpy(float), height_m, haat_m)
        exempt = geometry.less_congested
        permitted = PermittedPower(
            _stored_rules(scenario, geometry),
            masts,
            channels,
            dbm,
            np.zeros((len(rows), 0), bool) if exempt is None else exempt[rows],
            geometry.contours(contours),
            contours["kind"].to_numpy(object),
        )
    return reasons_table(scenario, sites["id"].to_numpy(object), channels, dbm, permitted)


def _stored_rules(scenario: Scenario, geometry: Geometry) -> Rules:
    spectrum = scenario.spectrum
    if geometry.rules is None:
        # Runs of the format aegis-run/1 keep no rules. Of the limits, they knew that on HAAT only.
        rules = rules_for(spectrum.rules, spectrum.device)
        limits = tuple(limit for limit in rules.limits if limit.on == "haat")
        rules = replace(rules, limits=limits, congestion=None)
    else:
        text = geometry.rules.tobytes().decode(errors="replace")
        rules = parse_rules(text, spectrum.device, source="the rules in geometry.npz")
    return rules.for_radio(max_eirp_dbm=spectrum.max_eirp_dbm, land_mobile=spectrum.land_mobile)
