"""The sites of a run, with the power that each may use on each channel."""

import functools
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodata.conflicts.adjacency import Conflicts
from geodata.files.text import read_bytes
from geodata.rules.rule_sets import default_channels
from geodata.sites import Sites
from geodata.spectrum.given.read import read_power
from geodata.spectrum.power import max_eirp_dbm, protected_contours
from geodata.spectrum.synthetic_stations import synthetic_stations
from geodata.stations import Stations, read_stations
from geodata.tables.read import Skipped
from testbed.errors import InputWarning
from testbed.geometry.sites import measured_sites, place_sites, require_positions
from testbed.progress import Progress, silent
from testbed.scenario import Scenario
from testbed.streams import Stream

# A measured graph says which channels conflict but not at what power: any number marks "open".
_PLACEHOLDER_DBM = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    """Sites and their channels.

    Attributes:
        sites: With the ids that their file gave them, even if the run is to be anonymized.
        channels: The channel numbers on offer.
        max_eirp_dbm: By site and channel; NaN where the channel is closed.
        power: Where those figures come from: "rules", "given" or "unknown".
        contours: The protected areas that bear on the sites, where the rules were applied.
        skipped: The rows left out of each input file, by the file's scenario key.
        measured: The conflicts, where a file gave them together with the sites.
    """

    sites: Sites
    channels: tuple[int, ...]
    max_eirp_dbm: NDArray[np.float32]
    power: str
    skipped: dict[str, tuple[Skipped, ...]]
    contours: pd.DataFrame | None = None
    measured: Conflicts | None = None


def build_band(scenario: Scenario, progress: Progress = silent) -> Band:
    """Read or generate the scenario's sites, and work out their permissible power."""
    progress("Placing sites", 0, 1)
    spectrum = scenario.spectrum
    channels, measured, contours = spectrum.channels, None, None
    skipped: dict[str, tuple[Skipped, ...]] = {}
    if scenario.propagation.measured:
        sites, graph = measured_sites(scenario, scenario.propagation.measured)
        channels, measured = graph.channels, graph.conflicts
        skipped["propagation.measured"] = graph.skipped
    else:
        sites = place_sites(scenario.sites, scenario.seed)
    skipped["sites.file"] = sites.skipped

    progress("Finding open channels", 0, 1)
    if spectrum.power:
        power = "given"
        channels, dbm = read_power(
            spectrum.power, sites, channels=channels, band_plan=spectrum.band_plan
        )
    elif measured is not None and channels and isinstance(spectrum.stations, str):
        power, dbm = "unknown", np.full((len(sites), len(channels)), _PLACEHOLDER_DBM, np.float32)
    else:
        power, channels = "rules", channels or default_channels(spectrum.rules, spectrum.device)
        dbm, contours, skipped["spectrum.stations"] = _by_rules(scenario, sites, channels)

    band = Band(
        sites=sites,
        channels=channels,
        max_eirp_dbm=dbm,
        power=power,
        skipped=skipped,
        contours=contours,
        measured=measured,
    )
    whole_band = default_channels(spectrum.rules, spectrum.device)
    _warn_if_closed(band, chosen=power == "rules" and channels != whole_band)
    return band


def public_sites(scenario: Scenario, band: Band) -> Sites:
    """Return the sites as they may be written out."""
    return band.sites.anonymized() if scenario.sites.anonymize else band.sites


def _by_rules(
    scenario: Scenario, sites: Sites, channels: tuple[int, ...]
) -> tuple[NDArray[np.float32], pd.DataFrame, tuple[Skipped, ...]]:
    require_positions(sites, "spectrum.stations")
    spectrum, stations = scenario.spectrum, None
    if isinstance(spectrum.stations, Path):
        stations = _stations_in(spectrum.stations, read_bytes(spectrum.stations))
    elif spectrum.stations == "synthetic":
        stations = synthetic_stations(sites, Stream.STATIONS.of(scenario.seed))
    terms = spectrum.model_dump(include={"rules", "device", "land_mobile"})
    terms |= {"channels": channels, "tx_height_m": scenario.propagation.tx_height_m}
    return (
        max_eirp_dbm(sites, stations, **terms),
        protected_contours(sites, stations, **terms),
        () if stations is None else stations.skipped,
    )


@functools.lru_cache(maxsize=1)
def _stations_in(path: Path, content: bytes) -> Stations:
    """Parse the file again only when its content changes: a study asks for it at every run."""
    return read_stations(path)


def _warn_if_closed(band: Band, *, chosen: bool) -> None:
    closed = np.isnan(band.max_eirp_dbm).all(axis=0)
    causes = "TV stations or land mobile (spectrum.land_mobile)"
    by = f" by {causes}" if band.power == "rules" else ""
    if closed.all():
        _warn(f"every channel is closed at every site{by}, so nothing can be leased.")
    elif chosen and closed.any():
        numbers = " ".join(map(str, np.compress(closed, band.channels)))
        _warn(f"spectrum.channels: closed at every site{by}: {numbers}.")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
