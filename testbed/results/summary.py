"""`summary.json`: what a run was, what it was made from, and its totals."""

import hashlib
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodata.earth.bbox import bbox_around
from testbed import plugins
from testbed.geometry.area import Area
from testbed.leasing.crowd import Fate
from testbed.results.ledger import Ledger
from testbed.results.schema import FORMAT
from testbed.scenario.model import Scenario, input_files


def summarize(
    scenario: Scenario, area: Area, ledger: Ledger, periods: pd.DataFrame
) -> dict[str, Any]:
    """Return the summary of a run, whose table of periods is given."""
    band, measured = area.band, scenario.propagation.measured is not None
    placed = not np.isnan(band.sites.lat).any()
    around = bbox_around(band.sites.lat, band.sites.lon) if placed else None
    bbox = scenario.sites.bbox or around
    return {
        "format": FORMAT,
        "version": version("aegis-testbed"),
        "seed": scenario.seed,
        "partial": ledger.timetable.periods < scenario.auction.periods,
        "periods": ledger.timetable.periods,
        "sites": len(band.sites),
        "channels": list(band.channels),
        "conflicts": int(area.conflicts.edge_count),
        "bbox": bbox and [float(degrees) for degrees in bbox],
        "mechanism": plugins.name_of(scenario.auction.mechanism),
        "propagation": "measured" if measured else plugins.name_of(scenario.propagation.model),
        "power": band.power,
        "synthetic_sites": scenario.sites.file is None and not measured,
        "synthetic_stations": band.power == "rules" and scenario.spectrum.stations == "synthetic",
        "anonymized": scenario.sites.anonymize,
        "inputs": fingerprints(scenario),
        **_counts(ledger),
        **period_totals(periods),
        "refunds": float(ledger.leases.refund.sum()),
    }


def period_totals(periods: pd.DataFrame) -> dict[str, float | None]:
    """Return the totals and overall ratios of some periods; None for a ratio of nothing."""
    total = periods.sum()
    idle = total.channels_allocated - total.channels_used
    exceeded = (periods.interference_exceeded * periods.leases_active).round().sum(min_count=1)
    return {
        "welfare": float(total.welfare),
        "revenue": float(total.revenue),
        "satisfaction": _share(total.winners, total.buyers),
        "idle_share": _share(idle, total.channels_allocated),
        "interference_exceeded": _share(exceeded, total.leases_active),
    }


def fingerprints(scenario: Scenario) -> dict[str, dict[str, str]]:
    """Return the name and SHA-256 of each input file or folder, by scenario key."""
    found = {
        key: {"file": path.name, "sha256": _digest(path)}
        for key, path in input_files(scenario).items()
        if path.is_file() or path.is_dir()
    }
    if isinstance(frame := scenario.sites.file, pd.DataFrame):
        digest = hashlib.sha256(frame.to_csv().encode(errors="replace")).hexdigest()
        found["sites.file"] = {"file": "DataFrame", "sha256": digest}
    return found


def _digest(path: Path) -> str:
    if path.is_dir():
        files = sorted(inner for inner in path.iterdir() if inner.is_file())
        listing = "".join(f"{_digest(file)} {file.name}\n" for file in files)
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _counts(ledger: Ledger) -> dict[str, int]:
    fate = ledger.users.fate
    seen = np.zeros(len(fate), bool)
    seen[ledger.leases.user] = True
    served = int(seen.sum())
    seen[ledger.losers] = True
    return {
        "users_arrived": len(fate),
        "users_turned_away": int((fate == Fate.TURNED_AWAY).sum()),
        "users_bid": int(seen.sum()),
        "users_served": served,
        "users_gave_up": int((fate == Fate.GAVE_UP).sum()),
        "leases": len(ledger.leases.user),
    }


def _share(part: float, whole: float) -> float | None:
    return None if not whole or math.isnan(part) else float(part / whole)
