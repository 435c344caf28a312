"""The first step of a run: its sites, from a file, a measured graph or the generator."""

import warnings
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd

from geodata.measured import Measured, read_measured
from geodata.sites import Sites, generate_sites, read_sites
from geodata.sites.options import ReadOptions
from geodata.sites.read import read_site_numbers
from geodata.tables.skipped_rows import account_for
from testbed.errors import InputError, InputWarning
from testbed.scenario import Scenario
from testbed.scenario.sections.sites import DEFAULT_SITE_COUNT, PAPER_BBOX, SitesSection
from testbed.streams import Stream


def read_site_file(section: SitesSection) -> Sites:
    """Read `section.file` whole, with the section's reading options."""
    assert section.file is not None
    return read_sites(section.file, **asdict(_read_options(section)))


def site_numbers(section: SitesSection, column: str) -> pd.Series:
    """Return a column of `section.file` by site id, with NaN for an empty cell.

    It covers every site of the file, under the file's own ids, before any is cropped or sampled.
    """
    if section.file is None:
        raise InputError(f"The column {column!r} needs a sites.file to be read from.")
    ids, numbers = read_site_numbers(section.file, column, _read_options(section))
    return pd.Series(numbers, index=pd.Index(ids, dtype=object), name=column)


def _read_options(section: SitesSection) -> ReadOptions:
    return ReadOptions(**{key.name: getattr(section, key.name) for key in fields(ReadOptions)})


def place_sites(section: SitesSection, seed: int) -> Sites:
    """Read or generate the sites, cropped and sampled as the section asks."""
    rng = Stream.SITES.of(seed)
    if section.file is None:
        return generate_sites(section.count or DEFAULT_SITE_COUNT, section.bbox or PAPER_BBOX, rng)
    sites = read_site_file(section)
    source = section.file.name if isinstance(section.file, Path) else "the site table"
    if sites.skipped:
        warnings.warn(f"{source}: {account_for(sites.skipped)}.", InputWarning, stacklevel=2)
    sites = sites.crop(section.bbox) if section.bbox else sites
    return sites.sample(section.count, rng) if section.count else sites


def measured_sites(scenario: Scenario, path: Path) -> tuple[Sites, Measured]:
    """Read a file of measured conflicts, and the sites that it is about."""
    if scenario.sites.count or scenario.sites.bbox:
        raise InputError(
            "propagation.measured names its own sites. Leave out sites.count and sites.bbox."
        )
    sites = None if scenario.sites.file is None else place_sites(scenario.sites, scenario.seed)
    graph = read_measured(
        path,
        channels=scenario.spectrum.channels,
        threshold_dbm=scenario.propagation.threshold_dbm,
        site_ids=None if sites is None else list(sites.ids),
    )
    if sites is None:
        count = len(graph.ids)
        sites = Sites(
            ids=np.array(graph.ids, dtype=object),
            names=np.full(count, "", dtype=object),
            lat=graph.lat,
            lon=graph.lon,
            height_m=np.full(count, np.nan),
        )
    return sites, graph


def require_positions(sites: Sites, key: str) -> None:
    """Refuse a setting that needs positions, on a measured graph that has none."""
    if np.isnan(sites.lat).any():
        raise InputError(
            f"{key} needs the sites' positions, and propagation.measured gives none. "
            "Add a sites.file with the same ids."
        )
