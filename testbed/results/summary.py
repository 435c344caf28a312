"""`summary.json`: what a run was, what it was made from, and its totals."""

import hashlib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from testbed import plugins
from testbed.geometry.area import Area
from testbed.geometry.sites import study_area
from testbed.metrics.record import Record
from testbed.metrics.values import measure
from testbed.scenario.model import Scenario, input_files
from testbed.schema import FORMAT
from testbed.versions import versions


def summarize(
    scenario: Scenario, area: Area, record: Record, service: dict[str, Any]
) -> dict[str, Any]:
    """Return the summary of a run. `service` says what its throughput rests on."""
    band, measured = area.band, scenario.propagation.measured is not None
    bbox = study_area(scenario.sites, band.sites)
    return {
        "format": FORMAT,
        "version": version("aegis-testbed"),
        "versions": versions(),
        "seed": scenario.seed,
        "partial": len(record.periods) < scenario.auction.periods,
        "periods": len(record.periods),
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
        "service": service,
        **measure(record),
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
