"""The first step of a run: its sites, from a file, a measured graph or the generator."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd

from geodata.earth import BBox, bbox_around
from geodata.measured import Measured, read_measured
from geodata.positions.doubts import outliers
from geodata.sites import Sites, generate_sites, read_sites
from geodata.sites.read import read_site_numbers
from geodata.sites.records import ReadOptions
from geodata.tables.cells import account_for
from geodata.towns import find_place, full_name, full_names
from testbed.errors import InputError, warn
from testbed.scenario import Scenario
from testbed.scenario.sections import DEFAULT_SITE_COUNT, PAPER_BBOX, SitesSection
from testbed.streams import Stream


def read_site_file(section: SitesSection, columns: Mapping[str, str] | None = None) -> Sites:
    """Read `section.file` whole. `columns` is the scenario's `columns.sites`, here and below."""
    assert section.file is not None
    return read_sites(section.file, **asdict(_read_options(section, columns)))


def site_numbers(
    section: SitesSection, column: str, columns: Mapping[str, str] | None = None
) -> pd.Series:
    """Return a column of `section.file` by site id, with NaN for an empty cell.

    It covers every site of the file, under the file's own ids, before any is cropped or sampled.
    """
    if section.file is None:
        raise InputError(f"The column {column!r} needs a sites.file to be read from.")
    ids, numbers = read_site_numbers(section.file, column, _read_options(section, columns))
    return pd.Series(numbers, index=pd.Index(ids, dtype=object), name=column)


def _read_options(section: SitesSection, columns: Mapping[str, str] | None) -> ReadOptions:
    keys = [key.name for key in fields(ReadOptions) if key.name != "columns"]
    return ReadOptions(columns=columns, **{key: getattr(section, key) for key in keys})


def place_sites(
    section: SitesSection, seed: int, columns: Mapping[str, str] | None = None
) -> Sites:
    """Read or generate the sites, cropped and sampled as the section asks."""
    rng = Stream.SITES.of(seed)
    if section.place:
        _warn_if_ambiguous(section.place)
    if section.file is None:
        count, bbox = section.count or DEFAULT_SITE_COUNT, chosen_box(section) or PAPER_BBOX
        if section.place is None:
            return generate_sites(count, bbox, rng)
        from geodata.coasts import on_land

        return generate_sites(count, bbox, rng, on_land=on_land)
    sites = read_site_file(section, columns)
    source = section.file.name if isinstance(section.file, Path) else "the site table"
    if sites.skipped:
        warn(f"{source}: {account_for(sites.skipped)}.")
    sites = cropped(section, sites)
    return sites.sample(section.count, rng) if section.count else sites


def chosen_box(section: SitesSection) -> BBox | None:
    """Return the box that `sites.bbox` or `sites.place` gives, if either does."""
    return find_place(section.place).bbox(section.radius_km) if section.place else section.bbox


def cropped(section: SitesSection, sites: Sites) -> Sites:
    """Return the sites inside the section's box, or all if it has none."""
    bbox = chosen_box(section)
    return sites.crop(bbox, key="sites.place" if section.place else "sites.bbox") if bbox else sites


def study_area(section: SitesSection, sites: Sites) -> BBox | None:
    """Return the section's box, or else the box around the sites that are not far outliers.

    There is none for a measured graph without positions.
    """
    if bbox := chosen_box(section):
        return bbox
    if np.isnan(sites.lat).any():
        return None
    near = ~outliers(sites.lat, sites.lon)
    return bbox_around(sites.lat[near], sites.lon[near])


def site_defaults(section: SitesSection) -> dict[str, object]:
    """Return the values that the section left to defaults, by dotted key, for a saved scenario."""
    filled: dict[str, object] = {}
    if section.place:
        filled["sites.radius_km"] = section.radius_km or find_place(section.place).radius_km
    if section.file is None:
        filled["sites.count"] = section.count or DEFAULT_SITE_COUNT
        if section.place is None:
            filled["sites.bbox"] = section.bbox or PAPER_BBOX
    return filled


def _warn_if_ambiguous(name: str) -> None:
    place = find_place(name)
    if not place.others:
        return
    taken = full_name(place.town)
    distinct = [town for town in place.others if full_name(town) != taken]
    advice = f"add its state or country: {full_names(distinct)}" if distinct else "give sites.bbox"
    warn(
        f"sites.place: {len(place.others) + 1} towns are called {name!r}. The largest is taken: "
        f"{taken}, with {place.town.population:,} people. For another, {advice}."
    )


def measured_sites(scenario: Scenario, path: Path) -> tuple[Sites, Measured]:
    """Read a file of measured conflicts, and the sites that it is about."""
    if scenario.sites.count or scenario.sites.bbox or scenario.sites.place:
        raise InputError(
            "propagation.measured names its own sites. "
            "Leave out sites.count, sites.bbox and sites.place."
        )
    sites = None
    if scenario.sites.file is not None:
        sites = place_sites(scenario.sites, scenario.seed, scenario.columns.sites)
    graph = read_measured(
        path,
        channels=scenario.spectrum.channels,
        threshold_dbm=scenario.propagation.threshold_dbm,
        columns=scenario.columns.measured,
        site_ids=None if sites is None else list(sites.ids),
    )
    if sites is None:
        ids, count = np.array(graph.ids, dtype=object), len(graph.ids)
        sites = Sites(ids, np.full(count, "", object), graph.lat, graph.lon, np.full(count, np.nan))
    return sites, graph


def require_positions(sites: Sites, key: str) -> None:
    """Refuse a setting that needs positions, on a measured graph that has none."""
    if np.isnan(sites.lat).any():
        raise InputError(
            f"{key} needs the sites' positions, and propagation.measured gives none. "
            "Add a sites.file with the same ids."
        )
