"""The geometry of a run: the band, with each site's regions and the conflicts between them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts.adjacency import Conflicts
from mechanisms.masks import Masks, pack
from testbed import plugins
from testbed.geometry.band import Band, build_band
from testbed.progress import Progress, silent
from testbed.scenario import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Area:
    """All of a run that depends on neither demand nor auction, and that runs can so share.

    Attributes:
        band: Sites, channels and power.
        open_channels: A mask per site.
        conflicts: Between sites, per channel.
        radius_m: The regions by site, channel and radial; None where conflicts were measured.
        summed_interference_dbm: Takes groups of leases; None where conflicts were measured.
    """

    band: Band
    open_channels: Masks
    conflicts: Conflicts
    radius_m: NDArray[np.float32] | None = None
    summed_interference_dbm: Callable[..., NDArray[np.float32]] | None = None


def build_area(scenario: Scenario, progress: Progress = silent) -> Area:
    """Compute the scenario's geometry, or read it from its measurements."""
    if scenario.propagation.measured:
        band = build_band(scenario, progress)
        assert band.measured is not None
        return Area(band=band, open_channels=_open(band), conflicts=band.measured)

    from geodata.conflicts.search import find_conflicts
    from geodata.interference import summed_interference_dbm
    from geodata.propagation import MODELS, bind
    from geodata.regions import interference_regions
    from geodata.rules.channels import centre_mhz

    section = scenario.propagation
    propagation = bind(
        plugins.resolve(section.model, plugins.PROPAGATION, MODELS),
        name=plugins.name_of(section.model),
        options=section.options,
        terrain=section.terrain,
    )
    band = build_band(scenario, progress)
    frequency_mhz = centre_mhz(band.channels, scenario.spectrum.band_plan)
    radios = (band.sites, band.max_eirp_dbm, frequency_mhz, propagation)
    terms = section.model_dump(include={"threshold_dbm", "tx_height_m", "rx_height_m", "radials"})

    tracing = functools.partial(progress, "Tracing regions")
    tracing(0, 1)
    regions = interference_regions(*radios, **terms, progress=tracing)
    progress("Finding conflicts", 0, 1)
    return Area(
        band=band,
        open_channels=_open(band),
        conflicts=find_conflicts(regions, rule=section.conflict),
        radius_m=regions.radius_m,
        summed_interference_dbm=functools.partial(
            summed_interference_dbm, *radios, **terms, cutoff_db=cutoff_db(scenario)
        ),
    )


def cutoff_db(scenario: Scenario) -> float:
    """Return how far below the threshold a signal still counts towards summed interference."""
    from geodata.interference import DEFAULT_CUTOFF_DB

    given = scenario.propagation.interference_cutoff_db
    return DEFAULT_CUTOFF_DB if given is None else given


def _open(band: Band) -> Masks:
    return pack(~np.isnan(band.max_eirp_dbm))
