"""Reads a run folder, and refuses one that has lost something."""

import json
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, Field, StrictInt, ValidationError

from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.schema import FORMAT, TABLES, Tables, column_types
from testbed.storage import contents, format_1, resaved
from testbed.storage.contents import damaged
from testbed.storage.geometry import Geometry, read_geometry
from testbed.storage.large_tables import StoredTables, TableOnDisk

LARGEST_TABLE_IN_MEMORY = 2**22  # bytes
SPREADSHEET_ROWS = 2**20
_FORMATS = (format_1.FORMAT, "aegis-run/2", FORMAT)
# The key of the summary that counts each table's rows, in a run without a warm-up.
_ROW_COUNTS = {"sites": "sites", "periods": "periods", "leases": "leases", "users": "users_arrived"}
# `contents.json` must list these. A table that it does not list was added later, and is empty.
_IN_EVERY_CONTENTS = (
    "sites periods leases interference users bundles events channels incumbents contours skipped "
    "service clients tv_interference"
)


class _Summary(BaseModel):
    """The part of a summary that reading depends on."""

    channels: list[StrictInt]
    bbox: tuple[float, float, float, float] | None
    sites: StrictInt
    periods: Annotated[StrictInt, Field(ge=1)]
    leases: StrictInt
    users_arrived: StrictInt
    conflicts: StrictInt
    seed: StrictInt
    mechanism: str


def is_run(path: Path) -> bool:
    """Return whether `path` is a run folder, of any format version."""
    try:
        _read_summary(path)
    except InputError:
        return False
    return True


def read_run(path: Path) -> tuple[Scenario, dict[str, Any], Tables, Geometry]:
    """Check every file, and return what a `Run` is made of. Large tables are left on disk."""
    summary = _read_summary(path)
    if summary["format"] not in _FORMATS:
        raise InputError(
            f"{path} is in the format {summary['format']}, and this release reads up to {FORMAT}. "
            "Upgrade aegis-testbed to open it."
        )
    try:
        _Summary.model_validate(summary)
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise damaged(path / "summary.json", f"is not as the run wrote it: see {key}") from None

    channels = summary["channels"]
    tables = StoredTables({name: pd.DataFrame() for name in TABLES}, channels)
    if summary["format"] != format_1.FORMAT:
        _read_tables(path, tables, summary)
        scenario = Scenario.load(path / "scenario.toml")
    else:
        scenario = Scenario.load(path / "scenario.toml")
        _read_format_1(path, tables, summary, scenario)
    geometry = read_geometry(path / "geometry.npz", sites=summary["sites"], channels=len(channels))
    return scenario, summary, tables, geometry


def _read_tables(folder: Path, tables: StoredTables, summary: dict[str, Any]) -> None:
    entries = contents.read_contents(folder)
    counted = {} if summary.get("warm_up_periods") else _ROW_COUNTS
    changed = {}
    for name in TABLES:
        path = folder / f"{name}.csv"
        if (entry := entries.get(path.name)) is None:
            if name in _IN_EVERY_CONTENTS.split():
                raise damaged(folder / contents.CONTENTS, f"does not list {path.name}")
            continue
        if name in counted and entry.rows != summary[counted[name]]:
            raise damaged(folder / "summary.json", f"counts other {name} than {contents.CONTENTS}")
        types = _types(name, tables, entry.columns)
        if not contents.is_as_written(path, entry):
            contents.check_not_cut(path, entry)
            changed[name] = resaved.read_table(path, types, entry.rows)
            if name == "contours":
                resaved.check_contour_order(path, changed[name], entry)
        elif entry.bytes > LARGEST_TABLE_IN_MEMORY:
            tables.by_name[name] = TableOnDisk(path, types, entry.rows)
        else:
            tables.by_name[name] = resaved.read_table(path, types, entry.rows)
    _add_changed(folder, tables, changed)


def _read_format_1(
    folder: Path, tables: StoredTables, summary: dict[str, Any], scenario: Scenario
) -> None:
    found, checked = {}, {}
    for name in TABLES:
        if not (columns := format_1.columns_of(name, tables.channels)):
            continue
        path, types = folder / f"{name}.csv", _types(name, tables, columns)
        rows = summary.get(_ROW_COUNTS.get(name, ""))
        if name in format_1.CHECKED_COLUMNS and contents.line_count(path) > SPREADSHEET_ROWS:
            # No spreadsheet can have saved it, so it has nothing to undo and can stay on disk.
            needed = {column: types[column] for column in format_1.CHECKED_COLUMNS[name]}
            checked[name] = resaved.read_table(path, needed, rows)
            tables.by_name[name] = TableOnDisk(path, types, len(checked[name]))
        else:
            found[name] = resaved.read_table(path, types, rows)
        format_1.check_last_row(path, columns)
    _add_changed(folder, tables, found)
    format_1.check_tables(folder, found | checked, tables.channels, scenario)


def _types(name: str, tables: StoredTables, columns: list[str]) -> dict[str, str]:
    return {n: kind for n, kind in column_types(name, tables.channels).items() if n in columns}


def _add_changed(folder: Path, tables: StoredTables, changed: dict[str, pd.DataFrame]) -> None:
    """Add tables that a spreadsheet may have saved, with the sites' ids as they were."""
    if "sites" in changed:
        changed["sites"] = resaved.restore_sites(folder, changed["sites"])
    tables.by_name.update(changed)
    if changed:
        resaved.restore_site_ids(folder, changed, tables["sites"]["id"].tolist())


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
