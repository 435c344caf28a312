"""Writes a run folder."""

import json
import os
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from _aegis.atomic import flush
from testbed.errors import InputError, SaveError
from testbed.scenario import Scenario
from testbed.schema import FORMAT, TABLES, WHOLE, Tables, column_types, completed
from testbed.storage.atomic import FolderTakenError, check_writable, replacing_folder, write_text
from testbed.storage.contents import write_contents
from testbed.storage.geometry import Geometry, write_geometry
from testbed.storage.reading import is_run

REPORT = "report.html"


def check_destination(path: Path, *, force: bool) -> None:
    """Refuse a place where saving a run would destroy something, or could not work."""
    check_writable(path)
    try:
        if not path.exists():
            return
        empty = path.is_dir() and not any(path.iterdir())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    if not empty and not is_run(path):
        raise FolderTakenError(
            f"{path} exists and is not a run, so it is never replaced. Name a new folder."
        )
    if not empty and not force:
        raise FolderTakenError(
            f"{path} already holds a run. Name a new folder, or replace it with --force."
        )
    if os.path.ismount(path) or Path.cwd().is_relative_to(path.resolve()):
        raise InputError(
            f"{path} is the working folder or a mount point, so it cannot be swapped for a "
            f"finished run. Name a folder inside it, such as {path / 'run'}."
        )


def write_run(
    path: Path,
    scenario: Scenario,
    summary: dict[str, Any],
    tables: Tables,
    geometry: Geometry,
    *,
    force: bool,
    draw: Callable[[], str] | None,
) -> None:
    """Write the folder. If `draw` fails or is interrupted, the folder is saved without a report."""
    check_destination(path, force=force)
    failure = None
    with replacing_folder(path, force=force) as draft:
        written = _write_data(draft, tables, summary["channels"], geometry)
        (draft / "scenario.toml").write_bytes(scenario.to_toml().encode(errors="replace"))
        write_contents(draft, written)
        # A run that was loaded from an earlier format is saved in the present one.
        text = json.dumps(summary | {"format": FORMAT}, indent=2)
        (draft / "summary.json").write_bytes(text.encode() + b"\n")
        try:
            if draw:
                write_text(draft / REPORT, draw())
        except (Exception, KeyboardInterrupt) as error:
            failure = error
        check_destination(path, force=force)  # another run may have finished meanwhile
        if force:
            _keep_own_files(path, draft)
    if failure:
        cause = failure.__cause__ if isinstance(failure, SaveError) else failure
        raise SaveError(
            f"the tables are saved in {path}, but the report was not drawn ({cause!r}). "
            f"Try again with: aegis report {path}"
        ) from failure


def _write_data(
    folder: Path, tables: Tables, channels: list[int], geometry: Geometry
) -> dict[str, dict[str, Any]]:
    """Write the tables and the geometry, and return each table's rows and columns by file name.

    Each table is built once and freed early: a large run cannot hold all at a time.
    A second thread meanwhile compresses the geometry and waits for the disk.
    """
    # These need numba, and `aegis report` imports this module.
    from testbed.storage.csv_files import write_csv
    from testbed.storage.geojson import write_allocation

    written = {}
    with ThreadPoolExecutor(1) as thread:
        jobs = [thread.submit(write_geometry, folder / "geometry.npz", geometry)]
        mapped = {name: tables[name] for name in ("sites", "leases", "periods")}
        write_allocation(folder / "allocation.geojson", **mapped)
        for name in sorted(TABLES, key=lambda name: name not in mapped):
            path = folder / f"{name}.csv"
            frame = mapped.pop(name) if name in mapped else tables[name]
            frame = _storable(frame, name, channels)
            write_csv(path, frame)
            jobs.append(thread.submit(flush, path))
            written[path.name] = {"rows": len(frame), "columns": list(frame.columns)}
            del frame
        for job in jobs:
            job.result()
    return written


def _storable(frame: pd.DataFrame, table: str, channels: list[int]) -> pd.DataFrame:
    """Return a table's columns, less the whole-number ones that an older run has no values for."""
    types = column_types(table, channels)
    frame = completed(frame, table, types)
    kept = {n: frame[n] for n in frame.columns if types[n] != WHOLE or not frame[n].hasnans}
    return pd.DataFrame(kept, copy=False)


def _keep_own_files(old: Path, draft: Path) -> None:
    """Carry over what the user put into a run folder that is being replaced."""
    for entry in old.iterdir() if old.exists() else ():
        if entry.name == REPORT or (draft / entry.name).exists():
            continue
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, draft / entry.name, symlinks=True)
        else:
            shutil.copy2(entry, draft / entry.name, follow_symlinks=False)
