"""Exports a run folder to one file, in the format that its extension names."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import geopandas as gpd

from testbed.errors import InputError
from testbed.exporting.geopackage import write_geopackage
from testbed.exporting.kmz import write_kmz
from testbed.exporting.layers import Layer, run_layers
from testbed.progress import Progress, silent
from testbed.storage.atomic import check_writable, replacing_file
from testbed.storage.reading import read_run

_WRITERS = {".gpkg": write_geopackage, ".kmz": write_kmz}


def export_run(
    folder: Path,
    out: Path,
    *,
    start: datetime,
    channels: Sequence[int] = (),
    force: bool = False,
    progress: Progress = silent,
) -> dict[str, int]:
    """Write the file whole or not at all, and return the number of features in each layer.

    `start` is the date and time of hour 0, in UTC unless it has a zone. If `channels` are given,
    only what concerns them is exported.
    """
    write = _WRITERS.get(out.suffix.lower())
    if write is None:
        raise InputError(f"--out {out}: end the name in .gpkg for a GIS, or .kmz for Google Earth.")
    _check_destination(out, force=force)
    progress("Opening the run", 0, 1)
    _, summary, tables, geometry = read_run(folder)
    if write is write_kmz and summary["bbox"] is None:
        raise InputError(
            f"The sites of {folder} have no positions, so a KMZ would be empty. "
            "A .gpkg holds its tables all the same."
        )
    layers = run_layers(tables, summary["channels"], geometry, channels, start)
    synthetic = [kind for kind in ("sites", "stations") if summary.get(f"synthetic_{kind}")]
    title = folder.resolve().name + (f" (synthetic {' and '.join(synthetic)})" if synthetic else "")
    with replacing_file(out) as draft:
        write(draft, [each._replace(batches=_tracked(each, progress)) for each in layers], title)
        _check_destination(out, force=force)  # a file may have appeared meanwhile
    return {layer.name: layer.rows for layer in layers}


def _check_destination(out: Path, *, force: bool) -> None:
    check_writable(out)
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file.")
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Name another file, or replace it with --force.")
    # SQLite would apply the old file's journal to the new file, and so ruin it.
    for journal in (Path(f"{out.resolve()}-{kind}") for kind in ("wal", "journal")):
        if journal.exists():
            raise InputError(
                f"{out} seems to be open in another program, since {journal.name} is beside it. "
                "Close it there, or name another file."
            )


def _tracked(layer: Layer, progress: Progress) -> Iterator[gpd.GeoDataFrame]:
    """Yield a layer's batches, and report the progress through them."""
    done = 0
    for batch in layer.batches:
        if len(batch):
            progress(f"Writing {layer.name}", done, layer.rows)
        yield batch
        done += len(batch)
