"""What to download for a study area, and the settings that use it."""

import functools
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

from geodata.earth.bbox import BBox, bbox_around
from testbed.errors import InputError, InputWarning
from testbed.fetching import fcc, terrain
from testbed.fetching.download import Download, DownloadError, UnreachableError
from testbed.geometry.sites import chosen_box, cropped, read_site_file
from testbed.progress import Progress
from testbed.scenario.sections.sites import SitesSection
from testbed.storage.atomic import check_writable


@dataclass
class Plan:
    """Files, and the scenario keys that make a run use them."""

    downloads: list[Download] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)


@dataclass
class Outcome:
    """The files that were downloaded, those that were there, and why the others failed."""

    fetched: list[Download] = field(default_factory=list)
    kept: list[Download] = field(default_factory=list)
    failed: dict[Download, str] = field(default_factory=dict)


def make_plan(
    section: SitesSection,
    folder: Path,
    *,
    skip: Collection[str],
    mirror: str | None,
    max_tiles: int,
) -> Plan:
    """Return what the sites need, less any of "terrain", "stations" and "contours" in `skip`."""
    area, boxes = _where(section)
    plan = Plan()
    if "stations" not in skip and not fcc.covers(area):
        message = (
            "The FCC lists the stations of the United States, and this area lies outside. Give "
            "your own with `aegis run --stations FILE`, or they will be synthetic."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    elif "stations" not in skip:
        plan.downloads.append(listed := fcc.stations(area, folder, mirror))
        # The list is of the band as it is now, which ends at channel 36.
        plan.settings |= {"spectrum.stations": str(listed.path), "spectrum.rules": "fcc-2020"}
        if "contours" not in skip:
            plan.downloads.append(drawn := fcc.contours(folder, mirror))
            plan.settings["spectrum.contours"] = str(drawn.path)
    if "terrain" not in skip:
        names, tiles = terrain.tile_names(boxes), folder / "terrain"
        if len(names) > max_tiles:
            raise InputError(
                f"This area takes {len(names):,} terrain tiles, of 26 MB each when unpacked. "
                f"Take a smaller one, or add --skip terrain or --max-tiles {len(names)}."
            )
        plan.downloads += [terrain.tile(name, tiles, mirror) for name in names]
        plan.settings |= {"propagation.terrain": str(tiles), "propagation.model": "longley-rice"}
    if not plan.downloads:
        raise InputError("--skip leaves nothing to fetch here. Contours need the stations too.")
    return plan


def _where(section: SitesSection) -> tuple[BBox, list[BBox]]:
    """Return the study area, and smaller boxes that hold every site."""
    if section.file is None:
        box = chosen_box(section)
        if box is None:
            raise InputError(
                "Say where: --sites FILE, --place NAME or --bbox WEST,SOUTH,EAST,NORTH."
            )
        return box, [box]
    sites = cropped(section, read_site_file(section))
    # One box for each square degree that has sites, so that the land between towns is left out.
    by_degree = pd.DataFrame({"lon": sites.lon, "lat": sites.lat}).groupby(
        [sites.lon // 1, sites.lat // 1]
    )
    corners = pd.concat([by_degree.min(), by_degree.max()], axis=1).to_numpy().tolist()
    return bbox_around(sites.lat, sites.lon), [(w, s, e, n) for w, s, e, n in corners]


def fetch_all(downloads: Sequence[Download], progress: Progress) -> Outcome:
    """Download what is missing or damaged. One failure does not stop the others."""
    outcome, unreachable = Outcome(), dict[str, str]()
    for number, download in enumerate(downloads, start=1):
        server = urlsplit(download.url).netloc
        stage = f"Fetching {download.path.name} (file {number} of {len(downloads)})"
        if download.is_done():
            outcome.kept.append(download)
        elif server in unreachable:
            outcome.failed[download] = unreachable[server]
        else:
            check_writable(download.path)
            progress(stage, 0, 1)
            try:
                download.fetch(functools.partial(_tell, progress, stage))
                outcome.fetched.append(download)
            except DownloadError as error:
                outcome.failed[download] = str(error)
                if isinstance(error, UnreachableError):
                    unreachable[server] = str(error)
    return outcome


def _tell(progress: Progress, stage: str, done: int, total: int) -> None:
    if total:
        progress(f"{stage}, kB", done // 1000, total // 1000)
    else:
        progress(f"{stage}, {done // 10**6} MB so far", 0, 1)
