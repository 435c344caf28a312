"""The geometry of a run: the band, with each site's regions and the conflicts between them."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geodata.conflicts.adjacency import Conflicts
from mechanisms.masks import Masks, pack
from testbed import plugins
from testbed.geometry.band import Band, build_band
from testbed.progress import Progress, silent
from testbed.scenario import Scenario

if TYPE_CHECKING:
    from geodata.interference.summed import InterferenceModel
    from geodata.propagation import Propagation

_DEFAULT_CUTOFF_DB = 30.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Area:
    """All of a run that depends on neither demand nor auction, and that runs can so share.

    Attributes:
        band: Sites, channels and power.
        open_channels: A mask per site.
        conflicts: Between sites, per channel.
        radius_m: The regions by site, channel and radial; None where conflicts were measured.
        interference_model: The transmitters and the model; None likewise.
    """

    band: Band
    open_channels: Masks
    conflicts: Conflicts
    radius_m: NDArray[np.float32] | None = None
    interference_model: "InterferenceModel | None" = None

    @property
    def propagation(self) -> "Propagation | None":
        """The model with its options, unless conflicts were measured."""
        return (
            None
            if self.interference_model is None
            else self.interference_model.transmitters.propagation
        )


def build_area(scenario: Scenario, progress: Progress = silent) -> Area:
    """Compute the scenario's geometry, or read it from its measurements."""
    if scenario.propagation.measured:
        band = build_band(scenario, progress)
        assert band.measured is not None
        return Area(band=band, open_channels=_open(band), conflicts=band.measured)

    from geodata.antennas.of_sites import antennas_of
    from geodata.conflicts.search import find_conflicts
    from geodata.interference.summed import InterferenceModel
    from geodata.propagation import MODELS, bind
    from geodata.regions import Transmitters, interference_regions

    section = scenario.propagation
    propagation = bind(
        plugins.resolve(section.model, plugins.PROPAGATION, MODELS),
        name=plugins.name_of(section.model),
        options=plugins.own_copy(section.options),
        terrain=section.terrain,
    )
    band = build_band(scenario, progress)
    transmitters = Transmitters.at(
        band.sites,
        band.max_eirp_dbm,
        band.centre_mhz,
        propagation,
        tx_height_m=section.tx_height_m,
        rx_height_m=section.rx_height_m,
        antennas=antennas_of(band.sites, scenario.spectrum.antennas),
    )
    tracing = functools.partial(progress, "Tracing regions")
    tracing(0, 1)
    regions = interference_regions(
        transmitters, threshold_dbm=section.threshold_dbm, radials=section.radials, progress=tracing
    )
    progress("Finding conflicts", 0, 1)
    return Area(
        band=band,
        open_channels=_open(band),
        conflicts=find_conflicts(regions, rule=section.conflict),
        radius_m=regions.radius_m,
        interference_model=InterferenceModel(
            transmitters, regions.longest_m(), section.threshold_dbm, cutoff_db(scenario)
        ),
    )


def cutoff_db(scenario: Scenario) -> float:
    """Return how far below the threshold signals are still summed one by one."""
    given = scenario.propagation.interference_cutoff_db
    return _DEFAULT_CUTOFF_DB if given is None else given


def _open(band: Band) -> Masks:
    return pack(~np.isnan(band.max_eirp_dbm))
