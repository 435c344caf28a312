"""Reads a run folder."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from testbed.errors import InputError
from testbed.results.schema import FORMAT, TABLES, column_types
from testbed.scenario import Scenario
from testbed.storage.csv_files import read_csv
from testbed.storage.geometry import Geometry, read_geometry

# The summary's key that counts the rows of each table, so that a cut file is noticed.
_ROW_COUNTS = {"sites": "sites", "periods": "periods", "leases": "leases", "users": "users_arrived"}


def is_run(path: Path) -> bool:
    """Return whether `path` is a run folder, of any format version."""
    try:
        _read_summary(path)
    except InputError:
        return False
    return True


def read_run(path: Path) -> tuple[Scenario, dict[str, Any], dict[str, pd.DataFrame], Geometry]:
    """Read everything that a `Run` is made of."""
    summary = _read_summary(path)
    if summary["format"] != FORMAT:
        raise InputError(
            f"{path} is in the format {summary['format']}, and this release reads {FORMAT}. "
            "Upgrade aegis-testbed to open it."
        )
    missing = [key for key in ("channels", "bbox", *_ROW_COUNTS.values()) if key not in summary]
    if missing:
        raise InputError(f"{path / 'summary.json'} is not as the run wrote it: no {missing[0]}.")

    channels = summary["channels"]
    tables = {
        name: pd.DataFrame()
        if name in {"service", "clients", "tv_interference"} and not (path / f"{name}.csv").exists()
        else read_csv(path / f"{name}.csv", column_types(name, channels))
        for name in TABLES
    }
    for name, key in _ROW_COUNTS.items():
        if len(tables[name]) != summary[key]:
            raise InputError(
                f"{path / name}.csv has {len(tables[name]):,} rows, and the run wrote "
                f"{summary[key]}. Restore it, or run the folder's scenario.toml again."
            )
    geometry = read_geometry(path / "geometry.npz", sites=summary["sites"], channels=len(channels))
    return Scenario.load(path / "scenario.toml"), summary, tables, geometry


def _read_summary(path: Path) -> dict[str, Any]:
    file = path / "summary.json"
    try:
        summary = json.loads(file.read_bytes())
    except OSError as error:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a folder from `aegis run`.") from None
        raise InputError(f"{path} is not a run folder: summary.json: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(summary, dict) or not str(summary.get("format")).startswith("aegis-run/"):
        raise InputError(f"{path} is not a run folder: its summary.json names no run format.")
    return summary
